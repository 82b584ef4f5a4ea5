"""The measures by name, and the scoring of one sample under several of them within a time limit.

There are three kinds of measure, and the time limit treats each differently:

- The searches (star, extreme, lq and t-value) have a partial answer at any time. They share the
  limit equally, and each passes on the time that it does not use.
- The L2 measures are sums, with no partial answer. One that the user named runs to its end. One
  that is only a default is left out if it would take too long.
- min-distance always runs to its end.

To add a measure, describe it in `MEASURES`. Then give an L2 measure its kernel in `KERNELS`, or any
other measure its function in `_SCORERS`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.discrepancy.extreme import extreme, typical_extreme
from qmc_cli.engine.discrepancy.kernels import KERNELS
from qmc_cli.engine.discrepancy.l2 import l2, l2_seconds
from qmc_cli.engine.discrepancy.lq import MISSING_Q, lq
from qmc_cli.engine.discrepancy.min_distance import min_distance
from qmc_cli.engine.discrepancy.score import PointSample, Score, ScoreOptions
from qmc_cli.engine.discrepancy.star import star, typical_star
from qmc_cli.engine.discrepancy.t_value import t_value
from qmc_cli.engine.distributions.domains import BoxMuller
from qmc_cli.engine.distributions.joint import Distribution, ProductDistribution
from qmc_cli.engine.distributions.tailed import Normal
from qmc_cli.engine.parallel import Deadline, OutOfTime
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import option

# Each measure's name, and its line in the help.
MEASURES = {
    "star": (
        "the largest gap between a box's fraction of the points and its volume, over boxes that "
        "start at the origin"
    ),
    "extreme": "like star, but over all boxes, wherever they start",
    "l2-star": "like star, but the root mean square of the gaps instead of the largest",
    "l2-extreme": "like extreme, but the root mean square of the gaps instead of the largest",
    "centered": (
        "like l2-star, but boxes start at the nearest corner, and every subset of the columns "
        "counts"
    ),
    "wrap-around": "like centered, but boxes start anywhere and may wrap around the edges",
    "mixture": "a blend of centered and wrap-around",
    "lq": "like l2-star, but with any power (--q) instead of the square",
    "t-value": "the t of a (t, m, d)-net in --base, a grade for equal cell counts; 0 is best",
    "min-distance": "the distance between the two closest points; larger is better",
}
DEFAULT_MEASURES = ("star", "l2-star", "centered")

# The function of each measure that is not an L2 discrepancy.
_SCORERS: dict[str, Callable[[PointSample, ScoreOptions, Deadline, Context], Score]] = {
    "star": star,
    "extreme": extreme,
    "lq": lq,
    "t-value": t_value,
    "min-distance": min_distance,
}
# What n random points in d dimensions score, for the measures whose function leaves that out.
_TYPICAL_VALUES = {"star": typical_star, "extreme": typical_extreme}
# The options that only some measures read.
_MEASURES_BY_OPTION = {"q": ["lq"], "base": ["t-value"], "weights": list(KERNELS)}

_MAX_FINITE_Q = 2**53  # beyond this a float cannot tell q from q + 1

# A default L2 measure may plan on this share of the time limit, so that star keeps the most.
_DEFAULT_L2_SHARE = 0.3
_DEFAULT_L2_MIN_SECONDS = 0.05  # so that a small set gets its L2 values under any limit
# Its time is only a rough estimate, so it is stopped at FACTOR times its allowance plus SECONDS.
_OVERRUN_FACTOR = 2
_OVERRUN_SECONDS = 0.5


def score_sample(
    sample: PointSample, measures: Sequence[str] | None, settings: ScoreOptions, context: Context
) -> dict[str, Score]:
    """Return the sample's score under each measure, by name and in the order given.

    Without `measures` the defaults are used, less any that would not finish in time.
    """
    names = _choose_measures(sample, measures, settings)
    check_measure_options(names, vars(settings))

    deadline = Deadline(settings.time_limit)
    scores: dict[str, Score] = {}
    if not measures:
        sums = [name for name in names if name in KERNELS]
        scores |= _score_default_sums(sums, sample, settings, context)
    searches = [name for name in names if name not in KERNELS and name != "min-distance"]
    scores |= _score_searches(searches, sample, settings, deadline, context)
    # The named measures that ignore the time limit come last, so as to take none from the searches.
    for name in measures or ():
        if name not in scores:
            scores[name] = score_one(name, sample, settings, deadline, context)
    return {name: scores[name] for name in names if name in scores}


def score_one(
    name: str, sample: PointSample, settings: ScoreOptions, deadline: Deadline, context: Context
) -> Score:
    """Return the sample's score under one measure. Only a search heeds the deadline."""
    if name in KERNELS:
        return l2(name, sample, settings, Deadline(math.inf), context)
    result = _SCORERS[name](sample, settings, deadline, context)
    is_continuous = sample.left_limits is None  # the typical values hold only then
    if name in _TYPICAL_VALUES and is_continuous:
        return replace(result, random=_TYPICAL_VALUES[name](sample.effective_n, sample.dim))
    return result


def check_measure_options(measures: Sequence[str], given: Mapping[str, object]) -> None:
    """Refuse options that do not fit the measures. `given` has the options' values by name.

    An option that none of the measures would read is an error, and is not silently ignored.
    """
    for name, readers in _MEASURES_BY_OPTION.items():
        if given.get(name) is not None and set(readers).isdisjoint(measures):
            choices = ", ".join([option(f"--measure {readers[0]}"), *readers[1:]])
            raise UsageError(f"{option(f'--{name}')} applies only to {choices}")
    q = given.get("q")
    if isinstance(q, float) and _MAX_FINITE_Q < q < math.inf:
        raise UsageError(f"{option('--q')} must be at most 2^53, or inf for the star discrepancy")
    if "lq" in measures and q is None:
        raise UsageError(MISSING_Q)


def _choose_measures(
    sample: PointSample, requested: Sequence[str] | None, settings: ScoreOptions
) -> Sequence[str]:
    """Return the requested measures, or else the defaults that are defined for this sample."""
    defined, circumstance = _defined_measures(sample)
    if not requested:
        wants_star_alone = settings.max is not None and settings.weights is None
        defaults = ("star",) if wants_star_alone else DEFAULT_MEASURES
        return [name for name in defaults if name in defined]
    if undefined := [name for name in requested if name not in defined]:
        raise UsageError(
            f"the measure {undefined[0]} is not defined {circumstance}; use {' or '.join(defined)}"
        )
    return requested


def _defined_measures(sample: PointSample) -> tuple[Sequence[str], str]:
    """Return the measures that are defined for the sample, and words for what rules out others."""
    if sample.against is not None:
        return ("star", "l2-star"), "against another sample"
    if sample.left_limits is not None:
        return ("star",), "against a discrete distribution"
    return list(MEASURES), ""


def _score_default_sums(
    names: Sequence[str], sample: PointSample, settings: ScoreOptions, context: Context
) -> dict[str, Score]:
    """Score the L2 measures that the user did not ask for, leaving out any that is too slow."""
    allowed_seconds = max(settings.time_limit * _DEFAULT_L2_SHARE, _DEFAULT_L2_MIN_SECONDS)
    scores = {}
    for name in names:
        try:
            if l2_seconds(name, sample, settings) > allowed_seconds:
                raise OutOfTime
            deadline = Deadline(_OVERRUN_FACTOR * allowed_seconds + _OVERRUN_SECONDS)
            scores[name] = l2(name, sample, settings, deadline, context)
        except OutOfTime:
            context.note(
                f"left out {name}, which would take too long for the time limit; use "
                f"{option(f'-m {name}')} to compute it anyway"
            )
    return scores


def _score_searches(
    names: Sequence[str],
    sample: PointSample,
    settings: ScoreOptions,
    deadline: Deadline,
    context: Context,
) -> dict[str, Score]:
    """Run the searches in turn, each with an equal share of the time that is left."""
    scores = {}
    for index, name in enumerate(names):
        own_deadline = Deadline(deadline.seconds_left / (len(names) - index))
        scores[name] = score_one(name, sample, settings, own_deadline, context)
        if scores[name].timed_out:
            context.warn(
                f"the search for {name} was cut short by the time limit, so its result is a range "
                f"that may differ between runs; increase {option('--time-limit')} to narrow the "
                "range"
            )
    return scores


def sample_against_distribution(points: Floats, distribution: Distribution) -> PointSample:
    """Prepare (n, d) points for scoring against a distribution with independent columns.

    Each column is mapped through its distribution function, which makes the target uniform.
    """
    if isinstance(distribution, BoxMuller):
        distribution = ProductDistribution(distribution.dim, (Normal(),))
    if not isinstance(distribution, ProductDistribution):
        raise UsageError(
            "points can be scored only against a distribution with independent columns"
        )
    columns = [(distribution.marginal(j), column) for j, column in enumerate(points.T)]
    mapped = np.stack([marginal.cdf(column) for marginal, column in columns], axis=1)
    is_unknown = np.isnan(mapped)
    left_limits = None
    if any(marginal.has_jumps for marginal, _ in columns):
        left_limits = np.stack(
            [marginal.cdf_before(column) for marginal, column in columns], axis=1
        )
        is_unknown |= np.isnan(left_limits)
    if is_unknown.any():
        row, j = np.argwhere(is_unknown)[0].tolist()
        raise QmcError(
            f"the distribution function of {distribution.marginal(j).text} cannot be computed at "
            f"{points[row, j]:.12g}, so the points cannot be scored against it"
        )
    return PointSample(mapped, original=points, left_limits=left_limits)

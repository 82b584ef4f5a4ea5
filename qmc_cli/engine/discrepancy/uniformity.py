"""The table of `qmc compare --measure`: how each family's discrepancy falls as n grows.

Each family is scored at several sizes, and a randomised one gives the root mean square over its
replicates. Beside these curves stand up to three from theory:

    random typical   what independent random points score, which falls like n^-1/2
    QMC order        log(n)^(d-1) / n, the order of the best known point sets (Niederreiter, 1992)
    halton bound     (1/n) prod_p p log(p n) / log(p), over the first d primes p: a proved bound on
                     the star discrepancy of the points of Halton (1960)

Remarks beneath the table explain it, and name the best family.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.curves import Comparison, Curve
from qmc_cli.engine.discrepancy.measures import score_one
from qmc_cli.engine.discrepancy.score import PointSample, Real, Score, ScoreOptions
from qmc_cli.engine.numerics.number_theory import first_primes
from qmc_cli.engine.parallel import Deadline
from qmc_cli.engine.points.design import Design
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# The two curves with powers of log(n) are drawn only up to this dimension, a heuristic limit.
_MAX_DIM_OF_LOG_CURVES = 49
_MEASURES_WITHOUT_VERDICT = ("t-value", "min-distance")  # these are not discrepancies

# The scores of the replicates, by the index of the contender and the number of points.
_ScoreTable = dict[tuple[int, int], list[Score]]


@frozen
class ComparedFamily:
    """A family to compare, which becomes one column of the table.

    curve: the column's labels, as a curve that has no values yet.
    designs: the family's point set at each size.
    replicates: how many randomisations of each set are scored.
    """

    curve: Curve
    designs: Sequence[Design]
    replicates: int


@frozen
class _Task:
    """One point set to score: a replicate of a design of the contender with this index."""

    contender: int
    design: Design
    replicate: int


def compare_families(
    measure: str,
    dim: int,
    contenders: Sequence[ComparedFamily],
    settings: ScoreOptions,
    context: Context,
) -> Comparison:
    """Score every contender at each of its sizes. The time limit is for the whole table."""
    scores = _score_all(measure, contenders, settings, context)
    curves = []
    for index, contender in enumerate(contenders):
        by_size = {n: replicates for (owner, n), replicates in scores.items() if owner == index}
        if by_size:
            curves.append(_fill_curve(contender.curve, by_size))
    if not curves:
        raise UsageError(
            f"the range of {option('-n')} contains no size that suits these families, such as a "
            "power of 2 for sobol; widen the range"
        )

    typical_by_size = {}
    for (_, n), replicates in scores.items():
        typical = replicates[0].random
        typical_by_size[n] = float(typical) if typical else None
    theory = _theory_curves(measure, dim, typical_by_size)

    if any(curve.bounds for curve in curves):
        context.warn(
            "some searches were cut short by the time limit, so their values are only bounds; "
            f"increase {option('--time-limit')}"
        )
    return Comparison(curves + theory, _remarks(measure, dim, curves, theory))


def _score_all(
    measure: str, contenders: Sequence[ComparedFamily], settings: ScoreOptions, context: Context
) -> _ScoreTable:
    """Score every replicate of every design, sharing the time limit among them."""
    tasks = []
    for index, contender in enumerate(contenders):
        for design in contender.designs:
            tasks += [_Task(index, design, replicate) for replicate in range(contender.replicates)]
    # Small sets come first, so that the time they leave goes to the large ones.
    tasks.sort(key=lambda task: task.design.n)

    deadline = Deadline(settings.time_limit)
    scores: _ScoreTable = {}
    for done, task in enumerate(tasks):
        n = task.design.n
        remaining = tasks[done:]
        seconds_by_size = deadline.seconds_left * n / sum(later.design.n for later in remaining)
        equal_seconds = deadline.seconds_left / len(remaining)
        own_deadline = Deadline(max(seconds_by_size, equal_seconds))
        own_context = _with_fixed_progress(context, measure, done / len(tasks))
        sample = PointSample(task.design.unit_points(task.replicate).block(0, n))
        score = score_one(measure, sample, settings, own_deadline, own_context)
        scores.setdefault((task.contender, n), []).append(score)
    return scores


def _with_fixed_progress(context: Context, label: str, share_done: float) -> Context:
    """Return a context that shows the progress of the whole table in place of one search's."""
    return replace(context, progress=lambda *_: context.progress(label, share_done))


def _fill_curve(empty: Curve, scores_by_size: dict[int, list[Score]]) -> Curve:
    """Give the curve a value at each size, or only bounds if some replicate has no value there."""
    errors: dict[int, float | None] = {}
    for n, scores in scores_by_size.items():
        values = [score.value for score in scores if score.value is not None]
        errors[n] = _root_mean_square(values) if len(values) == len(scores) else None
    bounds = {}
    sizes_without_value = {n for n, error in errors.items() if error is None}
    for n in sizes_without_value:
        lower = _root_mean_square([score.lower for score in scores_by_size[n]])
        upper = _root_mean_square([score.upper for score in scores_by_size[n]])
        bounds[n] = lower, upper
    return replace(empty, errors=errors, bounds=bounds)


def _root_mean_square(values: Sequence[Real]) -> float:
    return math.hypot(*map(float, values)) / math.sqrt(len(values))


def _theory_curves(measure: str, dim: int, typical_by_size: dict[int, float | None]) -> list[Curve]:
    """Return those of the module's three curves that apply to the measure and have any value."""
    sizes = sorted(typical_by_size)
    curves = [_theory_curve("random", "random typical", {n: typical_by_size[n] for n in sizes})]
    if measure in ("star", "extreme") and dim <= _MAX_DIM_OF_LOG_CURVES:
        curves.append(_theory_curve("order", "QMC order", {n: _qmc_order(n, dim) for n in sizes}))
    if measure == "star" and dim <= _MAX_DIM_OF_LOG_CURVES:
        curves.append(
            _theory_curve("halton-bound", "halton bound", {n: _halton_bound(n, dim) for n in sizes})
        )
    return [curve for curve in curves if any(curve.errors.values())]


def _theory_curve(name: str, label: str, values: dict[int, float | None]) -> Curve:
    return Curve("theory", name, None, label, values)


def _qmc_order(n: int, dim: int) -> float | None:
    """Return log(n)^(d-1) / n, or None where that is 0, as it is for a single point."""
    order = math.log(n) ** (dim - 1) / n
    return order if order else None


def _halton_bound(n: int, dim: int) -> float:
    return math.prod(p * math.log(p * n) / math.log(p) for p in first_primes(dim)) / n


def _remarks(measure: str, dim: int, curves: list[Curve], theory: list[Curve]) -> list[str]:
    """Return the sentences beneath the table. The verdict, if there is one, comes last."""
    remarks = [
        (
            f"The table shows {measure} in {dim} dimensions. For randomised points, each value "
            "is the root mean square over the replicates."
        )
    ]
    if len(theory) > 1:
        remarks.append(_theory_remark(dim, mentions_halton=len(theory) > 2))
    if any(curve.bounds for curve in curves):
        remarks.append(
            "A value after > is a lower bound from a search that was cut short. The rates ignore "
            "such values."
        )
    verdict = None if measure in _MEASURES_WITHOUT_VERDICT else _verdict(curves)
    if verdict is not None:
        remarks.append(verdict)
    return remarks


def _theory_remark(dim: int, mentions_halton: bool) -> str:
    logarithms = {1: "1", 2: "log(n)"}.get(dim, f"log(n)^{dim - 1}")
    remark = (
        "In theory, the discrepancy falls like n^-0.5 for random points, and like a constant "
        f"times {logarithms} / n (the QMC order) for the best sets."
    )
    if mentions_halton:
        remark += (
            " The Halton bound is a proved upper limit for Halton points, and is useful only "
            "below 1."
        )
    return remark


def _verdict(curves: list[Curve]) -> str | None:
    """Name the family with the least value, at the largest size that all the families reached.

    A family that was not scored at exactly that size is carried there along its fitted rate.
    """
    measured = [curve for curve in curves if _largest_measured_size(curve) > 0]
    n = min(map(_largest_measured_size, measured), default=0)
    rated = []
    for curve in measured:
        if value := curve.error_at(n):
            rated.append((value, curve))
    if not rated:
        return None

    least, best = min(rated, key=lambda pair: pair[0])
    # Plain random points are the curve that has no family.
    of_random = [value for value, curve in rated if not curve.family and curve is not best]
    gain = f", {of_random[0] / least:.1f} times lower than random points" if of_random else ""
    about = "" if n in best.errors else "about "
    return f"Best: {best.label}, with {about}{least:.2g} at n = {n}{gain}."


def _largest_measured_size(curve: Curve) -> int:
    """Return the largest n at which the curve has a value and not just bounds, or else 0."""
    return max((n for n, error in curve.errors.items() if error is not None), default=0)

"""The probe: calling a function on a few points, to find out how it wants to be called.

A signature such as f(x) does not say whether x is one point, an (n, d) array or a (d, n) array. So
`candidate_integrands` lists the calling conventions that the signature allows, and `probe` tries
them at the `probe_points`. The rules by which it chooses one are in `selection.py`.
"""

import warnings
from collections.abc import Mapping
from dataclasses import field, replace
from functools import partial

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.integrands.calling.arguments import ONE_ARRAY_CALLS, PER_COORDINATE_CALLS
from qmc_cli.engine.integrands.calling.binding import Binding, bind
from qmc_cli.engine.integrands.calling.failures import USER_CODE_EXCEPTIONS, IntegrandError
from qmc_cli.engine.integrands.calling.selection import choose_call
from qmc_cli.engine.integrands.calling.trials import CallTrial, CostListener, TrialRunner
from qmc_cli.engine.integrands.expressions.inspection import output_names
from qmc_cli.engine.integrands.integrand import POINTWISE, Integrand, load_function
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.points.families.random import LatinHypercube
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen_object
from qmc_cli.messages import option

# The number of probe points must differ from the dimension, since a square array would not show
# which axis is which. The second number is for the dimension that equals the first.
_PROBE_SIZE = 7
_OTHER_PROBE_SIZE = 5
# Two probe points lie in small cubes near opposite corners of the unit cube, so that the probe also
# sees extreme inputs. Each cube is this far from the faces, and is smaller by this factor.
_CORNER_MARGIN = 0.001
_CORNER_SHRINKAGE = 100

# If one point takes longer than this, users would notice a repetition of the whole probe.
_EXPENSIVE_SECONDS = 0.05


@frozen_object
class ProbeResult:
    """The result of a probe: the way to call the function, and some of its values."""

    integrand: Integrand
    # The (n, d) points that were evaluated, and their (outputs, n) values.
    x: Floats = field(default_factory=partial(np.zeros, (0, 0)))
    values: Floats = field(default_factory=partial(np.zeros, (0, 0)))
    # The time that one point takes, or 0 if that did not show.
    seconds: float = 0.0
    # Whether the values vary from call to call, though no random generator was seen at work.
    has_unexplained_noise: bool = False

    def points_to_recheck(self) -> tuple[Floats, Floats]:
        """Return the (n, d) points to evaluate again for a check, and their (outputs, n) values.

        For an expensive function that is only the point with the largest first output.
        """
        if self.seconds <= _EXPENSIVE_SECONDS or self.integrand.mode != "single":
            return self.x, self.values
        largest = int(np.abs(np.nan_to_num(self.values[0])).argmax())
        return self.x[[largest]], self.values[:, [largest]]


def probe_points(distribution: Distribution) -> Floats:
    """Return the (n, d) points of a probe: a fixed Latin hypercube, with two near its corners."""
    count = _OTHER_PROBE_SIZE if distribution.dim == _PROBE_SIZE else _PROBE_SIZE
    u = LatinHypercube(distribution.cube_dim, count).randomized(seed=0).block(0, count)
    u[-2] = _CORNER_MARGIN + u[-2] / _CORNER_SHRINKAGE
    u[-1] = (1 - _CORNER_MARGIN) - u[-1] / _CORNER_SHRINKAGE
    return np.ascontiguousarray(distribution.apply(u))


def _allowed_calls(binding: Binding, call: str | None) -> tuple[Binding, list[str]]:
    """Return the conventions to try, given the user's --call if any, and the binding for them."""
    calls: list[str] = []
    if binding.takes_coordinates:
        calls += PER_COORDINATE_CALLS
    if binding.takes_point:
        calls += ONE_ARRAY_CALLS
    if not call:
        return binding, calls
    if call in calls:
        return binding, [call]
    if call in PER_COORDINATE_CALLS:  # The coordinates may fill parameters that have defaults.
        return Binding(takes_coordinates=True, takes_point=False), [call]
    raise UsageError(
        f"{option(f'--call {call}')} does not fit the integrand's arguments; use one of "
        f"{', '.join(calls)}"
    )


def candidate_integrands(
    source: IntegrandSource, distribution: Distribution, call: str | None
) -> list[Integrand]:
    """Return the function once for each convention that its signature and --call allow.

    This loads the function, but evaluates nothing.
    """
    columns = distribution.columns
    names = [column.name for column in columns]
    function = load_function(source, columns)
    if source.kind == "builtin":
        binding = Binding(takes_coordinates=False, takes_point=True)
        call = "batch"
    elif source.kind == "expression":
        binding = Binding(takes_coordinates=True, takes_point=False)
        call = "args" if call in POINTWISE else None
    else:
        binding = bind(function, source.keywords, names, distribution.is_named)
    binding, conventions = _allowed_calls(binding, call)
    return [
        Integrand(
            source,
            columns,
            binding,
            call=convention,
            mode="single" if convention in POINTWISE else "whole",
            gets_numpy_floats=source.kind == "expression",
            short_sums=convention in POINTWISE,
        )
        for convention in conventions
    ]


def _with_output_names(chosen: CallTrial, x: Floats) -> Integrand:
    """Name the outputs as the text does, by the keys of a returned dictionary, or y1, y2, ..."""
    integrand = chosen.integrand
    source = integrand.source
    if source.kind == "expression" and (names := output_names(source.text, chosen.output_count)):
        return replace(integrand, outputs=names)
    if chosen.output_count == 1:
        return replace(integrand, outputs=(None,))
    try:
        with np.errstate(all="ignore"):
            result = integrand.call_once(x)
    except (
        USER_CODE_EXCEPTIONS
    ) as error:  # The same call worked before, so the function fails at random.
        raise integrand.locate_failure(x[:1], error) from None
    if isinstance(result, Mapping):
        return replace(integrand, outputs=tuple(map(str, result)))
    return replace(integrand, outputs=tuple(f"y{k + 1}" for k in range(chosen.output_count)))


def probe(
    source: IntegrandSource,
    distribution: Distribution,
    call: str | None,
    context: Context,
    x: Floats | None = None,
    report_cost: CostListener | None = None,
) -> ProbeResult:
    """Find the way to call a function, or raise IntegrandError if none works.

    `call` is the user's --call. The (n, d) points x replace the usual probe points. If the function
    is slow, `report_cost` is given the seconds that a point takes as soon as that shows.
    """
    integrands = candidate_integrands(source, distribution, call)
    runner = TrialRunner(probe_points(distribution) if x is None else x, report_cost)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A wrong convention may well provoke some.
        try:
            chosen = choose_call(runner, integrands, call is not None, context)
            integrand = _with_output_names(chosen, runner.x)
            seconds = runner.seconds_per_point if integrand.mode == "single" else 0.0
            return ProbeResult(integrand, runner.x, chosen.values, seconds)
        except IntegrandError:
            # An expression such as x[:, 0] fails on one point, but works on an array of points.
            batch_source = source.as_batch_lambda()
            if batch_source is None:
                raise
    return probe(batch_source, distribution, call, context, x, report_cost)

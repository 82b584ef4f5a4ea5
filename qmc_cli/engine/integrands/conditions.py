"""The conditions of --where, which decide which points `generate` keeps and `integrate` evaluates.

A condition is an expression or a Python function that is true or false at each point. It is loaded,
probed and called just as an integrand is, so the messages about it are reworded here.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.integrands.calling.failures import IntegrandError
from qmc_cli.engine.integrands.calling.probing import candidate_integrands, probe, probe_points
from qmc_cli.engine.integrands.calling.results import BoolArray
from qmc_cli.engine.integrands.expressions.advice import FORMS_ADVICE
from qmc_cli.engine.integrands.expressions.coordinates import coordinate_names
from qmc_cli.engine.integrands.expressions.inspection import (
    mismatched_comparisons,
    refuse_assignment_as_condition,
)
from qmc_cli.engine.integrands.integrand import BatchDisagrees, Integrand
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.loading.surroundings import guarded_process
from qmc_cli.engine.numerics import elementary
from qmc_cli.engine.points.families.sobol import Sobol
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

_WHERE = option("--where")

# Native code prints this message directly, so its flag is not marked.
_EXIT_MESSAGE = "the code of --where ended the process"

# Where a message goes on to advice that holds for an integrand but not for a condition.
_ADVICE_FOR_INTEGRANDS = re.compile(rf"\. To define|\. {re.escape(FORMS_ADVICE)}")
_INTEGRAND = re.compile(r"the integrand|^function")

# A spot check repeats two points of each block with single calls. In this dimension that takes
# about as long as the block itself, and in higher ones far longer.
_MAX_SPOT_CHECKED_DIM = 256

# The search for points that satisfy the conditions tests blocks that double in size. These limits
# on a block end it within about a second, and are heuristics.
_FIRST_SEARCH_POINTS = 2**6
_MAX_SEARCH_POINTS = 2**20
_MAX_SEARCH_VALUES = 2**22
# It then looks into the tails and corners, with normal scores that are stretched by these factors.
_TAIL_WIDTHS = (2, 4)
_TAIL_POINTS = 2**12
# Beyond this normal score, an input could round onto the end of its range.
_MAX_SCORE = 7.5


def _reword(message: str) -> str:
    """Reword a message about an integrand, so that it is about --where."""
    relevant = _ADVICE_FOR_INTEGRANDS.split(message)[0]
    return _INTEGRAND.sub(_WHERE, relevant)


@contextmanager
def about_conditions() -> Iterator[None]:
    """Make any error from this block speak of --where, in place of the integrand.

    A condition that fails is no failed evaluation, so its error is not an `IntegrandError`.
    """
    try:
        yield
    except IntegrandError as error:
        raise QmcError(_reword(error.message)) from None
    except QmcError as error:
        error.args = (_reword(error.message),)
        raise


@frozen
class Conditions:
    """Conditions that must all hold. Calling this on (n, d) points returns their (n,) verdicts.

    tests: the conditions. As with `and`, each is asked only about the points that satisfy the
        earlier ones.
    is_conditional: for `integrate`, whether the result is given that the conditions hold. Otherwise
        it is the integral over the part of the domain where they do.
    """

    tests: tuple[Integrand, ...]
    is_conditional: bool = False

    def __call__(self, x: Floats) -> BoolArray:
        with about_conditions():
            holds = _evaluate(self.tests[0], x)
            for test in self.tests[1:]:
                if holds.any():
                    holds[holds] = _evaluate(test, x[holds])
        return holds

    @property
    def is_portable(self) -> bool:
        """Whether any thread or process may evaluate the conditions: none is the user's code."""
        sources = [test.source for test in self.tests]
        constants = [value for source in sources for value in source.params.values()]
        has_plain_constants = all(isinstance(value, int | float | str) for value in constants)
        return has_plain_constants and not any(source.is_users_code for source in sources)

    def search(self, distribution: Distribution, count: int) -> Floats:
        """Return up to `count` fixed points that satisfy the conditions, or raise if none does."""
        found = np.zeros((0, distribution.dim))
        tested = 0
        for x in _candidate_points(distribution):
            found = np.concatenate([found, x[self(x)]])
            tested += len(x)
            if len(found) >= count:
                break
        if not len(found):
            raise QmcError(
                f"{_WHERE} is true at none of the {tested} points that were tried across the "
                "domain; check the condition, or narrow the domain if the region is very small"
            )
        return found[:count]

    def points_for_probe(self, distribution: Distribution) -> Floats:
        """Return the points for a probe. If too few satisfy the conditions, those are repeated."""
        shape = probe_points(distribution).shape
        return np.resize(self.search(distribution, shape[0]), shape)


def _evaluate(test: Integrand, x: Floats) -> BoolArray:
    """Tell at which of some (n, d) points one condition holds."""
    # An expression can do without spot checks, since tracing proves that its points stay apart.
    spot_check = test.source.is_users_code or len(test.columns) <= _MAX_SPOT_CHECKED_DIM
    try:
        (values,) = test(x, spot_check)
    except BatchDisagrees:
        (values,) = test.pointwise(x)
    is_not_boolean = (values != 0) & (values != 1)
    if is_not_boolean.any():
        row = is_not_boolean.argmax()
        point = test.format_point(x[row])
        raise UsageError(
            f"{_WHERE} must be true or false, but at {point} it is {values[row]:g}; write a "
            "comparison, such as 'x1 < 0.5'"
        )
    return np.asarray(values == 1)


def _candidate_points(distribution: Distribution) -> Iterator[Floats]:
    """Yield fixed blocks of points: more and more from the distribution, then some in its tails."""
    yield probe_points(distribution)
    sobol = Sobol(distribution.cube_dim).randomized(seed=0)
    max_points = max(_MAX_SEARCH_VALUES // distribution.cube_dim, _FIRST_SEARCH_POINTS)
    start = 0
    count = _FIRST_SEARCH_POINTS
    while count <= min(max_points, _MAX_SEARCH_POINTS):
        yield distribution.apply(sobol.block(start, count))
        start += count
        count = start
    scores = elementary.normal_quantile(sobol.block(0, min(max_points, _TAIL_POINTS)))
    for width in _TAIL_WIDTHS:
        yield distribution.from_normals(np.clip(width * scores, -_MAX_SCORE, _MAX_SCORE))


def _check_expression(source: IntegrandSource, distribution: Distribution) -> None:
    """Refuse an expression that does not fit the variables that the user has named."""
    names = [column.name for column in distribution.columns]
    unknown = coordinate_names(source.text, names, list(source.params)).keys() - set(names)
    if unknown:
        raise UsageError(
            f"{_WHERE} uses '{min(unknown)}', which is not a {option('--var')}; the variables are "
            + join_names(names)
        )
    if mismatch := next(mismatched_comparisons(source.text, distribution.columns), None):
        raise UsageError(f"{_WHERE} {mismatch}")


def _load_test(source: IntegrandSource, distribution: Distribution) -> Integrand:
    """Load a condition, and check that it fits the variables. It is not evaluated."""
    if source.kind in ("builtin", "program"):
        raise UsageError(f"{_WHERE} must be a formula or a Python function")
    if source.kind == "expression":
        refuse_assignment_as_condition(source.text)
        if distribution.is_named:
            _check_expression(source, distribution)
    return candidate_integrands(source, distribution, None)[0]


def _probe_test(
    source: IntegrandSource, earlier: Conditions, distribution: Distribution, context: Context
) -> Integrand:
    """Find out how to call a condition, which may work only where the `earlier` ones hold."""
    warnings_only = replace(SILENT, warn=lambda message: context.warn(_reword(message)))
    try:
        test = probe(source, distribution, None, warnings_only).integrand
    except IntegrandError:
        if not earlier.tests:
            raise
        x = earlier.points_for_probe(distribution)
        test = probe(source, distribution, None, warnings_only, x).integrand
    if len(test.outputs) > 1:
        raise UsageError(
            f"{_WHERE} gives several values for each point; combine them with 'and' or all(). On "
            f"its own, x is the whole point; the first coordinate is {distribution.columns[0].name}"
        )
    return replace(test, repeats_lone_point=True)


@contextmanager
def guarded_conditions(sources: Sequence[IntegrandSource], context: Context) -> Iterator[None]:
    """Set the process up for loading and calling the code of these conditions."""
    with ExitStack() as stack:
        for source in sources:
            if source.is_users_code:
                stack.enter_context(guarded_process(source, _EXIT_MESSAGE, context))
        yield


def load_conditions(
    sources: Sequence[IntegrandSource],
    distribution: Distribution,
    context: Context,
    is_dry_run: bool = False,
) -> Conditions:
    """Load the conditions, within `guarded_conditions`. A dry run only checks them."""
    tests: list[Integrand] = []
    for source in sources:
        if tests:
            context.progress(f"Reading the conditions of {_WHERE}", len(tests) / len(sources))
        with about_conditions():
            test = _load_test(source, distribution)
            if not is_dry_run:
                test = _probe_test(source, Conditions(tuple(tests)), distribution, context)
        tests.append(test)
    return Conditions(tuple(tests))

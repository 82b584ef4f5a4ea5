"""The public function `compare`, which shows how errors or discrepancies fall as n grows."""

from dataclasses import dataclass

from qmc_cli.engine.caller import refuse
from qmc_cli.engine.context import Context
from qmc_cli.engine.curves import Comparison, Curve
from qmc_cli.engine.discrepancy.measures import check_measure_options
from qmc_cli.engine.discrepancy.uniformity import compare_families
from qmc_cli.engine.estimation.convergence import families, study
from qmc_cli.engine.estimation.planning import Sizes
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.series import Method
from qmc_cli.engine.estimation.solve import Study, is_program, solve
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.options.compare import CompareArguments
from qmc_cli.engine.options.integrands import IntegrandAndExactArguments
from qmc_cli.engine.options.measures import score_options
from qmc_cli.engine.options.public import public
from qmc_cli.engine.row_fields import with_extra_fields
from qmc_cli.engine.tables.compare import compare_page
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


@dataclass(frozen=True)
class Measurement:
    """A row of `qmc compare`. The docstring of `compare` explains the fields."""

    method: str
    family: str | None
    randomize: str | None
    n: int
    error: float | None
    rate: float | None
    output: str | None
    lower: float | None
    upper: float | None


@public(CompareArguments)
def compare(arguments: CompareArguments) -> Rows[Measurement]:
    """Return the rows of `qmc compare`, which show how errors or discrepancies fall as n grows.

    A row has the `method`, `family`, `randomize` and `output`, the root-mean-square `error` of one
    estimate from `n` points, and the `rate`, which is the error's fitted exponent in n. An error
    that is only bounded is None, and lies between `lower` and `upper`. The list also has the
    `seed`, the `problem` as it was understood, and the `remarks`, which end with the verdict.

        compare(lambda x: np.exp(x.sum()), 2, exact=(np.e - 1) ** 2, seed=1)
        compare(measure="star", dim=3, n=range(16, 257))

    The default methods are mc, qmc and rqmc. Without `exact`, a reference value is estimated. With
    a measure, `replicates` defaults to 4.
    """
    if (arguments.function is None) == (arguments.measure is None):
        raise UsageError(
            "compare needs exactly one of these: a function such as 'exp(x1 * x2)', or "
            f"{option('--measure')} to compare point sets"
        )
    if arguments.measure is None:
        rows = _compare_errors(arguments)
    else:
        rows = _compare_discrepancies(arguments.measure, arguments)
    return rows.shown_by(compare_page)


def _compare_errors(arguments: CompareArguments) -> Rows[Measurement]:
    refuse(
        arguments.given("time_limit", "q", "weights"), f"applies only with {option('--measure')}"
    )
    default_sizes = study.EXPENSIVE_SIZES if is_program(arguments.function) else study.DEFAULT_SIZES
    points = arguments.point_options(arguments.dim)
    return solve(
        _Convergence(arguments.n or default_sizes),
        arguments.run_request(arguments.function, points, arguments.exact),
        arguments.method_options(),
        arguments.context(),
    )


class _Convergence(Study[Measurement]):
    """The error of each method at each of some sizes."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes

    def planned_evaluations(self, problem: Problem, methods: list[Method], context: Context) -> int:
        return study.planned_evaluations(problem, methods, self._sizes, context)

    def run(self, problem: Problem, methods: list[Method], runner: Runner) -> Rows[Measurement]:
        comparison = study.compare(problem, methods, self._sizes, runner)
        return _rows_of(comparison, counts_failures=runner.policy.on_failure is not None)


def _compare_discrepancies(measure: str, arguments: CompareArguments) -> Rows[Measurement]:
    refuse(
        arguments.given(IntegrandAndExactArguments),
        f"applies only to a function, so it cannot be combined with {option('--measure')}",
    )
    context = arguments.context()
    points = arguments.point_options(arguments.dim)
    dim = points.dim
    if not dim or points.distribution:
        raise UsageError(
            f"{option('--measure')} compares points in the unit cube; set the dimension with "
            f"{option('-d')}, and leave out any distribution or bounds"
        )
    options = score_options(
        dim, time_limit=arguments.time_limit, q=arguments.q, weights=arguments.weights
    )
    check_measure_options([measure], {"q": arguments.q, "weights": arguments.weights})
    methods = families.plan_scored_methods(arguments.method_options(), points, context)
    sizes = arguments.n or families.DEFAULT_SCORED_SIZES
    contenders = [families.contender_for(method, dim, sizes, context) for method in methods]
    comparison = compare_families(measure, dim, contenders, options, context)
    rows = _rows_of(comparison, counts_failures=False)
    rows.seed = methods[0].seed
    return rows


def _rows_of(comparison: Comparison, counts_failures: bool) -> Rows[Measurement]:
    """Return a row for each curve and size, with the extra keys that this comparison needs."""
    has_pilots = any(curve.pilots for curve in comparison.curves)
    rows = Rows[Measurement]()
    for curve in comparison.curves:
        for n in curve.errors:
            row = _measurement(curve, n)
            if counts_failures:
                row = with_extra_fields(row, failures=curve.failures[n])
            if has_pilots:
                pilot, strategy = curve.pilots.get(n, (0, None))
                row = with_extra_fields(row, pilot=pilot, strategy=strategy)
            rows.append(row)
    rows.curves = comparison.curves
    rows.remarks = comparison.remarks
    return rows


def _measurement(curve: Curve, n: int) -> Measurement:
    lower, upper = curve.bounds.get(n, (None, None))
    return Measurement(
        method=curve.method,
        family=curve.family,
        randomize=curve.randomize,
        n=n,
        error=curve.errors[n],
        rate=curve.rate,
        output=curve.output,
        lower=lower,
        upper=upper,
    )

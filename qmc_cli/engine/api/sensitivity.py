"""The public function `sensitivity`, which estimates Sobol' indices.

It has three modes. It runs a function itself; or it returns the design, for a model that runs
elsewhere; or it takes that design back with the results.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qmc_cli.engine.caller import refuse, warn_unused
from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.estimation.planning import MethodOptions, plan_methods
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.sensitivity import pick_freeze
from qmc_cli.engine.estimation.sensitivity.indices import Index
from qmc_cli.engine.estimation.sensitivity.pick_freeze import SensitivityOptions
from qmc_cli.engine.estimation.sensitivity.saltelli import SaltelliDesign
from qmc_cli.engine.estimation.series import Method
from qmc_cli.engine.estimation.solve import Study, solve
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.options.common import ReadArguments
from qmc_cli.engine.options.integrands import IntegrandArguments
from qmc_cli.engine.options.points import DistributionArguments, FamilyArguments
from qmc_cli.engine.options.public import public
from qmc_cli.engine.options.sensitivity import SensitivityArguments
from qmc_cli.engine.parameters import refuse_unused_parameters
from qmc_cli.engine.tables.sensitivity import sensitivity_page
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.inputs.design_table import DesignTable


@public(SensitivityArguments)
def sensitivity(arguments: SensitivityArguments) -> Any:
    """Return a function's Sobol' indices, as the rows of `qmc sensitivity`.

    For each `output` there is a row for each `variable`. Its `first` index is the share of the
    variance that the variable explains alone, and its `total` index adds its interactions. Three
    more rows have the mean, superposition and truncation `dimension`. Each figure has a `_lower`
    and an `_upper` beside it. The list also has the `seed`, and the `problem` as it was understood.
    With `design` the result is a dict of columns, the points at which to run the model.

        sensitivity(lambda a, k: a * np.exp(-k), variables={"a": "normal:5,1", "k": "uniform:0,2"})
    """
    modes = [arguments.function is not None, arguments.design, arguments.values is not None]
    if modes.count(True) != 1:
        raise UsageError(
            "sensitivity needs exactly one of these: a function such as 'x1 * x2', "
            f"{option('--design')} to write the points, or {option('--values FILE')} to read the "
            "results"
        )
    if arguments.design:
        return _design_points(arguments)
    if arguments.surrogate and arguments.failure_policy().skips:
        raise UsageError(
            f"{option('--surrogate')} cannot be combined with {option('--on-failure skip')}, "
            f"because the fit needs a value at every point; use {option('--on-failure NUMBER')}, "
            f"or omit {option('--surrogate')}"
        )
    rows = _from_function(arguments) if arguments.values is None else _from_values(arguments)
    rows.confidence = arguments.confidence
    return rows.shown_by(sensitivity_page)


def _from_function(arguments: SensitivityArguments) -> Rows[Index]:
    refuse(arguments.given(ReadArguments), f"applies only to {option('--values')}")
    method_options = arguments.method_options()
    study = _PickFreeze(arguments.stopping_rule(), arguments.sensitivity_options())
    request = arguments.run_request(arguments.function, arguments.point_options(arguments.dim))
    return solve(study, request, method_options, arguments.context())


class _PickFreeze(Study[Index]):
    """Sobol' indices by the pick-freeze method, which uses a single method of sampling."""

    def __init__(self, stopping_rule: StoppingRule, options: SensitivityOptions) -> None:
        self._stopping_rule = stopping_rule
        self._options = options

    @property
    def wants_only_best(self) -> bool:
        return True

    def planned_evaluations(self, problem: Problem, methods: list[Method], context: Context) -> int:
        return pick_freeze.planned_evaluations(
            problem, methods[0], self._stopping_rule, self._options, context
        )

    def run(self, problem: Problem, methods: list[Method], runner: Runner) -> Rows[Index]:
        return Rows(
            pick_freeze.sensitivity(problem, methods[0], self._stopping_rule, self._options, runner)
        )


def _design_points(arguments: SensitivityArguments) -> Any:
    from qmc_cli.engine.outputs.saltelli_points import SaltelliPoints

    context = arguments.context()
    unused = arguments.given(IntegrandArguments, ReadArguments, "surrogate", but=["param"])
    refuse(unused, f"has no effect with {option('--design')}")
    warn_unused(
        arguments.given("confidence"),
        f"with {option('--design')}; use it later, with {option('--values')}",
    )
    table = _plan_design(
        arguments,
        arguments.method_options(),
        arguments.stopping_rule(),
        arguments.sensitivity_options(),
        context,
    )
    context.note(
        f"the design has {table.count} rows: {len(table.design.mix_subsets)} for each of "
        f"{option(f'-n {table.sampler.n}')} points in {option(f'-r {table.replicates}')} replicates"
    )
    points = SaltelliPoints(table)
    if arguments.wants_stream:
        return points
    if arguments.seed is None:  # The columns cannot carry their seed.
        context.warn(
            f"a random seed was chosen; use {option(f'--seed {table.seed}')} to get this design "
            "again"
        )
    return points.in_memory(is_named=True, context=context)


def _plan_design(
    arguments: SensitivityArguments,
    method_options: MethodOptions,
    stopping_rule: StoppingRule,
    options: SensitivityOptions,
    context: Context,
) -> "DesignTable":
    """Return the design over the variables of `arguments`, of the size that the others give."""
    from qmc_cli.engine.inputs.design_table import DesignTable

    points = arguments.point_options(arguments.dim)
    dim = points.distribution.resolve_dim(points.dim)
    if not dim:
        raise UsageError(
            f"{option('--design')} needs to know the inputs; define the variables with "
            f"{option('--var')}, or set their number with {option('-d')}"
        )
    distribution = points.distribution.build(dim, context)
    refuse_unused_parameters(arguments.param or {})
    design = pick_freeze.make_design(distribution, options, context)
    (method,) = plan_methods(method_options, points, context, only_best=True)
    sampler = pick_freeze.make_sampler(distribution, method, stopping_rule, context)
    return DesignTable(distribution, sampler, design, method.replicates, method.seed)


def _from_values(arguments: SensitivityArguments) -> Rows[Index]:
    from qmc_cli.engine.inputs.design_table import read_design_results

    _check_arguments_with_values(arguments)
    context = arguments.context()
    policy = arguments.failure_policy()
    options = arguments.sensitivity_options()
    inputs = list(arguments.distribution_options.names)
    values, outputs, design = read_design_results(
        arguments.values, arguments.read_options(), inputs, options.second_order, policy, context
    )
    replicates, mix_count, _output_count, n = values.shape
    unknown_groups = options.group.keys() - {factor.name for factor in design.factors}
    if unknown_groups and not arguments.group:
        context.note(f"the design's own groups are used, and not those of {option('--vars')}")
    elif unknown_groups:
        raise UsageError(
            f"the design has no group '{min(unknown_groups)}'; groups are fixed when the design is "
            f"written, so use {option('--group')} with {option('--design')}"
        )
    method_options = replace(arguments.method_options(), replicates=replicates)
    stopping_rule = replace(arguments.stopping_rule(), count=n)
    if arguments.n not in (None, n) or arguments.replicates not in (None, replicates):
        raise QmcError(
            f"the values come from a design with {option(f'-n {n}')} and "
            f"{option(f'-r {replicates}')}; use those sizes, or omit both options"
        )

    sampler = None
    if options.surrogate:  # A surrogate is fitted to the points, so they are made again.
        options = replace(options, second_order=design.has_pairs)
        table = _plan_design(arguments, method_options, stopping_rule, options, SILENT)
        _check_same_factors(table.design, design)
        pick_freeze.check_surrogate_size(replicates * mix_count * n, table.distribution)
        design = table.design
        sampler = table.sampler
    confidence = stopping_rule.confidence
    return Rows(
        pick_freeze.from_values(values, outputs, design, sampler, confidence, policy, context)
    )


def _check_arguments_with_values(arguments: SensitivityArguments) -> None:
    with_values = f"with {option('--values')}"
    unused = arguments.given(IntegrandArguments, but=["on_failure", "param"])
    refuse(unused, f"has no effect {with_values}")
    if not arguments.surrogate:
        shaping_the_design = arguments.given(
            *("dim", "family", "randomize", "param"),
            DistributionArguments,
            FamilyArguments,
            "seed",
            but=("variables", "vars"),  # The variables tell the inputs from the results.
        )
        warn_unused(shaping_the_design, f"{with_values}, because the design has already been made")
    elif arguments.seed is None:
        raise UsageError(
            f"{option('--surrogate')} must generate the design's points again, so it needs the "
            f"{option('--seed')} and the other options that were used with {option('--design')}"
        )


def _check_same_factors(remade: SaltelliDesign, read: SaltelliDesign) -> None:
    if [factor.name for factor in remade.factors] != [factor.name for factor in read.factors]:
        raise UsageError(
            f"the variables differ from those of the design; {option('--surrogate')} needs the "
            f"same {option('--var')} and {option('--group')} that were used with "
            + option("--design")
        )

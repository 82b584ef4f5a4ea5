"""Planning and running a study of Sobol' indices by the pick-and-freeze method.

The two point sets A and B are the left and right halves of one randomised set in 2 d dimensions.
The integrand is evaluated on mixes of their columns (`saltelli.py`), and independent replicates of
the whole design give the intervals. `sensitivity` evaluates the integrand itself, and `from_values`
takes the values of a design that was run elsewhere.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.distributions.joint import Distribution, ProductDistribution
from qmc_cli.engine.distributions.limits import Region
from qmc_cli.engine.distributions.sequential import Sequential
from qmc_cli.engine.estimation.sensitivity.constant_outputs import (
    varies_beyond_noise,
    varies_beyond_rounding,
)
from qmc_cli.engine.estimation.sensitivity.indices import MEAN_DIMENSION, Index
from qmc_cli.engine.estimation.sensitivity.outputs import (
    OutputSums,
    fit_controls,
    make_rows,
    warn_of_failures,
)
from qmc_cli.engine.estimation.sensitivity.rare_events import MIN_MEAN_DIMENSION
from qmc_cli.engine.estimation.sensitivity.saltelli import SaltelliDesign, make_factors
from qmc_cli.engine.estimation.sensitivity.sums import DesignSums
from qmc_cli.engine.estimation.sensitivity.variances import IndexControl
from qmc_cli.engine.estimation.series import Method
from qmc_cli.engine.estimation.stopping import StoppingRule
from qmc_cli.engine.execution.failure_policy import FailurePolicy
from qmc_cli.engine.execution.jobs import Batch, Evaluated, Job
from qmc_cli.engine.execution.runner import Runner
from qmc_cli.engine.integrands.calling.results import BoolArray, agree_within_rounding
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.engine.points.sampler import Sampler
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

# A surrogate needs all values in memory, and its exact variances take memory of the order of d^3.
_MAX_SURROGATE_EVALUATIONS = 2**24
_MAX_SURROGATE_DIM = 100

_SAFETY_HALF_WIDTHS = 4  # A mean dimension is impossible only if it is too low by this margin.


@frozen
class SensitivityOptions:
    """The options of `qmc sensitivity` that shape the study, named as on the command line."""

    group: Mapping[str, Sequence[str]]  # the variables in each group, which counts as one
    second_order: bool = False  # whether to estimate the interaction of each pair
    surrogate: bool = False  # whether to fit a control variate


# Planning


def make_design(
    distribution: Distribution,
    options: SensitivityOptions,
    context: Context,
    argument_names: Sequence[str] = (),
) -> SaltelliDesign:
    """Return the factors and the mixes of a study.

    A function's `argument_names` label the variables, unless the user has named them.
    """
    if isinstance(distribution, Region) and any(step.depends_on for step in distribution.steps):
        raise UsageError(
            f"Sobol' indices need a distribution, but {option('--bounds')} with dependent limits "
            "defines only an integral; to draw each variable between its limits, use "
            f"{option('--var')}, as in x=uniform:0,1 and y=uniform:0,x"
        )
    if isinstance(distribution, Region):
        raise UsageError(
            f"Sobol' indices need a distribution, but infinite {option('--bounds')} define only an "
            f"integral; use {option('--var')} or {option('--dist')} instead"
        )
    groups = options.group
    if isinstance(distribution, ProductDistribution):
        aliases = [column.name for column in distribution.columns]
        uses_arguments = len(argument_names) == len(aliases) and not distribution.is_named
        names = list(argument_names) if uses_arguments else aliases
    elif isinstance(distribution, Sequential) and distribution.base is distribution.independent:
        names, aliases = _conditional_names(distribution, context)
        groups = {name: _without_last_shares(distribution, groups[name]) for name in groups}
    else:
        names = aliases = [f"u{j + 1}" for j in range(distribution.cube_dim)]
        context.note(
            "the variables are dependent, so the indices describe the independent uniform inputs "
            "u1, u2, ... from which they are generated, and not the variables themselves"
        )
    return SaltelliDesign(make_factors(names, aliases, groups), options.second_order)


def _conditional_names(distribution: Sequential, context: Context) -> tuple[list[str], list[str]]:
    """Return a name such as "e|w" for each coordinate of the cube, and its variable's own name.

    The coordinates are independent, so they have Sobol' indices. That of a dependent variable
    stands for what is still uncertain about it once the earlier variables are known.
    """
    given = {}
    for step in distribution.steps:
        for k, name in enumerate(step.names):
            given[name] = (*step.depends_on, *step.names[:k])
    own_names = [distribution.columns[j].name for j in distribution.free_columns]
    names = [f"{name}|{'&'.join(given[name])}" if given.get(name) else name for name in own_names]
    note = (
        "the variables are dependent, so these are not the usual indices: a variable's row "
        "includes its effect through later variables, and a row such as b|a is the uncertainty "
        "left in b once a is known"
    )
    if distribution.determined:
        last_shares = [distribution.columns[j].name for j in distribution.determined]
        note += (
            f". There is no row for {join_names(last_shares)}, which the other shares determine; "
            f"put all the shares in one {option('--group')} to get the usual indices"
        )
    context.note(note)
    return names, own_names


def _without_last_shares(distribution: Sequential, members: Sequence[str]) -> list[str]:
    """Drop the last share from a group that has all the shares, as it has no coordinate."""
    whole = [step.names for step in distribution.steps if set(step.names) <= set(members)]
    last_shares = {names[-1] for names in whole if len(names) > 1}
    return [member for member in members if member not in last_shares]


def make_sampler(
    distribution: Distribution, method: Method, stopping_rule: StoppingRule, context: Context
) -> Sampler:
    """Return the sampler of A and B side by side, in the unit cube of twice the dimension."""
    dim = 2 * distribution.cube_dim
    n = stopping_rule.count or method.default_size(dim)
    return method.samplers([n], ProductDistribution(dim), context)[0]


def check_surrogate_size(evaluations: int, distribution: Distribution) -> None:
    """Refuse a study that is too large for a surrogate."""
    if evaluations > _MAX_SURROGATE_EVALUATIONS or distribution.cube_dim > _MAX_SURROGATE_DIM:
        raise UsageError(
            f"{option('--surrogate')} is limited to 2^24 evaluations and {_MAX_SURROGATE_DIM} "
            f"dimensions, but this run has {evaluations:,} evaluations in {distribution.cube_dim} "
            f"dimensions; make the run smaller, or omit {option('--surrogate')}"
        )


@frozen
class _Plan:
    """What a study will evaluate."""

    design: SaltelliDesign
    sampler: Sampler  # of A and B side by side
    evaluations: int  # of the whole study


def _plan(
    problem: Problem,
    method: Method,
    stopping_rule: StoppingRule,
    options: SensitivityOptions,
    context: Context,
) -> _Plan:
    distribution = problem.distribution
    design = make_design(distribution, options, context, _argument_names(problem.integrand))
    sampler = make_sampler(distribution, method, stopping_rule, context)
    evaluations = method.replicates * sampler.n * len(design.mix_subsets)
    if options.surrogate:
        check_surrogate_size(evaluations, distribution)
    return _Plan(design, sampler, evaluations)


def _argument_names(integrand: Integrand) -> Sequence[str]:
    """Return the names of a function's arguments, if it takes one for each variable."""
    is_ufunc = hasattr(integrand.source.function, "nin")  # whose arguments have no real names
    if not integrand.binding.takes_coordinates or integrand.source.kind == "program" or is_ufunc:
        return ()
    return integrand.binding.parameters


def planned_evaluations(
    problem: Problem,
    method: Method,
    stopping_rule: StoppingRule,
    options: SensitivityOptions,
    context: Context,
) -> int:
    """Return the number of evaluations that `sensitivity` would make for its design."""
    return _plan(problem, method, stopping_rule, options, context).evaluations


# Running


def sensitivity(
    problem: Problem,
    method: Method,
    stopping_rule: StoppingRule,
    options: SensitivityOptions,
    runner: Runner,
) -> list[Index]:
    """Evaluate the integrand on the design, and return the rows of all its outputs."""
    context = runner.context
    plan = _plan(problem, method, stopping_rule, options, context)
    design = plan.design
    sampler = plan.sampler
    runner.meter.start(plan.evaluations)
    if problem.integrand.takes_seed:
        _warn_of_program_noise(problem, design, context)
    centres = [] if problem.integrand.is_program else _first_values(problem, sampler, runner)
    job = _PickFreezeJob(
        problem.integrand,
        problem.distribution,
        sampler,
        design,
        centres,
        runner.policy,
        keeps_values=options.surrogate,
    )
    results = runner(job, range(method.replicates), range(sampler.n), "Sobol' indices")
    sums = _by_output([result[:-1] for result in results])
    varies = varies_beyond_noise(sums, centres, problem, sampler, runner)
    outputs = _outputs(runner.outputs, sums, varies)
    controls: list[IndexControl | None] = [None] * len(outputs)
    if options.surrogate:
        values = np.array([np.concatenate(result[-1], axis=2) for result in results])
        controls = fit_controls(design, sampler, values, outputs, context)
    warn_of_failures(outputs[0].replicates, design, sampler.n, runner.policy, context)
    return make_rows(outputs, controls, design, stopping_rule.confidence, runner.policy, context)


def from_values(
    values: Floats,
    names: Sequence[str | None],
    design: SaltelliDesign,
    sampler: Sampler | None,
    confidence: float,
    policy: FailurePolicy,
    context: Context,
) -> list[Index]:
    """Return the rows for a design that was evaluated elsewhere.

    `values` has the shape (replicates, mixes, outputs, n), with NaN where the model failed, and
    `names` are those of the outputs. If the design's `sampler` is given, surrogates are fitted.
    """
    centres: list[float] = []
    sums_by_replicate = []
    settled = []
    for replicate in values:
        replicate_sums, replicate_values = _sum_block(
            design, list(replicate), centres, policy, None
        )
        sums_by_replicate.append(replicate_sums)
        settled.append(replicate_values)
    sums = _by_output(sums_by_replicate)
    outputs = _outputs(names, sums, varies_beyond_rounding(sums, centres))
    controls: list[IndexControl | None] = [None] * len(outputs)
    if sampler:
        controls = fit_controls(design, sampler, np.array(settled), outputs, context)
    warn_of_failures(outputs[0].replicates, design, values.shape[-1], policy, context)
    rows = make_rows(outputs, controls, design, confidence, policy, context)
    if sampler and not any(controls):
        context.note(
            f"a surrogate cannot fit if {option('--seed')} or another option differs from those "
            f"used with {option('--design')}; check that they are the same"
        )
    if any(_is_impossible_mean_dimension(row) for row in rows):
        context.warn(
            "the total indices sum to less than 1, which is impossible; check that each result is "
            "in the row of the point that produced it"
        )
    return rows


@frozen
class _PickFreezeJob(Job[Any]):
    """Evaluates every mix on a block of points.

    Its result has a `DesignSums` for each output, and last a list of blocks of values, each with
    the shape (outputs, mixes, n). That list is empty unless `keeps_values` is set.
    """

    distribution: Distribution
    sampler: Sampler
    design: SaltelliDesign
    centres: list[float]  # as for `_sum_block`
    policy: FailurePolicy
    keeps_values: bool

    @property
    def batches_per_block(self) -> int:
        return len(self.design.mix_subsets)

    def batches(self, replicate: int, start: int, count: int) -> Iterator[Batch]:
        a_and_b, _ = self.sampler.draw(replicate, start, count)
        for mix, u in enumerate(self.design.mix_subsets):
            x = np.ascontiguousarray(self.distribution.apply(self.design.mix_points(a_and_b, u)))
            role = "B" if mix == 1 else ",".join(map(str, self.design.coordinates(u)))
            is_very_first = replicate == 0 and start == 0 and mix == 0
            yield Batch(x, replicate, start, role, spot_check=is_very_first)

    def summarize(self, evaluated: Evaluated) -> list[Any]:
        by_mix = [values for _, values in evaluated]
        sums, values = _sum_block(self.design, by_mix, self.centres, self.policy, self.summed_rows)
        return [*sums, [values] if self.keeps_values else []]


def _sum_block(
    design: SaltelliDesign,
    by_mix: Sequence[Floats],
    centres: list[float],
    policy: FailurePolicy,
    step: int | None,
) -> tuple[list[DesignSums], Floats]:
    """Return each output's sums, and the values (outputs, mixes, n) after the failure policy.

    `by_mix` has an array (outputs, n) for each mix. `centres` has the value on which each output is
    centred, which all blocks must share. If that list is empty, it is filled in place from the
    first point of A that did not fail.
    """
    settled, failures = zip(*map(policy.apply, by_mix), strict=True)
    values = np.stack(settled, axis=1)
    if not centres:
        succeeded = ~np.isnan(values[0, 0])
        if succeeded.any():
            centres += values[:, 0, succeeded.argmax()].tolist()
    sums = [
        DesignSums.of(design, output, centre, sum(failures), step)
        for output, centre in zip(values, centres or [0.0] * len(values), strict=True)
    ]
    return sums, values


def _first_values(problem: Problem, sampler: Sampler, runner: Runner) -> list[float]:
    """Return the outputs at the first point, or none if it fails. Warn if they do not repeat."""
    distribution = problem.distribution
    a_and_b, _ = sampler.draw(0, 0, 1)
    x = np.ascontiguousarray(distribution.apply(a_and_b[:, : distribution.cube_dim].copy()))
    first = runner.evaluate_points(problem.integrand, x, "")
    again = runner.evaluate_points(problem.integrand, x, "again")
    if not agree_within_rounding(first, again) and not np.isnan([first, again]).any():
        runner.context.warn(
            "the integrand returned two different values at the same point, and its own noise "
            "inflates every total index; make the source of the noise an input variable"
        )
    return [] if np.isnan(first).any() else list(first[:, 0].tolist())


def _warn_of_program_noise(problem: Problem, design: SaltelliDesign, context: Context) -> None:
    """Explain the indices of a program whose seed differs between all the mixes."""
    warning = (
        "each evaluation gets a new {seed}, so the program's own noise counts as variance that no "
        "variable explains, and its share is added to every total index"
    )
    if design.has_pairs and len(design.factors) == 2:  # Both differences then share a mix.
        warning += " and to the second-order index"
    if not problem.integrand.binding.takes_point:  # A filter would then no longer get its point.
        warning += f"; to give the noise its own row, add {option('--var seed=integers:1,1e9')}"
        if not problem.distribution_options.var:
            warning += f", and define the other inputs with {option('--var')} too"
    context.warn(warning)


def _by_output(by_replicate: Sequence[Sequence[DesignSums]]) -> list[list[DesignSums]]:
    """Transpose sums[replicate][output] to sums[output][replicate]."""
    return [list(replicates) for replicates in zip(*by_replicate, strict=True)]


def _outputs(
    names: Sequence[str | None], sums: list[list[DesignSums]], varies: BoolArray
) -> list[OutputSums]:
    return [OutputSums(*fields) for fields in zip(names, sums, varies.tolist(), strict=True)]


def _is_impossible_mean_dimension(row: Index) -> bool:
    """Return whether this row has a mean dimension well under 1, as mismatched values can give."""
    if row.variable != MEAN_DIMENSION or row.dimension is None:
        return False
    # This is the estimate plus so many half-widths.
    upper = row.dimension_upper or 1
    highest = _SAFETY_HALF_WIDTHS * upper - (_SAFETY_HALF_WIDTHS - 1) * (row.dimension or 1)
    return highest < MIN_MEAN_DIMENSION

"""The steps of `integrate` under `--sweep`: the arguments of each run, and the loop over the runs.

`estimation/sweep.py` explains what a sweep is, and joins the runs' messages and rows.
"""

import math
import re
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.distributions.joint import Variable
from qmc_cli.engine.estimation.intervals.estimates import Estimate
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.estimation.solve import is_program
from qmc_cli.engine.estimation.sweep import SweepMessages, SweepStep, join_rows, journals_first
from qmc_cli.engine.integrands.statement import Statement
from qmc_cli.engine.keywords import marked_flag
from qmc_cli.engine.options.integrate import IntegrateArguments
from qmc_cli.engine.parallel import Deadline
from qmc_cli.engine.parameters import using_parameters
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

# Makes one run, and returns its rows and whether they meet the tolerance.
Run = Callable[[IntegrateArguments, Context], tuple[Rows[Estimate], bool]]


def run_sweep(
    arguments: IntegrateArguments, steps: Sequence[SweepStep], run: Run
) -> tuple[Rows[Estimate], bool]:
    """Make a run for each step, and return all the rows and whether they meet the tolerance."""
    _check(arguments, steps)
    arguments.read_distribution_files()  # The runs share them, as a pipe can be read only once.
    messages = SweepMessages(steps, arguments.context())
    deadline = Deadline(math.inf if arguments.time_limit is None else arguments.time_limit)
    seed = arguments.seed  # If there is none, the first run finds one, and the others take that.
    rows: dict[SweepStep, Rows[Estimate]] = {}
    are_met = []
    try:
        for step in journals_first(steps, arguments.journal):
            own = _arguments_of(step, steps, arguments)
            own.seed = seed
            if arguments.time_limit is not None:
                own.time_limit = deadline.seconds_left / (len(steps) - len(rows))
            with messages.during(step) as context, using_parameters(own.param or {}, step.name):
                rows[step], is_met = run(own, context)
            are_met.append(is_met)
            seed = rows[step].seed
    finally:
        messages.give_warnings()
    joined = join_rows(steps, rows)
    joined.problem = _shared_statement(arguments, steps, [rows[step] for step in steps])
    return joined, all(are_met)


def _check(arguments: IntegrateArguments, steps: Sequence[SweepStep]) -> None:
    """Refuse options that conflict with the sweep, and say where its files will be."""
    name = steps[0].name
    if name in (arguments.param or {}):
        raise UsageError(
            f"{name} is set by both {option('--param')} and {option('--sweep')}; remove one of them"
        )
    if arguments.exact and len(arguments.exact) % len(steps):
        raise UsageError(
            f"{option('--exact')} needs the known results for each of the {len(steps)} values of "
            f"{option('--sweep')}, in the same order, but it lists {len(arguments.exact)}"
        )
    for keyword in ("journal", "save"):
        if path := getattr(arguments, keyword):
            arguments.context().note(
                f"each value of {name} has its own {marked_flag(keyword)} file, such as "
                f"{steps[0].path_beside(path)}"
            )


def _arguments_of(
    step: SweepStep, steps: Sequence[SweepStep], arguments: IntegrateArguments
) -> IntegrateArguments:
    """Return a copy of the arguments with one step's parameter, files and known results."""
    own = copy(arguments)
    own.templates = arguments.templates  # All the steps get the files as they were at the start.
    value = step.text if is_program(arguments.function) else step.value
    own.param = {**(arguments.param or {}), step.name: value}
    own.journal = arguments.journal and step.path_beside(arguments.journal)
    own.save = arguments.save and step.path_beside(arguments.save)
    if arguments.exact:
        count = len(arguments.exact) // len(steps)
        start = steps.index(step) * count
        own.exact = arguments.exact[start : start + count]
    return own


def _shared_statement(
    arguments: IntegrateArguments, steps: Sequence[SweepStep], runs: Sequence[Rows[Estimate]]
) -> Statement:
    """State the problem of all the runs. What differs between them is stated as it was typed."""
    name = steps[0].name
    first, *others = statements = [rows.problem for rows in runs if rows.problem]
    variables = list(first.variables)
    for j, variable in enumerate(first.variables):
        if any(other.variables[j : j + 1] != [variable] for other in others):
            typed = _typed_distribution(arguments, variable.name, j)
            variables[j] = Variable(variable.name, typed, None, None, None, None, None)
    limits = first.limits
    if arguments.bounds and variables != first.variables:
        sides = arguments.bounds
        limits = [sides[j % len(sides)].texts for j in range(first.dim)]
    dependence = first.dependence
    if any(other.dependence != dependence for other in others):
        dependence = f"a dependence between the variables that changes with {name}"
    planned = [statement.evaluations for statement in statements if statement.evaluations]
    return replace(
        first,
        volume=first.volume if all(other.volume == first.volume for other in others) else None,
        variables=variables,
        evaluations=sum(planned) or None,
        dependence=dependence,
        params={key: text for key, text in first.params.items() if key != name},
        limits=limits,
    )


def _typed_distribution(arguments: IntegrateArguments, name: str, position: int) -> str:
    """Return the text that the user gave for the variable of this name and position."""
    if arguments.bounds:
        side = arguments.bounds[position % len(arguments.bounds)]
        return f"bounds:{','.join(side.texts)}"
    for names, text in arguments.all_variables():
        if name == names or name in re.split(r"\s*,\s*", names):  # Shares have several names.
            return text
    return arguments.dist or ""

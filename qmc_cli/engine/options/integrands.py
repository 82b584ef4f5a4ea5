"""The options that say how to call a user's function, where to run it, and what if it fails.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from qmc_cli.engine.caller import refuse
from qmc_cli.engine.estimation.solve import RunRequest
from qmc_cli.engine.execution.failure_policy import FailurePolicy, OnFailure
from qmc_cli.engine.execution.runs import ExecutionOptions
from qmc_cli.engine.integrands.builtin import describe_builtins
from qmc_cli.engine.integrands.expressions.unspellable import explaining_names
from qmc_cli.engine.integrands.integrand import CALLS
from qmc_cli.engine.integrands.loading.sources import IntegrandSource, make_source
from qmc_cli.engine.options.common import FileOption, Path
from qmc_cli.engine.options.compound_kinds import FailureAction, Parameters
from qmc_cli.engine.options.declaration import (
    Arguments,
    Flag,
    Option,
    Section,
    Several,
    Single,
    flag,
    optional,
)
from qmc_cli.engine.options.kinds import (
    Address,
    File,
    Finite,
    Integer,
    ListOf,
    OneOf,
    Positive,
    Repeated,
    Text,
    Unchecked,
)
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.integrands.programs.templates import Template

FunctionOption = Option[Callable[..., Any] | Path | None, Any]

_MAX_WORKERS = 1024  # A larger number is surely a slip, and would exhaust the machine.
_MAX_TIMEOUT = (
    1e7  # Seconds. This is as good as no limit, and far longer waits overflow the timers.
)
_CALL_MEANINGS = "; ".join(f'"{name}" for {meaning}' for name, meaning in CALLS.items())

FUNCTION: FunctionOption = optional(
    Unchecked(),
    doc="A function that takes one point, one argument for each coordinate, or an (n, d) array. "
    "For each point it returns one value, several values, or a dict of named values. You may also "
    'pass text, as on the command line: a formula such as "exp(x1 * x2)", "FILE.py:NAME", '
    '"MODULE:NAME", "builtin:keister", or a program such as "exec:./model {x1} {x2}". For a '
    "program, `n` defaults to 64 and `replicates` to 8.",
)


class CallArguments(Arguments):
    """How to call the integrand."""

    param: Single[Mapping[str, Any]] = optional(
        Parameters("NAME=VALUE"),
        Section.CONSTANTS,
        "Define a constant for the function, such as k=3. Formulas and the numbers in other "
        "options can use the constant too. For several constants, repeat the option or write "
        "a=1,b=2.",
        doc='Constants, as {"name": value, ...}. The function gets them as keywords. Any formula, '
        "limit, distribution or statistic that is written as text can use them too.",
        appendix=lambda: {"Built-in test functions, for builtin:NAME": describe_builtins()},
    )
    call: Single[str] = optional(
        OneOf("HOW", ["auto", *CALLS]),
        Section.CALLING,
        "Say how the function takes its arguments, from the table below. Default: auto, which "
        "finds out by trial calls.",
        doc=f"How the function takes its arguments: {_CALL_MEANINGS}. By default, trial calls "
        "find this out.",
        listing=lambda: {"Ways to call the function, for --call": list(CALLS.items())},
    )


class ExactArguments(Arguments):
    """The known answer, for measuring the error."""

    exact: Several[float] = optional(
        ListOf("X[,X...]", Finite()),
        Section.CHECKS,
        "State the true value, to measure the actual error. List one value for each output, or "
        "with --statistic for each row of a method.",
        doc="The true value, for measuring the actual error. Pass one value for each output, or "
        "with statistics, for each row of a method.",
    )


class RunArguments(Arguments):
    """Whether and where the integrand runs, and what becomes of its results and failures."""

    dry_run: Flag = flag(
        Section.CHECKS,
        "Show how the variables were understood and how many evaluations are planned, without "
        "evaluating the function.",
        doc="Evaluate nothing, and return an empty list of rows. Its `problem` has the "
        "`variables` as they were understood, and the `evaluations` planned.",
    )
    workers: Single[int] = optional(
        Integer("K", maximum=_MAX_WORKERS),
        Section.SLOW_MODELS,
        "Evaluate the function in K processes on this machine.",
        doc="The number of processes on this machine that evaluate the function. If the function "
        "draws random numbers of its own, each process gets fresh ones, and a seed no longer "
        "repeats the run.",
    )
    scheduler: FileOption = optional(
        Address("ADDRESS"),
        Section.SLOW_MODELS,
        "Evaluate the function on a Dask cluster. ADDRESS is the scheduler's address, or a "
        "scheduler file. Use only a cluster that you trust.",
        doc="The address or the scheduler file of a Dask cluster on which to evaluate the "
        "function. Use only a cluster that you trust.",
    )
    journal: FileOption = optional(
        File(),
        Section.SLOW_MODELS,
        "Record each result in this SQLite file, so that an interrupted run can resume. A later "
        "run evaluates only the points that the file lacks.",
        doc="An SQLite file that records each result, so that a later run evaluates only the "
        "points that the file lacks. One stored point is evaluated again first. If its value "
        "differs, or the function's code has changed, the journal is rejected.",
    )
    trust_journal: Flag = flag(
        Section.SLOW_MODELS,
        "Use the journal's results without checking that the model is still the same.",
    )
    on_failure: Option[str | float | None, OnFailure] = optional(
        FailureAction("WHAT"),
        Section.SLOW_MODELS,
        "Choose what happens when an evaluation fails. Use stop to end the run, skip to estimate "
        "from the successful evaluations only, or a number to replace each failed result. "
        "Default: stop.",
        doc='What happens when an evaluation fails. Use "stop" (the default) to end the run, '
        '"skip" to estimate from the successful evaluations only, or a number to replace each '
        "failed result. Rows then have `failures`.",
    )
    retries: Single[int] = optional(
        Integer("K", minimum=0),
        Section.SLOW_MODELS,
        "Try a failed evaluation up to K more times.",
        doc="How many more times a failed evaluation is tried.",
    )
    timeout: Single[float] = optional(
        Positive("S", may_be_infinite=True),
        Section.SLOW_MODELS,
        "Stop an evaluation after S seconds, and count it as a failure.",
        doc="The seconds after which an evaluation is stopped, and counts as a failure.",
    )

    def failure_policy(self) -> FailurePolicy:
        timeout = None if self.timeout is None else min(self.timeout, _MAX_TIMEOUT)
        return FailurePolicy(on_failure=self.on_failure, retries=self.retries or 0, timeout=timeout)

    def execution_options(self) -> ExecutionOptions:
        return ExecutionOptions(
            workers=self.workers,
            scheduler=self.scheduler,
            journal=self.journal,
            trust_journal=self.trust_journal,
        )


class ProgramArguments(Arguments):
    """How an external program gets its inputs, and where in its output the results are."""

    template: Option[Path | Sequence[Path] | None, tuple[str, ...] | None] = optional(
        Repeated("FILE", File()),
        Section.PROGRAMS,
        "Run the program in a new folder each time, with a copy of FILE in which each {NAME} is "
        "filled in. Repeat the option for each file or folder that the program needs. The folder "
        "of a failed run is kept.",
        doc="A file or folder that an exec: program needs, or a list of them. Each run gets a new "
        "folder with copies in which each {NAME} is filled in. The folder of a failed run is kept.",
    )
    read: Several[str] = optional(
        Repeated("REGEX", Text()),
        Section.PROGRAMS,
        "Find the result in the program's output with a regular expression, such as "
        "'gain = (\\S+)'. The result is the group in the last match. Named groups, such as "
        "(?P<gain>\\S+), are named outputs. Repeat the option for several outputs.",
        doc="A regular expression that finds the result in the output of an exec: program, or a "
        "list of them. The result is the group in the last match. Named groups are named outputs.",
    )

    @cached_property
    def templates(self) -> tuple["Template", ...]:
        """The files of `template`, which are read just once."""
        if not self.template:
            return ()
        from qmc_cli.engine.integrands.programs.templates import read_templates

        return read_templates(self.template)

    def with_program_options(self, source: IntegrandSource) -> IntegrandSource:
        """Return the source with the templates and the patterns, which only a program can have."""
        given = self.given(ProgramArguments)
        if not given:
            return source
        if source.kind != "program":
            refuse(given, "applies only to a program, such as 'exec:./model input.txt'")
        source = replace(source, read_patterns=self.read or ())
        if not self.template:
            return source
        from qmc_cli.engine.integrands.loading.program_code import (
            files_mentioned_in,
            files_named_by,
        )

        scripts = [each.name for each in self.templates if each.is_executable]
        named_files = tuple(sorted(files_named_by([*source.words, *scripts])))
        return replace(
            source,
            templates=self.templates,
            named_files=named_files,
            mentioned_files=tuple(sorted(files_mentioned_in(named_files))),
        )


class IntegrandArguments(CallArguments, ProgramArguments, RunArguments):
    """All the options that need an integrand."""

    def _refuse_journal_among_templates(self) -> None:
        for folder in self.template or ():
            inside = os.path.join(os.path.realpath(folder), "")
            if self.journal and os.path.realpath(self.journal).startswith(inside):
                raise UsageError(
                    f"the journal {self.journal} would be part of {option('--template')} {folder}, "
                    "and change it; put the journal outside that folder"
                )

    def run_request(
        self, function: object, points: PointOptions, exact: tuple[float, ...] | None = None
    ) -> RunRequest:
        """Return the request to run `function` on `points`, as these arguments say."""
        self._refuse_journal_among_templates()
        with explaining_names(function, points.distribution.names):
            source = make_source(function, self.param)
        return RunRequest(
            source=self.with_program_options(source),
            points=points,
            call=None if self.call == "auto" else self.call,
            exact=exact,
            execution=self.execution_options(),
            policy=self.failure_policy(),
            is_dry_run=self.dry_run,
        )


class IntegrandAndExactArguments(
    IntegrandArguments, CallArguments, ExactArguments, ProgramArguments, RunArguments
):
    """The options that need an integrand, with its known answer among them.

    The bases are all listed to put --exact before --dry-run in the help.
    """

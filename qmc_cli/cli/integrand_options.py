"""What integrate, compare and sensitivity share: the integrand, the methods and the workers."""

import ast
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import click
from click.core import ParameterSource

from qmc_cli.cli import values
from qmc_cli.cli.help import Command, Listing
from qmc_cli.cli.options import Decorator, bundle, option, seed_option
from qmc_cli.cli.point_options import RANDOMIZATIONS
from qmc_cli.cli.values import Parsed, list_of, one_of, some_of, whole
from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.integration.executors import open_executor
from qmc_cli.engine.integration.integrand import CALLS
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.library import BUILTINS, parameters
from qmc_cli.engine.integration.methods import METHODS, Method, MethodOptions, plan_methods
from qmc_cli.engine.integration.problem import Problem, make_problem
from qmc_cli.engine.integration.sources import parse_source
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError

_IN_ITS_PLACE = ("--values", "--measure", "-m")
# Long options, and short ones joined to their values, as in -d2 or -fcsv
_OPTION = re.compile(r"--.*|-[dnr][\d^e.,]+|-[fm][\w-]+|-o.*\.\w+|-", re.S)


def builtin_listing() -> Listing:
    def about(name: str) -> str:
        names = ", ".join(parameters(BUILTINS[name]))
        return f"{BUILTINS[name].__doc__}" + (f" (--param {names})" if names else "")

    return {"Built-in integrands, as builtin:NAME": [(name, about(name)) for name in BUILTINS]}


class IntegrandCommand(Command):
    """An expression may start with a minus, as -x1**2 does."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, listings=builtin_listing, **kwargs)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [p for p in self.get_params(ctx) if isinstance(p, click.Option)]
        takes_value = {name: not p.is_flag for p in options for name in p.opts}
        words, dashed = iter(enumerate(args)), []
        for k, word in words:
            if takes_value.get(word):
                next(words, None)
            if not word.startswith("-") or word.partition("=")[0] in ("--", *_IN_ITS_PLACE):
                return super().parse_args(ctx, args)
            if word not in takes_value and not _OPTION.fullmatch(word):
                dashed.append(k)
        for k in dashed[:1]:
            args = [*args[:k], *args[k + 1 :], "--", args[k]]
        return super().parse_args(ctx, args)


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


@contextmanager
def _prints_diverted() -> Iterator[None]:
    """What a user's code prints, in Python or in C, goes to standard error."""
    sys.stdout.flush()
    saved, stream = os.dup(1), sys.stdout
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        yield
    finally:
        stream.flush()
        sys.stdout = stream
        os.dup2(saved, 1)
        os.close(saved)


@dataclass(frozen=True)
class Calling:
    param: tuple[tuple[str, str], ...]
    call: str | None
    workers: int | None
    scheduler: str | None
    dry_run: bool
    exact: tuple[float, ...] | None = None

    def plan(
        self, options: MethodOptions, points: PointOptions, context: Context, only_best: bool
    ) -> list[Method]:
        """A dry run has no use for a drawn seed."""
        context = replace(context, note=SILENT.note) if self.dry_run else context
        return plan_methods(options, points, context, only_best)

    @contextmanager
    def open(
        self, text: str, points: PointOptions, context: Context
    ) -> Iterator[tuple[Problem, Runner]]:
        source = parse_source(text, {name: _literal(value) for name, value in self.param})
        call = None if self.call == "auto" else self.call
        places = (None, None) if self.dry_run else (self.workers, self.scheduler)
        # Workers start while the integrand is probed.
        with _prints_diverted(), open_executor(*places, context) as execute:
            problem = make_problem(source, points, call, self.exact, context, not self.dry_run)
            yield problem, Runner(execute, context)


def calling_options(*more: Decorator) -> Decorator:
    calls = "; ".join(f"{name}, {meaning}" for name, meaning in CALLS.items())
    return bundle(
        "calling",
        Calling,
        option(
            "Integrand",
            "--param",
            type=Parsed("NAME=VALUE", values.assignment),
            multiple=True,
            help="A keyword for the function, or a constant for the expression.",
        ),
        option(
            "Integrand",
            "--call",
            type=one_of("HOW", ["auto", *CALLS]),
            help=f"Default: found by probing. {calls}.",
        ),
        *more,
        option(
            "Integrand",
            "--dry-run",
            is_flag=True,
            help="State the variables and the evaluations planned, and evaluate nothing.",
        ),
        option(
            "Scale",
            "--workers",
            type=Parsed("K", whole(1, 1024)),
            help="Run the integrand on K local processes.",
        ),
        option(
            "Scale",
            "--scheduler",
            metavar="ADDRESS",
            help="Run it on a Dask cluster that you trust.",
        ),
    )


exact_option = option(
    "Integrand",
    "--exact",
    type=Parsed("X[,X...]", list_of(values.real)),
    help="The known value of each output.",
)
confidence_option = option(
    "Methods",
    "--confidence",
    type=Parsed("P", values.real),
    default=0.95,
    help="Of the intervals. Default: 0.95.",
)
replicates_option = option(
    "Methods",
    "-r",
    "--replicates",
    type=Parsed("R", whole(1, 2**20)),
    help="Independent randomisations. Default: 16.",
)

method_options = bundle(
    "methods",
    MethodOptions,
    option(
        "Methods",
        "--method",
        type=some_of(METHODS),
        help=f"Of {', '.join(METHODS)}. Default: the first three.",
    ),
    option(
        "Methods",
        "--family",
        type=some_of(list(FAMILIES)),
        help=f"Of {', '.join(FAMILIES)}. Default: sobol.",
    ),
    option(
        "Methods",
        "--randomize",
        type=some_of(RANDOMIZATIONS),
        help=f"Of {', '.join(RANDOMIZATIONS[1:])}. Default: "
        "shift, and owen where the family has it.",
    ),
    replicates_option,
    seed_option("Methods"),
)


def refuse_options(
    reason: str, *, among: Sequence[str] | None = None, besides: Sequence[str] = ()
) -> None:
    """An option that would have no effect is an error, since the user expects one."""
    ctx = click.get_current_context()
    for parameter in ctx.command.params:
        name = parameter.name or ""
        given = (
            isinstance(parameter, click.Option)
            and ctx.get_parameter_source(name) == ParameterSource.COMMANDLINE
        )
        if given and name not in besides and (among is None or name in among):
            raise UsageError(f"{parameter.opts[-1]} {reason}")

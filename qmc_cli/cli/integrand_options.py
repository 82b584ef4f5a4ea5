"""What integrate, compare and sensitivity share: the integrand, the methods and the workers."""

import ast
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import click
from click.core import ParameterSource

from qmc_cli.cli import values
from qmc_cli.cli.help import Listing
from qmc_cli.cli.options import Decorator, bundle, option, seed_option
from qmc_cli.cli.point_options import RANDOMIZATIONS
from qmc_cli.cli.values import Parsed, list_of, one_of, some_of, whole
from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.executors import open_executor
from qmc_cli.engine.integration.integrand import CALLS
from qmc_cli.engine.integration.jobs import Runner
from qmc_cli.engine.integration.library import BUILTINS, parameters
from qmc_cli.engine.integration.methods import METHODS, MethodOptions
from qmc_cli.engine.integration.problem import Problem, make_problem
from qmc_cli.engine.integration.sources import parse_source
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError


def builtin_listing() -> Listing:
    def about(name: str) -> str:
        names = ", ".join(parameters(BUILTINS[name]))
        return f"{BUILTINS[name].__doc__}" + (f" (--param {names})" if names else "")

    return {"Built-in integrands, as builtin:NAME": [(name, about(name)) for name in BUILTINS]}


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
    exact: tuple[float, ...] | None = None

    @contextmanager
    def open(
        self, text: str, points: PointOptions, context: Context
    ) -> Iterator[tuple[Problem, Runner]]:
        source = parse_source(text, {name: _literal(value) for name, value in self.param})
        call = None if self.call == "auto" else self.call
        # Workers start while the integrand is probed.
        with _prints_diverted(), open_executor(self.workers, self.scheduler, context) as execute:
            yield make_problem(source, points, call, self.exact), Runner(execute, context)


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

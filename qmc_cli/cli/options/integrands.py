"""What integrate, compare and sensitivity share: the integrand, the methods and the workers."""

import ast
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import click

from qmc_cli.cli.help import Command
from qmc_cli.cli.options import values
from qmc_cli.cli.options.common import (
    COUNT,
    FILE,
    Decorator,
    expanded,
    given,
    option,
    seed_option,
    time_limit_option,
    together,
)
from qmc_cli.cli.options.reading import text_options
from qmc_cli.cli.options.running import running_options
from qmc_cli.cli.options.values import Parsed, list_of, one_of, some_of, whole
from qmc_cli.cli.output import prints_diverted
from qmc_cli.engine import CALLS, FAMILIES, METHODS, RANDOMIZATIONS, describe_builtins, is_program

R = TypeVar("R")

_IN_ITS_PLACE = ("--values", "--design", "--measure", "-m")
# Long options, and short ones joined to their values, as in -d2 or -fcsv
_OPTION = re.compile(r"--.*|-[dnr][\d^e.,]+|-[fm][\w-]+|-o.*\.\w+|-", re.S)


class IntegrandCommand(Command):
    """An expression may start with a minus, as -x1**2 does."""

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

    def invoke(self, ctx: click.Context) -> Any:
        kept, *written = (ctx.params.get(name) for name in ("journal", "output", "plot"))
        if kept and os.path.realpath(kept) in [os.path.realpath(path) for path in written if path]:
            raise click.UsageError("the output would replace the journal; name another file", ctx)
        return super().invoke(ctx)


def _literal(text: str, is_typed: bool) -> Any:
    """In a file's parameter, 2024-01 or 1/3 may well be text."""
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    with suppress(ValueError):
        return values.real(text) if is_typed and text != "e" else text
    return text


def call_engine(function: Callable[..., R], integrand: str | None, options: Mapping[str, Any]) -> R:
    keywords = given(options)
    if "param" in keywords:
        names = [name for name, _ in keywords["param"]]
        if len(set(names)) < len(names):
            raise click.UsageError(f"--param names '{max(names, key=names.count)}' more than once")
        is_typed = not re.fullmatch(r".+\.py(:.+)?|(?!builtin:)[\w.]+:[\w.]+", integrand or "")
        keywords["param"] = {
            name: text if is_program(integrand) else _literal(text, is_typed)
            for name, text in keywords["param"]
        }
    with prints_diverted():
        return function(integrand, **keywords)


def calling_options(*more: Decorator) -> Decorator:
    calls = "; ".join(f"{name}, {meaning}" for name, meaning in CALLS.items())
    return together(
        option(
            "Integrand",
            "--param",
            type=Parsed("NAME=VALUE", values.assignment),
            multiple=True,
            help="A keyword for the function, or a constant for the expression or command.",
            listing=lambda: {"Built-in integrands, as builtin:NAME": describe_builtins()},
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
        running_options,
    )


exact_option = option(
    "Integrand",
    "--exact",
    type=Parsed("X[,X...]", list_of(values.real)),
    help="The known value of each output, or row.",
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
    help="Independent randomisations. Default: 16; for a program, 8.",
)

method_options = together(
    option(
        "Methods",
        "--method",
        type=some_of(list(METHODS)),
        help=f"Of {', '.join(METHODS)}. Default: the first three. adaptive is most often the best.",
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


_WHAT = "What to estimate (outputs go by their names, or y1, y2, ...)"
statistic_options = together(
    option(
        _WHAT,
        "--statistic",
        metavar="LIST",
        multiple=True,
        help="Of mean (default), sd, quantile:P and shortfall:P, the mean above that quantile.",
    ),
    option(
        _WHAT,
        "--derive",
        type=Parsed("NAME=EXPR", values.assignment),
        multiple=True,
        help="A function of the outputs' means, such as r=y1/y2; repeat it.",
    ),
    option(
        _WHAT,
        "--log-weight",
        metavar="OUTPUT",
        help="It is a logarithm, such as a log-likelihood: its row is the log of the mean of its "
        "exponential, and that weights the other outputs.",
    ),
    option(
        _WHAT,
        "--control",
        type=Parsed("OUTPUT=MEAN", values.named_real),
        multiple=True,
        help="Its mean is known, so it is a control variate for the others; repeat it.",
    ),
)

accuracy_options = together(
    option(
        "Accuracy",
        "--tol",
        type=Parsed("T", values.positive),
        help="As --rtol, but absolute; with both, either will do.",
    ),
    option(
        "Accuracy",
        "--rtol",
        type=Parsed("T", values.positive),
        help="Grow n until the relative half-width is at most T.",
    ),
    option(
        "Accuracy", "--max-evaluations", type=COUNT, help="Then stop and exit 3. Default: 2^26."
    ),
    time_limit_option("Accuracy", "Likewise after S seconds, with the last complete size."),
    option(
        "Accuracy",
        "--bound",
        is_flag=True,
        help="Add the Koksma-Hlawka bound for qmc, with the variation estimated.",
    ),
    option(
        "Accuracy",
        "--variation",
        type=Parsed("V[,V...]", list_of(values.at_least(0))),
        help="The integrand's Hardy-Krause variation, which makes that bound a proof.",
    ),
)


def values_options(what: str) -> Decorator:
    group = "Another program's values"
    return together(
        option(
            group,
            "--values",
            type=FILE,
            metavar="FILE",
            multiple=True,
            callback=expanded,
            help=f"In place of INTEGRAND: {what}. Repeat it for several files; - is a pipe.",
        ),
        option(
            group,
            "--columns",
            type=Parsed("LIST", list_of(str)),
            help="Its value columns, by name, pattern or position. Default: all but the inputs.",
        ),
        text_options(group),
    )

"""Reading the variables of --var, which may be independent, conditional, or shares of a whole.

k=normal:5,1              a marginal, which notation.py reads
e=normal:0,k              a parameter uses an earlier variable (conditionals.py)
a,b,c=dirichlet:1,2,3     shares that sum to 1 (dirichlet.py)
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from qmc_cli.engine.context import Context
from qmc_cli.engine.distributions.joint import ProductDistribution
from qmc_cli.engine.distributions.marginals import Marginal, Uniform
from qmc_cli.engine.distributions.parameters import split_parameters
from qmc_cli.engine.number_parser import (
    CONSTANTS,
    is_plain_number,
    names_in,
    parse_arithmetic,
    parse_extended_real,
    parse_real,
)
from qmc_cli.errors import UsageError, join_names
from qmc_cli.messages import option
from qmc_cli.records import Column

if TYPE_CHECKING:
    from qmc_cli.engine.distributions.conditionals import Conditional, Parameter
    from qmc_cli.engine.distributions.sequential import Step

_VAR = option("--var")


class NamedVariables(NamedTuple):
    """The parts of a `Sequential` distribution. Without steps, `independent` is the whole of it."""

    independent: ProductDistribution
    steps: "tuple[Step, ...]"
    determined: tuple[int, ...]


def _family(text: str) -> str:
    return text.partition(":")[0].strip()


def names_of(name: str, text: str) -> list[str]:
    """Return the names that one --var declares: several for shares, and otherwise one."""
    return [each.strip() for each in name.split(",")] if _family(text) == "dirichlet" else [name]


def read_variables(variables: Sequence[tuple[str, str]], context: Context) -> NamedVariables:
    """Read the name and the distribution of each --var."""
    from qmc_cli.engine.distributions.notation import parse_marginal

    names = tuple(each for name, text in variables for each in names_of(name, text))
    all_names = set(names)
    if joined := next((name for name in names if re.fullmatch(r"\w+(\s*,\s*\w+)+", name)), None):
        context.warn(
            f"{_VAR} '{joined}' makes one variable, with a comma in its name; use one {_VAR} for "
            "each variable, because only dirichlet takes several names"
        )
    if len(all_names) < len(names):
        raise UsageError(f"{_VAR} names '{max(names, key=names.count)}' more than once")

    parsed: dict[str, Marginal] = {}  # Each text is parsed once, so any note on it is given once.
    marginals: list[Marginal] = []
    earlier: dict[str, Column] = {}
    steps: list[Step] = []
    determined = []
    for name, text in variables:
        try:
            if _family(text) == "dirichlet":
                steps.append(_read_shares(names_of(name, text), text, all_names))
                marginals += [Uniform()] * len(steps[-1].names)
                determined.append(len(marginals) - 1)
            elif _uses_variables(text, earlier, all_names, context):
                conditional = _read_conditional(name, text, earlier, all_names)
                steps.append(conditional)
                marginals.append(conditional.standard)
            else:
                if text not in parsed:
                    parsed[text] = parse_marginal(text, context)
                marginals.append(parsed[text])
        except ValueError as error:
            raise UsageError(f"cannot use {_VAR} {name}={text}: {error}") from None
        earlier |= {each: marginals[-1].column(each) for each in names_of(name, text)}
    independent = ProductDistribution(len(names), tuple(marginals), names)
    return NamedVariables(independent, tuple(steps), tuple(determined))


def _read_shares(names: Sequence[str], text: str, all_names: set[str]) -> "Step":
    from qmc_cli.engine.distributions.dirichlet import Dirichlet

    shapes, named = split_parameters(text.partition(":")[2])
    if named or len(names) < 2 or len(shapes) != len(names) or not all(names):
        raise ValueError(
            "it needs two or more names, and a shape for each, as in a,b,c=dirichlet:2,3,5"
        )
    if any(set(_names_in(shape)) & (all_names - CONSTANTS.keys()) for shape in shapes):
        raise ValueError("its shapes cannot use other variables")
    return Dirichlet(tuple(names), tuple(map(parse_real, shapes)))


def _names_in_parameters(text: str) -> list[str]:
    """Return the names in a distribution's numbers. Any error is left to `parse_marginal`."""
    from qmc_cli.engine.distributions.loaded import LoadedMarginal
    from qmc_cli.engine.distributions.registry import MARGINALS

    has_numbers = _family(text) in MARGINALS or _family(text).startswith("scipy.")
    if not has_numbers or isinstance(text, LoadedMarginal):
        return []
    try:
        positional, named = split_parameters(text.partition(":")[2])
        return [name for each in (*positional, *named.values()) for name in _names_in(each)]
    except ValueError:
        return []


def _names_in(formula: str) -> list[str]:
    return [] if is_plain_number(formula) else names_in(parse_arithmetic(formula))


def _uses_variables(
    text: str, earlier: dict[str, Column], names: set[str], context: Context
) -> bool:
    """Tell whether a parameter names a variable. The names e and pi never do."""
    used = set(_names_in_parameters(text)) & names
    doubtful = sorted(used & earlier.keys() & CONSTANTS.keys())
    if used - CONSTANTS.keys():
        if doubtful:
            raise ValueError(
                f"{doubtful[0]} could be the variable or the constant; rename the variable"
            )
        return True
    if doubtful:
        context.warn(
            f"in '{text}', {doubtful[0]} is the constant {CONSTANTS[doubtful[0]]:.5f}, not your "
            "variable; to use the variable there, rename it"
        )
    return False


def _read_conditional(
    name: str, text: str, earlier: dict[str, Column], names: set[str]
) -> "Conditional":
    from qmc_cli.engine.distributions.conditionals import CONDITIONALS, make_conditional

    if _family(text) not in CONDITIONALS:
        raise ValueError(
            f"only the parameters of {', '.join(CONDITIONALS)} can use other variables. To scale "
            "or shift another distribution, do so in your function"
        )
    positional, named = split_parameters(text.partition(":")[2])
    return make_conditional(
        name,
        text.strip(),
        [_read_parameter(each, name, earlier, names) for each in positional],
        {key: _read_parameter(each, name, earlier, names) for key, each in named.items()},
    )


def _read_parameter(
    text: str, own_name: str, earlier: dict[str, Column], names: set[str]
) -> "Parameter":
    """Return a number, or a formula of earlier variables whose values are numbers."""
    from qmc_cli.engine.column_formula import compile_column_formula

    if is_plain_number(text):
        return parse_extended_real(text)
    formula = compile_column_formula(text, earlier)
    for name in formula.names:
        if name == own_name:
            raise ValueError("it cannot use its own value")
        if name in names and name not in earlier:
            raise ValueError(
                f"it uses {name}, which comes later; a parameter can use only earlier variables, "
                f"so define {name} first"
            )
        if name not in earlier:
            raise ValueError(
                f"it uses the unknown name '{name}'; use an earlier variable "
                f"({join_names(list(earlier))}), or define {name} with {option('--param')}"
            )
        if earlier[name].kind in ("text", "date"):
            raise ValueError(f"it uses {name}, whose values are not numbers")
    return formula if formula.names else parse_real(text)

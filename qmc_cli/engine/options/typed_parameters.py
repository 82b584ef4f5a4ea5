"""What the text of each --param NAME=VALUE on a command line means.

That depends on who gets the value. A program gets the text as it is. Anything else gets a Python
literal if the text spells one. Typed formulas and built-ins also get the value of arithmetic such
as 1/3; a function in a file does not, since there 2024-01 or 1/3 may well be meant as text.
"""

import ast
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from qmc_cli.engine.caller import is_command
from qmc_cli.engine.formula_syntax import nesting, tokenize
from qmc_cli.engine.number_parser import (
    LOOKS_LIKE_A_LABEL,
    is_plain_number,
    names_in,
    parse_arithmetic,
    parse_real,
)
from qmc_cli.engine.parameters import TypedParameters as TypedParameters
from qmc_cli.engine.parameters import using_parameters as using_parameters

# FILE.py[:NAME], MODULE:NAME or a program, as opposed to a formula or a built-in.
_TAKES_TEXT = r"(?s)exec:.*|.+\.py(:.+)?|(?!builtin:)[\w.]+:[\w.]+"
_BEFORE_NEXT_PAIR = r",(?=\s*[^\W\d]\w*\s*=(?!=))"
_EQUALITY = r"==|!=|\bin\b"
_MAX_EXACT_INTEGER = 2**53  # From here on every float is a whole number, by rounding alone.


def read_parameters(
    pairs: Sequence[tuple[str, str]],
    integrand: str,
    swept: str | None,
    warn: Callable[[str], None],
) -> TypedParameters:
    """Return the value of each (name, text), or raise ValueError. A value may use earlier ones.

    `integrand` is as typed, or empty. `swept` is the name that --sweep varies.
    """
    pairs = [each for name, text in pairs for each in _split_pairs(name, text, integrand)]
    names = [name for name, _ in pairs]
    if len(set(names)) < len(names):
        raise ValueError(f"--param defines '{max(names, key=names.count)}' more than once")
    parameters = TypedParameters(warn)
    with using_parameters(parameters, swept):
        for name, text in pairs:
            # A value such as a=a can only be text.
            others = {*names, swept} - {name}
            used = [each for each in _names_in_formula(text) if each in others]
            is_computed = bool(used) and _decide_to_compute(name, text, integrand, warn)
            if is_computed:
                later = [each for each in used if each not in (*parameters, swept)]
                parameters[name] = _computed_value(name, text, later)
            else:
                parameters[name] = _plain_value(text, integrand)
    return parameters


def values_for_formulas(parameters: Mapping[str, Any], is_for_program: bool) -> dict[str, Any]:
    """Return the parameters as a formula beside the integrand reads them, as that of --where does.

    A program gets every value as text, and a function in a file gets arithmetic such as 1/3 as
    text. A formula that compared a number with such a text would be false without any error.
    """
    values = dict(parameters)
    for name, value in parameters.items():
        if not isinstance(value, str):
            continue
        # Only quotes can have kept a plain number as text for a function, so that is meant.
        if is_for_program or (is_command() and not is_plain_number(value)):
            values[name] = _plain_value(value, "")
    return values


def _split_pairs(name: str, text: str, integrand: str) -> list[tuple[str, str]]:
    """Split S=100,K=100 into two pairs, unless the whole may be meant as one text.

    It stays one text for a program that has {S} but no {K}, for a function in a file if some value
    is not a number (opts=fast,mode=a), and for a formula that starts with a word and has no K.
    """
    first, *others = re.split(_BEFORE_NEXT_PAIR, text)
    pairs = [(name, first)]
    for other in others:
        other_name, _, value = other.partition("=")
        pairs.append((other_name.strip(), value))
    if not others or not all(_is_complete(value) for _, value in pairs):
        return [(name, text)]
    if integrand.startswith("exec:"):
        is_placed = [f"{{{each}}}" in integrand for each, _ in pairs]
        is_one_text = is_placed[0] and not any(is_placed[1:])
    elif re.fullmatch(_TAKES_TEXT, integrand):
        is_one_text = not all(is_plain_number(value) for _, value in pairs)
    else:
        words = re.findall(r"\w+", integrand)
        is_named = any(each in words for each, _ in pairs[1:])
        uses_a_later_name = any(each in _names_in_formula(first) for each, _ in pairs[1:])
        is_one_text = not is_named and not _is_value(first) and not uses_a_later_name
    return [(name, text)] if is_one_text else pairs


def _is_complete(value: str) -> bool:
    """Tell whether a part of a text could be a value: its brackets and quotes are all closed."""
    tokens = tokenize(value)
    has_stray_sign = any(token.text in ("'", '"', "=") for token in tokens)
    return bool(tokens) and not has_stray_sign and sum(map(nesting, tokens)) == 0


def _is_value(text: str) -> bool:
    """Tell whether the text is a literal or arithmetic, and not just a word."""
    return bool(_plain_value(text, "") != text)


def _names_in_formula(text: str) -> list[str]:
    """Return the names in a text that is arithmetic, and none for any other text."""
    try:
        return names_in(parse_arithmetic(text))
    except ValueError:
        return []


def _decide_to_compute(name: str, text: str, integrand: str, warn: Callable[[str], None]) -> bool:
    """Tell whether a value that names another parameter is to be computed, and is not text.

    Where that is in doubt, warn the user or raise ValueError.
    """
    if re.fullmatch(r"\(.*\)", text.strip()):
        return True
    as_formula = shlex.quote(f"{name}=({text})")
    if re.fullmatch(_TAKES_TEXT, integrand):
        warn(
            f"--param {name} is passed on as the text '{text}'; to compute its value, write "
            f"--param {as_formula}"
        )
        return False
    word = re.escape(name)
    is_compared = re.search(rf"({_EQUALITY})\s*{word}\b|\b{word}\s*({_EQUALITY})", integrand)
    if is_compared and text.strip().isidentifier():
        raise ValueError(
            f"--param {name}={text} has two readings; write {as_formula} for the value of that "
            f"""parameter, or "{name}='{text}'" for the text"""
        )
    return True


def _computed_value(name: str, text: str, later: Sequence[str]) -> float | int:
    """Return the value of a formula in other parameters, as an integer if it is a whole number."""
    if later:
        raise ValueError(f"--param {name} uses {later[0]}, so put --param {later[0]} before it")
    try:
        number = parse_real(text)
    except ValueError as error:
        raise ValueError(f"in --param {name}, {error}") from None
    return int(number) if number.is_integer() and abs(number) < _MAX_EXACT_INTEGER else number


def _plain_value(text: str, integrand: str) -> Any:
    """Return the Python literal that the text spells, or its value as arithmetic, or the text."""
    if integrand.startswith("exec:"):
        return text
    with suppress(ValueError, SyntaxError, TypeError):
        return ast.literal_eval(text)
    if re.fullmatch(_TAKES_TEXT, integrand) or re.fullmatch(LOOKS_LIKE_A_LABEL, text):
        return text
    with suppress(ValueError):
        return parse_real(text)
    return text

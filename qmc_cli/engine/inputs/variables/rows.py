"""Turning one row of a table of variables into a distribution in our notation.

    under a header      its columns name the parameters      triangular:low=1,mode=2,high=4
    without a header    the row is in SALib's format         name, two numbers, group, distribution

A row that has several readings raises a ValueError, which shows a way to write each of them.
"""

import math
import re
from collections.abc import Callable, Container, Mapping
from decimal import Decimal

from qmc_cli.engine.distributions.notation import parse_marginal
from qmc_cli.engine.distributions.registry import MARGINALS, USAGES
from qmc_cli.engine.inputs.variables.header import (
    BASE,
    FIXED,
    NOMINAL,
    TOLERANCE,
    distribution_named,
    is_parameter,
)
from qmc_cli.engine.number_parser import CONSTANTS, is_plain_number, names_in, parse_arithmetic
from qmc_cli.errors import UsageError
from qmc_cli.formats.text.cells import (
    NumberMarks,
    excerpt,
    has_two_readings,
    normalize_number,
    parse_number,
)
from qmc_cli.messages import option

# What the two numbers of SALib's distributions become, as checked against SALib 1.6. Its
# `truncnorm`, and its `triang` that does not start at 0, need more numbers than its files can hold.
SALIB_DISTRIBUTIONS = {
    "unif": "uniform",
    "logunif": "loguniform",
    "norm": "normal",
    "lognorm": "lognormal",
    "weibull": "weibull",
    "triang": "triangular",
}
# These would be valid formulas, but are more likely a number with a unit, a negative
# number, a range or a date.
NUMBER_WITH_UNIT = re.compile(r"[-+]?\d*[.,]?\d++(?![eE][-+]?\d|\s*(pi|π))\s*([^\W\d]|[%°€$£])")
# The columns that may hold the value of a constant.
_LOCATIONS = (NOMINAL, BASE, "mean", "median", "mode", "low", "high")
_BRACKETED = re.compile(r"\(\s*([\d.,]+)\s*\)")
_RANGE_OR_DATE = re.compile(r"[\d.]+(\s*-\s*[\d.]+)+|\d+/\d+/\d+")


def formula_names(cell: str) -> set[str] | None:
    """Return the names other than constants in a cell such as "-pi", or None for no formula."""
    if NUMBER_WITH_UNIT.match(cell) or _RANGE_OR_DATE.fullmatch(cell):
        return None
    try:
        return set(names_in(parse_arithmetic(cell))) - CONSTANTS.keys()
    except ValueError:
        return None


def read_value(cell: str, marks: NumberMarks) -> str:
    """Return a cell as our notation spells it. A formula's names are looked up later."""
    if number := normalize_number(cell, marks):
        return number if is_plain_number(number) else number.lower().replace("d", "e")
    if has_two_readings(cell):
        whole = re.sub("[.,]", "", cell)
        raise ValueError(
            f"'{cell}' may have a thousands separator or a decimal mark; write it as {whole} or as "
            f"{cell}0, and likewise all such numbers"
        )
    if cell.endswith("%") and (percent := normalize_number(cell[:-1], marks)):
        raise ValueError(
            f"'{cell}' may mean {float(percent) / 100:g}, {percent} or a share of another value; "
            "write each percentage as the number that the model is to get"
        )
    if bracketed := _BRACKETED.fullmatch(cell):
        raise ValueError(
            f"'{cell}' may be negative, as in accounts; write -{bracketed[1]} or {bracketed[1]}"
        )
    if formula_names(cell) is not None:
        return cell
    raise ValueError(
        f"'{excerpt(cell)}' is not a number; write each value as one number with no unit, in the "
        "units that the model expects"
    )


def usage_of(word: str) -> str:
    """Return how our notation writes the distribution that a word names."""
    if word == "truncnorm":
        return "normal:MEAN,SD,low=LOW,high=HIGH"
    usages = {**USAGES, FIXED: "choice:VALUE"}
    return re.sub(r"[][]", "", usages.get(distribution_named(word) or "", "DIST"))


def from_salib(name: str, first: str, second: str, word: str, note: Callable[[str], None]) -> str:
    """Return the distribution of a row of SALib's, from its two numbers and its fifth cell."""
    family = SALIB_DISTRIBUTIONS.get(word or "unif")
    if family is None:
        raise ValueError(
            f"without a header, the fifth value must be one of SALib's "
            f"{', '.join(SALIB_DISTRIBUTIONS)}, and not '{excerpt(word)}'; write the row as "
            f"{name}={usage_of(word)}"
        )
    if family == "triangular":
        return _salib_triangle(name, first, second, note)
    if not word and _number(first) > _number(second):
        raise ValueError(
            f"the lower bound {first} is above the upper bound {second}; if these are bounds, swap "
            f"them, and if they are a mean and an SD, write {name}=normal:{first},{second}"
        )
    if family in ("uniform", "loguniform"):
        _check_bounds(name, first, second)
    return _checked(f"{family}:{first},{second}")


def _salib_triangle(name: str, end: str, peak: str, note: Callable[[str], None]) -> str:
    """Read SALib's triangle, which runs from 0 to `end` and has its mode at the share `peak`."""
    if not (_number(end) > 0 and 0 <= _number(peak) < 1):
        raise ValueError(
            "SALib's triang takes the upper end, and then the peak's position as a share below 1; "
            f"write the row as {name}=triangular:LOW,MODE,HIGH"
        )
    text = f"triangular:0,{Decimal(end) * Decimal(peak)},{end}"
    note(f"read {name} as {text}, since SALib's triang has the upper end and the peak's share")
    return text


def from_columns(
    name: str, word: str, values: Mapping[str, str], note: Callable[[str], None]
) -> str:
    """Return the distribution of a row under a header.

    `word` is its cell in the column of distributions, and `values` has its other cells by role.
    """
    given = {role: value for role, value in values.items() if is_parameter(role)}
    if distribution_named(word.partition(":")[0]) == FIXED:
        return _constant(name, word, values)
    if word and (":" in word or not distribution_named(word)):
        return _own_notation(word, given)
    if not word:
        if given.keys() - {"step"} != {"low", "high"} or BASE in values:
            raise ValueError(_explain_readings(name, values))
        word = "uniform"
    family = distribution_named(word) or word
    if family in MARGINALS:
        given = _complete(name, word, family, given, values)
    elif not (family.startswith("scipy.") and given):
        usage = USAGES.get(family, f"{family}:P,...")
        raise ValueError(f"{word} needs its values after its name; write the row as {name}={usage}")
    if "low" in given and "high" in given:
        _check_bounds(name, given["low"], given["high"])
        _check_centre(values)
    if family == "lognormal" and "mu" in given:
        note(f"for the lognormal {name}, mu and sigma describe the logarithm")
    elif family == "lognormal" and "mean" in given:
        note(f"for the lognormal {name}, mean and sd describe the variable, not its logarithm")
    if list(given) == ["low", "high"] and family in ("uniform", "loguniform"):
        return _checked(f"{family}:{given['low']},{given['high']}")
    return _checked(f"{family}:" + ",".join(f"{key}={value}" for key, value in given.items()))


def _constant(name: str, word: str, values: Mapping[str, str]) -> str:
    """Return the distribution of a row that says "fixed" or "fixed:3", and has only one value."""
    cells = [word.partition(":")[2].strip(), *map(values.get, _LOCATIONS)]
    numbers = [cell for cell in cells if cell]
    agree = numbers and all(_number(each) == _number(numbers[0]) for each in numbers)
    if not agree or any(_number(values[role]) != 0 for role in values if role not in _LOCATIONS):
        raise ValueError(f"a constant needs just one number; write the row as {name}=choice:VALUE")
    return f"choice:{numbers[0]}"


def _own_notation(text: str, given: Mapping[str, str]) -> str:
    """Return a cell that is not just the name of a distribution. The notation's parser reads it."""
    word, colon, parameters = map(str.strip, text.partition(":"))
    # Other tools order their parameters differently, so only the letter case is put right.
    if word.lower() not in USAGES and not word.startswith("scipy."):
        raise ValueError(
            f"'{excerpt(word)}' is not the name of a distribution; use one of "
            f"{', '.join(MARGINALS)}, or {FIXED} for a constant"
        )
    if given:
        raise ValueError(
            f"'{excerpt(text)}' has its own parameters, but the row has {', '.join(given)} too; "
            "empty those cells, and add any limits to the distribution, as in normal:10,2,low=0"
        )
    text = (word.lower() if word.lower() in USAGES else word) + colon + parameters
    return _checked(text) if word.lower() in MARGINALS else text


def _complete(
    name: str, word: str, family: str, given: Mapping[str, str], values: Mapping[str, str]
) -> dict[str, str]:
    """Return the parameters in the distribution's order. An empty cell never takes a default."""
    signature = MARGINALS[family]
    given = dict(given)
    if family == "normal":
        given = {{"mu": "mean", "sigma": "sd"}.get(key, key): given[key] for key in given}
    centre = values.get(BASE) or values.get(NOMINAL)
    if centre and "mode" in signature.parameters:
        given.setdefault("mode", centre)
    if centre and family == "normal" and "sd" in given:
        given.setdefault("mean", centre)
    forms = [signature.required or signature.parameters, *signature.alternatives]
    if family == "beta":
        forms.append(("mean", "sd"))
    if not any(set(keys) <= given.keys() for keys in forms) and not signature.percentiles(
        dict.fromkeys(given, 0.0)
    ):
        # A mean that is taken for mu gives absurd values, so mu is advised only if it is given.
        forms = [keys for keys in forms if "mu" not in keys or "mu" in given]
        nearest = max(forms, key=lambda keys: len(given.keys() & keys))
        raise ValueError(_explain_missing(name, word, family, nearest, given))
    order = [*(key for key in signature.parameters if key in given), *given]
    if "low" not in signature.parameters:
        order.sort(key=lambda key: key in ("low", "high"))
    return {key: given[key] for key in order}


def _explain_missing(
    name: str, word: str, family: str, needed: tuple[str, ...], given: Mapping[str, str]
) -> str:
    """Say how to complete a row, in the form that has the parameters `needed`."""
    form = ",".join(f"{key}={key.upper()}" for key in needed)
    message = (
        f"{word} needs values in columns named {', '.join(needed)}; put them there, or write the "
        f"row as {name}={family}:{form}"
    )
    if family == "lognormal":
        message += ". Its mean and sd describe the variable, and mu and sigma its logarithm"
    if given.keys() & ({"low", "high"} - set(needed)):
        message += ". Any numbers left in the columns of bounds will truncate it"
    return message


def _explain_readings(name: str, values: Mapping[str, str]) -> str:
    """Say how to write a row that names no distribution, and has more or less than two bounds."""
    low = values.get("low")
    high = values.get("high")
    centres = [values[key] for key in ("mode", BASE, "mean", "mu", NOMINAL) if key in values]
    centre = centres[0] if centres else None
    spread = values.get("sd") or values.get("sigma")
    add_column = "say in a column named 'distribution'"
    if centre and spread:
        limits = " (the bounds then truncate it)" if low or high else ""
        return (
            f"a mean and an SD fit many distributions; {add_column} which, such as normal{limits}"
        )
    if low and high and values.keys() & {"mode", BASE}:
        return (
            f"{low}, {centre} and {high} fit several distributions; {add_column} which, such "
            "as triangular or pert, or rename the column of the middle value to 'nominal' to use "
            "only the bounds"
        )
    if centre and TOLERANCE in values and not (low or high):
        return (
            "a tolerance may be a limit, a whole width or a multiple of the SD; use the header "
            "name,min,max with the limits, or name,distribution,mean,sd"
        )
    if low and high:
        others = [role for role in values if is_parameter(role) and role not in ("low", "high")]
        return (
            f"the row has {', '.join(others)} beside its bounds; {add_column} what they describe, "
            "or delete them to use only the bounds"
        )
    if any(re.fullmatch(r"p[\d.]+", role) for role in values):
        return f"percentiles fit many distributions; {add_column} which, such as lognormal"
    return (
        f"'{excerpt(name)}' needs a lower and an upper bound, or a distribution; fill in its "
        "cells, or delete the row if it is no variable"
    )


def _number(value: str | None) -> float:
    """Return a finite number's value. Anything else gives NaN, with which no comparison holds."""
    number = float(value) if value and is_plain_number(value) else math.nan
    return number if math.isfinite(number) else math.nan


def _check_bounds(name: str, low: str, high: str) -> None:
    if _number(low) > _number(high):
        raise ValueError(f"the lower bound {low} is above the upper bound {high}; correct them")
    if _number(low) == _number(high):
        raise ValueError(
            f"both bounds are {low}; for a constant, write the row as {name}=choice:{low}"
        )


def _check_centre(values: Mapping[str, str]) -> None:
    """Refuse bounds that may be deviations, as -0.1 and 0.1 are beside the nominal value 25."""
    centre = values.get(NOMINAL) or values.get(BASE)
    if _number(centre) < _number(values["low"]) or _number(centre) > _number(values["high"]):
        raise ValueError(
            f"the nominal value {centre} is outside {values['low']} to {values['high']}; if those "
            "are deviations from it, write the limits themselves, and otherwise empty its cell"
        )


def _arguments(text: str) -> list[str]:
    """Return the values of a distribution's parameters, without their names."""
    return [each.rpartition("=")[2].strip() for each in text.partition(":")[2].split(",")]


def _checked(text: str) -> str:
    """Return a distribution, after finding now, while its row is known, any fault in it."""
    if all(map(is_plain_number, _arguments(text))):
        try:
            parse_marginal(text)
        except UsageError as error:
            raise ValueError(error.message) from None
    return text


def refuse_placeholders(text: str, names: Container[str]) -> None:
    """Refuse a parameter that is a lone word, such as "TBD", unless a variable has that name."""
    if text.partition(":")[0] not in MARGINALS:
        return
    for word in _arguments(text):
        is_word = word.isidentifier() and parse_number(word) is None  # "inf" is a number.
        if is_word and formula_names(word) and word not in names:
            raise ValueError(
                f"'{excerpt(word)}' is neither a number nor a variable; replace it with a number, "
                f"or write 1*{word} if it is given by {option('--param')} or {option('--sweep')}"
            )

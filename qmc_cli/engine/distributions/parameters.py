"""Reading the parameters of a distribution, such as "0,sqrt(2),low=0", as texts or as numbers."""

import math
import re

from qmc_cli.engine.distributions.marginals import require
from qmc_cli.engine.formula_syntax import split_outside_brackets
from qmc_cli.engine.number_parser import parse_extended_real

# A key, then one equals sign. The value may hold a comparison, such as where(w >= 1, 2, 3).
_NAMED = re.compile(r"(?P<key>[^=()<>!]*)=(?!=)(?P<value>.*)", re.DOTALL)
_DISTRIBUTION = re.compile(r"\s*[a-z.]+:")  # the start of a distribution, as in "normal:1"


def split_parameters(text: str) -> tuple[list[str], dict[str, str]]:
    """Split "1,max(a,b),low=0" into the texts by position and the texts by name."""
    positional: list[str] = []
    named: dict[str, str] = {}
    parts = split_outside_brackets(text) if text else []
    for part in parts:
        if assignment := _NAMED.fullmatch(part):
            key = assignment["key"].strip()
            if _DISTRIBUTION.match(assignment["value"]):
                raise ValueError(f"'{part}' is another variable; define each variable separately")
            if key in named:
                raise ValueError(f"the parameter {key} is given twice")
            named[key] = assignment["value"].strip()
        elif named:
            raise ValueError(
                "a parameter without a name follows a named one; put named parameters last"
            )
        else:
            positional.append(part.strip())
    return positional, named


def parse_parameter(text: str) -> float:
    """Read a number, or a constant expression such as sqrt(2). It may be infinite."""
    if "%" in text or "±" in text:
        raise ValueError(
            f"'{text}' is not a number. Write 8% as 0.08, and 5% of 200 as 0.05*200; for a range "
            "such as 200 ± 10, write its ends, as in uniform:190,210"
        )
    try:
        number = float(text)
    except ValueError:
        number = parse_extended_real(text)
    require(not math.isnan(number), "numbers as its parameters")
    return number


def parse_parameters(text: str) -> tuple[list[float], dict[str, float]]:
    """Split "1,2,low=0" into the numbers by position and the numbers by name."""
    positional, named = split_parameters(text)
    return (
        [parse_parameter(value) for value in positional],
        {key: parse_parameter(value) for key, value in named.items()},
    )

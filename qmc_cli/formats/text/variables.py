"""Reading the file given to --vars, which names one variable and its distribution on each line.

A line is in our own notation, or in that of the parameter files of SALib, a library for sensitivity
analysis. A # starts a comment.

    load=normal:10,2            NAME=DIST
    length 1 5                  name, low, high: uniform between them
    mass 10 2 NA norm           the same, then a group and a distribution; here the mean and the sd
"""

import re

from qmc_cli.formats.options import ReadPurpose
from qmc_cli.formats.source import Source, open_source
from qmc_cli.formats.text.cells import parse_number
from qmc_cli.messages import option

# Our names for the distributions of SALib that can be read.
_SALIB_DISTRIBUTIONS = {"": "uniform", "unif": "uniform", "norm": "normal"}


def read_variables(path: str) -> tuple[tuple[str, str], ...]:
    """Return each variable's name and distribution, such as ("length", "uniform:1,5")."""
    variables = []
    with open_source(path, None, ReadPurpose(has_options=False), note=lambda _: None) as source:
        lines = b"".join(source.text_chunks()).decode().split("\n")
        for line_number, written in enumerate(lines, 1):
            line = re.sub(r"(^|\s)#.*", "", written).strip()
            if not line:
                continue
            name, _, distribution = map(str.strip, line.partition("="))
            if name and distribution:
                variables.append((name, distribution))
            else:
                variables.append(_parse_salib_line(source, line, line_number))
        if not variables:
            raise source.error("the file defines no variables; write one NAME=DIST on each line")
    return tuple(variables)


def _parse_salib_line(source: Source, line: str, line_number: int) -> tuple[str, str]:
    """Return the name and distribution from "name low high [group [distribution]]"."""
    name, *cells = re.split(r"\s*,\s*|\s+", line)
    if not 2 <= len(cells) <= 4 or any(parse_number(cell) is None for cell in cells[:2]):
        message = (
            "expected NAME=DIST, such as load=normal:5,1, or a name followed by its lower and "
            "upper bounds"
        )
        raise source.error(message, line_number)
    low, high, group, salib_name = cells + [""] * (4 - len(cells))
    if group not in ("", "NA", name):
        message = (
            f"the fourth value, '{group}', would name a group, but groups are not read from the "
            f"file; use {option('--group')} instead, or check for a space in the variable's name"
        )
        raise source.error(message, line_number)
    if salib_name not in _SALIB_DISTRIBUTIONS:
        raise source.error(
            f"the distribution '{salib_name}' cannot be read in SALib's format; write this line "
            "as NAME=DIST",
            line_number,
        )
    return name, f"{_SALIB_DISTRIBUTIONS[salib_name]}:{low},{high}"

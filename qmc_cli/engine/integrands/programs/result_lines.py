"""Parsing one line that an external program printed as the result for one point.

A line is either numbers, separated by blanks, commas, tabs or semicolons, or a JSON object that
names them. A header line may name the numbers too. Under such names the program may echo its
inputs, which are checked and are no outputs. `replies.py` matches the lines to the points.
"""

import csv
import json
import math
import re
from decimal import Decimal
from typing import Any

from qmc_cli.errors import QmcError
from qmc_cli.numerals import NUMBER, respell, to_float

# The outputs at one point, by name. A lone output without a name has the key None.
NamedValues = dict[str | None, float]

# A message quotes at most so many characters of a line, which is room for an error's text.
_MAX_QUOTED_LENGTH = 200

# The words that count as numbers: truth values, and the usual ways to say that a value is missing.
_MISSING_WORDS = ("", "na", "nan", "+nan", "-nan", "null", "none")
_WORD_VALUES = {"true": 1.0, "false": 0.0, **dict.fromkeys(_MISSING_WORDS, math.nan)}
# Such as 0,05 or 1,2345 or 1,5e-03. Two whole numbers hardly look like this, and a number with a
# decimal comma nearly always does.
_DECIMAL_COMMA = re.compile(
    r"(?<![^\s;])[-+]?\d+,(0\d+|\d{4,}|\d+e[-+]\d+)(?![^\s;])", re.IGNORECASE
)
# The separators of cells, of which the first that occurs in a line is used.
_SEPARATORS = "\t;,"

# The keys of JSON under which a program gives the text of an error, and those for other remarks.
# Under these, null means that there is nothing to say. Under any other key it is a missing result.
_ERROR_KEY = re.compile(r"(err|errors?|exception|traceback)[ _]?(message|msg|text)?", re.IGNORECASE)
_REMARK_KEY = re.compile(r"(warning|message|msg|reason|note|comment|detail)s?", re.IGNORECASE)
_NO_ERROR_TEXTS = ("", "ok", "no", "no error", "no errors", "success", "n/a", "-")

# An echoed input may be off by this share, as after a trip through single precision.
_ECHO_TOLERANCE = 1e-6
# This cap on the exponent of an echo's last digit keeps its power of 10 within a float.
_MAX_DIGIT_EXPONENT = 300


def quote(line: str) -> str:
    """Return as much of a line as a message shows, in quotation marks."""
    return f"'{line[:_MAX_QUOTED_LENGTH]}'"


def parse_number(cell: str) -> float | None:
    """Return the value of a cell, or None if it is other text."""
    cell = cell.strip().lower()
    if NUMBER.fullmatch(cell):
        return to_float(cell)
    return _WORD_VALUES.get(cell)


def _separator_of(line: str) -> str | None:
    return next((mark for mark in _SEPARATORS if mark in line), None)


def split_cells(line: str) -> list[str]:
    """Split a line into cells. It may be in square brackets, and may end with a separator."""
    if line.startswith("[") and line.endswith("]"):
        line = line[1:-1]
    separator = _separator_of(line)
    if separator is None:
        return line.split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # A cell is far too long to be a number or a name.
        return [line]
    if not cells[-1]:
        cells.pop()
    return [cell.strip() for cell in cells]


def split_first_cell(line: str) -> tuple[str, str]:
    """Return the first cell of a line of CSV, without any quotes, and the rest of the line."""
    first, _, rest = line.partition(_separator_of(line) or "\n")
    return first.strip(' "'), rest


def parse_header(line: str) -> list[str] | None:
    """Return the names in a line of distinct names and no numbers, or None for any other line."""
    if line.startswith("{"):
        return None
    cells = split_cells(line)
    are_names = all(parse_number(cell) is None for cell in cells)
    return cells if are_names and len(set(cells)) == len(cells) else None


def _flatten(name: str, value: Any) -> NamedValues:
    """Return the numbers in a JSON value or a cell. Nested ones get names such as v.1 or v.key.

    Text that is no number is taken for a remark, and is left out.
    """
    if isinstance(value, list | dict):
        items = value.items() if isinstance(value, dict) else enumerate(value, 1)
        numbers: NamedValues = {}
        for key, item in items:
            numbers |= _flatten(f"{name}.{key}", item)
        return numbers
    number = None if value == "" else parse_number(str(value))
    if number is None:
        return {}
    key = name.rpartition(".")[2]
    is_remark = _ERROR_KEY.fullmatch(key) or _REMARK_KEY.fullmatch(key)
    if is_remark and str(value).lower() in ("none", "null"):
        return {}
    return {name: number}


def _check_echo(name: str, printed: str, sent: Any) -> None:
    """Raise QmcError if a number that was printed under a variable's name is not its value.

    A float may have been rounded to the digits that were printed. Labels are not checked.
    """
    if isinstance(sent, str) or not NUMBER.fullmatch(printed) or "inf" in printed.lower():
        return
    echoed = Decimal(respell(printed))
    last_digit = 10.0 ** min(int(echoed.as_tuple().exponent), _MAX_DIGIT_EXPONENT)
    rounding = 0.0 if isinstance(sent, int) else last_digit
    if abs(float(echoed) - sent) > rounding + _ECHO_TOLERANCE * abs(sent):
        raise QmcError(
            f"the program printed {printed} for '{name}', but that input was {sent!r}; print the "
            "results in the order of the input points, and do not name an output after a variable"
        )


def outputs_among(fields: dict[str, Any], inputs: dict[str, Any]) -> NamedValues:
    """Return the numbers among a line's named fields, and check those that echo an input."""
    outputs: NamedValues = {}
    for name, value in fields.items():
        if name in inputs:
            _check_echo(name, str(value), inputs[name])
        else:
            outputs |= _flatten(name, value)
    return outputs


def _load_object(line: str) -> dict[str, Any]:
    """Return the fields of a JSON object, or nothing for any other line."""
    if not line.startswith("{"):
        return {}
    try:
        # Numbers stay text, since the check of an echo needs the digits as they were printed.
        return dict(json.loads(line, parse_float=str, parse_int=str))
    except (ValueError, RecursionError):
        return {}


def _error_text(value: Any) -> str | None:
    """Return the text under a key such as "error". A number there is an output like any other."""
    if isinstance(value, dict):
        return _error_text(value.get("message"))
    if isinstance(value, list):
        return next(filter(None, map(_error_text, value)), None)
    is_text = isinstance(value, str) and parse_number(value) is None
    return value if is_text and value.strip().lower() not in _NO_ERROR_TEXTS else None


def reported_error(line: str, inputs: dict[str, Any]) -> str | None:
    """Return the text of the error that a line of JSON reports, if it reports one."""
    fields = _load_object(line)
    keys = [key for key in fields if _ERROR_KEY.fullmatch(key) and key not in inputs]
    return _error_text([fields[key] for key in keys])


def parse_unnamed(cells: list[str]) -> NamedValues:
    """Return cells that are all numbers as one output without a name, or as y1, y2, ..."""
    numbers = [number for number in map(parse_number, cells) if number is not None]
    if len(numbers) != len(cells):
        return {}
    if len(numbers) == 1:
        return {None: numbers[0]}
    return {f"y{k}": number for k, number in enumerate(numbers, 1)}


def parse_result(line: str, header: list[str] | None, inputs: dict[str, Any]) -> NamedValues:
    """Return the outputs in a line, or nothing if the line is no result.

    `inputs` are the coordinates of the line's point, by name. A line that shows a mistake in the
    program, and not just a failure at this point, raises QmcError.
    """
    if line.startswith("{"):
        return {} if reported_error(line, inputs) else outputs_among(_load_object(line), inputs)
    cells = split_cells(line)
    fits_header = len(cells) == len(header or ())
    if not fits_header and _DECIMAL_COMMA.search(line):
        raise QmcError(
            f"the program printed {quote(line)}, which could be one number with a "
            "decimal comma or two numbers; make it print decimal points (try LC_ALL=C), or "
            "separate numbers with a space"
        )
    if header is None:
        return parse_unnamed(cells)
    if not fits_header:
        return {}
    fields = dict(zip(header, cells, strict=True))
    output_cells = [cell for name, cell in fields.items() if name not in inputs]
    if any(not cell or parse_number(cell) is None for cell in output_cells):
        return {}
    return outputs_among(fields, inputs)

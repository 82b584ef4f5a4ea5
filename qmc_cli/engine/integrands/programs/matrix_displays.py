"""Numbers that are only a part of a matrix, as MATLAB and Octave display one.

A row of a display looks like any line of numbers. Only the lines above it show that it is one row
of several, that the other columns came earlier, or that it must be multiplied by a common factor:

    y =

       1.0e+03 *

      Columns 1 through 8

A wrong reading here would hit only some points, such as those with large results. So it is an error
that ends the run, and not a failure that could be skipped.
"""

import re

from qmc_cli.errors import QmcError
from qmc_cli.numerals import COMMON_FACTOR

# All that the rows of a display consist of, with the letters of Inf and NaN.
_ROW_CHARACTERS = "0123456789+-.eInfNa \t\n"
_NAME_HEADING = re.compile(r"[A-Za-z][\w.]*(\(:,:[,\d]+\))? =")
_COLUMNS_HEADING = re.compile(r"Columns? \d+( (through|and) \d+)?:?")
# A heading is looked for only this many characters above a row.
_MAX_DISPLAY_LENGTH = 2**20

PRINT_IN_FULL = (
    r"print the results in full with fprintf('%.17g ', y), or with '%.17g\n' in a filter"
)


def _heading_above(text: str, end: int) -> tuple[str, list[str]]:
    """Return the last line up to the position `end` that is no row, and the rows that follow it.

    There are no rows if the last of them was printed after the display, and is no part of it. The
    rows of one display have no empty line between them, and if one is indented then all are.
    """
    window = text[max(0, end - _MAX_DISPLAY_LENGTH) : end]
    heading_start = window.rstrip(_ROW_CHARACTERS).rfind("\n") + 1
    heading, _, rest = window[heading_start:].partition("\n")
    rows = rest.rstrip().lstrip("\n").split("\n")
    is_one_block = all(row.strip() for row in rows)
    loses_indent = rows[0].startswith(" ") and not rows[-1].startswith(" ")
    return heading.strip(), rows if is_one_block and not loses_indent else []


def factor_of_last_row(text: str) -> float:
    """Return the factor for the line of numbers that ends the text, which is usually 1.

    Raise QmcError if that line is not the whole of the matrix that was displayed.
    """
    heading, rows = _heading_above(text, len(text))
    if not rows:
        return 1.0
    factor = COMMON_FACTOR.fullmatch(heading)
    has_more_rows = len(rows) > 1 and (factor or _NAME_HEADING.fullmatch(heading))
    if has_more_rows or _COLUMNS_HEADING.fullmatch(heading):
        raise QmcError(
            f"the program's last line is only a part of the matrix under '{heading}'; "
            + PRINT_IN_FULL
        )
    return float(factor[1]) if factor else 1.0


def refuse_factor(heading: str) -> None:
    """Raise QmcError if a line is a common factor."""
    if COMMON_FACTOR.fullmatch(heading.strip()):
        raise QmcError(
            f"the program printed its numbers with the common factor '{heading.strip()}', and so "
            f"with few digits; {PRINT_IN_FULL}"
        )


def refuse_factor_above(text: str, position: int) -> None:
    """Raise QmcError if the number at this position is a common factor, or stands under one."""
    line_end = text.find("\n", position)
    end = len(text) if line_end < 0 else line_end
    heading, rows = _heading_above(text, end)
    is_in_display = bool(rows) or heading in text[text.rfind("\n", 0, end) + 1 : end]
    while is_in_display and _COLUMNS_HEADING.fullmatch(heading):
        end = text.rfind(heading, 0, end)
        heading, _ = _heading_above(text, end)
    if is_in_display:
        refuse_factor(heading)

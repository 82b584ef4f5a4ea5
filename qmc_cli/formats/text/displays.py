"""Refusing a matrix that was laid out for a screen, and whose lines are therefore not its rows.

       1.0e+03 *                    MATLAB and Octave take out a common factor,
      Columns 1 through 7           and print a wide matrix in blocks of columns.
             V8        V9           R and pandas print such blocks under their names,
     [7] 0.4820801 0.5995658        and R wraps a long vector.

Such a line would pass for a title, or for a faulty row that the user is told to delete. Either way
the numbers would be wrong. They are not pieced together here, since a display has lost digits
(under the factor 1.0e+05, the number 3 is 0.0000), and does not show where a factor stops applying.
"""

import re
from collections.abc import Iterator

from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import excerpt
from qmc_cli.formats.text.dialect import has_number
from qmc_cli.numerals import COMMON_FACTOR

# A spreadsheet may have quoted the line, and padded it with separators.
_PADDING = r'[ \t",;]*'
_FACTOR_LINE = re.compile(
    rf"\n{_PADDING}(?:\w+ *= *)?({COMMON_FACTOR.pattern}){_PADDING}\n".encode()
)
_BLOCK_LINE = re.compile(rf"(Columns \d+ (?:through|and) \d+):?{_PADDING}\n".encode())
_MATLAB_ADVICE = "write the matrix to a file with 'save -ascii -double FILE NAME'"

# An indented line that starts with a name, and the line below it if that starts with a row's label.
_NAMES_AND_ROW = re.compile(rb"\n ++([A-Za-z_\[][^\n]*)(?=\n( *\[\d+,\][^\n]*|\S[^\n]*))")
# pandas ends the names of each block but the last with a backslash.
_CONTINUED_NAMES = re.compile(rb"\n ++([^\s#][^\n]*+)(?<=  \\)")
# Under "[1]", the index "[2]" may as well number the rows, so it must be higher.
_WRAPPED_VECTOR = re.compile(rb"\[1\] [^\n]*\n *(\[(?![12]\])\d+\]) ")
_R_ADVICE = "write the data to a file with R's write.csv or pandas' to_csv"


def refuse_display(source: Source, chunk: bytes, first_line: int) -> None:
    """Raise an error if a chunk of whole lines, from this line number on, is part of a display."""
    text = b"\n" + chunk
    for match, problem in _find_signs(text, is_start=first_line == 1):
        line = first_line + text.count(b"\n", 1, match.start(1))
        quoted = excerpt(" ".join(match[1].decode().split()))
        raise source.error(f"'{quoted}' {problem}", line)


def _find_signs(text: bytes, is_start: bool) -> Iterator[tuple[re.Match[bytes], str]]:
    """Yield each sign of a display, which is the first group of a match, with what it means."""
    in_blocks = "starts a block of columns, so the lines of the file are not whole rows"
    if b"*" in text and (match := _FACTOR_LINE.search(text)):
        problem = "is a factor for the numbers below it, which were rounded for display"
        yield match, f"{problem}; {_MATLAB_ADVICE}"
    if match := _BLOCK_LINE.search(text):
        yield match, f"{in_blocks}; {_MATLAB_ADVICE}"
    if not is_start:  # R and pandas print too little to reach a later chunk
        return
    if match := _CONTINUED_NAMES.search(text) or _find_second_block(text):
        yield match, f"{in_blocks}; {_R_ADVICE}"
    if match := _WRAPPED_VECTOR.search(text):
        problem = "continues a vector, so the lines of the file are not rows"
        yield match, f"{problem}; write the vector to a file with R's write.csv"


def _find_second_block(text: bytes) -> re.Match[bytes] | None:
    """Find names above a labelled row whose label was seen before under other names."""
    names_by_label: dict[str, list[str]] = {}
    for match in _NAMES_AND_ROW.finditer(text):
        names = match[1].decode().split()
        row = match[2].decode().split()
        is_heading = len(row) > len(names) and not has_number(names)
        if is_heading and names_by_label.setdefault(row[0], names) != names:
            return match
    return None

"""Finding the header and the rows of a table of variables, and the role of each column.

Two numbers beside a name are taken for bounds only under a header that says so, or in a file that
has no header at all. So text above the rows is ignored only if it cannot be a header.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from qmc_cli.engine.inputs.variables import header
from qmc_cli.engine.inputs.variables.lines import Layout, is_header, is_row
from qmc_cli.engine.inputs.variables.with_header import layout_under_header
from qmc_cli.engine.inputs.variables.without_header import layout_without_header
from qmc_cli.errors import join_names
from qmc_cli.formats.source import Source
from qmc_cli.formats.text import cells as cell_rules
from qmc_cli.formats.text.cells import NumberMarks, excerpt
from qmc_cli.formats.text.dialect import BLANKS, Record, has_number
from qmc_cli.formats.text.variables import VariableLines


def find_layout(source: Source, lines: VariableLines, warn: Callable[[str], None]) -> Layout:
    """Return the layout of a file's table, and tell the user what is not used."""
    records = lines.records
    first_row = next((k for k, each in enumerate(records) if is_row(each.cells)), len(records))
    headers = [record for record in records[:first_row] if is_header(record.cells)]
    _refuse_later_headers(source, records[first_row:], headers)
    if headers:
        top = max(headers, key=lambda each: sum(map(bool, map(header.role_of, each.cells))))
        layout = layout_under_header(source, lines, top)
    else:
        layout = layout_without_header(source, lines, first_row, warn)
    _check_comments(source, lines, layout, warn)
    used = {row.line for row in layout.rows}
    unused = [
        f"'{excerpt(' '.join(each.cells).strip())}' on {source.line_noun} {each.line}"
        for each in records
        if each.line not in used and each not in headers
    ]
    if unused:
        source.note(f"{source.name}: ignored {join_names(unused)}")
    return replace(layout, marks=_find_marks(source, layout, lines.separator))


def _refuse_later_headers(source: Source, rows: Sequence[Record], headers: list[Record]) -> None:
    """Refuse a new header among the rows, since it changes the meaning of those below it."""
    known = [each.cells for each in headers]
    for row in rows:
        roles = [header.role_of(cell) for cell in row.cells if len(cell) > 1]
        if header.NAME in roles and is_header(row.cells) and row.cells not in known:
            raise source.error(
                "this header stands below other rows; put one header at the top of the file, with "
                "a column for each kind of value, such as name,distribution,min,max,mean,sd",
                row.line,
            )


def _check_comments(
    source: Source, lines: VariableLines, layout: Layout, warn: Callable[[str], None]
) -> None:
    """Object to a comment that may be a variable, such as "% Cr,16,18" or "# of pumps,3,5".

    A # is the usual way to switch a row off, so it gets only a warning, and only under a header.
    """
    for comment in lines.comments:
        text = comment.cells[0]
        cells = text.split(None if lines.separator == BLANKS else lines.separator)
        cells = [cell.strip(' "') for cell in cells]
        if not text.startswith("#") and is_row(cells):
            raise source.error(
                "the line may be a comment or a variable; start a comment with ##, or put the "
                "variable's name in double quotes",
                comment.line,
            )
        is_prose = lines.separator == BLANKS and len(cells) > len(layout.headings)
        has_values = is_row(cells) or any(map(header.is_distribution, cells[1:]))
        if layout.headings and re.match("#[^#]", text) and has_values and not is_prose:
            message = (
                f"'{excerpt(text)}' is skipped as a comment; if it is a variable, remove the # "
                "from its name, and otherwise start the line with ##"
            )
            warn(source.error(message, comment.line).message)


def _find_marks(source: Source, layout: Layout, separator: str) -> NumberMarks:
    """Return the roles of the comma and the point, as the columns of numbers show them."""
    if source.is_sheet:
        return NumberMarks(comma="unknown")
    cells = [
        cell
        for row in layout.rows
        for role, cell in zip(layout.roles, row.cells, strict=False)
        if role not in (header.NAME, header.GROUP, *header.UNUSED) and has_number([cell])
    ]
    marks = cell_rules.infer_marks(cells, separator)
    has_sure_point = any("." in cell and not cell_rules.has_two_readings(cell) for cell in cells)
    if separator == ";" and marks.point == "decimal" and not has_sure_point:
        return replace(marks, point="unknown")  # Where semicolons are usual, 1.200 is 1200.
    return marks

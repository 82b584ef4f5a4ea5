"""The layout of a table of variables that has no header, and so is in SALib's format.

Each row is a name, two numbers, and perhaps a group and a distribution. Other tables look much the
same, so a row that may mean something else is refused.
"""

import re
from collections.abc import Callable

from qmc_cli.engine.inputs.variables import header
from qmc_cli.engine.inputs.variables.lines import (
    Layout,
    has_data,
    is_notation,
    is_prose,
    is_value,
    without_footer,
)
from qmc_cli.engine.inputs.variables.rows import SALIB_DISTRIBUTIONS, usage_of
from qmc_cli.engine.inputs.variables.with_header import (
    HEADERS_THAT_WORK,
    describe_unknown_header,
    fit_to_header,
)
from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import excerpt
from qmc_cli.formats.text.dialect import BLANKS, has_number
from qmc_cli.formats.text.header_detection import is_units_line
from qmc_cli.formats.text.variables import VALUES_IN_ROW, VariableLines

# Words above rows without a header that show their two numbers not to be bounds.
_CENTRES = {"mean", "mu", header.NOMINAL, header.BASE}
_SPREADS = {"sd", "sigma", header.TOLERANCE}


def layout_without_header(
    source: Source, lines: VariableLines, first_row: int, warn: Callable[[str], None]
) -> Layout:
    """Return the layout of the records. The one at `first_row` is the first certain row."""
    records = lines.records
    titles = records[:first_row] if first_row < len(records) else []
    start = next((k for k, each in enumerate(titles) if not is_prose(each)), len(titles))
    rows = without_footer(records[start:])
    has_rows = any(has_data(row.cells) for row in rows) or not lines.assignments
    first = rows[0].cells
    is_heading = not has_data(first) or (
        header.role_of(first[0]) == header.NAME and "%" in first[-1]
    )
    if has_rows and len(rows) > 1 and len(first) > 1 and is_heading:
        message = describe_unknown_header(first)
        if header.role_of(first[0]) != header.NAME:
            message += ". If the line is only a title, replace it with such a header"
        raise source.error(message, rows[0].line)
    if all(len(row.cells) > 1 and is_notation(row.cells[1]) for row in rows):
        roles = (header.NAME, header.DISTRIBUTION)
        return Layout([fit_to_header(source, row, roles, lines.separator) for row in rows], roles)
    for row in rows:
        is_sure = lines.is_plain and len(row.cells) <= len(header.SALIB_ROLES)
        if not is_sure and (problem := _find_fault(row.cells, lines.separator)):
            raise source.error(problem, row.line)
    layout = Layout(rows, header.SALIB_ROLES)
    _refuse_doubtful_groups(source, layout)
    above = [each for each in (*lines.comments, *titles) if each.line < rows[0].line]
    if above and not any(layout.cell(row, header.DISTRIBUTION) for row in rows):
        nearest = max(above, key=lambda each: each.line)
        if _denies_bounds(nearest.cells[0]):
            doubt = source.error(
                f"'{excerpt(nearest.cells[0])}' suggests that the numbers below are not bounds; "
                f"replace it with the header {HEADERS_THAT_WORK}",
                nearest.line,
            )
            if nearest in titles:
                raise doubt
            # A comment may only say where the bounds come from, as in "# mean +/- 2 sd".
            warn(f"{doubt.message}. They are read as bounds")
    return layout


def _find_fault(cells: list[str], separator: str) -> str | None:
    """Say why a row is not "name low high [group [distribution]]", unless it is."""
    values = cells[1 : 1 + VALUES_IN_ROW]
    rest = cells[1 + VALUES_IN_ROW :]
    has_values = any(is_value(cell) or cell[:1].isdigit() for cell in cells[1:])
    if len(values) < VALUES_IN_ROW or not has_values:
        return (
            "expected NAME=DIST, such as load=normal:5,1, or a name followed by its lower and "
            "upper bounds; if the line is no variable, start it with #"
        )
    is_extra_number = bool(rest) and is_value(rest[0])
    if separator == BLANKS and rest and all(map(is_value, cells[-VALUES_IN_ROW:])):
        return (
            "the row may have blanks in its name, or more than two values; put double quotes round "
            f'such a name, as in "{" ".join(cells[:-VALUES_IN_ROW])}", or else add a header that '
            "names every column"
        )
    if is_extra_number or len(cells) > len(header.SALIB_ROLES) or has_number(cells[:1]):
        commas = ""
        if separator == ",":
            commas = "; with decimal commas, put semicolons between the cells"
        return (
            "the row is not just a name and two bounds; add a header that names every column, "
            f"such as name,min,max,nominal, name,min,max,group or "
            f"name,min,mode,max,distribution{commas}"
        )
    return None


def _refuse_doubtful_groups(source: Source, layout: Layout) -> None:
    """Refuse a fourth column that is more likely distributions or units than SALib's groups."""
    rows = [row for row in layout.rows if len(row.cells) == len(header.SALIB_ROLES) - 1]
    for row in rows:
        name, *_, group = row.cells
        if group in (name, "NA"):
            continue
        if group in SALIB_DISTRIBUTIONS:
            other = "SALib's distribution, put a cell with NA before it in each row"
        elif header.suggests_distribution(group):
            other = f"a distribution, write each row in the form {name}={usage_of(group)}"
        elif is_units_line([group]):
            other = "a unit, add the header name,min,max,unit"
        else:
            continue
        raise source.error(
            f"the fourth value, '{group}', has two readings; if it is {other}, and if it is a "
            "group, add the header name,min,max,group",
            row.line,
        )


def _denies_bounds(text: str) -> bool:
    """Return whether a text such as "# name mean sd" names a centre and a spread, but no bounds."""
    roles = set(map(header.role_of, re.split(r"[\s,;|]+", text)))
    return bool(roles & _CENTRES and roles & _SPREADS and not roles & {"low", "high"})

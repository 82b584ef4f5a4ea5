"""The layout of a table of variables that has a header, which says what each column holds."""

import re
from collections.abc import Sequence
from dataclasses import replace

from qmc_cli.engine.inputs.variables import header
from qmc_cli.engine.inputs.variables.lines import (
    Layout,
    has_data,
    is_value,
    mentions_number,
    without_footer,
)
from qmc_cli.errors import join_names
from qmc_cli.formats.source import Source
from qmc_cli.formats.text.cells import excerpt, is_missing
from qmc_cli.formats.text.dialect import BLANKS, Record, has_number
from qmc_cli.formats.text.header_detection import is_units_line
from qmc_cli.formats.text.variables import VALUES_IN_ROW, VariableLines

HEADERS_THAT_WORK = (
    "name,min,max if the numbers are bounds, or one such as name,distribution,mean,sd if not"
)


def layout_under_header(source: Source, lines: VariableLines, top: Record) -> Layout:
    """Return the layout of the rows below the header `top`."""
    below = [each for each in lines.records if each.line > top.line and each.cells != top.cells]
    if below and not has_data(below[0].cells) and is_units_line(below[0].cells):
        top = _with_units(top, below.pop(0))
    rows = without_footer(below)
    if lines.separator == "\t" and not source.is_sheet:
        top, *rows = _without_padding([top, *rows])
    roles = header.roles_of(top.cells)
    if rows and lines.separator == BLANKS and _has_row_numbers(rows, len(roles)):
        rows = [Record(row.line, row.cells[1:]) for row in rows]
    _infer_roles(roles, rows)
    layout = Layout(rows, roles, top.cells)
    try:
        _check_columns(layout)
    except ValueError as error:
        raise source.error(str(error), top.line) from None
    rows = [fit_to_header(source, row, roles, lines.separator) for row in rows]
    _check_unused_columns(source, layout)
    return replace(layout, rows=rows)


def _with_units(top: Record, units: Record) -> Record:
    """Return a header with the units from the line below it, as in "Min (mm)"."""
    cells = list(top.cells)
    for j, unit in enumerate(units.cells[: len(cells)]):
        if unit.strip("-") and header.role_of(cells[j]) not in (header.NAME, *header.UNUSED):
            cells[j] += f" ({unit.strip('()[]')})"
    return Record(top.line, cells)


def _without_padding(records: list[Record]) -> list[Record]:
    """Remove the empty cells from a table that runs of tabs only align."""
    filled = [Record(each.line, [cell for cell in each.cells if cell]) for each in records]
    is_padded = (
        all(each.cells[0] for each in records) and len({len(each.cells) for each in filled}) == 1
    )
    return filled if is_padded else records


def _has_row_numbers(rows: Sequence[Record], width: int) -> bool:
    """Return whether each row starts with a number that has no heading, as R and pandas print."""
    return all(len(row.cells) == width + 1 and row.cells[0].isdigit() for row in rows)


def _column(rows: Sequence[Record], j: int) -> list[str]:
    """Return the cells of a column that are filled in."""
    cells = [row.cells[j] for row in rows if j < len(row.cells)]
    return [cell for cell in cells if not is_missing(cell)]


def _infer_roles(roles: list[str], rows: Sequence[Record]) -> None:
    """Find the distributions and the names by their cells, if no heading shows where they are."""
    for j, role in enumerate(roles):
        cells = _column(rows, j)
        if role in ("scale", "shape") and not any(map(is_value, cells)):
            roles[j] = header.UNKNOWN  # It has words such as "linear", and is no parameter.
        if roles[j] != header.UNKNOWN or not cells:
            continue
        if header.DISTRIBUTION not in roles and all(map(header.is_distribution, cells)):
            roles[j] = header.DISTRIBUTION
        elif header.NAME not in roles and not has_number(cells):
            roles[j] = header.NAME


def _check_columns(layout: Layout) -> None:
    """Raise a ValueError unless the header has one reading."""
    roles = layout.roles
    for j, role in enumerate(roles):
        if role not in (*header.UNUSED, header.NOMINAL) and role in roles[:j]:
            raise ValueError(
                f"the columns '{layout.headings[roles.index(role)]}' and '{layout.headings[j]}' "
                "mean the same; delete the one that is not to be used"
            )
    if header.NAME not in roles:
        raise ValueError("no column has the variables' names; add one with the heading 'name'")
    parameters = [
        each for each, role in zip(layout.headings, roles, strict=True) if header.is_parameter(role)
    ]
    has_spread = header.TOLERANCE in roles
    if len(parameters) < VALUES_IN_ROW and header.DISTRIBUTION not in roles and not has_spread:
        raise ValueError(describe_unknown_header(layout.headings))
    # A nominal value may serve as the mean, or be what a percentage refers to.
    if header.DISTRIBUTION in roles or "%" in "".join(parameters):
        centres = (header.NOMINAL, header.BASE)
        parameters += [layout.headings[roles.index(role)] for role in centres if role in roles]
    qualifiers = set(map(header.qualifier_of, parameters))
    if len(qualifiers) > 1 or not all(map(_is_unit, qualifiers)):
        raise ValueError(
            f"the columns {join_names(parameters)} may not hold plain values in one unit; if they "
            "do, use headings without brackets or %, and otherwise give values under headings "
            "such as min and max, p10 and p90, or median and gsd for a geometric mean and SD"
        )


def _is_unit(qualifier: str) -> bool:
    """Return whether each word is a unit, as in "kN m" but not in "log m" or "95% CI"."""
    return all(is_units_line([word]) for word in re.split(r"[-\s()*·]+", qualifier))


def describe_unknown_header(headings: Sequence[str]) -> str:
    """Return the message for headings that give their columns no role."""
    listed = join_names([excerpt(each) for each in headings if each])
    return (
        f"the headings {listed} do not say what the numbers are; with one variable in each row, "
        f"use the header {HEADERS_THAT_WORK}"
    )


def fit_to_header(source: Source, row: Record, roles: Sequence[str], separator: str) -> Record:
    """Return a row whose cells are certain to stand under their headings."""
    last = len(roles) - 1
    cells = row.cells
    if separator == "," and roles[last] == header.DISTRIBUTION and ":" in "".join(cells[last:][:1]):
        return Record(row.line, [*cells[:last], ",".join(cells[last:])])  # normal:10,2 unquoted
    is_misaligned = separator == BLANKS and 1 < len(cells) < len(roles)
    if len(cells) > len(roles) or is_misaligned:
        mark = {BLANKS: "blanks", ",": "commas", ";": "semicolons"}.get(separator, "a separator")
        advice = f"put double quotes round each cell that has {mark} in it"
        if is_misaligned:
            advice = "put double quotes round a heading with blanks, and NA in each empty cell"
        elif separator not in (BLANKS, ",", ";"):
            advice = "give each column a heading, and each row one cell for each heading"
        raise source.error(
            f"found {len(cells)} cells under {len(roles)} headings; {advice}", row.line
        )
    unit = dict(zip(roles, cells, strict=False)).get(header.UNIT, "")
    if separator in (",", BLANKS) and unit != "1" and has_number([unit]):
        raise source.error(
            f"the unit is the number {unit}, so a cell may have been split; put double quotes "
            f"round a value with commas or blanks, or, if the unit is right, write it as [{unit}]",
            row.line,
        )
    return row


def _may_hold_parameters(layout: Layout, j: int) -> bool:
    """Return whether a column has numbers, but no heading that says they can be ignored."""
    cells = _column(layout.rows, j)
    if j == 0 and all(map(str.isdigit, cells)):
        return False  # It numbers the rows.
    if layout.roles[j] == header.UNKNOWN:
        return any(map(mentions_number, cells))
    # A second column of names, such as "Factor", may have "Layer 1" but not "1000".
    is_spare = layout.roles[j] != header.NAME and header.role_of(layout.headings[j]) == header.NAME
    return is_spare and any(map(is_value, cells))


def _check_unused_columns(source: Source, layout: Layout) -> None:
    """Note the columns that are ignored, and refuse one that may change a distribution."""
    ignored = []
    for j, (heading, role) in enumerate(zip(layout.headings, layout.roles, strict=True)):
        cells = _column(layout.rows, j)
        is_reference = role == header.NOMINAL and header.DISTRIBUTION not in layout.roles
        if cells and (role in header.UNUSED or is_reference):
            ignored.append(f"'{heading}'" if heading else str(j + 1))
        if role == header.UNKNOWN and cells:
            for text in filter(header.suggests_distribution, [heading, *cells]):
                raise source.error(
                    f"'{excerpt(text)}' in column {j + 1} may change a distribution; delete that "
                    "column, and name any distribution other than uniform, such as loguniform or "
                    "integers, in a column 'distribution'"
                )
        if _may_hold_parameters(layout, j):
            raise source.error(
                f"column {j + 1} has numbers, but its heading '{excerpt(heading)}' does not say "
                "what they are; if they do not change the variables, use the heading 'note'. "
                "Otherwise replace the column: give each parameter its own, such as min, max, mean "
                "or sd, and apply any shift or factor in the model"
            )
    if ignored:
        noun = "column" if len(ignored) == 1 else "columns"
        source.note(f"{source.name}: ignored the {noun} {join_names(ignored)}")

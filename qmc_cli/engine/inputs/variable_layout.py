"""Finding the header and the rows of a table of variables, and the role of each column.

Two numbers beside a name are taken for bounds only under a header that says so, or in a file that
has no header at all. So text above the rows is ignored only if it cannot be a header.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from qmc_cli.engine.inputs import variable_header as header
from qmc_cli.engine.inputs.variable_rows import NUMBER_WITH_UNIT, formula_names
from qmc_cli.errors import join_names
from qmc_cli.formats.source import Source
from qmc_cli.formats.text import cells as cell_rules
from qmc_cli.formats.text.cells import NumberMarks, excerpt, is_missing, parse_number
from qmc_cli.formats.text.dialect import BLANKS, Record, has_number
from qmc_cli.formats.text.header_detection import is_units_line
from qmc_cli.formats.text.variables import VALUES_IN_ROW, VariableLines
from qmc_cli.frozen import frozen

_HEADERS_THAT_WORK = (
    "name,min,max if the numbers are bounds, or one such as name,distribution,mean,sd if not"
)
# Words above rows without a header that show their two numbers not to be bounds.
_CENTRES = {"mean", "mu", header.NOMINAL, header.BASE}
_SPREADS = {"sd", "sigma", header.TOLERANCE}
# A last line of one cell with this many words is a remark, and not a name without its numbers.
_MIN_REMARK_WORDS = 4


@frozen
class Layout:
    """The rows of a table of variables, and how to read them."""

    rows: list[Record]
    roles: Sequence[str]  # of each column
    headings: Sequence[str] = ()  # none for SALib's format
    marks: NumberMarks = cell_rules.BOTH_DECIMAL

    def cell(self, row: Record, role: str) -> str:
        """Return the row's cell in the column of this role, or "" if there is none."""
        return dict(zip(self.roles, row.cells, strict=False)).get(role, "")


def is_value(cell: str) -> bool:
    """Return whether a cell is a number, one with a unit, or a formula such as -pi."""
    if parse_number(cell) is not None or NUMBER_WITH_UNIT.match(cell):
        return True
    return cell != "e" and formula_names(cell) == set()


def _has_data(cells: Sequence[str]) -> bool:
    return any(is_value(cell) or _is_notation(cell) for cell in cells)


def _is_notation(cell: str) -> bool:
    return ":" in cell and header.is_distribution(cell)


def is_header(cells: list[str]) -> bool:
    """Return whether a line has no values, and names a column that describes a distribution."""
    roles = [header.role_of(cell) for cell in cells if len(cell) > 1 or not cell.isascii()]
    describing = set(roles) - {
        header.NAME,
        header.GROUP,
        header.UNIT,
        header.REMARK,
        header.UNKNOWN,
    }
    return len(cells) > 1 and bool(describing) and not _has_data(cells)


def find_layout(source: Source, lines: VariableLines) -> Layout:
    """Return the layout of a file's table, and tell the user what is not used."""
    records = lines.records
    first_row = next((k for k, each in enumerate(records) if _is_row(each.cells)), len(records))
    headers = [record for record in records[:first_row] if is_header(record.cells)]
    _refuse_later_headers(source, records[first_row:], headers)
    if headers:
        top = max(headers, key=lambda each: sum(map(bool, map(header.role_of, each.cells))))
        layout = _under_header(source, lines, top)
    else:
        layout = _without_header(source, lines, first_row)
    _refuse_marked_rows(source, lines)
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


def _is_row(cells: list[str]) -> bool:
    """Return whether a line is a row for certain. A title may have one number, such as a year."""
    values = [cell for cell in cells if is_value(cell)]
    return len(values) >= VALUES_IN_ROW or (not values and _has_data(cells))


def _without_remarks(records: list[Record]) -> list[Record]:
    """Return the records without closing remarks, which are sentences or follow an empty line."""
    for k in range(1, len(records)):
        is_set_off = records[k].line > records[k - 1].line + 1
        is_sentence = (
            len(records[k].cells) == 1 and len(records[k].cells[0].split()) >= _MIN_REMARK_WORDS
        )
        if (is_set_off or is_sentence) and all(map(_is_prose, records[k:])):
            return records[:k]
    return records


def _is_prose(record: Record) -> bool:
    """Return whether a line is one cell of text, which no other separator would make a row."""
    filled = [cell for cell in record.cells if cell]
    words = re.split(r"[\s,;|]+", filled[0])
    return len(filled) == 1 and "=" not in filled[0] and not _is_row(words)


def _refuse_marked_rows(source: Source, lines: VariableLines) -> None:
    """Refuse a line such as "% Cr,16,18", which may be a comment or a variable."""
    for comment in lines.comments:
        text = comment.cells[0]
        cells = text.split(None if lines.separator == BLANKS else lines.separator)
        if not text.startswith("#") and _is_row([cell.strip() for cell in cells]):
            raise source.error(
                "the line may be a comment or a variable; start a comment with #, or put the "
                "variable's name in double quotes",
                comment.line,
            )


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


# Under a header


def _under_header(source: Source, lines: VariableLines, top: Record) -> Layout:
    below = [each for each in lines.records if each.line > top.line and each.cells != top.cells]
    if below and not _has_data(below[0].cells) and is_units_line(below[0].cells):
        top = _with_units(top, below.pop(0))
    rows = _without_remarks(below)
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
    rows = [_fit_to_header(source, row, roles, lines.separator) for row in rows]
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
        raise ValueError(_describe_unknown_header(layout.headings))
    # A nominal value may serve as the mean, or be what a percentage refers to.
    if header.DISTRIBUTION in roles or "%" in "".join(parameters):
        centres = (header.NOMINAL, header.BASE)
        parameters += [layout.headings[roles.index(role)] for role in centres if role in roles]
    qualifiers = set(map(header.qualifier_of, parameters))
    if len(qualifiers) > 1 or any(re.search(r"(?i)\b(log|ln)", each) for each in qualifiers):
        raise ValueError(
            f"the columns {join_names(parameters)} may be on different scales, or be percentiles; "
            "give plain values in one unit under headings such as min and max, or p10 and p90"
        )


def _describe_unknown_header(headings: Sequence[str]) -> str:
    listed = join_names([excerpt(each) for each in headings if each])
    return (
        f"the headings {listed} do not say what the numbers are; with one variable in each row, "
        f"use the header {_HEADERS_THAT_WORK}"
    )


def _fit_to_header(source: Source, row: Record, roles: Sequence[str], separator: str) -> Record:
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
            "round a cell with commas or blanks, and write only a unit in that column",
            row.line,
        )
    return row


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
    if ignored:
        noun = "column" if len(ignored) == 1 else "columns"
        source.note(f"{source.name}: ignored the {noun} {join_names(ignored)}")


# Without a header


def _without_header(source: Source, lines: VariableLines, first_row: int) -> Layout:
    records = lines.records
    titles = records[:first_row] if first_row < len(records) else []
    start = next((k for k, each in enumerate(titles) if not _is_prose(each)), len(titles))
    rows = _without_remarks(records[start:])
    has_rows = any(_has_data(row.cells) for row in rows) or not lines.assignments
    first = rows[0].cells
    is_heading = not _has_data(first) or (
        header.role_of(first[0]) == header.NAME and "%" in first[-1]
    )
    if has_rows and len(rows) > 1 and len(first) > 1 and is_heading:
        message = _describe_unknown_header(first)
        if header.role_of(first[0]) != header.NAME:
            message += ". If the line is only a title, replace it with such a header"
        raise source.error(message, rows[0].line)
    if all(len(row.cells) > 1 and _is_notation(row.cells[1]) for row in rows):
        roles = (header.NAME, header.DISTRIBUTION)
        return Layout([_fit_to_header(source, row, roles, lines.separator) for row in rows], roles)
    for row in rows:
        is_sure = lines.is_plain and len(row.cells) <= len(header.SALIB_ROLES)
        if not is_sure and (problem := _find_fault(row.cells, lines.separator)):
            raise source.error(problem, row.line)
    layout = Layout(rows, header.SALIB_ROLES)
    _refuse_doubtful_groups(source, layout)
    above = [each for each in (*lines.comments, *titles) if each.line < rows[0].line]
    if above and not any(layout.cell(row, header.DISTRIBUTION) for row in rows):
        _refuse_contrary_heading(source, max(above, key=lambda each: each.line))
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
        commas = "; with decimal commas, put semicolons between the cells" * (separator == ",")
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
        is_unit = group not in (name, "NA") and is_units_line([group])
        if group != name and (is_unit or header.suggests_distribution(group)):
            kind = "a unit" if is_unit else "a distribution"
            other = "name,min,max,unit"
            if not is_unit:
                other = "name,min,max,distribution or name,mean,sd,distribution"
            raise source.error(
                f"the fourth value, '{group}', may be a group or {kind}; add a header that names "
                f"every column, such as name,min,max,group or {other}",
                row.line,
            )


def _refuse_contrary_heading(source: Source, above: Record) -> None:
    """Refuse rows under a comment or a title, such as "# name mean sd", that denies the bounds."""
    roles = set(map(header.role_of, re.split(r"[\s,;|]+", above.cells[0])))
    if roles & _CENTRES and roles & _SPREADS and not roles & {"low", "high"}:
        raise source.error(
            f"'{excerpt(above.cells[0])}' suggests that the numbers below are not bounds; replace "
            f"it with the header {_HEADERS_THAT_WORK}",
            above.line,
        )

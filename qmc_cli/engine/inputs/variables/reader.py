"""Reading the file given to --vars, which has NAME=DIST lines, a table of variables, or both.

`formats/text/variables.py` splits the lines. A header then decides what the columns mean
(header.py); without one, they are those of SALib's parameter files. Rows of totals are
set aside (totals.py), and each other row becomes a distribution (rows.py).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.distributions.registry import USAGES
from qmc_cli.engine.inputs.variables import header
from qmc_cli.engine.inputs.variables.layout import find_layout
from qmc_cli.engine.inputs.variables.lines import Layout, is_header, is_value, mentions_number
from qmc_cli.engine.inputs.variables.rows import (
    from_columns,
    from_salib,
    read_value,
    refuse_placeholders,
)
from qmc_cli.engine.inputs.variables.totals import find_summaries
from qmc_cli.errors import join_names
from qmc_cli.formats.options import ReadPurpose
from qmc_cli.formats.source import Source, open_source
from qmc_cli.formats.text.cells import excerpt, is_missing, normalize_number, parse_number
from qmc_cli.formats.text.dialect import Record
from qmc_cli.formats.text.variables import VALUES_IN_ROW, Vocabulary, split_variables

_VOCABULARY = Vocabulary(header.is_distribution, is_header, is_value)
# These may take their centre from a nominal value.
_CENTRED = ("normal", "triangular", "pert", header.FIXED)


class VariableFile(NamedTuple):
    """What a file says about the variables."""

    variables: tuple[tuple[str, str], ...]  # each name and distribution, as --var gives them
    groups: dict[str, tuple[str, ...]]  # the members of each group, as --group gives them


class _Variable(NamedTuple):
    line: int
    name: str
    distribution: str
    group: str = ""


def read_variable_file(path: str, context: Context) -> VariableFile:
    """Return the variables of a file in their order, and their groups."""
    notes: list[str] = []  # They would only distract from an error, so they come last.
    with open_source(path, None, ReadPurpose(has_options=False), notes.append) as source:
        lines = split_variables(source, _VOCABULARY)
    variables = [_Variable(record.line, *record.cells) for record in lines.assignments]
    if lines.records:
        layout = find_layout(source, lines, context.warn)
        _warn_of_numeric_header(source, layout, context.warn)
        rows = _without_summaries(source, layout, context.warn)
        variables += _read_rows(source, layout, rows, [each.name for each in variables])
    if not variables:
        raise source.error("the file defines no variables; write one NAME=DIST on each line")
    variables.sort()
    _refuse_repeated_names(source, variables)
    groups = _collect_groups(variables)
    if groups:
        names = join_names(list(groups))
        source.note(f"{source.name}: read the groups {names}, which only sensitivity uses")
    for note in notes:
        context.note(note)
    return VariableFile(tuple((each.name, each.distribution) for each in variables), groups)


def _warn_of_numeric_header(source: Source, layout: Layout, warn: Callable[[str], None]) -> None:
    """Warn if the first row, such as "name,0.05,0.95", may be a header of percentiles."""
    if layout.headings or len(layout.rows) < 2:
        return
    first = layout.rows[0]
    if first.cells[0].lower() in ("name", "parameter", "variable"):
        message = (
            f"'{first.cells[0]}' is read as a variable; if the line is a header, replace it with "
            "one such as name,min,max or name,p5,p95,distribution"
        )
        warn(source.error(message, first.line).message)


def _without_summaries(source: Source, layout: Layout, warn: Callable[[str], None]) -> list[Record]:
    """Warn of each row that may be a total, and leave out those that are one for certain.

    In SALib's format, every named row is a variable.
    """
    names = [layout.cell(row, header.NAME) for row in layout.rows]
    summaries = find_summaries(names, [_numbers_in(row, layout) for row in layout.rows])
    left_out = []
    for k, (finding, is_certain) in summaries.items():
        row = layout.rows[k]
        advice = f"if it is a variable, write it as {_as_assignment(layout, row)}"
        if is_certain and (layout.headings or not names[k]):
            left_out.append(row)
            message = f"the row {finding} other rows, so it was left out; {advice}"
        else:
            message = (
                f"'{names[k]}' is read as a variable, but {finding} other rows; delete it, or "
                f"{advice}"
            )
        warn(source.error(message, row.line).message)
    return [row for row in layout.rows if row not in left_out]


def _as_assignment(layout: Layout, row: Record) -> str:
    """Return a row in the form NAME=DIST, as far as it can be read."""
    try:
        variable = _read_row(layout, row, SILENT.note)
    except ValueError:
        return "NAME=DIST"
    return f"{variable.name}={variable.distribution}"


def _numbers_in(row: Record, layout: Layout) -> dict[int, float]:
    """Return the plain numbers among a row's parameters and central values, by column."""
    numbers = {}
    for j, (role, cell) in enumerate(zip(layout.roles, row.cells, strict=False)):
        number = parse_number(cell, layout.marks)
        if number is not None and role not in (header.NAME, header.GROUP, *header.UNUSED):
            numbers[j] = number
    return numbers


def _read_rows(
    source: Source, layout: Layout, rows: Sequence[Record], assigned: Sequence[str]
) -> list[_Variable]:
    """Return the variables of the rows, which may use each other and the `assigned` names."""
    names = {layout.cell(row, header.NAME) for row in rows}
    names |= {each.strip() for name in assigned for each in name.split(",")}
    variables = []
    for row in rows:
        try:
            variable = _read_row(layout, row, lambda text: source.note(f"{source.name}: {text}"))
            refuse_placeholders(variable.distribution, names)
        except ValueError as error:
            raise source.error(f"{error}{_salib_advice(layout, row)}", row.line) from None
        variables.append(variable)
    return variables


def _salib_advice(layout: Layout, row: Record) -> str:
    """Return advice for a file of SALib's whose header calls every pair of numbers bounds."""
    has_salib_header = layout.headings and tuple(layout.roles) == header.SALIB_ROLES
    if has_salib_header and row.cells[-1] in ("norm", "lognorm", "weibull", "triang"):
        return ". If the file is in SALib's format, delete its header instead"
    return ""


def _read_values(layout: Layout, row: Record) -> dict[str, str]:
    """Return the cells of a row that may describe its distribution, by role."""
    word = layout.cell(row, header.DISTRIBUTION)
    values = {}
    for role, cell in zip(layout.roles, row.cells, strict=False):
        if is_missing(cell):
            continue
        # A central value may hold anything, unless it may serve as the mean or the mode.
        is_centre = role in (header.NOMINAL, header.BASE)
        if header.is_parameter(role) or (is_centre and header.distribution_named(word) in _CENTRED):
            values[role] = read_value(cell, layout.marks)
        elif is_centre or role == header.TOLERANCE:
            values[role] = normalize_number(cell, layout.marks) or cell
    return values


def _read_row(layout: Layout, row: Record, note: Callable[[str], None]) -> _Variable:
    """Return the variable of one row, or raise a ValueError."""
    name = " ".join(layout.cell(row, header.NAME).split())
    if not name:
        raise ValueError("the row has no name; add one, or delete the row if it is no variable")
    values = _read_values(layout, row)
    word = layout.cell(row, header.DISTRIBUTION)
    has_numbers = any(mentions_number(cell) for cell in row.cells if cell != name)
    if word in USAGES and not has_numbers and not any(map(header.is_parameter, layout.roles)):
        text = word  # In our notation, the name alone has default parameters.
    elif layout.headings or layout.roles != header.SALIB_ROLES:
        text = from_columns(name, word, values, note)
    elif len(values) < VALUES_IN_ROW:
        raise ValueError(f"'{excerpt(name)}' needs two numbers after its name; fill them in")
    else:
        text = from_salib(name, values["low"], values["high"], word, note)
    group = layout.cell(row, header.GROUP)
    return _Variable(row.line, name, text, "" if is_missing(group) else group)


def _refuse_repeated_names(source: Source, variables: Sequence[_Variable]) -> None:
    first_lines: dict[str, int] = {}
    for variable in variables:
        first = first_lines.setdefault(variable.name, variable.line)
        if first != variable.line:
            raise source.error(
                f"'{excerpt(variable.name)}' is named more than once, first on {source.line_noun} "
                f"{first}; rename or delete one of them",
                variable.line,
            )


def _collect_groups(variables: Sequence[_Variable]) -> dict[str, tuple[str, ...]]:
    """Return the groups. As in SALib, a variable without one is in the group of its own name."""
    members: dict[str, list[str]] = {}
    for variable in variables:
        members.setdefault(variable.group or variable.name, []).append(variable.name)
    return {group: tuple(names) for group, names in members.items() if names != [group]}

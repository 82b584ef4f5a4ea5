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
from qmc_cli.engine.inputs.variables.lines import Layout, is_header, is_value
from qmc_cli.engine.inputs.variables.rows import from_columns, from_salib, read_value
from qmc_cli.engine.inputs.variables.totals import find_summaries, is_summary_name, is_summary_word
from qmc_cli.errors import join_names
from qmc_cli.formats.options import ReadPurpose
from qmc_cli.formats.source import Source, open_source
from qmc_cli.formats.text.cells import excerpt, is_missing, normalize_number, parse_number
from qmc_cli.formats.text.dialect import Record
from qmc_cli.formats.text.variables import VALUES_IN_ROW, Vocabulary, split_variables

_VOCABULARY = Vocabulary(header.is_distribution, is_header, is_value)
_CENTRED = ("normal", "triangular", "pert")  # These may take their centre from a nominal value.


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
        variables += _read_rows(source, layout, rows)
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

    That takes a telling name, the right numbers and a header. In SALib's format, every named row
    is a variable.
    """
    names = [layout.cell(row, header.NAME) for row in layout.rows]
    summaries = find_summaries(names, [_numbers_in(row, layout) for row in layout.rows])
    kept = []
    for k, (name, row) in enumerate(zip(names, layout.rows, strict=True)):
        is_total = k in summaries and is_summary_name(name) and bool(layout.headings or not name)
        if not is_total:
            kept.append(row)
        if k not in summaries and not (k > 0 and is_summary_word(name)):
            continue
        finding = f"has the {summaries[k]} of" if k in summaries else "may sum up"
        advice = f"if it is a variable, write it as {_as_assignment(layout, row)}"
        if is_total:
            message = f"the row {finding} other rows, so it was left out; {advice}"
        else:
            message = (
                f"'{name}' is read as a variable, but {finding} other rows; delete it, or {advice}"
            )
        warn(source.error(message, row.line).message)
    return kept


def _as_assignment(layout: Layout, row: Record) -> str:
    """Return a row in the form NAME=DIST, as far as it can be read."""
    try:
        variable = _read_row(layout, row, SILENT.note)
    except ValueError:
        return "NAME=DIST"
    return f"{variable.name}={variable.distribution}"


def _numbers_in(row: Record, layout: Layout) -> dict[int, float]:
    """Return the plain numbers among a row's parameters, by column."""
    numbers = {}
    for j, (role, cell) in enumerate(zip(layout.roles, row.cells, strict=False)):
        if header.is_parameter(role) and (number := parse_number(cell, layout.marks)) is not None:
            numbers[j] = number
    return numbers


def _read_rows(source: Source, layout: Layout, rows: Sequence[Record]) -> list[_Variable]:
    variables = []
    for row in rows:
        try:
            variables.append(
                _read_row(layout, row, lambda text: source.note(f"{source.name}: {text}"))
            )
        except ValueError as error:
            raise source.error(str(error), row.line) from None
    return variables


def _read_values(layout: Layout, row: Record) -> dict[str, str]:
    """Return the cells of a row that may describe its distribution, by role."""
    word = layout.cell(row, header.DISTRIBUTION)
    values = {}
    for role, cell in zip(layout.roles, row.cells, strict=False):
        if is_missing(cell):
            continue
        if header.is_parameter(role):
            values[role] = read_value(cell, layout.marks)
        elif role in (header.NOMINAL, header.BASE, header.TOLERANCE):
            # Unless it may serve as the mean or the mode, such a cell may hold anything.
            if header.distribution_named(word) in _CENTRED and role != header.TOLERANCE:
                values[role] = read_value(cell, layout.marks)
            else:
                values[role] = normalize_number(cell, layout.marks) or cell
    return values


def _read_row(layout: Layout, row: Record, note: Callable[[str], None]) -> _Variable:
    """Return the variable of one row, or raise a ValueError."""
    name = " ".join(layout.cell(row, header.NAME).split())
    if not name:
        raise ValueError("the row has no name; add one, or delete the row if it is no variable")
    values = _read_values(layout, row)
    word = layout.cell(row, header.DISTRIBUTION)
    has_no_numbers = not any(map(is_value, row.cells))
    if word in USAGES and has_no_numbers and not any(map(header.is_parameter, layout.roles)):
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

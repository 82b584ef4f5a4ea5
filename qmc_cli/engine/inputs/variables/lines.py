"""Telling the lines of a table of variables apart: headers, rows and a footer."""

import re
from collections.abc import Sequence

from qmc_cli.engine.inputs.variables import header
from qmc_cli.engine.inputs.variables.rows import NUMBER_WITH_UNIT, formula_names
from qmc_cli.formats.text import cells as cell_rules
from qmc_cli.formats.text.cells import NumberMarks, parse_number
from qmc_cli.formats.text.dialect import Record
from qmc_cli.formats.text.variables import VALUES_IN_ROW
from qmc_cli.frozen import frozen

# A last line of one cell with this many words is a footer, and not a name without its numbers.
_MIN_FOOTER_WORDS = 4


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


def mentions_number(cell: str) -> bool:
    """Return whether a cell has a number in it, as "rate=3" has but "A3" has not."""
    return bool(re.search(r"\b\d", cell))


def has_data(cells: Sequence[str]) -> bool:
    """Return whether any cell is a value or a whole distribution."""
    return any(is_value(cell) or is_notation(cell) for cell in cells)


def is_notation(cell: str) -> bool:
    """Return whether a cell is a distribution with its parameters, such as "normal:10,2"."""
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
    return len(cells) > 1 and bool(describing) and not has_data(cells)


def is_row(cells: list[str]) -> bool:
    """Return whether a line is a row for certain. A title may have one number, such as a year."""
    values = [cell for cell in cells if is_value(cell)]
    return len(values) >= VALUES_IN_ROW or (not values and has_data(cells))


def without_footer(records: list[Record]) -> list[Record]:
    """Return the records without the closing text, which is a sentence or follows a gap."""
    for k in range(1, len(records)):
        is_set_off = records[k].line > records[k - 1].line + 1
        is_sentence = (
            len(records[k].cells) == 1 and len(records[k].cells[0].split()) >= _MIN_FOOTER_WORDS
        )
        if (is_set_off or is_sentence) and all(map(is_prose, records[k:])):
            return records[:k]
    return records


def is_prose(record: Record) -> bool:
    """Return whether a line is one cell of text, which no other separator would make a row."""
    filled = [cell for cell in record.cells if cell]
    words = re.split(r"[\s,;|]+", filled[0])
    return len(filled) == 1 and "=" not in filled[0] and not is_row(words)

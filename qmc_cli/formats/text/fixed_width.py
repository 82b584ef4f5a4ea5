"""Splitting lines by the positions of their columns, where blanks alone do not part the cells.

    Fortran                     SQLite and SQL Server
      0 802.671   1.000         metal       load
      02166.986********         ----------  ----
      1****************         mild steel  0.5
                                brass

On the left, a number that fills its field touches its neighbour, and one that does not fit becomes
asterisks. On the right, a cell may have blanks in it, or be empty. The positions come from the
other rows or from the rule, and a line is cut at them only if it fits them exactly.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

from qmc_cli.formats.text.cells import could_be_value, is_stars, parse_number
from qmc_cli.frozen import frozen
from qmc_cli.numerals import OVERFLOW

_CELL_OR_STARS = re.compile(r"\*+|[^\s*]+")
_NOT_FINITE = re.compile(r"\*|NaN|Inf")
_RULE_WITH_GAPS = re.compile(r"(?=.*[-=]{2})(?=.*[-=] +[-=])[-= ]+")


def part_stars(cells: Sequence[str]) -> list[str]:
    """Return the cells with asterisks parted from the numbers that they touch, as in 1.50*****."""
    parted: list[str] = []
    for cell in cells:
        parted += _CELL_OR_STARS.findall(cell) if OVERFLOW.fullmatch(cell) else [cell]
    return parted


def _cut(line: str, ends: Sequence[int]) -> list[str]:
    return [line[start:end].strip() for start, end in pairwise((0, *ends))]


def _is_value(field: str) -> bool:
    """Return whether a field is a number, or what Fortran prints in place of one."""
    is_number = " " not in field and parse_number(field) is not None
    return is_number or field == "NaN" or is_stars(field)


def _point_positions(line: str) -> frozenset[int]:
    return frozenset(point.start() for point in re.finditer(r"\.", line))


@frozen
class AlignedFields:
    """Columns that are aligned on the right, as a Fortran format writes them."""

    ends: tuple[int, ...]
    points: frozenset[int]  # where the rows have their decimal points; empty if they differ

    def cut(self, line: str, cells: Sequence[str]) -> list[str] | None:
        """Return the fields of a line that blanks split into `cells`, if it fits them."""
        if len(line.rstrip()) != self.ends[-1]:
            return None
        fields = _cut(line, self.ends)
        if not all(map(_is_value, fields)):
            labels = [field for field in fields if not is_stars(field)]
            only_stars_were_cut = labels == [cell for cell in cells if not is_stars(cell)]
            return fields if only_stars_were_cut else None
        # A cell such as 0.25-1.50 or 0.25Infinity is no number until it is cut.
        if all(cell in fields or parse_number(cell) is None for cell in cells):
            return fields
        # To cut a number in two takes more proof: each decimal point must be in its usual place.
        points = {position for position in self.points if line[position] != "*"}
        return fields if points and points == _point_positions(line) else None


@frozen
class RuledFields:
    """Columns that a rule such as "---- ---" marks, with the end of each run of dashes."""

    ends: tuple[int, ...]

    def cut(self, line: str, cells: Sequence[str] = ()) -> list[str] | None:
        """Return the cells under the runs of dashes, or None if the line does not fit them."""
        crosses_gap = any(line[end : end + 1].strip() for end in self.ends)
        if crosses_gap or len(line.rstrip()) > self.ends[-1]:
            return None
        fields = _cut(line, self.ends)
        has_several_values = (
            " " in field and all(map(could_be_value, field.split())) for field in fields
        )
        return None if any(has_several_values) else fields


def find_aligned_fields(rows: Sequence[str]) -> AlignedFields | None:
    """Return the fields of these lines, if those with the most cells agree on where each ends."""
    ends_by_row = {row: tuple(cell.end() for cell in _CELL_OR_STARS.finditer(row)) for row in rows}
    most_cells = max(map(len, ends_by_row.values()), default=0)
    fullest = [row for row, ends in ends_by_row.items() if len(ends) == most_cells]
    if len({ends_by_row[row] for row in fullest}) != 1:
        return None
    points = {_point_positions(row) for row in fullest if not _NOT_FINITE.search(row)}
    # With only single blanks, the rows may be equally long by chance, and not by a format.
    is_padded = any(row.startswith(" ") or "  " in row.rstrip() for row in fullest)
    agreed = points.pop() if len(points) == 1 and is_padded else frozenset()
    return AlignedFields(ends_by_row[fullest[0]], agreed)


def find_ruled_fields(lines: Sequence[str]) -> RuledFields | None:
    """Return the fields of a rule among these lines, if it fits the names above it and a row."""
    for k, (names, rule) in enumerate(pairwise(lines)):
        if not _RULE_WITH_GAPS.fullmatch(rule) or any(map(could_be_value, names.split())):
            continue
        fields = RuledFields(tuple(run.end() for run in re.finditer(r"\S+", rule)))
        rows = map(fields.cut, lines[k + 2 :])
        if fields.cut(names) and any(cells and all(cells) for cells in rows):
            return fields
    return None

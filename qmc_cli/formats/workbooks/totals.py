"""Leaving out the rows of a sheet that sum up other rows, wherever they stand.

In text, a total without a label cannot be told from a point. In a workbook its formula shows what
it is. The rules are our own:

- An aggregate is a formula that uses a range of other rows, or several cells of its own column, and
  no number of its own row. Formulas that make up a column, such as a recurrence, do not count.
- A row is a total if each of its numbers is an aggregate, or is calculated from a total.
- Any other row with an aggregate may be a point, as may a remainder such as =1-SUM(B2:B4). It is
  kept, with a note.
- Below a total, only the rows that another total sums up are known to be data. Others are refused.
"""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from itertools import accumulate

from qmc_cli.errors import QmcError
from qmc_cli.formats.workbooks.formulas import continues_row_above, find_references
from qmc_cli.formats.workbooks.sheet import Area, Sheet, list_places

# For each row with aggregates, the areas that they sum up, by the column of the formula.
_Aggregates = dict[int, dict[int, list[Area]]]

_REMAINDER = re.compile(r"\d%? *- *SUM\(")
_OTHER_THAN_ADDING = re.compile(r"[-*^]")


def drop_totals(sheet: Sheet) -> list[str]:
    """Remove the totals. Return notes on them, and on the rows that only may be totals."""
    aggregates = _find_aggregates(sheet)
    if not aggregates:
        return []
    totals = _find_totals(sheet, aggregates)
    _check_rows_below(sheet, totals, aggregates)
    for row in totals:
        del sheet.rows[row]
    notes = []
    if totals:
        notes.append(
            f"ignored {list_places('row', totals)}, where formulas sum up the data; to have such "
            "a row read, replace its formulas with their values"
        )
    if doubtful := sorted(aggregates.keys() - totals):
        notes.append(
            f"read {list_places('row', doubtful)} as data, although a formula there combines "
            "other rows; delete any such row that is a total"
        )
    return notes


def _find_aggregates(sheet: Sheet) -> _Aggregates:
    found = {
        (row, column): areas
        for row, formulas in sheet.formulas.items()
        for column in formulas.keys() & sheet.number_columns(row)
        if (areas := _summed_areas(sheet, row, column))
    }
    if not found:
        return {}
    height = sum(1 for row in sheet.rows if sheet.number_columns(row))
    found_counts = Counter(column for _, column in found)
    aggregates: _Aggregates = {}
    for (row, column), areas in found.items():
        if any(area.has_column(column) for area in areas):
            makes_column = any(
                continues_row_above(sheet, lower, column)
                and found.get((lower, column)) != found.get((lower - 1, column))
                for lower in (row, row + 1)
            )
        else:
            makes_column = found_counts[column] > max(height / 2, 1)
        if not makes_column:
            aggregates.setdefault(row, {})[column] = areas
    return aggregates


def _references(sheet: Sheet, row: int, column: int) -> list[Area]:
    formula = sheet.formulas.get(row, {}).get(column)
    return find_references(sheet, formula, row, column) if formula else []


def _summed_areas(sheet: Sheet, row: int, column: int) -> list[Area]:
    """Return the ranges that a formula combines, or else the cells of its own column."""
    areas = _references(sheet, row, column)
    for area in areas:
        if area.has_row(row) and any(map(area.has_column, sheet.number_columns(row) - {column})):
            return []
    ranges = [area for area in areas if area.is_range]
    own_cells = {area for area in areas if area.has_column(column)}
    return ranges or (sorted(own_cells) if len(own_cells) > 1 else [])


def _find_totals(sheet: Sheet, aggregates: _Aggregates) -> list[int]:
    """Return, in order, the rows of aggregates and the rows that are calculated from those."""
    totals = sorted(row for row in aggregates if _is_total(sheet, row, aggregates[row]))
    for row in sorted(sheet.formulas.keys() - totals):
        columns = sheet.number_columns(row)
        if columns and all(_uses_any(_references(sheet, row, each), totals) for each in columns):
            totals.insert(bisect_left(totals, row), row)
    return totals


def _is_total(sheet: Sheet, row: int, summed: dict[int, list[Area]]) -> bool:
    labels = len(sheet.rows[row]) - len(sheet.number_columns(row))
    for column, areas in summed.items():
        text = sheet.formulas[row][column].text
        if areas[0].is_range:
            may_be_data = bool(_REMAINDER.search(text))
        else:
            # Single cells also define one item by others, as in the row "c, normal, =C2+C3".
            may_be_data = labels > 1 or bool(_OTHER_THAN_ADDING.search(text))
        if may_be_data:
            return False
    others = sheet.number_columns(row) - summed.keys()
    return all(_uses_any(_references(sheet, row, column), [row]) for column in others)


def _uses_any(areas: list[Area], sorted_rows: list[int]) -> bool:
    return any(
        bisect_left(sorted_rows, area.top) < bisect_right(sorted_rows, area.bottom)
        for area in areas
    )


def _check_rows_below(sheet: Sheet, totals: list[int], aggregates: _Aggregates) -> None:
    """Refuse numbers below a total that ends the data, unless they have a subtotal of their own."""
    sums = [(row, areas) for row in totals for areas in aggregates.get(row, {}).values()]
    end = next((row for row, areas in sums if all(area.top < row for area in areas)), None)
    if end is None:
        return
    changes: Counter[int] = Counter()  # in the number of subtotals that cover a row
    for _, areas in sums:
        if not _uses_any(areas, totals):  # A grand total also spans what lies between the groups.
            changes.update(area.top for area in areas)
            changes.subtract(area.bottom + 1 for area in areas)
    rows = sorted(changes.keys() | sheet.rows.keys())
    depths = accumulate(changes[row] for row in rows)
    uncovered = {row for row, depth in zip(rows, depths, strict=True) if row > end and not depth}
    if strays := sorted(filter(sheet.number_columns, uncovered.difference(totals))):
        raise QmcError(
            f"{sheet.name}: the numbers in {list_places('row', strays)} may not be data, since "
            f"row {end} above them is a total; copy the header and only the rows of data to "
            "another sheet, and paste them as values"
        )

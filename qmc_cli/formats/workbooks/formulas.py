"""Finding which cells of its own sheet a formula uses. We never calculate a formula."""

import re
from string import ascii_uppercase

from qmc_cli.formats.workbooks.sheet import MAX_ROW, Area, Formula, Sheet

_CELL = r"\$?[A-Z]{1,3}\$?\d{1,7}"
_TOKEN = re.compile(
    rf"""
      "[^"]*"                                                       # text
    | (?:'(?P<quoted>[^']*)'!|(?P<sheet>(?:\[\d+\])?[\w.]+)!)?
      (?: (?P<cells>{_CELL}(?::{_CELL})?|\$?[A-Z]{{1,3}}:\$?[A-Z]{{1,3}})(?![\w.(\[])
        | (?P<table>[\w.]*)(?P<part>\[(?:[^\[\]]|\[[^\[\]]*\])*\])  # Runs[cost]
        | (?P<name>[\w.]+)
      )""",
    re.VERBOSE,
)
_CORNER = re.compile(r"(\$?)([A-Z]+)(\$?)(\d*)")


def find_references(sheet: Sheet, formula: Formula, row: int, column: int) -> list[Area]:
    """Return the areas of the sheet that a formula uses once it is copied to this cell."""
    areas = []
    for token in _TOKEN.finditer(formula.text):
        if (token["quoted"] or token["sheet"] or sheet.title) != sheet.title:
            continue
        if token["cells"]:
            areas.append(parse_area(token["cells"], row - formula.row, column - formula.column))
        elif token["part"]:
            name = token["table"].casefold()
            # Within a table, its name may be left out.
            area = sheet.names.get(name) if name else Area(column, 1, column, row - 1, True)
            if area and "#This Row" in token["part"]:
                area = Area(area.left, row, area.right, row)
            areas += [area] if area else []
        elif token["name"] and formula.text[token.end() : token.end() + 1] != "(":
            area = sheet.names.get(token["name"].casefold())
            areas += [area] if area else []
    return areas


def parse_area(text: str, down: int = 0, across: int = 0) -> Area:
    """Return the area of B2, B2:C5 or B:B. It is moved, except where a $ fixes it."""
    columns = []
    rows = []
    for fixed_column, letters, fixed_row, digits in _CORNER.findall(text):
        columns.append(_column_number(letters) + (0 if fixed_column else across))
        rows += [int(digits) + (0 if fixed_row else down)] if digits else [1, MAX_ROW]
    return Area(min(columns), min(rows), max(columns), max(rows), ":" in text)


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = number * len(ascii_uppercase) + ascii_uppercase.index(letter) + 1
    return number


def continues_row_above(sheet: Sheet, row: int, column: int) -> bool:
    """Return whether a formula is the one above it filled down, with references that move."""
    above = sheet.formulas.get(row - 1, {}).get(column)
    formula = sheet.formulas.get(row, {}).get(column)
    if above is None or formula is None:
        return False
    copied = find_references(sheet, above, row, column)
    is_copy = copied == find_references(sheet, formula, row, column)
    return is_copy and copied != find_references(sheet, above, row - 1, column)

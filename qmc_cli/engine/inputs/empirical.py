"""Reading the column of a table that `empirical:FILE[,COLUMN]` names."""

import os
import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.engine.distributions.empirical import Empirical
from qmc_cli.engine.distributions.loaded import LoadedMarginal
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.formats.paths import MissingSheetError, names_a_file, split_sheet, table_key
from qmc_cli.formats.readers import read_table
from qmc_cli.formats.table import MAX_COLUMNS_LISTED, Field, Table, expand_lists
from qmc_cli.messages import option

_PURPOSE = ReadPurpose(keeps_cells=True, has_options=False)

# A code such as 007, or one with more digits than a float keeps, would not survive as a number.
_CODE = re.compile(r"0\d+|\d{16,}", re.ASCII)


class EmpiricalReader:
    """Reads the data of the distributions of one call. A file is read once, as it may be a pipe."""

    def __init__(self) -> None:
        self._tables: dict[tuple[str, str | None], Table] = {}

    def load(self, text: str) -> LoadedMarginal:
        """Return the text "empirical:FILE[,COLUMN]" together with its distribution."""
        source = text.partition(":")[2].strip()
        # A sheet's name may have commas too, so it ends at the first comma that leaves a sheet.
        errors = []
        for path, selector in _split_source(source):
            try:
                return self._load_column(text, source, path, selector)
            except MissingSheetError as error:
                errors.append(error)
        raise errors[0]

    def _load_column(self, text: str, source: str, path: str, selector: str) -> LoadedMarginal:
        notes: list[str] = []
        key = table_key(path)
        if key in self._tables:
            notes.append(
                f"the columns of {self._tables[key].name} are sampled independently of one "
                f"another; use {option('--points FILE')} to keep each row together, or "
                f"{option('--rank-corr')} to correlate the columns"
            )
        else:
            self._tables[key] = read_table(path, ReadOptions(), _PURPOSE, notes.append)
        table = self._tables[key]
        column = _choose_column(table, path, selector)
        marginal = _distribution_of(table, column, source)
        if empty := table.rows - marginal.rows:
            notes.append(
                f"{table.name}: column {column.name} is empty in {empty} of {table.rows} rows, "
                "which were left out"
            )
        if selector and not table.has_header:
            notes.append(
                f"{table.name} seems to have no header, so its first {table.line_noun} was read as "
                "values"
            )
        is_all_text = all(each.cells_are_text and each.numbers is None for each in table.fields)
        if is_all_text and table.has_header and selector != column.name:
            notes.append(f"{table.name}: '{column.name}' was read as a header, and not as a value")
        return LoadedMarginal(text, marginal, notes)


def _split_source(source: str) -> list[tuple[str, str]]:
    """Split "FILE,COLUMN" at the comma that leaves a file that exists. Either may have commas.

    There are several readings only for a workbook, and they differ in the name of the sheet.
    """
    commas = [position for position, character in enumerate(source) if character == ","]
    readings = [
        (source[:end].rstrip(), source[end + 1 :].strip()) for end in (*commas, len(source))
    ]
    # A shell does not expand a ~ that follows a colon.
    readings = [(_expand_home(path), selector) for path, selector in readings]
    possible = [reading for reading in readings if reading[0] == "-" or names_a_file(reading[0])]
    files = list(dict.fromkeys(split_sheet(path)[0] for path, _ in possible))
    if len(files) > 1:
        raise UsageError(
            f"'empirical:{source}' may mean the file '{files[0]}' or '{files[1]}'; "
            "rename one of them"
        )
    if files and os.path.isfile(files[0]):
        return possible
    return (possible or readings)[:1]  # A pipe is read once. The reader explains a missing file.


def _expand_home(path: str) -> str:
    return path if os.path.exists(path) else os.path.expanduser(path)


def _choose_column(table: Table, path: str, selector: str) -> Field:
    if selector:
        columns = table.select([selector])
    else:
        # R and pandas write the rows' labels in a column that has no name.
        named = [column for column in table.fields if column.name and not column.is_index]
        columns = expand_lists(named)
    if len(columns) == 1:
        return columns[0]
    names = [column.name for column in columns or table.fields]
    raise UsageError(
        f"empirical needs exactly one column of {table.name}, but found "
        f"{join_names(names, MAX_COLUMNS_LISTED)}; choose one, as in "
        f"empirical:{path},{names[-1] or len(table.fields)}"
    )


def _distribution_of(table: Table, column: Field, source: str) -> Empirical:
    """Return the distribution of the cells that are not empty."""
    if _is_numeric(column):
        numbers = table.numbers(column)
        if np.isinf(numbers).any():
            row = int(np.isinf(numbers).argmax())
            raise table.error(row, f"column {column.name} is infinite; correct or delete the row")
        marginal = Empirical.of_numbers(source, numbers[~np.isnan(numbers)])
    else:
        marginal = Empirical.of_labels(source, _labels_in(column.values()))
    if not marginal.rows:
        raise QmcError(f"{table.name}: column {column.name} has no values")
    return marginal


def _is_numeric(column: Field) -> bool:
    """Tell whether a column holds numbers, or true and false, even if it has a bad cell."""
    if column.numbers is None:
        return column.booleans is not None or column.deferred_error is not None
    if column.cells is None or (np.floor(column.numbers) < column.numbers).any():
        return True
    return not any(map(_CODE.fullmatch, _labels_in(column.values())))


def _labels_in(cells: Sequence[object]) -> list[str]:
    texts = (str(cell).strip() for cell in cells if cell is not None)
    return [text for text in texts if text]

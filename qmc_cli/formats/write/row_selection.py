"""Some rows of a table, column by column, on their way to a writer."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from qmc_cli.errors import QmcError
from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.values import is_arrow
from qmc_cli.formats.write.spelling import as_text
from qmc_cli.frozen import frozen

_WHOLE = re.compile(r"\s*(0|-?[1-9]\d{0,17})?\s*", re.ASCII)
_CODE = re.compile(r"\s*(\+\d+|-?0\d+|-?\d{16,})\s*", re.ASCII)  # 007 would not survive as a number


@frozen
class Chosen:
    table: Table
    rows: Sequence[int]

    def typed(self, item: Field) -> list[Any]:
        """A text file's cells get the type that their whole column has."""
        cells = item.values(self.rows)
        if not item.spelled or item.numbers is None:
            return cells
        if all(map(_WHOLE.fullmatch, item.cells)):
            return [int(cell) if cell.strip() else None for cell in cells]
        if any(map(_CODE.fullmatch, item.cells)):
            return cells
        return [None if math.isnan(x) else x for x in item.numbers[self.rows].tolist()]

    def texts(self, item: Field) -> list[str]:
        kind = getattr(item.cells, "dtype", None) or getattr(item.cells, "type", None)
        values = item.values(self.rows)
        if item.numbers is not None and str(kind) in ("float32", "float"):
            return ["" if value is None else str(np.float32(value)) for value in values]
        return values if item.spelled else list(map(as_text, values))

    def names(self) -> list[str]:
        names = [item.name or f"Unnamed: {j}" for j, item in enumerate(self.table.fields)]
        if len(set(names)) < len(names):
            raise QmcError(
                f"{self.table.name} has two columns named '{max(names, key=names.count)}'; "
                "only csv, tsv and txt can hold that"
            )
        return names

    def each(self, convert: Callable[[Field], Any], format: str) -> list[Any]:
        columns = []
        for item in self.table.fields:
            with self._refusing(item, format):
                if item.is_coded and not format.startswith(("arrow", "parquet")):
                    raise ValueError("of pandas' periods")
                columns.append(convert(item))
        return columns

    @contextmanager
    def _refusing(self, item: Field, format: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, OverflowError, RecursionError) as error:
            why = "it is not UTF-8 text" if isinstance(error, UnicodeError) else error
            own = (
                "arrow" if is_arrow(item.cells) else "jsonl" if type(item.cells) is list else "npy"
            )
            advice = "" if format.startswith(own) else f"; -f {own} keeps it"
            raise QmcError(f"{format} cannot hold column {item.name} ({why}){advice}") from None

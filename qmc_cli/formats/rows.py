"""Writing chosen rows of a table, with their cells unchanged, in any format."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError
from qmc_cli.formats.layout import SEPARATORS, Sink
from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.writers import npy_header, quoted

_WHOLE = re.compile(r"\s*(0|-?[1-9]\d{0,17})?\s*", re.ASCII)
_CODE = re.compile(r"\s*(\+\d+|-?0\d+|-?\d{16,})\s*", re.ASCII)  # 007 would not survive as a number


def _typed(item: Field, rows: Sequence[int]) -> list[Any]:
    """A text file's cells get the type that their whole column has."""
    cells = item.values(rows)
    if not item.spelled or item.numbers is None:
        return cells
    if all(map(_WHOLE.fullmatch, item.cells)):
        return [int(cell) if cell.strip() else None for cell in cells]
    if any(map(_CODE.fullmatch, item.cells)):
        return cells
    return [None if math.isnan(x) else x for x in item.numbers[rows].tolist()]


def _as_text(item: Field, rows: Sequence[int]) -> list[str]:
    kind = getattr(item.cells, "dtype", None) or getattr(item.cells, "type", None)
    single = str(kind) in ("float32", "float")

    def spell(value: Any) -> str:
        if isinstance(value, bool | list | dict):
            return json.dumps(value, ensure_ascii=False, default=str)
        return "" if value is None else str(np.float32(value) if single else value)

    return [spell(value) for value in item.values(rows)]


def _json_lines(table: Table, rows: Sequence[int]) -> str:
    def finite(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return value

    columns = [[finite(value) for value in _typed(item, rows)] for item in table.fields]
    records = (
        dict(zip(_unique_names(table), row, strict=True)) for row in zip(*columns, strict=True)
    )
    return "".join(
        json.dumps(r, ensure_ascii=False, separators=(",", ":"), default=str) + "\n"
        for r in records
    )


def _unique_names(table: Table) -> list[str]:
    names = [item.name or f"Unnamed: {j}" for j, item in enumerate(table.fields)]
    if len(set(names)) < len(names):
        raise QmcError(
            f"{table.name} has two columns named '{max(names, key=names.count)}'; "
            "only csv, tsv and txt can hold that"
        )
    return names


def _numpy_column(item: Field, rows: Sequence[int]) -> NDArray[Any]:
    if isinstance(item.cells, np.ndarray):
        return np.asarray(item.cells[rows])
    values = _typed(item, rows)
    if all(isinstance(value, int | float | None) for value in values):
        return np.array([math.nan if value is None else value for value in values])
    return np.array(_as_text(item, rows))


def _npy(table: Table, rows: Sequence[int]) -> NDArray[Any]:
    columns = [_numpy_column(item, rows) for item in table.fields]
    if len({column.dtype for column in columns}) == 1 and columns[0].dtype.kind in "iuf":
        return np.stack(columns, axis=1)
    return np.rec.fromarrays(
        columns, dtype=[(n, c.dtype) for n, c in zip(_unique_names(table), columns, strict=True)]
    )


def _arrow(
    table: Table, rows: Sequence[int], format: str, recipe: Mapping[str, object], sink: Sink
) -> None:
    import pyarrow as pa

    from qmc_cli.formats.arrow import open_arrow_file

    def column(item: Field) -> Any:
        if isinstance(item.cells, pa.ChunkedArray | np.ndarray):
            return item.cells.take(rows)
        try:
            return pa.array(_typed(item, rows))
        except (pa.ArrowException, OverflowError):  # JSON may mix types in a column
            return pa.array(_as_text(item, rows))

    chosen = pa.table(
        list(map(column, table.fields)), _unique_names(table), metadata={"qmc": json.dumps(recipe)}
    )
    file = open_arrow_file(format, chosen.schema, sink)
    file.write_table(chosen)
    file.close()


def write_rows(
    table: Table,
    rows: Sequence[int],
    format: str,
    header: bool,
    recipe: Mapping[str, object],
    sink: Sink,
) -> None:
    if separator := SEPARATORS.get(format):
        lines = list(zip(*(_as_text(item, rows) for item in table.fields), strict=True))
        if header and table.has_header and format != "txt":
            lines.insert(0, tuple(item.name for item in table.fields))
        sink(
            "".join(
                separator.join(quoted(c, separator) for c in line) + "\n" for line in lines
            ).encode()
        )
    elif format == "jsonl":
        sink(_json_lines(table, rows).encode())
    elif format == "npy":
        array = _npy(table, rows)
        sink(npy_header(array.dtype, array.shape) + array.tobytes())
    else:
        _arrow(table, rows, format, recipe, sink)

"""Writing chosen rows of a table in any format: each cell as it was, or a clear refusal."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.table import Field, Table
from qmc_cli.formats.write.layout import SEPARATORS, Sink
from qmc_cli.formats.write.row_selection import Chosen
from qmc_cli.formats.write.spelling import as_json
from qmc_cli.formats.write.writers import npy_header, quoted

_NUMPY_TIME = re.compile(r"(timestamp|duration)\[(\w+)\]|date(32|64)\[(\w+)\]")


def _delimited(chosen: Chosen, format: str, header: bool, guard: Callable[[str], str]) -> bytes:
    separator, table = SEPARATORS[format], chosen.table

    def spell(texts: Sequence[str]) -> list[bytes]:
        return [quoted(guard(text), separator).encode() for text in texts]

    has_header = header and table.has_header and format != "txt"
    names = [[name.encode(errors="replace").decode() for name in table.names]] * has_header
    columns = chosen.each(lambda item: spell(chosen.texts(item)), format)
    lines = map(separator.encode().join, [*map(spell, names), *zip(*columns, strict=True)])
    return b"".join((line or b'""') + b"\n" for line in lines)  # readers skip an empty line


def _json_lines(chosen: Chosen) -> bytes:
    keys = dict(zip(chosen.table.fields, map(as_json, chosen.names()), strict=True))

    def pairs(item: Field) -> list[str]:
        cells = zip(chosen.rows, chosen.typed(item), strict=True)
        return ["" if row in item.absent else f"{keys[item]}:{as_json(v)}" for row, v in cells]

    records = (
        ",".join(filter(None, row)) for row in zip(*chosen.each(pairs, "jsonl"), strict=True)
    )
    return "".join(f"{{{record}}}\n" for record in records).encode(errors="backslashreplace")


def _numbers(values: list[Any]) -> NDArray[Any]:
    array = np.array(
        [math.nan if v is None else float(v) if type(v) is Decimal else v for v in values]
    )
    if array.dtype.kind in "biu":
        return array
    array = array.astype(float)
    for value, x in zip(values, array.tolist(), strict=True):
        if isinstance(value, int | Decimal) and value not in (x, Decimal(repr(x))):
            raise ValueError(f"{value} has too many digits for a float")
    return array


def _numpy_column(chosen: Chosen, item: Field) -> NDArray[Any]:
    if isinstance(item.cells, np.ndarray):
        return np.asarray(item.cells[chosen.rows])
    if time := _NUMPY_TIME.fullmatch(str(getattr(item.cells, "type", ""))):
        from qmc_cli.formats.binary.arrow_values import take

        column = take(item.cells, chosen.rows).combine_chunks()
        counts = column.view("int32" if time[3] == "32" else "int64").to_pylist()
        kind = (
            f"{'m' if time[1] == 'duration' else 'M'}8[{(time[2] or time[4]).replace('day', 'D')}]"
        )
        return np.array(["NaT" if count is None else count for count in counts], dtype=kind)
    values = chosen.typed(item)
    if all(isinstance(value, int | float | Decimal | None) for value in values):
        return _numbers(values)
    is_flat = item.parts and all(v is not None and not isinstance(v[0], list) for v in values)
    if is_flat:
        return _numbers([x for value in values for x in value]).reshape(len(values), -1)
    texts = chosen.texts(item)
    if any(text.endswith("\0") for text in texts):
        raise ValueError("NumPy drops the NUL that ends a text")
    return np.array(texts)


def _npy(chosen: Chosen) -> bytes:
    columns = chosen.each(lambda item: _numpy_column(chosen, item), "npy")
    is_alike = len({c.dtype for c in columns}) == 1 and columns[0].dtype.kind in "iuf"
    had_records = isinstance(chosen.table.schema, np.dtype)
    if is_alike and not had_records and (len(columns) == 1 or max(c.ndim for c in columns) == 1):
        array = np.column_stack(columns)
    else:
        kinds = [(n, c.dtype, c.shape[1:]) for n, c in zip(chosen.names(), columns, strict=True)]
        array = np.zeros(len(chosen.rows), kinds)
        for name, column in zip(chosen.names(), columns, strict=True):
            array[name] = column
    return npy_header(array.dtype, array.shape) + array.tobytes()


def write_rows(
    table: Table,
    rows: Sequence[int],
    format: str,
    header: bool,
    recipe: Mapping[str, object],
    guard: Callable[[str], str],
    sink: Sink,
) -> None:
    """Nothing is written unless all of it can be."""
    chosen = Chosen(table, rows)
    if format in SEPARATORS:
        sink(_delimited(chosen, format, header, guard))
    elif format == "jsonl":
        sink(_json_lines(chosen))
    elif format == "npy":
        sink(_npy(chosen))
    else:
        from qmc_cli.formats.write.arrow_rows import arrow_bytes

        sink(arrow_bytes(chosen, format, recipe))

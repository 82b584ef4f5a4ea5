"""JSON Lines of objects or of arrays, and a JSON array of either."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table, default_names


def _field(name: str, cells: list[Any]) -> Field:
    odd = [row for row, cell in enumerate(cells) if type(cell) not in (int, float, type(None))]
    if odd:
        return Field(name, None, cells, typo=odd[0] if 2 * len(odd) <= len(cells) else None)
    try:
        return Field(name, np.array(cells, dtype=float), cells)
    except OverflowError:
        return Field(name, None, cells)


def _records(source: Source, chunks: Iterator[bytes]) -> Iterator[tuple[int | None, Any]]:
    number, decode = 0, json.JSONDecoder().decode
    try:
        for chunk in chunks:
            if not number and b"".join(chunk[:999].split())[:2] in (b"[[", b"[{"):
                whole = decode((chunk + b"".join(chunks)).decode())
                yield from ((None, record) for record in whole)
                return
            for line in chunk.decode().split("\n")[:-1]:
                number += 1
                if line.strip():
                    yield number, decode(line)
    except (ValueError, RecursionError) as error:
        place = number or getattr(error, "lineno", None)
        raise source.error(f"not valid JSON: {getattr(error, 'msg', error)}", place) from None


def read_json(source: Source, chunks: Iterator[bytes]) -> Table:
    columns: dict[str, list[Any]] = {}
    lines, named = [], False
    for line, record in _records(source, chunks):
        if isinstance(record, list):
            record = dict(zip(default_names(len(record)), record, strict=True))
        elif isinstance(record, dict):
            named = True
        if not isinstance(record, dict) or not record:
            raise source.error("expected an object or an array with a point's values", line)
        columns = columns or {name: [] for name in record}
        if record.keys() != columns.keys():
            odd = min(record.keys() ^ columns.keys())
            raise source.error(f"'{odd}' is in some rows and not in others", line)
        for name, cells in columns.items():
            cells.append(record[name])
        lines.append(line or 0)
        source.check_size(len(lines), len(columns))
    fields = [_field(name, cells) for name, cells in columns.items()]
    return Table(source.name, len(lines), fields, named, np.array(lines) if all(lines) else None)

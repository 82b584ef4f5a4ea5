"""JSON Lines of objects or of arrays, and a JSON array of either."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from qmc_cli.formats.source import Source
from qmc_cli.formats.table import Field, Table, default_names
from qmc_cli.formats.values import LongNumber

_NUMBERS = (int, float, LongNumber, type(None))
_INFINITE = ("inf", "-inf")  # as thin writes them, since JSON has no such numbers
_BLANK = re.compile(r"\s*")
_LONGEST_RECORD = 2**25


def _exactly(text: str) -> float:
    return LongNumber(text) if len(text) > 16 and text != repr(float(text)) else float(text)


def _field(name: str, cells: list[Any], table: Table) -> Field:
    odd = [
        k for k, cell in enumerate(cells) if type(cell) not in _NUMBERS and cell not in _INFINITE
    ]
    if odd:
        is_typo = 2 * len(odd) <= len(cells) - cells.count(None)
        fault = f"'{str(cells[odd[0]])[:40]}' in column {name} is not a number"
        return Field(name, None, cells, fault=str(table.error(odd[0], fault)) if is_typo else None)
    try:
        return Field(name, np.array(cells, dtype=float), cells)
    except OverflowError:
        return Field(name, None, cells)


def _items(source: Source, decoder: json.JSONDecoder, chunks: Iterator[bytes]) -> Iterator[Any]:
    """Those of one array, a chunk at a time, so that limits and signals get their turn."""
    text, at, line, expected = "", 0, 1, "["
    for chunk in chunks:
        line += text.count("\n", 0, at)
        text, at, failure = text[at:] + chunk.decode(), 0, None
        while (at := _BLANK.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            if expected == "item":
                try:
                    item, at = decoder.raw_decode(text, at)
                except json.JSONDecodeError as error:
                    failure = error
                    break
                yield item
                expected = ",]"
            elif text[at] in expected:
                expected, at = "" if text[at] == "]" else "item", at + 1
            else:
                failure = json.JSONDecodeError("Extra data, or a comma is missing", text, at)
                break
        if failure and (text[failure.pos :].strip() or len(text) > _LONGEST_RECORD):
            raise source.error(f"not valid JSON: {failure.msg}", line + failure.lineno - 1)
    if expected:
        raise source.error("not valid JSON: the array does not end; is the file cut short?")


def _records(source: Source, chunks: Iterator[bytes]) -> Iterator[tuple[int | None, Any]]:
    decoder = json.JSONDecoder(parse_float=_exactly if source.purpose.keeps_cells else None)
    chunks = (
        re.sub(rb"(?m)^(#|//|```).*", b"", c) if re.search(rb"[#/`]", c) else c for c in chunks
    )
    first, number = next(chunks), 0
    is_array = bool(re.match(rb"\s*\[\s*[\[{]", first))
    source.count_ahead(lambda block: block.count(b",") + (0 if is_array else block.count(b"\n")))
    chunks = (chunk for part in ([first], chunks) for chunk in part)
    try:
        if is_array:
            yield from ((None, item) for item in _items(source, decoder, chunks))
        for chunk in chunks:
            for line in chunk.decode().split("\n")[:-1]:
                number += 1
                if line.strip():
                    yield number, decoder.decode(line)
    except (ValueError, RecursionError) as error:
        raise source.error(f"not valid JSON: {getattr(error, 'msg', error)}", number) from None


def read_json(source: Source, chunks: Iterator[bytes]) -> Table:
    columns: dict[str, list[Any]] = {}
    absent: dict[str, set[int]] = {}
    lines, named = list[int](), False
    for line, record in _records(source, chunks):
        if isinstance(record, list):
            source.check_size(columns=len(record))
            if columns and len(record) != len(columns):
                fault = f"found {len(record)} values where the other rows have {len(columns)}"
                raise source.error(fault if line else f"{fault}, in row {len(lines) + 1}", line)
            record = dict(zip(default_names(len(record)), record, strict=True))
        elif isinstance(record, dict):
            named = True
        if not isinstance(record, dict) or not record:
            raise source.error("expected an object or an array with a point's values", line)
        if record.keys() != columns.keys():
            source.check_size(len(lines) + 1, len(record.keys() | columns.keys()))
            for name in (name for name in record if name not in columns):
                columns[name], absent[name] = [None] * len(lines), set(range(len(lines)))
            for name in columns.keys() - record.keys():
                absent[name].add(len(lines))
        for name, cells in columns.items():
            cells.append(record.get(name))
        lines.append(line or 0)
        source.check_size(len(lines), len(columns))
    firsts = [cells[0] for cells in columns.values()]
    is_frame = {"columns", "data"} <= columns.keys() or all(type(c) is dict for c in firsts)
    if len(lines) == 1 and is_frame:
        raise source.error("it is one object, not one a point; in pandas, give orient='records'")
    table = Table(
        source.name,
        len(lines),
        [],
        named,
        np.array(lines) if all(lines) else None,
        purpose=source.purpose,
    )
    table.fields = [_field(name, cells, table) for name, cells in columns.items()]
    for item in table.fields:
        item.absent = absent[item.name]
    return table

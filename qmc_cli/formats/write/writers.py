"""Streaming writers of text and npy, and the choice of a writer."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from qmc_cli.formats.write.layout import SEPARATORS, TEXT_FORMATS, Floats, Layout, Sink, Writer
from qmc_cli.native import core
from qmc_cli.records import REPLICATE


def quoted(text: str, separator: str) -> str:
    """One field, quoted if a reader could take it for several, or for a comment."""
    awkward = re.search(rf'["\r\n{separator}]|^[\s#]|\s$', text)
    if awkward or (separator == " " and (not text or re.search(r"\s", text))):
        return '"' + text.replace('"', '""') + '"'
    return text


class TextWriter(Writer):
    block_values = 2**17
    braces = "{", "}\n"  # of a JSON object

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        names = [column.name for column in layout.columns]
        separator, (opens, ends) = SEPARATORS.get(layout.format), self.braces

        def spell(text: str) -> str:
            if separator:
                return quoted(layout.guard(text), separator)
            return json.dumps(text, ensure_ascii=False)

        if separator:
            prefixes = ["", *[separator] * (len(names) - 1)]
        else:
            prefixes = [f"{',' if j else opens}{spell(name)}:" for j, name in enumerate(names)]
        alone = '""' * (len(names) == 1)  # readers skip an empty line
        kinds = {"float": "f" if layout.dtype == "float32" else "d", "integer": "i", "text": "l"}
        columns = [
            core.TextColumn(
                prefix, kinds[column.kind], [spell(label) or alone for label in column.labels]
            )
            for prefix, column in zip(prefixes, layout.columns, strict=True)
        ]
        self._native = core.TextLayout(columns, "\n" if separator else ends, layout.precision or 0)
        if separator and layout.header and layout.format != "txt":
            sink(f"{separator.join(map(spell, names))}\n".encode())

    def encode(self, block: Floats) -> memoryview:
        buffer = self.scratch(len(block) * self._native.row_capacity)
        return buffer[: self._native.format(self.layout.prepare(block), buffer)].data


class JsonWriter(TextWriter):
    """One array, on one line as CI's outputs must be; a large one gets a line for each block."""

    braces = ",{", "}"
    has_begun = False

    def write(self, encoded: memoryview) -> None:
        self.sink(b",\n" if self.has_begun else b"[")
        self.sink(encoded[1:])
        self.has_begun = True

    def finish(self) -> None:
        self.sink(b"]\n" if self.has_begun else b"[]\n")


def npy_header(dtype: np.dtype[Any], shape: Sequence[int]) -> bytes:
    """Written here because NumPy's public writers cannot spell every column name."""
    description = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False}
    text = ascii({**description, "shape": tuple(shape)}).encode()
    version = 1 if len(text) < 60000 else 2
    text += b" " * (-(len(text) + 9 + 2 * version) % 64) + b"\n"
    return b"\x93NUMPY" + bytes([version, 0]) + len(text).to_bytes(2 * version, "little") + text


class NpyWriter(Writer):
    """A plain matrix if the columns have one type, else records."""

    def __init__(self, layout: Layout, sink: Sink, rows: int) -> None:
        super().__init__(layout, sink)
        own = [column for column in layout.columns if column.name != REPLICATE]
        if {column.kind for column in own} in ({"float"}, {"integer"}):
            self._dtype = layout.numpy_type(own[0])
            sink(npy_header(self._dtype, (rows, len(layout.columns))))
        else:
            self._dtype = np.dtype([(c.name, layout.numpy_type(c)) for c in layout.columns])
            sink(npy_header(self._dtype, (rows,)))

    def encode(self, block: Floats) -> memoryview:
        block = self.layout.prepare(block)
        if self._dtype.names is None:
            return block.astype(self._dtype, copy=False).reshape(-1).view(np.uint8).data
        records = np.empty(len(block), self._dtype)
        for column, values in zip(self.layout.columns, block.T, strict=True):
            labels = np.array(column.labels)
            records[column.name] = labels[values.astype(np.intp)] if column.labels else values
        return records.view(np.uint8).data


def open_writer(layout: Layout, sink: Sink, rows: int) -> Writer:
    if layout.format in TEXT_FORMATS:
        return TextWriter(layout, sink)
    if layout.format == "json":
        return JsonWriter(layout, sink)
    if layout.format == "npy":
        return NpyWriter(layout, sink, rows)
    from qmc_cli.formats.write.arrow_writer import ArrowWriter

    return ArrowWriter(layout, sink)

"""Streaming writers for blocks of points.

`encode` runs on many threads and may return a view of the thread's own buffer; `write` then takes
the results in order.
"""

import json
import re
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.errors import QmcError, UsageError
from qmc_cli.native import core
from qmc_cli.records import REPLICATE, Column

Floats = NDArray[np.float64]
Sink = Callable[[bytes | memoryview], None]

SEPARATORS = {"csv": ",", "tsv": "\t", "txt": " "}
TEXT_FORMATS = (*SEPARATORS, "jsonl")
BINARY_FORMATS = ("parquet", "arrow", "npy")
FORMATS = TEXT_FORMATS + BINARY_FORMATS


def quoted(text: str, separator: str) -> str:
    """One field, quoted if a reader could take it for several, or for a comment."""
    awkward = re.search(rf'["\r\n{separator}]|^[\s#]|\s$', text)
    if awkward or (separator == " " and (not text or re.search(r"\s", text))):
        return '"' + text.replace('"', '""') + '"'
    return text


@dataclass(frozen=True)
class Layout:
    columns: tuple[Column, ...]
    format: str
    dtype: str = "float64"
    header: bool = True
    precision: int | None = None
    recipe: Mapping[str, object] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.precision and self.format not in TEXT_FORMATS:
            raise UsageError(
                f"--precision is for text; for smaller {self.format} use --dtype float32"
            )

    @cached_property
    def _ceilings(self) -> Floats:
        top = 1 - 2.0**-24 if self.dtype == "float32" else 1.0
        top = min(top, 1 - 10.0 ** -(self.precision or 17))
        return np.array([top if column.unit else np.inf for column in self.columns])

    def prepare(self, block: Floats) -> Floats:
        """Keep rounding from carrying a coordinate up to 1, or a value to infinity."""
        if self.dtype == "float32" or self.precision:
            np.minimum(block, self._ceilings, out=block, where=block < 1)
        if self.dtype == "float32" and max(block.max(), -block.min()) > 3.4e38:
            raise QmcError("a value is too large for float32; use --dtype float64")
        return block

    def numpy_type(self, column: Column) -> np.dtype[Any]:
        if column.kind == "text":
            return np.array(column.labels).dtype
        return np.dtype(self.dtype if column.kind == "float" else np.int64)


class Writer(ABC):
    block_values = 2**19

    def __init__(self, layout: Layout, sink: Sink) -> None:
        self.layout, self.sink = layout, sink
        self._local = threading.local()

    @property
    def block_rows(self) -> int:
        return max(1, self.block_values // len(self.layout.columns))

    def scratch(self, size: int) -> NDArray[np.uint8]:
        if len(getattr(self._local, "buffer", ())) < size:
            self._local.buffer = np.empty(size, dtype=np.uint8)
        buffer: NDArray[np.uint8] = self._local.buffer[:size]
        return buffer

    @abstractmethod
    def encode(self, block: Floats) -> Any: ...

    def write(self, encoded: Any) -> None:
        self.sink(encoded)

    def finish(self) -> None:  # noqa: B027  (most formats have no footer)
        pass


class TextWriter(Writer):
    block_values = 2**17

    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        names = [column.name for column in layout.columns]
        separator = SEPARATORS.get(layout.format)

        def spell(text: str) -> str:
            return quoted(text, separator) if separator else json.dumps(text, ensure_ascii=False)

        if separator:
            prefixes = ["", *[separator] * (len(names) - 1)]
        else:
            prefixes = [f"{',' if j else '{'}{spell(name)}:" for j, name in enumerate(names)]
        kinds = {"float": "f" if layout.dtype == "float32" else "d", "integer": "i", "text": "l"}
        columns = [
            core.TextColumn(prefix, kinds[column.kind], [spell(label) for label in column.labels])
            for prefix, column in zip(prefixes, layout.columns, strict=True)
        ]
        self._native = core.TextLayout(columns, "\n" if separator else "}\n", layout.precision or 0)
        if separator and layout.header and layout.format != "txt":
            sink(f"{separator.join(map(spell, names))}\n".encode())

    def encode(self, block: Floats) -> memoryview:
        buffer = self.scratch(len(block) * self._native.row_capacity)
        return buffer[: self._native.format(self.layout.prepare(block), buffer)].data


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
    if layout.format == "npy":
        return NpyWriter(layout, sink, rows)
    from qmc_cli.formats.arrow import ArrowWriter

    return ArrowWriter(layout, sink)

"""How points are to be written, and what every writer does.

`encode` runs on many threads and may return a view of the thread's own buffer; `write` then takes
the results in order.
"""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli import __version__
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.records import Column

Floats = NDArray[np.float64]
Sink = Callable[[bytes | memoryview], None]
SEPARATORS = {"csv": ",", "tsv": "\t", "txt": " "}
TEXT_FORMATS = (*SEPARATORS, "jsonl")
BINARY_FORMATS = ("parquet", "arrow", "arrows", "npy")


def recipe_of(**facts: object) -> dict[str, object]:
    """What Parquet and Arrow files keep of the command that wrote them."""
    return {"schema": 1, **facts, "version": __version__}


FORMATS = TEXT_FORMATS + BINARY_FORMATS


@frozen
class Layout:
    columns: tuple[Column, ...]
    format: str
    dtype: str = "float64"
    header: bool = True
    precision: int | None = None
    recipe: Mapping[str, object] = field(default_factory=dict)
    guard: Callable[[str], str] = str  # for names and labels that a spreadsheet would run

    def __post_init__(self) -> None:
        if self.precision and self.format in BINARY_FORMATS:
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

    def typed(self, j: int, values: Floats) -> Any:
        """As column j's floats, integers or labels."""
        column = self.columns[j]
        if column.labels:
            return np.array(column.labels)[values.astype(np.intp)]
        return np.ascontiguousarray(values, self.numpy_type(column))

    def named(self, matrix: Floats) -> dict[str, Any]:
        return {column.name: self.typed(j, matrix[:, j]) for j, column in enumerate(self.columns)}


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

"""The output formats, the description of a table of points to write, and the writers' base class.

The engine makes points as blocks of floats, of shape (n, d), even for columns of integers, dates or
labels. A `Layout` says what those columns mean and how to write them, and a `Writer` turns the
blocks into the bytes of one format.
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
from qmc_cli.days import DATE_TYPE, as_dates
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.frozen import frozen
from qmc_cli.messages import option
from qmc_cli.records import Column

Floats = NDArray[np.float64]
# Takes the next bytes of the output.
Sink = Callable[[bytes | memoryview], None]

SEPARATORS = {"csv": ",", "tsv": "\t", "txt": " "}
TEXT_FORMATS = (*SEPARATORS, "jsonl")
BINARY_FORMATS = ("parquet", "arrow", "arrows", "npy")  # "arrows" is Arrow's stream format
FORMATS = TEXT_FORMATS + BINARY_FORMATS

_NUMPY_TYPES = {"integer": np.dtype(np.int64), "date": DATE_TYPE, "boolean": np.dtype(bool)}

_RECIPE_SCHEMA = 1
_LARGEST_FLOAT32_BELOW_ONE = 1 - 2.0**-24
_MAX_FLOAT32 = 3.4e38  # rounded down


def check_precision(precision: int | None, format: str) -> None:
    """Refuse a number of significant digits for a format that stores no digits."""
    if precision and format in BINARY_FORMATS:
        raise UsageError(
            f"{option('--precision')} applies only to text formats; for a smaller {format} file, "
            f"use {option('--dtype float32')}"
        )


def make_recipe(**facts: object) -> dict[str, object]:
    """Return the "recipe": what a Parquet or Arrow file keeps of the command that wrote it."""
    return {"schema": _RECIPE_SCHEMA, **facts, "version": __version__}


@frozen
class Layout:
    """The columns of a table of points, and the options for writing it."""

    columns: tuple[Column, ...]
    format: str  # one of FORMATS, or "json"
    dtype: str = "float64"  # or "float32", for the columns of floats
    header: bool = True  # whether csv and tsv start with the names
    precision: int | None = None  # significant digits in text; None for all that a float needs
    recipe: Mapping[str, object] = field(default_factory=dict)  # from `make_recipe`
    # Names and labels pass through this, which deals with those that a spreadsheet would run.
    formula_guard: Callable[[str], str] = str

    def __post_init__(self) -> None:
        check_precision(self.precision, self.format)

    def clamp_for_rounding(self, block: Floats) -> Floats:
        """Make an (n, d) block safe to round for output, in place, and return it.

        Rounding must not carry a coordinate of the unit cube up to 1, nor any value to infinity.
        """
        if self.dtype == "float32" or self.precision:
            np.minimum(block, self._ceilings, out=block, where=block < 1)
        if self.dtype == "float32" and max(block.max(), -block.min()) > _MAX_FLOAT32:
            raise QmcError(f"a value is too large for float32; use {option('--dtype float64')}")
        return block

    def numpy_type(self, column: Column) -> np.dtype[Any]:
        """Return the type that a column has in an array or a binary file."""
        if column.kind == "text":
            return np.array(column.labels).dtype
        return np.dtype(self.dtype if column.kind == "float" else _NUMPY_TYPES[column.kind])

    def to_column_type(self, j: int, values: Floats) -> Any:
        """Return an array of any shape converted to the type of column j."""
        column = self.columns[j]
        if column.labels:
            return np.array(column.labels)[values.astype(np.intp)]
        if column.kind == "date":
            return as_dates(values)
        return np.ascontiguousarray(values, self.numpy_type(column))

    def to_named_columns(self, matrix: Floats) -> dict[str, Any]:
        """Return the columns of an (n, d) matrix by name, each as an (n,) array of its own type."""
        return {
            column.name: self.to_column_type(j, matrix[:, j])
            for j, column in enumerate(self.columns)
        }

    @cached_property
    def _ceilings(self) -> Floats:
        """For each column of the unit cube, the largest output below 1; infinity for the others."""
        ceiling = _LARGEST_FLOAT32_BELOW_ONE if self.dtype == "float32" else 1.0
        if self.precision:
            ceiling = min(ceiling, 1 - 10.0**-self.precision)
        return np.array([ceiling if column.unit else np.inf for column in self.columns])


class Writer(ABC):
    """Streams blocks of points to a sink in one format.

    Call `encode` on each block, from any number of threads. Pass the results to `write` in order,
    and then call `finish`. A result may be a view of its thread's buffer, so it must be written
    before that thread encodes another block.
    """

    values_per_block = 2**19  # the size of block that suits the format (a heuristic)

    def __init__(self, layout: Layout, sink: Sink) -> None:
        self.layout = layout
        self.sink = sink
        self._thread_local = threading.local()

    @property
    def block_rows(self) -> int:
        """The number of rows that a caller should put in each block."""
        return max(1, self.values_per_block // len(self.layout.columns))

    def thread_buffer(self, size: int) -> NDArray[np.uint8]:
        """Return `size` bytes of a buffer that belongs to this thread, and is used again."""
        if len(getattr(self._thread_local, "buffer", ())) < size:
            self._thread_local.buffer = np.empty(size, dtype=np.uint8)
        buffer: NDArray[np.uint8] = self._thread_local.buffer[:size]
        return buffer

    @abstractmethod
    def encode(self, block: Floats) -> Any:
        """Convert an (n, d) block, which may be changed in place, to what `write` takes."""

    def write(self, encoded: Any) -> None:
        """Send an encoded block to the sink."""
        self.sink(encoded)

    def finish(self) -> None:  # noqa: B027  (most formats have no footer)
        """Write whatever follows the last block."""

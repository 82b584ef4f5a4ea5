"""Parquet and Arrow output."""

import io
import json
from typing import Any

import numpy as np
import pyarrow as pa

from qmc_cli.formats.binary.arrow_values import wrap
from qmc_cli.formats.write.layout import Floats, Layout, Sink, Writer
from qmc_cli.native import core


class _SinkFile(io.RawIOBase):
    """pyarrow writes a footer when it drops a writer; after a failure that must go nowhere."""

    def __init__(self, sink: Sink) -> None:
        self.sink: Sink | None = sink

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        sink, self.sink = self.sink, None
        if sink:
            sink(data)
        self.sink = sink
        return len(data)


def open_arrow_file(format: str, schema: Any, sink: Sink) -> Any:
    file = pa.PythonFile(_SinkFile(sink), mode="w")
    if format != "parquet":
        return (pa.ipc.new_file if format == "arrow" else pa.ipc.new_stream)(file, schema)
    import pyarrow.parquet as pq

    # Evenly spread floats neither repeat nor compress, and their ranges prune nothing.
    others = [item.name for item in schema if not pa.types.is_floating(item.type)]
    return pq.ParquetWriter(
        file,
        schema,
        compression="none",
        use_dictionary=others,
        write_statistics=others,
        write_batch_size=2**14,
    )


class ArrowWriter(Writer):
    def __init__(self, layout: Layout, sink: Sink) -> None:
        super().__init__(layout, sink)
        # A block is a row group, whose metadata is kept until the end: wide tables need tall ones.
        self.block_values = min(2**23, max(2**20, 2**12 * len(layout.columns)))
        self._types = [None if c.labels else layout.numpy_type(c) for c in layout.columns]
        self._schema = pa.schema(
            [
                pa.field(c.name, pa.string() if t is None else pa.from_numpy_dtype(t), False)
                for c, t in zip(layout.columns, self._types, strict=True)
            ],
            metadata={"qmc": json.dumps(layout.recipe)},
        )
        self._file = open_arrow_file(layout.format, self._schema, sink)

    def encode(self, block: Floats) -> Any:
        columns = self.scratch(block.nbytes).view(np.float64).reshape(block.shape[::-1])
        core.transpose(columns, self.layout.prepare(block))
        arrays = [
            pa.array(column.labels).take(wrap(values.astype(np.int32)))
            if dtype is None
            else wrap(values.astype(dtype, copy=False))
            for column, dtype, values in zip(self.layout.columns, self._types, columns, strict=True)
        ]
        return pa.RecordBatch.from_arrays(arrays, schema=self._schema)

    def write(self, encoded: Any) -> None:
        self._file.write_batch(encoded)

    def finish(self) -> None:
        self._file.close()

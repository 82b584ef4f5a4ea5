"""A task as bytes, for another process. Only a function that Python passed needs any care."""

import importlib
import io
import pickle
import sys
from typing import IO, Any

from qmc_cli.engine.execution.jobs import Task
from qmc_cli.engine.integrands.binding import Function
from qmc_cli.errors import UsageError


def _pickler(function: Function) -> Any:
    """Dask brings cloudpickle, which can send a function that no worker could import."""
    try:
        return importlib.import_module("cloudpickle").Pickler
    except ImportError:
        if getattr(function, "__module__", None) == "__main__":
            raise pickle.PicklingError("it is defined in __main__") from None
        return pickle.Pickler


def pack(task: Task, inherited: Function | None = None) -> bytes:
    """The receiver has the `inherited` function already."""
    function, packed = task.job.integrand.source.function, io.BytesIO()
    if function is None:
        return pickle.dumps(task)
    generator = getattr(sys.modules.get("numpy.random"), "BitGenerator", ())
    try:
        base = pickle.Pickler if inherited else _pickler(function)

        class Packer(base):  # type: ignore[misc,valid-type]
            def persistent_id(self, value: object) -> str | None:
                return "function" if inherited and value is inherited else None

            def reducer_override(self, value: object) -> Any:
                if isinstance(value, generator):  # or each task would repeat the same draws
                    return type(value), ()
                inner = getattr(super(), "reducer_override", None)
                return inner(value) if inner else NotImplemented

        Packer(packed).dump(task)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise UsageError(
            f"the integrand cannot be sent to another process ({error}); "
            "put it in a file, and give that as 'FILE.py:NAME'"
        ) from None
    return packed.getvalue()


def unpack(stream: IO[bytes], inherited: Function | None = None) -> Task:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, _: str) -> Function | None:
            return inherited

    task: Task = Unpacker(stream).load()
    return task

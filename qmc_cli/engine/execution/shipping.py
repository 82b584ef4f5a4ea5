"""A task as bytes, for another process. Only a function that Python passed needs any care."""

import importlib
import io
import pickle
import sys
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any

from qmc_cli.engine.context import Context
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.execution.jobs import Task
from qmc_cli.engine.integrands.binding import Function
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.probing import probe_points
from qmc_cli.engine.integrands.randomness import watch
from qmc_cli.engine.integrands.sources import Source
from qmc_cli.errors import UsageError

_UNPICKLABLE = (pickle.PicklingError, TypeError, AttributeError)


def _pickler(function: Function | None) -> Any:
    """Dask brings cloudpickle, which can send a function that no worker could import."""
    try:
        return importlib.import_module("cloudpickle").Pickler
    except ImportError:
        if getattr(function, "__module__", None) == "__main__":
            raise pickle.PicklingError("it is defined in __main__") from None
        return pickle.Pickler


def pack(task: Task, is_inherited: bool = False) -> bytes:
    """A fork has the integrand's source already."""
    integrand, packed = task.job.integrand, io.BytesIO()
    source, module = integrand.source, sys.modules.get("numpy.random")
    if source.function is None:
        with suppress(*_UNPICKLABLE):  # a parameter may be a lambda
            return pickle.dumps(task)
    generators = (module.BitGenerator, module.SeedSequence) if module and integrand.draws else ()
    try:
        base = pickle.Pickler if is_inherited else _pickler(source.function)

        class Packer(base):  # type: ignore[misc,valid-type]
            def persistent_id(self, value: object) -> str | None:
                return "source" if is_inherited and value is source else None

            def reducer_override(self, value: object) -> Any:
                if isinstance(value, generators):  # or each task would repeat the same draws
                    return type(value), ()
                inner = getattr(super(), "reducer_override", None)
                return inner(value) if inner else NotImplemented

        Packer(packed).dump(task)
    except _UNPICKLABLE as error:
        raise UsageError(
            f"the integrand or its --param cannot be sent to another process ({error}); "
            "put it in a file, and give that as 'FILE.py:NAME'"
        ) from None
    return packed.getvalue()


def unpack(stream: IO[bytes], inherited: Source | None = None) -> Task:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, _: str) -> Source | None:
            return inherited

    task: Task = Unpacker(stream).load()
    return task


# Their pools of threads do not survive a fork, and a copy would wait on them for ever.
_THREADED = {
    "polars",
    "torch",
    "jax",
    "tensorflow",
    "numba",
    "sklearn",
    "xgboost",
    "lightgbm",
    "duckdb",
}


def for_copies(integrand: Integrand, distribution: Distribution, context: Context) -> Integrand:
    """What other processes must know of a function that they get as a copy."""
    seen = watch(partial(integrand, probe_points(distribution)[-2:]))
    if seen.draws:
        context.warn(
            "the integrand draws random numbers, and each worker gets fresh ones, so the seed does "
            "not repeat this run"
        )
    is_compiled = type(integrand.source.function).__module__.partition(".")[0] in _THREADED
    return replace(
        integrand, draws=seen.draws, can_fork=not (seen.packages & _THREADED or is_compiled)
    )

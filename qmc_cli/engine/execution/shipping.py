"""An integrand, and work on it, as bytes for another process."""

import importlib
import io
import os
import pickle
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands import modules
from qmc_cli.engine.integrands.failures import CAUGHT, describe
from qmc_cli.engine.integrands.fingerprints import local_modules
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.probing import Probed
from qmc_cli.engine.integrands.sources import Source
from qmc_cli.errors import QmcError, UsageError

_UNPICKLABLE = (pickle.PicklingError, TypeError, AttributeError)


def pack(work: Callable[[], Any], source: Source) -> bytes:
    """Without the source, which a worker has already."""

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "source" if value is source else None

    Packer(packed := io.BytesIO()).dump(work)
    return packed.getvalue()


def unpack(packed: bytes, source: Source | None) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, _: str) -> Source | None:
            return source

    return Unpacker(io.BytesIO(packed)).load()


def _pickled(integrand: Integrand) -> bytes:
    source, random, packed = integrand.source, sys.modules.get("numpy.random"), io.BytesIO()
    if source.function is None and not source.params:
        return pickle.dumps(source)
    generators = (random.BitGenerator, random.SeedSequence) if random and integrand.draws else ()
    base: Any = pickle.Pickler
    with suppress(ImportError):  # Dask brings it, and it can send what no worker could import
        base = importlib.import_module("cloudpickle").Pickler

    class Packer(base):  # type: ignore[misc]
        def reducer_override(self, value: object) -> Any:
            if isinstance(value, generators):  # or each worker would repeat the same draws
                return type(value), ()
            inner = getattr(super(), "reducer_override", None)
            return inner(value) if inner else NotImplemented

    try:
        if base is pickle.Pickler and getattr(source.function, "__module__", None) == "__main__":
            raise pickle.PicklingError("it is defined in __main__")
        Packer(packed).dump(source)
    except _UNPICKLABLE as error:
        raise UsageError(
            f"the integrand or its --param cannot be sent to another process ({error}); "
            "put it in a file, and give that as 'FILE.py:NAME'"
        ) from None
    return packed.getvalue()


def unpack_source(packed: bytes) -> Any:
    folder, shipped, source = pickle.loads(packed)
    with suppress(OSError):
        os.chdir(folder)
    modules.serve(shipped)
    try:
        return pickle.loads(source)
    except CAUGHT as error:
        raise describe("on a worker, loading the integrand raised", error) from None


def _load(integrand: Integrand) -> None:
    """Apart from any evaluation, so that a time-out does not count it."""
    integrand.source.load([column.name for column in integrand.columns])


def _confirm(integrand: Integrand, x: Floats, known: Floats) -> None:
    """Other data or libraries give other values; so does noise, but it also differs from itself."""
    where = f"the Dask worker on {socket.gethostname()}"
    try:
        _load(integrand)
    except QmcError as error:
        raise QmcError(f"on {where}, {error}") from None
    for _ in range(3):  # a model may fail now and then
        if not (found := integrand.attempts(x)).reasons:
            break
    else:
        reason = next(iter(found.reasons.values()))
        raise QmcError(f"on {where}, though not here, {reason}")
    size = np.abs(np.nan_to_num(known)).max(axis=1, keepdims=True)
    digits = 1e-5 if (known == known.astype(np.float32)).all() else 1e-9
    alike = np.isclose(found.values, known, digits, digits * 1e-3 * size, equal_nan=True)
    if not alike.all() and np.array_equal(integrand.attempts(x).values, found.values, True):
        k, row = np.argwhere(~alike)[0]
        raise QmcError(
            f"at {integrand.show(x[row])} {where} gets {found.values[k, row]:.12g}, and this "
            f"machine {known[k, row]:.12g}; it needs the same data files and libraries"
        )


def setup_for(probed: Probed, is_remote: bool) -> list[bytes]:
    """What a new worker is asked first."""
    integrand, source = probed.integrand, probed.integrand.source
    if source.kind == "program":
        return []
    shipped = local_modules(source) if is_remote else {}
    check = partial(_load, integrand)
    if is_remote and not (integrand.draws or integrand.coupled):
        rows = slice(None)
        if probed.seconds > 0.05 and integrand.mode == "single":
            rows = slice(k := int(np.abs(np.nan_to_num(probed.values[0])).argmax()), k + 1)
        check = partial(_confirm, integrand, probed.x[rows], probed.values[:, rows])
    return [pickle.dumps((os.getcwd(), shipped, _pickled(integrand))), pack(check, source)]

"""Turning an integrand, and work on it, into bytes for another process.

The integrand's source (its code or function, with its parameters) may be large, and is slow to
load. So a worker gets it just once, in the first request of its *setup*. The other requests of the
setup load the function, reseed it, and check it. After that, each piece of work is pickled with a
placeholder where the source would be, and the worker puts in its own copy.

The *probe* is the first evaluation of a few points in the main process (see
`integrands/calling/probing.py`). A remote worker must give the same values there, or it may be
running other code.
"""

import io
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from qmc_cli.engine.context import Floats
from qmc_cli.engine.execution.backends.worker_check import (
    confirm_function,
    confirm_program,
    this_worker,
)
from qmc_cli.engine.integrands.calling.failures import USER_CODE_EXCEPTIONS, error_from_user_code
from qmc_cli.engine.integrands.calling.probing import ProbeResult
from qmc_cli.engine.integrands.calling.side_effects import reseed_all_generators
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.loading import modules
from qmc_cli.engine.integrands.loading.fingerprints import local_modules
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.programs.commands import make_launch
from qmc_cli.engine.pickling import PICKLING_ERRORS, best_pickler
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.messages import option


def pack(work: Callable[[], Any], source: IntegrandSource) -> bytes:
    """Pickle a piece of work without its source, which a worker has already."""

    class Packer(pickle.Pickler):
        def persistent_id(self, value: object) -> str | None:
            return "source" if value is source else None

    packed = io.BytesIO()
    Packer(packed).dump(work)
    return packed.getvalue()


def unpack(packed: bytes, source: IntegrandSource) -> Any:
    """Return the work that `pack` pickled, with this process's source in place of the sender's."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, _: str) -> IntegrandSource:
            return source

    return Unpacker(io.BytesIO(packed)).load()


def _pickle_source(source: IntegrandSource) -> bytes:
    """Return the pickled source, or raise UsageError if another process could not load it."""
    holds_users_objects = source.function is not None or bool(source.params)
    if not holds_users_objects:
        return pickle.dumps(source)
    pickler = best_pickler()
    packed = io.BytesIO()
    try:
        # Pickle would accept such a function, but a worker has another __main__.
        is_in_main = getattr(source.function, "__module__", None) == "__main__"
        if pickler is pickle.Pickler and is_in_main:
            raise pickle.PicklingError("it is defined in __main__")
        pickler(packed).dump(source)
    except PICKLING_ERRORS as error:
        raise UsageError(
            f"the function or a {option('--param')} value cannot be sent to another process "
            f"({error}); put the function in a file, and pass it as 'FILE.py:NAME'"
        ) from None
    return packed.getvalue()


def unpack_source(packed: bytes) -> Any:
    """On a worker, return the source from the first request of the setup.

    The source is unpickled last, since that may need the sender's folder and its local modules.
    """
    folder, shipped_modules, pickled_source = pickle.loads(packed)
    with suppress(OSError):  # Another machine may not have the folder.
        os.chdir(folder)
    modules.install_modules(shipped_modules)
    try:
        return pickle.loads(pickled_source)
    except USER_CODE_EXCEPTIONS as error:
        raise error_from_user_code("on a worker, loading the function raised", error) from None


def _load_function(integrand: Integrand, is_remote: bool) -> None:
    """Load the function apart from any evaluation, so that a time-out does not count that."""
    try:
        integrand.source.load([column.name for column in integrand.columns])
    except QmcError as error:
        if is_remote:
            raise QmcError(f"on {this_worker()}, {error.message}") from None
        raise


def _reseed_function(integrand: Integrand, x: Floats) -> None:
    """Reseed the worker's generators, and also any that the function makes in its first call."""
    reseed_all_generators()
    integrand.try_evaluate(x[:2])  # Any call will do, so it is kept small.
    reseed_all_generators()


def function_setup(probed: ProbeResult, is_remote: bool, reseeds: bool = True) -> list[bytes]:
    """Return what a new worker for a Python function is asked before any evaluation.

    The first request brings the source, for `unpack_source`. The others are work, for `unpack`.
    A worker that `is_remote` also gets the user's local modules, and must repeat the probe's
    values. With `reseeds`, a function that draws random numbers gets fresh ones.
    """
    integrand = probed.integrand
    source = integrand.source
    x, values = probed.points_to_recheck()
    steps = [partial(_load_function, integrand, is_remote)]
    if integrand.draws_random_numbers and reseeds:
        steps.append(partial(_reseed_function, integrand, x))
    # If a value depends on the other points of its batch, these few points cannot repeat it.
    if is_remote and not integrand.has_dependent_values:
        steps.append(partial(confirm_function, integrand, x, values))
    shipped_modules = local_modules(source) if is_remote else {}
    first_request = pickle.dumps((os.getcwd(), shipped_modules, _pickle_source(source)))
    return [first_request, *(pack(step, source) for step in steps)]


def program_setup(reference: ProbeResult, may_fail: bool) -> list[bytes]:
    """Return what a Dask worker is asked before it runs a program for any evaluation.

    That is to repeat the values in `reference`, or nothing if it has none. If the user allows
    failures (`may_fail`), a failure there does not disqualify the worker. A program has no Python
    source to leave out, so the request is an ordinary pickle.
    """
    if not len(reference.x):
        return []
    command = make_launch(reference.integrand, reference.x)
    return [pickle.dumps(partial(confirm_program, reference, command, may_fail))]

"""Sending an object of scipy.stats to a worker process.

A plain pickle is not enough. Many of these objects hold local functions or classes, which only
cloudpickle can send. Those of the newer kind also mark a setting as "not given" with one particular
`object()`, of which a pickle would make a copy that SciPy does not recognise.
"""

import importlib
import io
import pickle
import sys
from functools import cached_property, lru_cache
from typing import Any

from qmc_cli.engine.pickling import PICKLING_ERRORS, best_pickler
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen_object

_MARKER_MODULE = "scipy.stats._distribution_infrastructure"
_MARKER_NAME = "_null"
_CACHED_OBJECTS = 256  # Every task brings the objects again, and a worker unpacks each only once.


@frozen_object
class Portable:
    """A SciPy object in a wrapper that can be pickled."""

    content: Any

    @cached_property
    def _packed(self) -> bytes:
        marker = getattr(sys.modules.get(_MARKER_MODULE), _MARKER_NAME, object())
        pickler = best_pickler()

        class Packer(pickler):  # type: ignore[misc, valid-type]
            def persistent_id(self, value: object) -> str | None:
                # Pickle would accept such a class or function, but a worker has another __main__.
                if pickler is pickle.Pickler and getattr(value, "__module__", None) == "__main__":
                    raise pickle.PicklingError("it is defined in __main__")
                return _MARKER_NAME if value is marker else None

        packed = io.BytesIO()
        try:
            Packer(packed).dump(self.content)
        except PICKLING_ERRORS as error:
            advice = "install cloudpickle, or " if pickler is pickle.Pickler else ""
            raise UsageError(
                f"a SciPy distribution cannot be sent to another process ({error}); {advice}use "
                "one of SciPy's built-in distributions, such as scipy.stats.gamma(2)"
            ) from None
        return packed.getvalue()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._packed,)


@lru_cache(_CACHED_OBJECTS)
def _unpack(packed: bytes) -> Portable:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> object:
            return getattr(importlib.import_module(_MARKER_MODULE), name)

    return Portable(Unpacker(io.BytesIO(packed)).load())

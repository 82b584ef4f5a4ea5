"""Calling a function on traced values.

NumPy's constructors, its reductions of a list, np.vectorize and SciPy's distributions do not ask
their arguments how to act. So while a traced call runs they are replaced by stand-ins, which pass
all other values through.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from functools import cache, partial, wraps
from typing import Any

import numpy as np

from qmc_cli.engine.integrands.tracing import array_rules
from qmc_cli.engine.integrands.tracing.traced import (
    RULES,
    GiveUp,
    Trace,
    Traced,
    elementwise,
    trace_of,
)

Function = Callable[..., Any]

array_rules.register()

_THIS_THREAD = threading.local()
_TAKE_LISTS = "sum prod mean max min amax amin all any dot take"
_LAWS = {
    "rv_continuous": "pdf logpdf cdf logcdf sf logsf ppf isf",
    "rv_discrete": "pmf logpmf cdf logcdf sf logsf ppf isf",
}


def _stand_in(original: Function, rule: Function) -> Function:
    @wraps(original)
    def either(*args: Any, **keywords: Any) -> Any:
        trace = trace_of([args, list(keywords.values())])
        return trace.attempt(rule, *args, **keywords) if trace else original(*args, **keywords)

    either.original = original  # type: ignore[attr-defined]
    return either


def _array(copies: bool, value: Any, dtype: Any = None) -> Any:
    trace = trace_of(value)
    assert trace
    data = trace.lift(value)
    trace.aliased |= not copies and type(value) is Traced and data.ndim == 1
    return trace.wrap(data.astype(dtype or data.dtype, copy=copies and type(value) is Traced))


def _of_lists(rule: Function, *args: Any, **keywords: Any) -> Any:
    arrays = (_array(False, v) if type(v) in (list, tuple) and trace_of(v) else v for v in args)
    return rule(*arrays, **keywords)


def _uncut(original: Function, function: np.vectorize, *args: Any, **keywords: Any) -> Any:
    """np.vectorize cuts every value to the type of the first, such as the int of max(0, s)."""
    result = original(function, *args, **keywords)
    if function.otypes or not (isinstance(result, np.ndarray) and result.dtype.kind in "biu"):
        return result
    function = copy(function)
    function.otypes = "O"
    return np.array(original(function, *args, **keywords).tolist())


def _vectorized(original: Function, function: np.vectorize, *args: Any) -> Any:
    if function.signature or function.excluded:
        raise NotImplementedError
    return elementwise(partial(_uncut, original, function), *args)


def _vectorize_stand_in() -> Iterator[tuple[Any, str, Function]]:
    call = np.vectorize.__call__
    traced = _stand_in(call, partial(_vectorized, call))

    def either(function: np.vectorize, *args: Any, **keywords: Any) -> Any:
        if trace_of([args, list(keywords.values())]):
            return traced(function, *args, **keywords)
        if getattr(_THIS_THREAD, "runs_an_integrand", False):
            return _uncut(call, function, *args, **keywords)
        return call(function, *args, **keywords)

    yield np.vectorize, "__call__", either


def _of_law(original: Function, law: Any, *args: Any, **keywords: Any) -> Any:
    return elementwise(partial(original, law), *args, **keywords)


@cache
def _law_stand_in(method: Function) -> Function:
    return _stand_in(method, partial(_of_law, method))


STAND_INS = {
    name: _stand_in(getattr(np, name), partial(_array, name == "array"))
    for name in ("array", "asarray")
} | {
    name: _stand_in(getattr(np, name), partial(_of_lists, RULES[getattr(np, name)]))
    for name in _TAKE_LISTS.split()
}
NORM = _stand_in(np.linalg.norm, partial(_of_lists, RULES[np.linalg.norm]))


def _stand_ins() -> Iterator[tuple[Any, str, Function]]:
    yield from ((np, name, function) for name, function in STAND_INS.items())
    yield np.linalg, "norm", NORM
    for kind, names in _LAWS.items():
        if law := getattr(sys.modules.get("scipy.stats"), kind, None):
            for name in names.split():
                yield law, name, _law_stand_in(getattr(law, name))


class _Replacements:
    """In place from when the first thread enters until the last one leaves."""

    def __init__(self, listing: Callable[[], Iterator[tuple[Any, str, Function]]]) -> None:
        self._listing = listing
        self._lock, self._users = threading.Lock(), 0
        self._originals: list[tuple[Any, str, Any]] = []

    @contextmanager
    def in_place(self) -> Iterator[None]:
        with self._lock:
            for owner, name, function in () if self._users else list(self._listing()):
                self._originals.append((owner, name, getattr(owner, name)))
                setattr(owner, name, function)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                while self._originals and not self._users:
                    setattr(*self._originals.pop())


_REPLACEMENTS = _Replacements(_stand_ins)
_VECTORIZE_REPLACEMENT = _Replacements(_vectorize_stand_in)


@contextmanager
def uncut_vectorize() -> Iterator[None]:
    """Keep np.vectorize from cutting values to the type of the first, on this thread only.

    Plain batches need this too, or their values would depend on which point comes first.
    """
    was_running = getattr(_THIS_THREAD, "runs_an_integrand", False)
    _THIS_THREAD.runs_an_integrand = True
    try:
        with _VECTORIZE_REPLACEMENT.in_place():
            yield
    finally:
        _THIS_THREAD.runs_an_integrand = was_running


def run_traced(trace: Trace, call: Callable[[], Any]) -> Any:
    """What `call` returns, as one row an output and one column a point; None if it gave up."""
    try:
        with _REPLACEMENTS.in_place(), uncut_vectorize():
            result = call()
        parts = result if type(result) is tuple else [result]
        rows = [trace.spread(part).reshape(-1, trace.points) for part in parts]
    except GiveUp:
        return None
    if trace.unread:  # `is True`, which no stand-in can answer, may have looked at it
        trace.needed_a_number = trace.gave_up = True
    return None if trace.gave_up else rows[0] if len(rows) == 1 else np.concatenate(rows)

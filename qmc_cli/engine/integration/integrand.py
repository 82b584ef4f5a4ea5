"""Calling an integrand on a block of points, and checking what comes back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integration.failures import CAUGHT, IntegrandError, describe
from qmc_cli.engine.integration.sources import Function, Source
from qmc_cli.errors import QmcError
from qmc_cli.records import Column

CALLS = {
    "point": "f(x) with one point",
    "args": "f(a, b, ...) with numbers",
    "batch": "f(x) with an (n, d) array",
    "columns": "f(x) with a (d, n) array",
    "arrays": "f(a, b, ...) with a column each",
}
POINTWISE = ("point", "args")


class BadResult(Exception):
    """Completes the sentence "the integrand returned ..."."""


class BatchDisagrees(Exception):
    """A batch call that agreed with single calls on the probe has now differed from them."""


def _real(result: Any) -> Floats:
    try:
        array = np.asarray(result)
        if array.dtype.kind == "O" and None not in array.ravel().tolist():
            array = array.astype(float)
    except (ValueError, TypeError, OverflowError):
        raise BadResult(
            f"a {type(result).__name__} that is not a number or a row of them"
        ) from None
    if array.dtype.kind == "c":
        raise BadResult("a complex value (return its real and imaginary parts as two outputs)")
    if array.dtype.kind not in "biuf":
        raise BadResult(f"{result!r:.40}, which is not a number")
    if np.any(getattr(result, "_mask", False)):
        raise BadResult("a masked value")
    return array.astype(np.float64, copy=False)


def agree(a: Floats, b: Floats) -> bool:
    """Equal but for the rounding that another order of operations brings."""
    if a.shape != b.shape:
        return False
    with np.errstate(all="ignore"):
        single = (a == a.astype(np.float32)).all() and (b == b.astype(np.float32)).all()
        size = np.where(np.isfinite(a), np.abs(a), 0)
        slack = (1e-6 if single else 1e-12) * (size + size.max(axis=1, keepdims=True) / 100)
        return bool(((np.abs(a - b) <= slack) | (a == b) | (np.isnan(a) & np.isnan(b))).all())


@dataclass(frozen=True)
class Integrand:
    source: Source
    columns: tuple[Column, ...]
    call: str
    by_name: bool = False  # coordinates go as keywords
    outputs: tuple[str | None, ...] = ()  # empty until probed
    outputs_first: bool = False  # a batch returns (outputs, n) rather than (n, outputs)
    replaces: str | None = None  # the single call that this batch call stands in for

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @cached_property
    def _function(self) -> Function:
        names = [column.name for column in self.columns]
        function = self.source.load(names)
        if keywords := self.source.keywords:
            function = partial(function, **keywords)
        if self.by_name:
            return lambda *point: function(**dict(zip(names, point, strict=True)))
        return function

    @cached_property
    def pointwise(self) -> "Integrand":
        return replace(self, call=self.replaces, replaces=None) if self.replaces else self

    def _typed(self, x: Floats, whole: bool) -> list[Any]:
        """Columns with their labels, and if `whole` with integers as such."""
        return [
            np.array(column.labels)[values.astype(np.intp)]
            if column.labels
            else values.astype(np.int64 if whole and column.kind == "integer" else float)
            for column, values in zip(self.columns, x.T, strict=True)
        ]

    def _matrix(self, x: Floats) -> Any:
        """A copy, since the function may change its argument."""
        if not any(column.labels for column in self.columns):
            return x if self.source.kind == "builtin" else x.copy()
        return np.array([column.tolist() for column in self._typed(x, True)], dtype=object).T

    def _arguments(self, x: Floats) -> Iterator[Any]:
        if self.call == "point":
            return zip(self._matrix(x))
        if self.source.kind == "expression":  # NumPy's numbers, so that it acts as on columns
            return zip(*self._typed(x, False), strict=True)
        return zip(*(column.tolist() for column in self._typed(x, True)), strict=True)

    def raw_batch(self, x: Floats) -> Any:
        if self.call == "arrays":
            return self._function(*self._typed(x, False))
        return self._function(self._matrix(x) if self.call == "batch" else self._matrix(x).T.copy())

    def raw_single(self, x: Floats) -> Any:
        return self._function(*next(self._arguments(x)))

    def _parts(self, result: Any) -> Any:
        if not isinstance(result, Mapping):
            return result
        named = {str(key): value for key, value in result.items()}
        if self.outputs and set(named) != set(self.outputs):
            raise BadResult(f"the outputs {', '.join(named)}, unlike at other points")
        return tuple(named[str(key)] for key in self.outputs or named)

    def _one_by_one(self, x: Floats) -> Floats:
        function, results = self._function, []
        for arguments in self._arguments(x):
            result = function(*arguments)
            # Copied now, since a function may hand back the same buffer each time.
            results.append(
                result if isinstance(result, float) else _real(self._parts(result)).ravel().tolist()
            )
        return _real([[r] if isinstance(r, float) else r for r in results]).T

    def _all_at_once(self, x: Floats) -> Floats:
        result, n = self._parts(self.raw_batch(x)), len(x)
        if isinstance(result, tuple) and any(np.ndim(part) for part in result):
            parts = [_real(part) for part in result]
            if all(part.shape in ((), (n,), (n, 1), (1, n)) for part in parts):
                return np.stack([np.broadcast_to(part.ravel(), n) for part in parts])
        array = _real(result)
        if not array.ndim or array.shape[-1 if self.outputs_first else 0] != n:
            raise BadResult(f"the shape {array.shape} for {n} point{'s' * (n > 1)}")
        return array.reshape(-1, n) if self.outputs_first else array.reshape(n, -1).T

    def unchecked(self, x: Floats) -> Floats:
        """One row an output. Whatever goes wrong is raised as it is."""
        with np.errstate(all="ignore"):
            values = self._one_by_one(x) if self.call in POINTWISE else self._all_at_once(x)
        if not len(values) or (self.outputs and len(values) != len(self.outputs)):
            raise BadResult(
                f"{len(values)} values"
                + (f" where it gave {len(self.outputs)} before" * bool(self.outputs))
            )
        return values

    def show(self, point: Floats) -> str:
        values = [column[0].item() for column in self._typed(point[None], True)]
        shown = ", ".join(f"{c.name}={v!r}" for c, v in zip(self.columns[:8], values, strict=False))
        return f"({shown}{', ...' if values[8:] else ''})"

    def failure(self, x: Floats, error: BaseException) -> IntegrandError:
        """Find the first point that fails too, by halving, and name it."""
        while len(x) > 1:
            for half in (x[: len(x) // 2], x[len(x) // 2 :]):
                try:
                    self.unchecked(half)
                except CAUGHT as again:
                    x, error = half, again
                    break
            else:
                break
        place = (
            f"at {self.show(x[0])}" if len(x) == 1 else f"on {len(x)} points from {self.show(x[0])}"
        )
        if isinstance(error, BadResult):
            return IntegrandError(f"{place} the integrand returned {error}")
        return describe(f"{place} the integrand raised", error)

    def __call__(self, x: Floats, spot_check: bool = False) -> Floats:
        """Finite values, one row an output."""
        try:
            values = self.unchecked(x)
        except CAUGHT as error:
            if isinstance(error, QmcError | MemoryError):
                raise
            if self.replaces and len(x) > 1:  # a branch that takes no arrays, perhaps
                return self.pointwise(x)
            raise self.failure(x, error) from None
        if not (finite := np.isfinite(values)).all():
            row = int(finite.all(axis=0).argmin())
            value = values[finite[:, row].argmin(), row]
            raise IntegrandError(
                f"at {self.show(x[row])} the integrand returned {value}; "
                "it must be finite over the whole domain"
            )
        if spot_check and self.replaces:
            rows = sorted({int(values[0].argmax()), len(x) // 2})
            largest = np.abs(values).max(axis=1, keepdims=True)
            if not agree(np.c_[values[:, rows], largest], np.c_[self.pointwise(x[rows]), largest]):
                raise BatchDisagrees
        return values

"""How NumPy's functions act on traced values. A rule that does not fit its arguments gives up."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from qmc_cli.engine.integrands.tracing.traced import RULES, Trace, Traced, elementwise, trace_of

Rule = Callable[..., Any]

_PAIRWISE_FROM = 8  # NumPy sums so many terms pairwise, if they are adjacent in memory


def _require(fits: bool) -> None:
    if not fits:
        raise NotImplementedError


def _open(value: Any, *constants: Any) -> tuple[Trace, Any]:
    """The trace and data of the one argument that may depend on the point."""
    trace = trace_of([value, constants])
    assert trace
    _require(not trace_of(constants))
    return trace, trace.spread(value)


def _axes(trace: Trace, data: Any, axis: Any) -> tuple[int, ...]:
    """The visible axes that an operation runs across."""
    visible = data.ndim - 1
    axes = tuple(range(visible)) if axis is None else normalize_axis_tuple(axis, visible)
    trace.pooled |= any(data.shape[k] == 1 for k in axes)
    return axes


def _reduce(function: Rule, value: Any, axis: Any = None, **keywords: Any) -> Any:
    _require(keywords.keys() <= {"keepdims", "dtype", "ddof", "initial"})
    trace, data = _open(value, axis, *keywords.values())
    if data.ndim == 1 and axis == 0 and (name := function.__name__[-3:]) in ("max", "min"):
        trace.traps.append(f"calls np.{name}(a, 0), where 0 is an axis; np.{name}imum compares")
    axes = _axes(trace, data, axis)
    if axis != 0 and math.prod(data.shape[k] for k in axes) >= _PAIRWISE_FROM:
        data = np.moveaxis(np.moveaxis(data, -1, 0).copy(), 0, -1)  # to round as one point does
    return trace.wrap(function(data, axis=axes, **keywords))


def _along(function: Rule, default: int | None, value: Any, *args: Any, **keywords: Any) -> Any:
    """For a function of one axis, where None means that of the flattened array."""
    _require(len(args) + len(keywords) <= 1 and keywords.keys() <= {"axis"})
    (axis,) = [*args, *keywords.values()] or [default]
    trace, data = _open(value, axis)
    axes = _axes(trace, data, axis)
    if axis is None:
        data, axes = data.reshape(-1, trace.points), (0,)
    return trace.wrap(function(data, axis=axes[0]))


def _diff(value: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    if ends:
        _require(np.ndim(value) == 1)
        value = np.hstack([ends.get("prepend", []), value, ends.get("append", [])])
    trace, data = _open(value, n, axis)
    return trace.wrap(np.diff(data, n, _axes(trace, data, axis)[0]))


def _norm(value: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    _require(ord is None or axis is not None or np.ndim(value) == 1)
    if ord is None:
        return np.sqrt(np.sum(np.square(np.abs(value) * 1.0), axis=axis, keepdims=keepdims))
    trace, data = _open(value, ord, axis)
    return trace.wrap(np.linalg.norm(data, ord, _axes(trace, data, axis), keepdims))


def _rearrange(function: Rule, several: bool, value: Any, *args: Any, **keywords: Any) -> Any:
    """For a function that only moves elements: it is run on their positions."""
    _require(keywords.keys() <= {"axis", "axes", "shape", "shift", "repeats", "reps", "offset"})
    _require(not any(isinstance(arg, str) for arg in args))
    trace, _ = _open(next(filter(trace_of, value)) if several else value, *args, *keywords.values())
    parts = [trace.spread(part) for part in (value if several else [value])]
    ends = np.cumsum([part[..., 0].size for part in parts])
    places = [
        np.arange(end - part[..., 0].size, end).reshape(part.shape[:-1])
        for part, end in zip(parts, ends, strict=True)
    ]
    moved = function(places if several else places[0], *args, **keywords)
    _require(not isinstance(moved, tuple))
    trace.aliased |= np.may_share_memory(moved, places[0])
    return trace.wrap(np.concatenate([part.reshape(-1, trace.points) for part in parts])[moved])


def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    trace = trace_of(operands)
    terms, arrow, result = subscripts.replace(" ", "").partition("->")
    assert trace
    _require("Z" not in subscripts)
    if not arrow:
        once = sorted(c for c in terms if c.isalpha() and terms.count(c) == 1)
        result = "..." * ("..." in terms) + "".join(once)
    hidden = [
        term + "Z" * bool(trace_of(operand))
        for term, operand in zip(terms.split(","), operands, strict=True)
    ]
    data = [trace.lift(operand) if trace_of(operand) else operand for operand in operands]
    return trace.wrap(np.einsum(f"{','.join(hidden)}->{result}Z", *data))


def _dot(a: Any, b: Any) -> Any:
    trace = trace_of([a, b])
    assert trace
    left, right = (trace.lift(v).ndim - 1 if trace_of(v) else np.ndim(v) for v in (a, b))
    if not left or not right:
        return np.multiply(a, b)
    _require(left <= 2 and right <= 2)
    if not trace_of(a):
        return trace.wrap(np.tensordot(a, trace.lift(b), (-1, 0)))
    if not trace_of(b):
        return trace.wrap(np.moveaxis(np.moveaxis(trace.lift(a), -1, 0) @ b, 0, -1))
    rows, columns = "i" * (left - 1), "k" * (right - 1)
    return _einsum(f"{rows}j,j{columns}->{rows}{columns}", a, b)


def _matmul(a: Any, b: Any) -> Any:
    _require(bool(np.ndim(a) and np.ndim(b)))
    return _dot(a, b)


def _solve(a: Any, b: Any) -> Any:
    trace = trace_of([a, b])
    assert trace
    _require(np.ndim(a) == 2 and np.ndim(b) == 1)
    if not trace_of(a):
        return trace.wrap(np.linalg.solve(a, trace.lift(b)))
    stack, sides = np.moveaxis(trace.lift(a), -1, 0), trace.spread(b).T[..., None]
    return trace.wrap(np.linalg.solve(stack, sides)[..., 0].T)


def _of_matrix(function: Rule, value: Any) -> Any:
    trace, data = _open(value)
    _require(data.ndim >= 3)
    return trace.wrap(np.moveaxis(function(np.moveaxis(data, -1, 0)), 0, -1))


def _in_argument(function: Rule, position: int, *args: Any, **keywords: Any) -> Any:
    """Elementwise in one argument; the others are tables and settings."""
    before, (value, *after) = args[:position], args[position:]
    _require(not keywords.keys() & {"out", "axis", "copy"})
    trace, data = _open(value, before, after, *keywords.values())
    return trace.wrap(function(*before, data, *after, **keywords))


def _take(table: Any, index: Any) -> Any:
    trace = trace_of([table, index])
    assert trace
    data, places = trace.spread(table).reshape(-1, trace.points), trace.spread(index)
    _require(places.dtype.kind in "iu")
    return trace.wrap(data[places, np.arange(trace.points)])


def _clip(value: Any, *ends: Any, **named: Any) -> Any:
    _require(len(ends) <= 2 and "out" not in named)
    return elementwise(np.clip, value, *ends, *[None] * (len(ends) == 1 and not named), **named)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _polyval(coefficients: Any, x: Any) -> Any:
    total: Any = 0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


def _average(value: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(value, axis)
    _require(np.ndim(value) == 1)
    return np.sum(np.multiply(value, weights), axis) / np.sum(weights)


def _full_like(value: Traced, fill_value: Any, dtype: Any = None) -> Any:
    return value.trace.wrap(np.full_like(value.data, value.trace.lift(fill_value), dtype))


def _outer(ufunc: Rule, a: Any, b: Any) -> Any:
    a = a if type(a) is Traced else np.array(a)
    return ufunc(a[(..., *[None] * np.ndim(b))], b)


def register() -> None:
    def each(names: str, rule: Rule, *args: Any, place: Any = np) -> None:
        for function in (getattr(place, name) for name in names.split()):
            RULES[function] = partial(rule, function, *args)

    each("sum prod mean std var median max min amax amin ptp all any count_nonzero", _reduce)
    each("nansum nanprod nanmean nanmax nanmin", _reduce)
    each("cumsum cumprod argmax argmin", _along, None)
    each("sort", _along, -1)
    each("reshape ravel squeeze expand_dims atleast_1d atleast_2d broadcast_to", _rearrange, False)
    each("transpose swapaxes moveaxis flip roll tile repeat delete diagonal", _rearrange, False)
    each("concatenate stack hstack vstack column_stack", _rearrange, True)
    each("interp digitize round around nan_to_num sinc i0 real imag angle fix", _in_argument, 0)
    each("isin astype", _in_argument, 0)
    each("searchsorted", _in_argument, 1)
    each("det inv cholesky eigvalsh", _of_matrix, place=np.linalg)
    each("shape ndim size", lambda function, value, *args: function(value.data[..., 0], *args))
    each("isclose", elementwise)
    RULES.update(
        {
            "reduce": lambda ufunc, value, axis=0, **more: _reduce(
                ufunc.reduce, value, axis, **more
            ),
            "accumulate": lambda ufunc, value, axis=0: _along(ufunc.accumulate, 0, value, axis),
            "outer": _outer,
            np.where: lambda condition, a, b: elementwise(np.where, condition, a, b),
            np.clip: _clip,
            np.select: _select,
            np.take: _take,
            np.diff: _diff,
            np.append: lambda a, b: np.concatenate([np.ravel(np.array(v)) for v in (a, b)]),
            np.average: _average,
            np.polyval: _polyval,
            np.linalg.norm: _norm,
            np.linalg.solve: _solve,
            np.einsum: _einsum,
            np.dot: _dot,
            np.matmul: _matmul,
            np.inner: lambda a, b: _matmul(a, np.transpose(b)),
            np.outer: lambda a, b: _outer(np.multiply, np.ravel(a), np.ravel(b)),
            np.trace: lambda value: np.sum(np.diagonal(value), axis=-1),
            np.copy: lambda value: value.trace.wrap(value.data.copy("K")),
            np.full_like: _full_like,
            np.zeros_like: lambda value, dtype=None: _full_like(value, 0, dtype),
            np.empty_like: lambda value, dtype=None: _full_like(value, 0, dtype),
            np.ones_like: lambda value, dtype=None: _full_like(value, 1, dtype),
        }
    )

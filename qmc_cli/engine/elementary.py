"""Functions whose every bit is the same on every CPU, which NumPy's and BLAS's are not."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.native import core


def _on_a_copy(kernel: Callable[[Floats], None], x: ArrayLike) -> Floats:
    result = np.array(x, dtype=np.float64, order="C")
    kernel(result)
    return result


def exp(x: ArrayLike) -> Floats:
    return _on_a_copy(core.exp, x)


def log(x: ArrayLike) -> Floats:
    return _on_a_copy(core.log, x)


def sin_turns(x: ArrayLike) -> Floats:
    """sin(2 pi x)."""
    return _on_a_copy(core.sin_turns, x)


def cos_turns(x: Floats) -> Floats:
    return sin_turns(0.25 - x)


def normal_quantile(u: ArrayLike) -> Floats:
    return _on_a_copy(core.normal_quantile, u)


def matrix_product(left: Floats, right: Floats) -> Floats:
    out = np.empty((len(left), right.shape[1]))
    core.matrix_product(out, np.ascontiguousarray(left), np.ascontiguousarray(right))
    return out


def stable_order(values: Floats) -> Ints:
    """A stable argsort. The unstable one is several times faster, and the same without ties."""
    order = np.argsort(values)
    ordered = values[order]
    return order if (ordered[1:] > ordered[:-1]).all() else np.argsort(values, kind="stable")


def cell_of(u: Floats, cells: Floats | float) -> Floats:
    """floor(u * cells), for a u that may have been rounded down from a cell's corner."""
    return np.minimum(np.floor(u * cells * (1 + 2.0**-52)), cells - 1)

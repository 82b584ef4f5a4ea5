"""Functions whose every bit is the same on every CPU, which NumPy's and BLAS's are not."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from qmc_cli.engine.context import Floats, Ints
from qmc_cli.native import core

LOG_ROOT_TWO_PI = 0.9189385332046728


def _on_a_copy(kernel: Callable[[Floats], None], x: ArrayLike) -> Floats:
    result = np.array(x, dtype=np.float64, order="C")
    kernel(result)
    return result


def exp(x: ArrayLike) -> Floats:
    return _on_a_copy(core.exp, x)


def log(x: ArrayLike) -> Floats:
    return _on_a_copy(core.log, x)


def log1p(x: Floats) -> Floats:
    # The second term puts back what rounding 1 + x lost.
    return log(whole := 1 + x) + (x - (whole - 1)) / np.maximum(whole, 0.5)


def log1mexp(x: Floats) -> Floats:
    """log(1 - exp(x)) for x <= 0. Near 0 it is by Kahan's form of exp(x) - 1."""
    power = exp(x)
    with np.errstate(all="ignore"):
        rest = np.where(power < 1, (1 - power) * x / log(power), -x)
    return np.where(x < -0.7, log1p(-power), log(rest))


def power(x: ArrayLike, exponent: float) -> Floats:
    return exp(log(x) * exponent)


def sin_turns(x: ArrayLike) -> Floats:
    """sin(2 pi x)."""
    return _on_a_copy(core.sin_turns, x)


def cos_turns(x: Floats) -> Floats:
    return sin_turns(0.25 - x)


def mills_ratio(x: ArrayLike) -> Floats:
    return _on_a_copy(core.mills_ratio, x)


def normal_cdf(z: Floats) -> Floats:
    tail = mills_ratio(np.abs(z)) * exp(z * z / -2 - LOG_ROOT_TWO_PI)
    return np.where(z < 0, tail, 1 - tail)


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

"""Built-in test integrands with known values. Each takes an (n, d) array."""

import math
from abc import ABC, abstractmethod
from dataclasses import fields
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.numerics.elementary import cos_turns, exp, log, sin_turns
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen

_TURN = 2 * math.pi


def _row_sums(x: Floats) -> Floats:
    # Column by column: NumPy is slow over short rows.
    return np.asarray(sum(x.T[1:], x[:, 0]) if x.shape[1] < 16 else x.sum(axis=1))


@frozen
class Builtin(ABC):
    dim: int

    default_dim: ClassVar[int | None] = None
    # Those under which it keeps its value; the first is the default.
    dists: ClassVar[tuple[str, ...]] = ("uniform",)

    @abstractmethod
    def __call__(self, x: Floats) -> Floats: ...

    @abstractmethod
    def exact(self) -> float | None: ...


@frozen
class Keister(Builtin):
    """the integral of cos(|x|) exp(-|x|^2) over all space"""

    dists = ("normal", "box-muller")

    def __call__(self, x: Floats) -> Floats:
        return math.pow(math.pi, self.dim / 2) * cos_turns(np.sqrt(_row_sums(x * x) / 2) / _TURN)

    def exact(self) -> float:
        # The series of 1F1(d/2; 1/2; -1/4) alternates, so sum it exactly.
        term = total = Fraction(1)
        for k in range(200):
            term *= Fraction(-(self.dim + 2 * k), 4 * (2 * k + 1) * (k + 1))
            total += term
        return math.pow(math.pi, self.dim / 2) * float(total)


@frozen
class _Genz(Builtin):
    """Every coordinate has the scale a; the default makes the scales sum to `difficulty`."""

    a: float | None = None
    u: float | None = None

    difficulty: ClassVar[float]

    def __post_init__(self) -> None:
        if self.scale <= 0 or not 0 <= (self.u or 0) <= 1:
            raise UsageError("the Genz families need a above 0, and u from 0 to 1")

    @property
    def scale(self) -> float:
        return self.difficulty / self.dim if self.a is None else self.a

    @property
    def centre(self) -> Floats:
        """By default off the dyadic grid, which would flatter nets."""
        golden = np.arange(1, self.dim + 1) * (math.sqrt(5) - 1) / 2 % 1
        return golden if self.u is None else np.full(self.dim, float(self.u))


class Oscillatory(_Genz):
    """cos(2 pi u_1 + a sum x_j)"""

    difficulty = 9.0

    def __call__(self, x: Floats) -> Floats:
        return cos_turns(self.centre[0] + self.scale / _TURN * _row_sums(x))

    def exact(self) -> float:
        half = self.scale / 2
        return math.cos(_TURN * self.centre[0] + self.dim * half) * math.pow(
            math.sin(half) / half, self.dim
        )


class ProductPeak(_Genz):
    """prod 1 / (a^-2 + (x_j - u_j)^2)"""

    difficulty = 7.25

    def __call__(self, x: Floats) -> Floats:
        return np.asarray((1 / (self.scale**-2 + (x - self.centre) ** 2)).prod(axis=1))

    def exact(self) -> float:
        a = self.scale
        return math.prod(
            a * (math.atan(a * u) + math.atan(a * (1 - u))) for u in self.centre.tolist()
        )


class CornerPeak(_Genz):
    """(1 + a sum x_j)^-(d + 1)"""

    difficulty = 1.85

    def __call__(self, x: Floats) -> Floats:
        return exp(-(self.dim + 1) * log(1 + self.scale * _row_sums(x)))

    def exact(self) -> float:
        return math.prod(1 / (1 + k * self.scale) for k in range(1, self.dim + 1))


class Gaussian(_Genz):
    """exp(-a^2 sum (x_j - u_j)^2)"""

    difficulty = 7.03

    def __call__(self, x: Floats) -> Floats:
        return exp(-(self.scale**2) * _row_sums((x - self.centre) ** 2))

    def exact(self) -> float:
        a = self.scale
        areas = (math.erf(a * u) + math.erf(a * (1 - u)) for u in self.centre.tolist())
        return math.prod(math.sqrt(math.pi) / (2 * a) * area for area in areas)


class Continuous(_Genz):
    """exp(-a sum |x_j - u_j|)"""

    difficulty = 20.4

    def __call__(self, x: Floats) -> Floats:
        return exp(-self.scale * _row_sums(np.abs(x - self.centre)))

    def exact(self) -> float:
        a = self.scale
        return math.prod(
            -(math.expm1(-a * u) + math.expm1(a * (u - 1))) / a for u in self.centre.tolist()
        )


class Discontinuous(_Genz):
    """exp(a sum x_j) where x_1 <= u_1 and x_2 <= u_2, else 0"""

    difficulty = 4.3

    def __call__(self, x: Floats) -> Floats:
        inside = (x[:, :2] <= self.centre[:2]).all(axis=1)
        return np.where(inside, exp(self.scale * _row_sums(x)), 0.0)

    def exact(self) -> float:
        ends = [*self.centre[:2].tolist(), *[1.0] * (self.dim - 2)]
        return math.prod(math.expm1(self.scale * end) / self.scale for end in ends)


@frozen
class SobolG(Builtin):
    """prod (|4 x_j - 2| + a_j) / (1 + a_j), by default with a_j = j - 1"""

    a: Any = None

    def __post_init__(self) -> None:
        if self.a is not None and (np.size(self.a) not in (1, self.dim) or np.min(self.a) < 0):
            raise UsageError(f"sobol-g needs one a or {self.dim} of them, none negative")

    def __call__(self, x: Floats) -> Floats:
        a = np.arange(self.dim) if self.a is None else np.array(self.a)
        return np.asarray(((np.abs(4 * x - 2) + a) / (1 + a)).prod(axis=1))

    def exact(self) -> float:
        return 1.0


@frozen
class Ishigami(Builtin):
    """the mean of sin x1 + a sin^2 x2 + b x3^4 sin x1 over [-pi, pi]^3"""

    a: float = 7.0
    b: float = 0.1

    default_dim = 3
    dists = (f"uniform:{-math.pi},{math.pi}",)

    def __post_init__(self) -> None:
        if self.dim != 3:
            raise UsageError(f"ishigami has 3 dimensions, not {self.dim}")

    def __call__(self, x: Floats) -> Floats:
        first, second = sin_turns(x.T[:2] / _TURN)
        return np.asarray(first * (1 + self.b * (x[:, 2] ** 2) ** 2) + self.a * second**2)

    def exact(self) -> float:
        return self.a / 2


@frozen
class _Asian(Builtin):
    spot: float = 100.0
    strike: float = 100.0
    rate: float = 0.05
    sigma: float = 0.5
    maturity: float = 1.0

    default_dim = 12
    dists = ("brownian", "brownian:pca", "brownian:bridge", "brownian:steps")

    def __post_init__(self) -> None:
        if min(self.spot, self.strike, self.sigma, self.maturity) <= 0:
            raise UsageError("an Asian call needs a positive spot, strike, sigma and maturity")

    @property
    def _drift(self) -> float:
        return (self.rate - self.sigma**2 / 2) * self.maturity

    @property
    def _volatility(self) -> float:
        return self.sigma * math.sqrt(self.maturity)

    def _returns(self, path: Floats) -> Floats:
        return self._drift * np.arange(1, self.dim + 1) / self.dim + self._volatility * path

    def _payoff(self, growth: Floats) -> Floats:
        return math.exp(-self.rate * self.maturity) * np.maximum(
            self.spot * growth - self.strike, 0
        )

    def _price(self, mean: float, sd: float) -> float:
        """Black's formula, for a growth whose logarithm is normal."""
        low = (mean + math.log(self.spot / self.strike)) / sd
        shares = [math.erfc(-z / math.sqrt(2)) / 2 for z in (low + sd, low)]
        forward = self.spot * math.exp(mean + sd * sd / 2)
        return math.exp(-self.rate * self.maturity) * (
            forward * shares[0] - self.strike * shares[1]
        )


class GeometricAsian(_Asian):
    """a call on the geometric mean of d fixings"""

    def __call__(self, x: Floats) -> Floats:
        return self._payoff(exp(_row_sums(self._returns(x)) / self.dim))

    def exact(self) -> float:
        d = self.dim
        spread = math.sqrt((d + 1) * (2 * d + 1) / 6) / d
        return self._price(self._drift * (d + 1) / (2 * d), self._volatility * spread)


class ArithmeticAsian(_Asian):
    """a call on the mean of d fixings"""

    def __call__(self, x: Floats) -> Floats:
        return self._payoff(_row_sums(exp(self._returns(x))) / self.dim)

    def exact(self) -> float | None:
        """Carverhill and Clewlow's recursion: the fixings sum to R_1 (1 + R_2 (1 + ...))."""
        mean, sd = self._drift / self.dim, self._volatility / math.sqrt(self.dim)
        reach = abs(self._drift) + self._volatility * (9 + self._volatility)
        step = min(sd, 0.5) / 2  # the trapezoid rule on normal densities is exact to rounding
        if (2 * reach + math.log(self.dim)) / step > 1500:
            return None
        grid = np.arange(-reach, reach + math.log(self.dim), step)
        offsets, masses = np.zeros(1), np.ones(1)
        for k in range(self.dim - 1):
            if k < 2:
                kernel = exp(-(np.subtract.outer(grid, offsets + mean) ** 2) / (2 * sd * sd))
            masses = (kernel * masses).sum(axis=1) * step / (sd * math.sqrt(_TURN))
            offsets = log(1 + exp(grid))
        prices = [self._price(mean + offset - math.log(self.dim), sd) for offset in offsets]
        return math.fsum(masses * prices)


BUILTINS: dict[str, type[Builtin]] = {
    "keister": Keister,
    "genz-oscillatory": Oscillatory,
    "genz-product-peak": ProductPeak,
    "genz-corner-peak": CornerPeak,
    "genz-gaussian": Gaussian,
    "genz-continuous": Continuous,
    "genz-discontinuous": Discontinuous,
    "sobol-g": SobolG,
    "ishigami": Ishigami,
    "asian-geometric": GeometricAsian,
    "asian-arithmetic": ArithmeticAsian,
}


def parameters(kind: type[Builtin]) -> list[str]:
    return [item.name for item in fields(kind)[1:]]


def find_builtin(name: str) -> type[Builtin]:
    if name not in BUILTINS:
        raise UsageError(f"there is no built-in '{name}'; they are {', '.join(BUILTINS)}")
    return BUILTINS[name]


def make_builtin(name: str, dim: int, params: dict[str, Any]) -> Builtin:
    kind = find_builtin(name)
    for key, value in params.items():
        if key not in parameters(kind):
            raise UsageError(
                f"{name} has no parameter '{key}'; it has {', '.join(parameters(kind)) or 'none'}"
            )
        numbers = value if kind is SobolG and isinstance(value, tuple | list) else [value]
        if not all(isinstance(x, int | float) and math.isfinite(x) for x in numbers):
            raise UsageError(f"the parameter '{key}' of {name} must be a number")
    return kind(dim, **params)


def describe_builtins() -> list[tuple[str, str]]:
    names = {name: ", ".join(parameters(kind)) for name, kind in BUILTINS.items()}
    return [
        (name, f"{kind.__doc__}" + f" (--param {names[name]})" * bool(names[name]))
        for name, kind in BUILTINS.items()
    ]

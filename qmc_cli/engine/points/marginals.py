"""One-dimensional distributions, each as its quantile function and its distribution function."""

import math
import re
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import MISSING, astuple, dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from qmc_cli.engine import elementary
from qmc_cli.engine.context import Floats
from qmc_cli.engine.points.family import cell_of
from qmc_cli.errors import UsageError, import_extra
from qmc_cli.native import core
from qmc_cli.records import Column


def _require(holds: bool, condition: str) -> None:
    if not holds:
        raise ValueError(f"it needs {condition}")


Facts = tuple[float | None, float | None, float | None, float | None, float | None]


def _spelt(numbers: Iterable[float]) -> str:
    return ",".join(f"{number:.12g}" for number in numbers)


@dataclass(frozen=True)
class Marginal(ABC):
    @property
    def text(self) -> str:
        """As --dist takes it."""
        return f"{type(self).__name__.lower()}:{_spelt(astuple(self))}"

    @abstractmethod
    def moments(self) -> tuple[float, float]:
        """The mean and the standard deviation."""

    def facts(self) -> Facts:
        """The least and largest value, the median, the mean and the standard deviation."""
        with np.errstate(all="ignore"):
            low, high, median = self.quantile(np.array([0, 1, 0.5])).tolist()
            mean, sd = (None if math.isnan(m) else float(m) for m in self.moments())
        return low, high, median, mean, sd

    @property
    def has_jumps(self) -> bool:
        return self.column("").kind != "float"

    def column(self, name: str) -> Column:
        return Column(name)

    @abstractmethod
    def quantile(self, u: Floats) -> Floats:
        """May overwrite u, which is C-contiguous."""

    @abstractmethod
    def cdf(self, x: Floats) -> Floats:
        """P(X <= x)."""

    def cdf_before(self, x: Floats) -> Floats:
        """P(X < x)."""
        return self.cdf(x)


@dataclass(frozen=True)
class Uniform(Marginal):
    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        _require(0 < self.high - self.low < math.inf, "LOW below HIGH, a finite way apart")

    def column(self, name: str) -> Column:
        return Column(name, unit=self.high == 1)

    def moments(self) -> tuple[float, float]:
        return self.low / 2 + self.high / 2, (self.high - self.low) / math.sqrt(12)

    def quantile(self, u: Floats) -> Floats:
        if (self.low, self.high) != (0, 1):
            u *= self.high - self.low
            u += self.low
            np.minimum(u, self.high, out=u)
        return u

    def cdf(self, x: Floats) -> Floats:
        return np.clip((x - self.low) / (self.high - self.low), 0, 1)


@dataclass(frozen=True)
class LogUniform(Marginal):
    low: float
    high: float

    def __post_init__(self) -> None:
        _require(1e-300 <= self.low < self.high, "0 < LOW < HIGH")

    def moments(self) -> tuple[float, float]:
        span = math.log(self.high) - math.log(self.low)
        mean, half = (self.high - self.low) / span, span / 2
        excess = half / math.tanh(half) - 1 if half > 1e-3 else half**2 / 3
        return mean, mean * math.sqrt(excess)

    def quantile(self, u: Floats) -> Floats:
        start, end = elementary.log([self.low, self.high])
        x = np.clip(elementary.exp(start + u * (end - start)), self.low, self.high)
        return np.where(u == 0, self.low, x)

    def cdf(self, x: Floats) -> Floats:
        start, end = elementary.log([self.low, self.high])
        return np.asarray(np.clip((elementary.log(x) - start) / (end - start), 0, 1))


@dataclass(frozen=True)
class Normal(Marginal):
    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        _require(self.sd > 0, "a positive SD")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.sd

    def quantile(self, u: Floats) -> Floats:
        core.normal_quantile(u)
        if (self.mean, self.sd) != (0, 1):
            u *= self.sd
            u += self.mean
        return u

    def cdf(self, x: Floats) -> Floats:
        erfc = np.vectorize(math.erfc, otypes=[float])
        return np.asarray(erfc((self.mean - x) / (self.sd * math.sqrt(2))) / 2)


@dataclass(frozen=True)
class LogNormal(Normal):
    """The mean and SD are those of the logarithm."""

    def moments(self) -> tuple[float, float]:
        variance = np.square(self.sd)
        mean = np.exp(self.mean + variance / 2)
        return mean, mean * np.sqrt(np.expm1(variance))

    def quantile(self, u: Floats) -> Floats:
        return elementary.exp(super().quantile(u))

    def cdf(self, x: Floats) -> Floats:
        return super().cdf(elementary.log(x))


@dataclass(frozen=True)
class Exponential(Marginal):
    mean: float = 1.0

    def __post_init__(self) -> None:
        _require(self.mean > 0, "a positive MEAN")

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean

    def quantile(self, u: Floats) -> Floats:
        rest = 1 - u
        # The second term puts back what rounding 1 - u lost.
        return self.mean * ((u - (1 - rest)) / np.maximum(rest, 0.5) - elementary.log(rest))

    def cdf(self, x: Floats) -> Floats:
        return 1 - elementary.exp(-np.maximum(x, 0) / self.mean)


@dataclass(frozen=True)
class Triangular(Marginal):
    low: float = 0.0
    mode: float = 0.5
    high: float = 1.0

    def __post_init__(self) -> None:
        ordered = self.low <= self.mode <= self.high and 0 < self.high - self.low < math.inf
        _require(ordered, "LOW <= MODE <= HIGH and LOW < HIGH")

    def moments(self) -> tuple[float, float]:
        width, peak = self.high - self.low, self._peak
        return self.low + width * (1 + peak) / 3, width * math.sqrt((1 - peak + peak**2) / 18)

    @property
    def _peak(self) -> float:
        return (self.mode - self.low) / (self.high - self.low)

    def quantile(self, u: Floats) -> Floats:
        peak = self._peak
        share = np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))
        return Uniform(self.low, self.high).quantile(share)

    def cdf(self, x: Floats) -> Floats:
        peak, share = self._peak, Uniform(self.low, self.high).cdf(x)
        rising, falling = share**2 / (peak or 1), 1 - (1 - share) ** 2 / (1 - peak or 1)
        return np.where(share < peak, rising, falling)


@dataclass(frozen=True)
class Integers(Marginal):
    """Both ends are included."""

    low: float
    high: float

    def __post_init__(self) -> None:
        _require(self.low % 1 == self.high % 1 == 0, "whole numbers")
        _require(-(2**52) < self.low <= self.high < 2**52, "LOW <= HIGH, both within 2^52 of 0")

    def column(self, name: str) -> Column:
        return Column(name, "integer")

    def moments(self) -> tuple[float, float]:
        return (self.low + self.high) / 2, math.sqrt(((self.high - self.low + 1) ** 2 - 1) / 12)

    def quantile(self, u: Floats) -> Floats:
        return self.low + cell_of(u, self.high - self.low + 1)

    def cdf(self, x: Floats) -> Floats:
        return np.clip((np.floor(x) - self.low + 1) / (self.high - self.low + 1), 0, 1)

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.ceil(x) - 1)


_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}", re.ASCII)
# Spellings such as 007 and 3.10 would not survive as numbers, so they stay text.
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14}|(?=\.))(\.0|\.\d*[1-9])?([eE][-+]?\d\d?)?", re.ASCII)


@dataclass(frozen=True)
class Choice(Marginal):
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        _require(all(self.labels), "one or more values, none of them empty")

    @property
    def has_jumps(self) -> bool:
        return True

    def column(self, name: str) -> Column:
        if all(map(_WHOLE.fullmatch, self.labels)):
            return Column(name, "integer")
        if all(map(_DECIMAL.fullmatch, self.labels)):
            return Column(name)
        return Column(name, "text", tuple(dict.fromkeys(self.labels)))

    @property
    def text(self) -> str:
        return f"choice:{','.join(self.labels)}"

    def moments(self) -> tuple[float, float]:
        return float(self._values.mean()), float(self._values.std())

    def facts(self) -> Facts:
        if self.column("").labels:
            return None, None, None, None, None
        ordered = sorted(self._values.tolist())
        return ordered[0], ordered[-1], ordered[len(ordered) // 2], *self.moments()

    @cached_property
    def _values(self) -> Floats:
        texts = self.column("").labels
        return np.array([texts.index(x) if texts else float(x) for x in self.labels], dtype=float)

    def quantile(self, u: Floats) -> Floats:
        return self._values[cell_of(u, len(self.labels)).astype(np.intp)]

    def cdf(self, x: Floats) -> Floats:
        return np.searchsorted(np.sort(self._values), x, "right") / len(self.labels)

    def cdf_before(self, x: Floats) -> Floats:
        return np.searchsorted(np.sort(self._values), x, "left") / len(self.labels)


@dataclass(frozen=True)
class FromScipy(Marginal):
    name: str
    arguments: tuple[float, ...]

    def __post_init__(self) -> None:
        try:
            median = self._law.ppf(0.5)
        except TypeError:
            shapes = getattr(self._law_type, "shapes", None)
            raise ValueError(f"it takes {f'{shapes}, then ' if shapes else ''}loc, scale") from None
        _require(not math.isnan(median), "parameters in the range that SciPy allows")

    @property
    def text(self) -> str:
        return f"scipy.{self.name}:{_spelt(self.arguments)}".removesuffix(":")

    def moments(self) -> tuple[float, float]:
        # Where SciPy has no formula it integrates, which can take minutes.
        general = type(self._law_type).__mro__[-3]
        if all(
            getattr(type(self._law_type), m) is getattr(general, m) for m in ("_stats", "_munp")
        ):
            return math.nan, math.nan
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mean, variance = self._law.stats("mv")
        return mean, np.sqrt(variance)

    @property
    def _law_type(self) -> Any:
        stats = import_extra("scipy.stats", "scipy", f"scipy.{self.name}")
        law = getattr(stats, self.name, None)
        _require(isinstance(law, stats.rv_continuous | stats.rv_discrete), "a name in scipy.stats")
        return law

    @cached_property
    def _law(self) -> Any:
        return self._law_type(*self.arguments)

    @property
    def has_jumps(self) -> bool:
        return hasattr(self._law.dist, "pmf")

    def column(self, name: str) -> Column:
        whole = self.has_jumps and self._law.ppf(0.5) % 1 == 0
        return Column(name, "integer" if whole else "float")

    def quantile(self, u: Floats) -> Floats:
        # SciPy's discrete quantile at 0 is one below the support.
        return np.asarray(np.maximum(self._law.ppf(u), self._law.support()[0]))

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(self._law.cdf(x))

    def cdf_before(self, x: Floats) -> Floats:
        return self.cdf(np.nextafter(x, -np.inf) - 1e-9 if self.has_jumps else x)


MARGINALS: dict[str, type[Marginal]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "lognormal": LogNormal,
    "exponential": Exponential,
    "triangular": Triangular,
    "integers": Integers,
}


def signature(name: str) -> str:
    """How to write a distribution, such as normal[:MEAN,SD]."""
    parameters = fields(MARGINALS[name])
    names = ",".join(item.name.upper() for item in parameters)
    return f"{name}:{names}" if parameters[0].default is MISSING else f"{name}[:{names}]"


def _numbers(text: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(",")) if text else ()
    except ValueError:
        raise ValueError("its parameters must be numbers, between commas") from None
    _require(all(map(math.isfinite, numbers)), "finite parameters")
    return numbers


def parse_marginal(text: str) -> Marginal:
    """From NAME[:P,...]."""
    name, _, rest = text.partition(":")
    try:
        if name == "choice":
            return Choice(tuple(rest.split(",")))
        if name.startswith("scipy."):
            return FromScipy(name.rpartition(".")[2], _numbers(rest))
        if name not in MARGINALS:
            raise ValueError(
                f"the names are {', '.join(MARGINALS)}, choice and scipy.NAME; "
                "--dist also has box-muller and brownian"
            )
        numbers, parameters = _numbers(rest), fields(MARGINALS[name])
        defaulted = not numbers and parameters[0].default is not MISSING
        if len(numbers) != len(parameters) and not defaulted:
            raise ValueError(f"write it as {signature(name)}")
        return MARGINALS[name](*numbers)
    except ValueError as error:
        raise UsageError(f"cannot use the distribution '{text}': {error}") from None

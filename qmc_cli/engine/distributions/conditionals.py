"""Uniform, normal and lognormal variables whose parameters are formulas of earlier variables.

Each is a shift and a stretch of a standard variable, so its conditional quantile function takes a
whole column of parameters at once. sequential.py explains how the steps make a distribution.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import field
from typing import ClassVar

import numpy as np

from qmc_cli.engine.column_formula import ColumnFormula
from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.joint import Variable
from qmc_cli.engine.distributions.marginals import Marginal, Uniform
from qmc_cli.engine.distributions.sequential import ROUNDING_SHARE, Step, Values
from qmc_cli.engine.distributions.tailed import Normal
from qmc_cli.engine.numerics.elementary import exp, log, log1mexp, log1p
from qmc_cli.frozen import frozen

Parameter = float | ColumnFormula


def evaluate(parameter: Parameter, values: Values) -> Floats:
    """Return a parameter at each point; a constant has no dimensions."""
    return parameter(values) if isinstance(parameter, ColumnFormula) else np.array(parameter)


@frozen
class Conditional(Step):
    """One variable, whose parameters may be formulas."""

    name: str
    text: str  # the distribution as it was typed
    parameters: Mapping[str, Parameter] = field(hash=False)  # by the keys of one of `forms`

    # The sets of parameters that it takes. The first has defaults, and may be given by position.
    forms: ClassVar[tuple[tuple[str, str], ...]]
    can_be_truncated: ClassVar[bool] = False  # whether it also takes low= and high=

    @property
    def names(self) -> tuple[str, ...]:  # type: ignore[override]
        return (self.name,)

    @property
    def depends_on(self) -> tuple[str, ...]:
        formulas = [each for each in self.parameters.values() if isinstance(each, ColumnFormula)]
        return tuple(dict.fromkeys(name for formula in formulas for name in formula.names))

    @property
    @abstractmethod
    def standard(self) -> Marginal:
        """The distribution of the values from which `fill` starts."""

    def variables(self) -> list[Variable]:
        return [Variable(self.name, self.text, None, None, None, None, None)]

    def _evaluate(self, values: Values) -> dict[str, Floats]:
        return {key: evaluate(each, values) for key, each in self.parameters.items()}

    def _at(self, point: Values) -> str:
        """Name the point, as in " at x=0.5, y=2"."""
        coordinates = ", ".join(f"{name}={point[name][0]:.6g}" for name in self.depends_on)
        return f" at {coordinates}" if coordinates else ""

    def complaint(self, point: Values) -> str:
        numbers = {key: value.item() for key, value in self._evaluate(point).items()}
        undefined = [key for key, number in numbers.items() if math.isnan(number)]
        fault = f"its {undefined[0]} is undefined" if undefined else self._fault(numbers)
        return (
            f"{self.name}={self.text} fails{self._at(point)}, where {fault}; change the formula, "
            "or truncate the earlier variables, as in normal:2,1,low=0"
        )

    def _fault(self, numbers: Mapping[str, float]) -> str:
        """Say what is wrong with the parameters at one point."""
        for key in ("sd", "sigma"):
            if numbers.get(key, 0) < 0:
                return f"its {key} is negative ({numbers[key]:.6g})"
        if numbers.get("low", -math.inf) > numbers.get("high", math.inf):
            return f"its low, {numbers['low']:.6g}, is above its high, {numbers['high']:.6g}"
        listed = ", ".join(f"{key}={number:.6g}" for key, number in numbers.items())
        return f"there is no such distribution with {listed}"


def _not_negative(spread: Floats, tolerance: Floats | float) -> Floats:
    """Return the spread, with 0 where it is negative by rounding and NaN where it truly is."""
    return np.where(spread < -tolerance, np.nan, np.maximum(spread, 0))


class ConditionalUniform(Conditional):
    """A uniform variable between two ends, which may touch."""

    forms = (("low", "high"), ("mean", "sd"))

    @property
    def standard(self) -> Marginal:
        return Uniform()

    def ends(self, values: Values) -> tuple[Floats, Floats]:
        """Return the low and the high end at each point."""
        given = self._evaluate(values)
        if "low" in given:
            return given["low"], given["high"]
        half_width = math.sqrt(3) * given["sd"]
        return given["mean"] - half_width, given["mean"] + half_width

    def spread(self, values: Values) -> Floats:
        low, high = self.ends(values)
        return high - low

    def fill(self, values: Values, tolerance: float) -> None:
        low, high = self.ends(values)
        width = _not_negative(high - low, tolerance + ROUNDING_SHARE * np.abs(low))
        x = values[self.name]
        # Rounding may carry a value past the end.
        x[...] = np.minimum(x * width + low, np.maximum(low, high))
        np.copyto(x, np.inf, where=np.isinf(width))  # as at the edge x = 0 under the end 1 / x


class ConditionalNormal(Conditional):
    """A normal variable, which is its mean where its SD is 0."""

    forms = (("mean", "sd"), ("mu", "sigma"))
    can_be_truncated = True

    @property
    def _is_truncated(self) -> bool:
        return "low" in self.parameters or "high" in self.parameters

    @property
    def standard(self) -> Marginal:
        return Uniform() if self._is_truncated else Normal()

    def spread(self, values: Values) -> Floats:
        return evaluate(self.parameters["sd" if "sd" in self.parameters else "sigma"], values)

    def _location_and_scale(self, given: Values, spread: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the SD of the underlying normal variable."""
        return given["mean" if "mean" in given else "mu"], spread

    def _to_normal_scale(self, x: Floats) -> Floats:
        return x

    def _from_normal_scale(self, x: Floats) -> Floats:
        return x

    def fill(self, values: Values, tolerance: float) -> None:
        given = self._evaluate(values)
        mean, sd = self._location_and_scale(given, _not_negative(self.spread(values), tolerance))
        x = values[self.name]
        if not self._is_truncated:
            x[...] = self._from_normal_scale(x * sd + mean)
            return
        low = given.get("low", np.array(-np.inf))
        high = given.get("high", np.array(np.inf))
        ends = [(self._to_normal_scale(end) - mean) / sd for end in (low, high)]
        z = np.where(sd == 0, 0, _truncated_normal_quantile(x, *ends))
        inside = np.clip(self._from_normal_scale(z * sd + mean), low, high)
        x[...] = np.where(low <= high, inside, np.nan)


class ConditionalLogNormal(ConditionalNormal):
    """The exponential of a normal variable. Its mean= and sd= are its own, not the logarithm's."""

    forms = (("mu", "sigma"), ("mean", "sd"))

    def _location_and_scale(self, given: Values, spread: Floats) -> tuple[Floats, Floats]:
        if "mu" in given:
            return given["mu"], spread
        mean = np.where(given["mean"] > 0, given["mean"], np.nan)
        log_variance = log1p(np.square(spread / mean))
        return log(mean) - log_variance / 2, np.sqrt(log_variance)

    def _to_normal_scale(self, x: Floats) -> Floats:
        return log(np.maximum(x, 0))

    def _from_normal_scale(self, x: Floats) -> Floats:
        return exp(x)


def _truncated_normal_quantile(u: Floats, low: Floats, high: Floats) -> Floats:
    """Return the (n,) quantiles of standard normals that are each cut to their own range.

    It works with the logarithm of the upper tail, so a range far from 0 keeps its digits. A range
    that lies mostly below 0 is reflected first.
    """
    u, low, high = np.broadcast_arrays(u, low, high)
    is_reflected = -low > high
    near = np.where(is_reflected, -high, low)
    far = np.where(is_reflected, -low, high)
    share = np.where(is_reflected, 1 - u, u)  # of the range's probability, from its near end
    normal = Normal()
    log_near = normal.log_tail(near, upper=True)
    log_far = normal.log_tail(far, upper=True)
    log_covered = log1mexp(np.minimum(log_far - log_near, 0))
    z = normal.inverse_log_tail(log_near + log1mexp(log(share) + log_covered), upper=True)
    return np.where(is_reflected, -z, z)


CONDITIONALS: dict[str, type[Conditional]] = {
    "uniform": ConditionalUniform,
    "normal": ConditionalNormal,
    "lognormal": ConditionalLogNormal,
}
_DEFAULTS = (0.0, 1.0)  # of the first form of each


def make_conditional(
    name: str, text: str, positional: Sequence[Parameter], named: Mapping[str, Parameter]
) -> Conditional:
    """Match the parameters to one of the distribution's forms, or raise a ValueError."""
    family = text.partition(":")[0].strip()
    kind = CONDITIONALS[family]
    usual = kind.forms[0]
    given = dict(zip(usual, positional, strict=False))
    is_count_allowed = len(positional) <= len(usual) if named else len(positional) == len(usual)
    if is_count_allowed and not given.keys() & named.keys():
        given |= named
        keys = given.keys() - ({"low", "high"} if kind.can_be_truncated else set())
        if keys <= set(usual):
            return kind(name, text, dict(zip(usual, _DEFAULTS, strict=True)) | given)
        if keys in map(set, kind.forms):
            return kind(name, text, given)
    ways = " or ".join("=,".join(keys) + "=" for keys in kind.forms)
    raise ValueError(
        f"when a parameter uses other variables, write {family}:{','.join(usual).upper()}, or use "
        f"the named parameters {ways}"
    )

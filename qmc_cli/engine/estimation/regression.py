"""Control variates: least squares on independent units, with the cost of the fit in the variance.

The coefficient that suits single points can do harm under RQMC (Hickernell, Lemieux and Owen),
so there the units are the replicates' means.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qmc_cli.engine.context import Floats


@dataclass(frozen=True, eq=False)
class Fit:
    error: float  # of the plain estimate, as the controls' errors show it
    residuals: Floats  # at each point
    variance: float
    freedom: int


@dataclass(frozen=True, eq=False)
class _Control:
    points: Floats
    units: Floats  # centred, of length 1, and orthogonal to those before
    error: float


def _projected(points: Floats, units: Floats, error: float, basis: Sequence[_Control]) -> _Control:
    """What the basis leaves, by Gram and Schmidt; BLAS's digits would depend on the processor."""
    units = units - units.mean()
    for control in basis:
        slope = float((units * control.units).sum())
        points, units = points - slope * control.points, units - slope * control.units
        error -= slope * control.error
    return _Control(points, units, error)


@dataclass(frozen=True, eq=False)
class Regression:
    basis: list[_Control]
    units: Callable[[Floats], Floats]

    @classmethod
    def on(
        cls, controls: Sequence[Floats], errors: Sequence[float], units: Callable[[Floats], Floats]
    ) -> "Regression":
        """Their values are of a size near 1. One that adds only rounding is left out."""
        basis: list[_Control] = []
        for points, error in zip(controls, errors, strict=True):
            own = _projected(points, units(points), error, basis)
            if (size := math.sqrt(np.square(own.units).sum())) > 1e-14 * math.sqrt(len(own.units)):
                basis.append(_Control(own.points / size, own.units / size, own.error / size))
        return cls(basis, units)

    def fit(self, points: Floats) -> Fit:
        """The variance is the larger of the textbook's and the jackknife's, which holds up better
        when the errors are skewed."""
        rest = _projected(points, self.units(points), 0.0, self.basis)
        count = len(rest.units)
        shares, leverages = np.full(count, 1 / count), np.full(count, 1 / count)
        for control in self.basis:
            shares -= control.error * control.units
            leverages += np.square(control.units)
        freedom = count - 1 - len(self.basis)
        textbook = np.square(rest.units).sum() / freedom * np.square(shares).sum()
        moves = shares * rest.units / np.maximum(1 - leverages, 1e-9)
        return Fit(-rest.error, rest.points, max(textbook, (count - 1) * moves.var()), freedom)

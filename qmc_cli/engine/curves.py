"""How an error or a discrepancy falls as n grows."""

import math
from dataclasses import field

from qmc_cli.frozen import frozen


@frozen
class Curve:
    method: str
    family: str | None
    randomize: str | None
    label: str
    errors: dict[int, float | None]
    output: str | None = None
    noise: float = 0.0  # errors this small are rounding, and say nothing about the rate
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)
    failures: dict[int, int] = field(default_factory=dict)
    pilots: dict[int, tuple[int, str]] = field(default_factory=dict)  # evaluations and strategy
    is_averaged: bool = True  # over replicates; if not, each error is that of a single point set

    def _fit(self) -> tuple[float, float] | None:
        usable = [
            (math.log(n), math.log(e)) for n, e in self.errors.items() if e and e > self.noise
        ]
        if len(usable) < 2:
            return None
        x, y = (math.fsum(column) / len(usable) for column in zip(*usable, strict=True))
        slope = math.fsum((a - x) * (b - y) for a, b in usable) / math.fsum(
            (a - x) ** 2 for a, _ in usable
        )
        return slope, y - slope * x

    @property
    def rate(self) -> float | None:
        """The least-squares slope of log error against log n."""
        fit = self._fit()
        return fit and fit[0]

    def nearest(self, n: int) -> int:
        return min(self.errors, key=lambda size: max(size / n, n / size))

    def at(self, n: int) -> float | None:
        """The error measured at n; failing that, at the nearest size, carried along the rate."""
        error = self.errors[self.nearest(n)]
        return error and error * (n / self.nearest(n)) ** min(self.rate or 0, 0)


@frozen
class Comparison:
    curves: list[Curve]
    remarks: list[str]  # the last is the verdict

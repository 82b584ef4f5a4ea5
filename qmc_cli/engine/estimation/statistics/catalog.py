"""The statistics that `--statistic` offers, and their registry, `STATISTICS`.

The mean and the quantiles are here; the rest are in `moment_statistics.py` and `probabilities.py`.
To add one, subclass `Statistic` and list the class in `STATISTICS`, at the end of this file.
The parser, the help and the contract tests read that list; docs/CONTRIBUTING.md has an example.

Below, Y is one output of the integrand. Each estimate is from the values of all the replicates
pooled, since the mean of the replicates' own estimates would keep the bias of one replicate.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.estimation.intervals.estimates import IntervalEstimate
from qmc_cli.engine.estimation.intervals.safeguards import Diagnostic
from qmc_cli.engine.estimation.statistics.empirical_cdf import EmpiricalCDF
from qmc_cli.engine.estimation.statistics.moment_statistics import (
    Correlation,
    Skewness,
    StandardDeviation,
    Variance,
)
from qmc_cli.engine.estimation.statistics.probabilities import Above, Below
from qmc_cli.engine.estimation.statistics.statistic import Statistic
from qmc_cli.engine.number_parser import parse_real
from qmc_cli.messages import option

if TYPE_CHECKING:  # A plain mean keeps no values, and need not load the code for them.
    from qmc_cli.engine.estimation.statistics.output_sample import OutputSample

# The pilot's estimate of a quantile leaves at least so many values on either side, or its
# influence function would be constant over the pilot's sample. The number is a heuristic.
_PILOT_VALUES_BEYOND_QUANTILE = 4
# A shortfall is not trusted with fewer values than this beyond its quantile. It is a heuristic.
_MIN_VALUES_IN_SHORTFALL = 30
# From here on, the P of an interval can only be a percentage. A 2 might mean two SDs.
_MIN_BARE_PERCENTAGE = 50

NO_EXTREMES = (
    "the minimum and maximum of a sample have no error bar; use an extreme percentile such as "
    f"p0.1 or p99.9, or keep all the values with {option('--save FILE')}"
)


class Mean(Statistic):
    """E[Y], or over `--bounds` the integral of Y."""

    notation = "mean"
    gloss = "the mean, or the integral over given bounds"
    degree = 1
    is_mean = True

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        return output.mean()

    def location(self, estimate: float) -> float | None:
        return estimate

    def influence(self, values: Floats, anchors: tuple[float, ...]) -> Floats:
        return values


def _decimal(number: float) -> Decimal:
    """Return the shortest decimal that gives this float, so that 1 - 0.95 is exactly 0.05."""
    return Decimal(repr(number))


def _parse_share(text: str) -> float:
    """Read a number or a percentage, such as 0.95 or 95%. Return NaN if the text is neither."""
    for spelling in (text, text.lower()):  # The names of --param have a case, and pi has none.
        try:
            number = parse_real(spelling.removesuffix("%"))
        except ValueError:
            continue
        return float(_decimal(number) / 100) if text.endswith("%") else number
    return math.nan


def _percentile_name(level: float) -> str:
    """Return "80th percentile" for 0.8, "1st percentile" for 0.01, and so on."""
    percent = f"{100 * level:.12g}"
    has_own_suffix = percent.isdigit() and percent[-2:-1] != "1"
    suffixes = {"1": "st", "2": "nd", "3": "rd"} if has_own_suffix else {}
    return f"{percent}{suffixes.get(percent[-1], 'th')} percentile"


class AtQuantile(Statistic):
    """The base of the statistics whose parameter is the level P of a quantile."""

    @classmethod
    def parse_parameters(cls, arguments: Sequence[str]) -> tuple[float]:
        level = _parse_share(arguments[0])
        if 0 < level < 1:
            return (level,)
        message = "P must lie between 0 and 1, such as 0.99"
        if level in (0, 1, 100):
            message += f"; {NO_EXTREMES}"
        elif 1 < level < 100:
            name = cls.notation.partition(":")[0]
            message += f"; for {level:.12g}% write {name}:{level / 100:.12g}"
        raise ValueError(message)

    def location(self, estimate: float) -> float:
        return estimate

    def anchors(self, values: Floats, weights: Floats) -> tuple[float]:
        """Estimate the quantile, but leave a few values on either side of it."""
        cdf = EmpiricalCDF(values, weights)
        rank = max(cdf.rank(self.level), _PILOT_VALUES_BEYOND_QUANTILE)
        rank = min(rank, len(values) - 1 - _PILOT_VALUES_BEYOND_QUANTILE)
        return (float(cdf.sorted_values[rank]),)


class Quantile(AtQuantile):
    """The least q with Prob(Y <= q) >= P. `quantiles.py` has the estimator and its interval."""

    notation = "quantile:P"
    example = "quantile:0.99"
    gloss = "the value with a fraction P of the values at or below it"
    degree = 1

    def noun(self) -> str:
        return _percentile_name(self.level)

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        return output.quantile(self.level)

    def influence(self, values: Floats, anchors: tuple[float, ...]) -> Floats:
        """Return 1 above the quantile, and 0 elsewhere."""
        (quantile,) = anchors
        return np.sign(np.maximum(values - quantile, 0))


class Median(Quantile):
    """The quantile at 0.5."""

    notation = "median"
    example = ""
    gloss = "the middle value, which is the 50th percentile"

    @classmethod
    def parse_parameters(cls, arguments: Sequence[str]) -> tuple[float]:
        return (0.5,)

    def noun(self) -> str:
        return "median"


class Percentile(Quantile):
    """A quantile whose level is in per cent: p80 has 80% of the values at or below it."""

    notation = "pNN"
    gloss = "a percentile, such as p80 or p2.5"

    @classmethod
    def find_arguments(cls, text: str) -> Sequence[str] | None:
        match = re.fullmatch(r"[pP]([0-9]*\.?[0-9]+)", text)
        return match.groups() if match else None

    @classmethod
    def parse_parameters(cls, arguments: Sequence[str]) -> tuple[float]:
        (digits,) = arguments
        percent = Decimal(digits)
        if percent in (0, 100):
            raise ValueError(NO_EXTREMES)
        level = float(percent / 100)
        # Some tools leave out the point, and write p025 for 2.5% and p999 for 99.9%.
        if re.match("[0-9]{3}", digits) or not 0 < level < 1:
            raise ValueError(
                "a percentile lies between 0 and 100; write any decimal point, as in p2.5 or p99.9"
            )
        return (level,)

    def warnings(self) -> list[str]:
        percent = _decimal(self.level) * 100
        if not 0.5 < percent < 1:
            return []
        return [
            f"{self.text} has {percent.normalize()}% of the values below it; for "
            f"{100 * float(percent):.12g}%, write p{100 * float(percent):.12g}"
        ]


class CentralInterval(Quantile):
    """The two quantiles that hold a share P of the values, and leave equal shares on each side."""

    notation = "interval:P"
    example = "interval:0.95"
    gloss = "the range that contains the central fraction P"

    @classmethod
    def parse_parameters(cls, arguments: Sequence[str]) -> tuple[float]:
        share = _parse_share(arguments[0])
        if _MIN_BARE_PERCENTAGE <= share < 100 and not arguments[0].endswith("%"):
            share = float(_decimal(share) / 100)
        if not 0 < share < (1 + share) / 2 < 1:
            raise ValueError("P must be the fraction of the values to include, such as 0.95 or 95%")
        return (share,)

    def split(self) -> list[Quantile]:
        share = _decimal(self.level)
        levels = [float((1 - share) / 2), float((1 + share) / 2)]
        return [Quantile(f"quantile:{level!r}", (level,)) for level in levels]


class Shortfall(AtQuantile):
    """The expected shortfall, or conditional value at risk: the mean of the upper share 1 - P of Y.

    It is computed as q + E[max(Y - q, 0)] / (1 - P), where q is the quantile at P (Rockafellar and
    Uryasev, 2002). In this form an atom at q counts in part, and the error of q cancels to first
    order.
    """

    notation = "shortfall:P"
    example = "shortfall:0.99"
    gloss = "the mean of the values above the quantile P"
    degree = 1

    def label(self, output: str | None) -> str:
        name = _percentile_name(self.level)
        return f"mean of {output} above its {name}" if output else f"mean above the {name}"

    def warnings(self) -> list[str]:
        if self.level >= 0.5:
            return []
        upper_share = 1 - self.level
        return [
            f"{self.text} is the mean of the upper {100 * upper_share:.12g}%; for the lower "
            f"tail, negate the output and ask for shortfall:{upper_share:.12g}"
        ]

    def estimate(self, output: "OutputSample") -> IntervalEstimate:
        quantile = output.quantile(self.level)
        half_excess = np.maximum(output.values, float(quantile.mean))
        half_excess /= 2  # The whole excess could overflow.
        half_excess -= float(quantile.mean) / 2
        if not half_excess.any():
            return quantile
        mean_half_excess = output.sample.average(half_excess, overwrite=True)
        slope = 2 / Fraction(1 - self.level)
        value = quantile.mean + mean_half_excess.value * slope
        linearized = mean_half_excess.transformed(value, slope)
        interval = output.sample.interval(linearized, has_long_tail=True)
        diagnostic = interval.diagnostic
        if diagnostic and diagnostic.is_about_tail:
            # Excesses that are mostly 0 look like a heavy tail, so the values themselves decide.
            diagnostic = self._diagnose_tail(output)
        too_few = output.diagnose_upper_tail_size(self.level, _MIN_VALUES_IN_SHORTFALL)
        return interval.with_diagnostic(too_few or quantile.diagnostic or diagnostic)

    @staticmethod
    def _diagnose_tail(output: "OutputSample") -> Diagnostic | None:
        """Return a diagnostic if the output's own values have a heavy tail."""
        diagnostic = output.sample.interval(output.sample.average(output.values)).diagnostic
        return diagnostic if diagnostic and diagnostic.is_about_tail else None

    def influence(self, values: Floats, anchors: tuple[float, ...]) -> Floats:
        (quantile,) = anchors
        return np.maximum(values - quantile, 0)


class LogMean(Mean):
    """log E[exp(Y)], the row of the output that `--log-weight` names. It cannot be asked for.

    The sample knows which output is the log weight, and gives this as that output's mean.
    """

    notation = "log-mean"
    is_mean = False


MEAN = Mean(Mean.notation)
LOG_MEAN = LogMean(LogMean.notation)

# By name, in the order in which help and messages list them.
STATISTICS: dict[str, type[Statistic]] = {
    statistic.notation.partition(":")[0]: statistic
    for statistic in (
        Mean,
        StandardDeviation,
        Variance,
        Skewness,
        Median,
        Percentile,
        Quantile,
        CentralInterval,
        Shortfall,
        Above,
        Below,
        Correlation,
    )
}


def list_statistics(with_glosses: bool = False) -> str:
    """Return the notations as a phrase for help and messages: "mean, sd, quantile:P and ..."."""
    entries = []
    for statistic in STATISTICS.values():
        gloss = f" ({statistic.gloss})" if with_glosses and statistic.gloss else ""
        entries.append(statistic.notation + gloss)
    return f"{', '.join(entries[:-1])} and {entries[-1]}"

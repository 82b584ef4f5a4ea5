"""The discounted payoffs of Asian call options, as test integrands whose means are the prices.

An Asian call pays max(A - K, 0) at its maturity T, where K is the strike and A is an average of the
asset's price on d dates, the fixings. The model is that of Black and Scholes. A point x is a
standard Brownian motion at the times j / d, and the price at fixing j is

    S_j = S_0 exp((r - sigma^2 / 2) T j / d + sigma sqrt(T) x_j).

Kemna and Vorst (1990) treat both averages. The geometric one is lognormal, so its option has a
price in closed form. The arithmetic one has none, and is priced here by numerical convolution.
"""

import math

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.integrands.reference_functions.base import TWO_PI, Builtin, row_sums
from qmc_cli.engine.numerics.elementary import exp, log
from qmc_cli.errors import UsageError
from qmc_cli.frozen import frozen

# The grid of the convolution reaches so many standard deviations, beyond which a normal
# distribution has a mass of about 1e-19.
_GRID_REACH_SDS = 9
# The grid's step is half the standard deviation of one log return, and at most this. The trapezoid
# rule on normal densities is then exact to rounding.
_MAX_GRID_STEP = 0.25
# Each convolution costs the square of the grid's size. With a larger grid, no price is given.
_MAX_GRID_SIZE = 1500


def _normal_cdf(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2


@frozen
class _AsianCall(Builtin):
    """The terms of the option and the model of the asset, which both averages share."""

    spot: float = 100.0  # the asset's price today, S_0
    strike: float = 100.0  # K
    rate: float = 0.05  # the risk-free interest rate, r
    sigma: float = 0.5  # the volatility in one unit of time
    maturity: float = 1.0  # T

    default_dim = 12
    distributions = ("brownian", "brownian:pca", "brownian:bridge", "brownian:steps")

    def __post_init__(self) -> None:
        if min(self.spot, self.strike, self.sigma, self.maturity) <= 0:
            raise UsageError("an Asian call needs a positive spot, strike, sigma and maturity")

    @property
    def _drift(self) -> float:
        """The mean of log(S_d / S_0)."""
        return (self.rate - self.sigma**2 / 2) * self.maturity

    @property
    def _volatility(self) -> float:
        """The standard deviation of log(S_d / S_0)."""
        return self.sigma * math.sqrt(self.maturity)

    @property
    def _discount(self) -> float:
        return math.exp(-self.rate * self.maturity)

    def _log_returns(self, paths: Floats) -> Floats:
        """Return the (n, d) values of log(S_j / S_0) for (n, d) Brownian paths."""
        return self._drift * np.arange(1, self.dim + 1) / self.dim + self._volatility * paths

    def _payoff(self, growth: Floats) -> Floats:
        """Return the (n,) discounted payoffs, given the (n,) values of A / S_0."""
        return self._discount * np.maximum(self.spot * growth - self.strike, 0)

    def _black_price(self, mean: float, sd: float) -> float:
        """Return the price by Black's formula, if log(A / S_0) is normal with this mean and sd."""
        d2 = (mean + math.log(self.spot / self.strike)) / sd
        d1 = d2 + sd
        forward = self.spot * math.exp(mean + sd * sd / 2)
        return self._discount * (forward * _normal_cdf(d1) - self.strike * _normal_cdf(d2))


class GeometricAsian(_AsianCall):
    """The call on the geometric mean of the fixings, as in Kemna and Vorst (1990)."""

    summary = "the price of an Asian call option on the geometric mean of d prices"

    def __call__(self, x: Floats) -> Floats:
        return self._payoff(exp(row_sums(self._log_returns(x)) / self.dim))

    def exact(self) -> float:
        d = self.dim
        sd_of_path_mean = math.sqrt((d + 1) * (2 * d + 1) / 6) / d
        mean = self._drift * (d + 1) / (2 * d)
        return self._black_price(mean, self._volatility * sd_of_path_mean)


class ArithmeticAsian(_AsianCall):
    """The call on the arithmetic mean of the fixings, as in Kemna and Vorst (1990)."""

    summary = "the price of an Asian call option on the mean of d prices"

    def __call__(self, x: Floats) -> Floats:
        return self._payoff(row_sums(exp(self._log_returns(x))) / self.dim)

    def exact(self) -> float | None:
        """Return the price by the Carverhill-Clewlow recursion, or None if its grid is too large.

        With the independent lognormal returns R_j = S_j / S_(j-1), the fixings sum to
        S_0 R_1 (1 + R_2 (1 + ...)). Starting from the innermost bracket, the recursion keeps the
        distribution of the bracket's logarithm as `masses` at the points `log_brackets`.
        Multiplying by one more return convolves that distribution with a normal density. Given the
        outermost bracket, the sum is lognormal, so Black's formula does the last step.
        """
        # The mean and the standard deviation of each log R_j.
        mean = self._drift / self.dim
        sd = self._volatility / math.sqrt(self.dim)
        log_dim = math.log(self.dim)
        reach = abs(self._drift) + self._volatility * (_GRID_REACH_SDS + self._volatility)
        step = min(sd / 2, _MAX_GRID_STEP)
        if (2 * reach + log_dim) / step > _MAX_GRID_SIZE:
            return None
        grid = np.arange(-reach, reach + log_dim, step)

        log_brackets = np.zeros(1)
        masses = np.ones(1)
        for k in range(self.dim - 1):
            if k < 2:  # After the first step `log_brackets` stays the same, and so does the kernel.
                centres = log_brackets + mean
                kernel = exp(-(np.subtract.outer(grid, centres) ** 2) / (2 * sd * sd))
            masses = (kernel * masses).sum(axis=1) * step / (sd * math.sqrt(TWO_PI))
            log_brackets = log(1 + exp(grid))
        prices = [self._black_price(mean + value - log_dim, sd) for value in log_brackets]
        return math.fsum(masses * prices)

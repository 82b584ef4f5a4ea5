"""Price an Asian call option, whose payoff depends on an asset's mean price over time.

With 12 dates and the default parameters, the price is 13.122.

qmc integrate examples/asian_option.py:payoff -d 12 --dist brownian --tol 1e-3
qmc integrate examples/asian_option.py:greeks -d 12 --dist brownian --param strike=110
"""

import numpy as np


def prices(w, spot, rate, sigma):
    """Return the asset's prices. Each row of w is a Brownian path at the times 1/d, 2/d, ..., 1."""
    times = np.arange(1, w.shape[-1] + 1) / w.shape[-1]
    return spot * np.exp((rate - sigma**2 / 2) * times + sigma * w)


def payoff(w, spot=100.0, strike=100.0, rate=0.05, sigma=0.5):
    """Return the discounted payoff of each path. The mean payoff is the option's price."""
    mean = prices(w, spot, rate, sigma).mean(axis=-1)
    return np.exp(-rate) * np.maximum(mean - strike, 0)


def greeks(w, spot=100.0, strike=100.0, rate=0.05, sigma=0.5):
    """Return two named outputs: the price, and delta, its derivative with respect to `spot`."""
    price = payoff(w, spot, strike, rate, sigma)
    return {"price": price, "delta": (price + np.exp(-rate) * strike * (price > 0)) / spot}


def with_geometric(w, spot=100.0, strike=100.0, rate=0.05, sigma=0.5):
    """Also return the call on the geometric mean. Its price is known, so it can be a control."""
    mean = np.exp(np.log(prices(w, spot, rate, sigma)).mean(axis=-1))
    geometric = np.exp(-rate) * np.maximum(mean - strike, 0)
    return {"price": payoff(w, spot, strike, rate, sigma), "geometric": geometric}


def basket(w, assets=3, spot=100.0, strike=100.0, rate=0.05, sigma=0.3, years=1.0):
    """Return the payoff of a call on the geometric mean of several assets over all dates.

    The paths in w already have the covariance that --cov specifies.
    """
    dates = w.shape[-1] // assets
    times = np.repeat(np.arange(1, dates + 1) * years / dates, assets)
    mean = spot * np.exp(((rate - sigma**2 / 2) * times + w).mean(axis=-1))
    return np.exp(-rate * years) * np.maximum(mean - strike, 0)

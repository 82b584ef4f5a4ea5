"""An Asian call, priced on Brownian paths. With the defaults its value is 13.122.

qmc integrate examples/asian_option.py:payoff -d 12 --dist brownian --tol 1e-3
qmc integrate examples/asian_option.py:greeks -d 12 --dist brownian --param strike=110
"""

import numpy as np


def prices(w, spot, rate, sigma):
    """Each row of w is a Brownian path at the times 1/d, 2/d, ..., 1."""
    times = np.arange(1, w.shape[-1] + 1) / w.shape[-1]
    return spot * np.exp((rate - sigma**2 / 2) * times + sigma * w)


def payoff(w, spot=100.0, strike=100.0, rate=0.05, sigma=0.5):
    mean = prices(w, spot, rate, sigma).mean(axis=-1)
    return np.exp(-rate) * np.maximum(mean - strike, 0)


def greeks(w, spot=100.0, strike=100.0, rate=0.05, sigma=0.5):
    """A dictionary names its outputs, which share the points."""
    price = payoff(w, spot, strike, rate, sigma)
    return {"price": price, "delta": (price + np.exp(-rate) * strike * (price > 0)) / spot}


def with_geometric(w, spot=100.0, strike=100.0, rate=0.05, sigma=0.5):
    """The call on the geometric mean has a formula, which makes it a control variate."""
    mean = np.exp(np.log(prices(w, spot, rate, sigma)).mean(axis=-1))
    geometric = np.exp(-rate) * np.maximum(mean - strike, 0)
    return {"price": payoff(w, spot, strike, rate, sigma), "geometric": geometric}


def basket(w, assets=3, spot=100.0, strike=100.0, rate=0.05, sigma=0.3, years=1.0):
    """On the geometric mean of all assets and dates. The paths have the covariance of --cov."""
    dates = w.shape[-1] // assets
    times = np.repeat(np.arange(1, dates + 1) * years / dates, assets)
    mean = spot * np.exp(((rate - sigma**2 / 2) * times + w).mean(axis=-1))
    return np.exp(-rate * years) * np.maximum(mean - strike, 0)

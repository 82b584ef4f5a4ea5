"""Fit a straight line to 1,000 noisy readings by Bayesian inference.

The likelihood is about exp(-1400), which is too small for a float, so f returns its logarithm.

qmc integrate examples/posterior.py -d 2 --dist normal:0,0.5 --log-weight loglik --tol 0.01
"""

import numpy as np

TIMES = np.linspace(-1, 1, 1000)
READINGS = 0.2 + 0.4 * TIMES + 1.38 * np.sin(np.arange(1000) ** 2)  # the sine imitates noise


def f(intercept, slope):
    residuals = READINGS - intercept - slope * TIMES
    loglik = -(np.sum(residuals**2) + len(TIMES) * np.log(2 * np.pi)) / 2
    return {"loglik": loglik, "intercept": intercept, "slope": slope}

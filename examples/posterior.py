"""A line through a thousand noisy readings. The likelihood, near exp(-1400), fits no float.

qmc integrate examples/posterior.py -d 2 --dist normal:0,0.5 --log-weight loglik --tol 0.01
"""

import numpy as np

TIMES = np.linspace(-1, 1, 1000)
READINGS = 0.2 + 0.4 * TIMES + 1.38 * np.sin(np.arange(1000) ** 2)  # the sine stands in for noise


def f(intercept, slope):
    residuals = READINGS - intercept - slope * TIMES
    loglik = -(np.sum(residuals**2) + len(TIMES) * np.log(2 * np.pi)) / 2
    return {"loglik": loglik, "intercept": intercept, "slope": slope}

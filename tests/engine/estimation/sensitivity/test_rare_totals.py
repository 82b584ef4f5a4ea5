"""The total index of a rare event, whose sample may never show the event surviving a change."""

import pytest
from scipy.integrate import quad
from scipy.stats import norm

from qmc_cli import sensitivity


def test_the_interval_of_a_total_allows_for_points_that_were_not_seen():
    probability = norm.sf(6 / 2**0.5)
    twice, _ = quad(lambda b: norm.pdf(b) * norm.sf(6 - b) ** 2, -9, 12, points=[4], epsabs=0)
    total = 1 - (twice - probability**2) / (probability - probability**2)

    with pytest.warns(UserWarning, match="rare event"):
        rows = sensitivity("a + b > 6", variables={"a": "normal", "b": "normal"}, seed=1)
    a, b, mean_dimension, *_ = rows
    assert a.total_lower <= total <= a.total_upper
    assert b.total_lower <= total <= b.total_upper
    assert mean_dimension.dimension_lower <= 2 * total <= mean_dimension.dimension_upper

"""What `compare` and `sensitivity` say about their own figures.

The verdict of `compare` must not reward an unrandomised point set for one lucky error. The
intervals of `sensitivity` must allow for a rare event, without suspecting one in a smooth model.
"""

import math
import re

import numpy as np
import pytest

from qmc_cli.engine import compare
from qmc_cli.engine.curves import Curve
from qmc_cli.engine.estimation.convergence.verdict import state_verdict

SIZES = [2**k for k in range(6, 13)]
# A standard smooth test model: the flow of water through a borehole.
BOREHOLE = "2*pi*Tu*(Hu-Hl)/(log(r/rw)*(1+2*L*Tu/(log(r/rw)*rw**2*Kw)+Tu/Tl))"
BOREHOLE_INPUTS = (
    "rw=normal:0.10,0.0161812 r=lognormal:7.71,1.0056 Tu=uniform:63070,115600 Hu=uniform:990,1110 "
    "Tl=uniform:63.1,116 Hl=uniform:700,820 L=uniform:1120,1680 Kw=uniform:9855,12045"
)


def make_curve(method, errors):
    """Give these errors to the largest of SIZES. Only "qmc" is a single point set."""
    by_size = dict(zip(SIZES[-len(errors) :], errors, strict=True))
    return Curve(method, None, None, method, by_size, is_averaged=method != "qmc")


@pytest.mark.slow
def test_one_lucky_error_does_not_win_and_the_gain_is_that_of_the_table():
    rows = compare("4*(x**2+y**2<1)", exact=math.pi, family=["sobol", "halton"], seed=1)
    # Each method's rows rise in n, so the dict keeps its error at the largest size.
    final_errors = {(row.method, row.family, row.randomize): row.error for row in rows}
    assert min(final_errors, key=final_errors.get) == ("qmc", "halton", "none")
    verdict = rows.remarks[-1]
    assert verdict.startswith("Best: sobol shift")
    assert "may be luck" in verdict
    gain = final_errors["mc", None, None] / final_errors["rqmc", "sobol", "shift"]
    assert f"{gain:.0f} times that error" in verdict


@pytest.mark.parametrize("lucky_error", [1e-9, 0.0])
def test_luck_of_any_size_is_discounted(lucky_error):
    steady = make_curve("rqmc", [1 / n for n in SIZES])
    lucky = make_curve("qmc", [*(3 / n for n in SIZES[:-1]), lucky_error])
    assert state_verdict([steady, lucky], 1.0).startswith("Best: rqmc")


def test_a_single_set_that_is_better_at_every_size_wins():
    curves = [
        make_curve("rqmc", [1 / n for n in SIZES]),
        make_curve("qmc", [0.5 / n for n in SIZES]),
    ]
    assert state_verdict(curves, 1.0) == (
        "Best: qmc, with an error of 0.00012 at n = 4096. Plain Monte Carlo would have about "
        "0.016, which is 130 times that error, and would need 16,000 times as many points."
    )


def test_a_winner_that_was_also_lucky_is_quoted_at_its_typical_error():
    lucky = make_curve("qmc", [*(0.5 / n for n in SIZES[:-1]), 1e-9])
    text = state_verdict([make_curve("rqmc", [1 / n for n in SIZES]), lucky], 1.0)
    quoted = float(re.search(r"Best: qmc, with a typical error of about (\S+)", text)[1])
    # Of the four errors judged, three scale to 0.5 / 4096 and the lucky one is nearly 0.
    assert quoted == pytest.approx(0.5 / 4096 * np.sqrt(3 / 4), rel=0.05)


def test_two_lucky_zeros_are_not_exactness():
    lucky = make_curve("qmc", [*(3 / n for n in SIZES[:-2]), 0.0, 0.0])
    assert state_verdict([make_curve("rqmc", [1 / n for n in SIZES]), lucky], 1.0).startswith(
        "Best: rqmc"
    )


@pytest.mark.parametrize("error", [1e-4, 0.0])
def test_one_size_cannot_show_luck(error):
    assert "add more sizes" in state_verdict(
        [make_curve("rqmc", [1e-3]), make_curve("qmc", [error])], 1.0
    )


def test_the_total_index_of_a_rare_events_only_input_may_be_one(qmc):
    row = qmc("sensitivity x1>0.999 -d 3 --seed 1 --json").rows[0]
    assert row["total_lower"] <= 1 <= row["total_upper"] < 1.01


def test_an_event_that_the_design_missed_has_no_sure_indices(qmc):
    """By symmetry both totals are equal, and for so small a corner they are nearly 1."""
    line = "sensitivity x1+x2>1.98 -n 64 --seed 1"
    assert all(row["total_upper"] >= 1 for row in qmc(line, "--json").rows[:2])
    assert "need a larger -n" in " ".join(qmc(line).out.split())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 7, 8, 9])
def test_the_borehole_function_is_no_rare_event(qmc, seed):
    variables = [f"--var={variable}" for variable in BOREHOLE_INPUTS.split()]
    result = qmc(f"sensitivity {BOREHOLE} --seed {seed} --json", *variables)
    assert result.err == ""
    assert result.rows[0]["first"] == pytest.approx(0.664, abs=0.003)
    assert result.rows[0]["total"] == pytest.approx(0.694, abs=0.003)

"""Only a user who asked for unrandomised points is told that they were centred."""

import pytest


@pytest.mark.parametrize(
    "line",
    [
        "integrate x1**2 --dist normal --seed 1 -n 256",
        "integrate log(x1) --seed 1 -n 256",
        "compare x1**2 --dist normal --exact 1 --seed 1 -n 16..128",
        "compare log(x1) --exact -1 --seed 1 -n 16..128",
        "generate sobol -d 1 -n 4 --dist normal --seed 1",
    ],
)
def test_a_default_run_says_nothing_of_cells(qmc, line):
    assert "centres of their grid cells" not in qmc(line).err


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("generate sobol -d 1 -n 4 --dist normal", "--seed"),
        ("integrate x1**2 --dist normal --method qmc -n 256", "--method rqmc"),
        ("integrate log(x1) --method qmc -n 256", ""),
    ],
)
def test_unrandomised_points_that_were_asked_for_get_a_note(qmc, line, remedy):
    assert "centres of their grid cells" in (message := qmc(line).err)
    assert remedy in message

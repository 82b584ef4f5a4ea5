"""The sentences under the table of `qmc discrepancy`."""

import pytest


def remarks(result):
    return " ".join(result.out.split("\n\n")[1].split())


@pytest.mark.parametrize(
    ("measures", "direction", "has_random"),
    [
        ("centered", "Lower values mean more even points.", True),
        ("centered,min-distance", "(higher, for min-distance)", True),
        ("min-distance", "Higher values mean more even points.", True),
        ("t-value", "Lower values mean more even points.", False),
    ],
)
def test_the_table_is_explained_in_two_lines(qmc, measures, direction, has_random):
    result = qmc(f"discrepancy -m {measures}", stdin="0.25\n0.75\n")
    assert direction in remarks(result)
    assert ("The random column" in remarks(result)) == has_random
    assert len(result.out.split("\n\n")[1].splitlines()) <= 2


@pytest.mark.parametrize(
    ("options", "points", "place", "contents"),
    [
        ("", "0.1\n0.2\n", "the origin to (0.2) inclusive", "(100.0%) but has 20.0% of the volume"),
        ("", "0.7\n0.8\n", "the origin to (0.7) exclusive", "(0.0%) but has 70.0% of the volume"),
        ("-m extreme", "0.4\n0.5\n", "(0.4) to (0.5) inclusive", "but has 10.0% of the volume"),
        ("--dist normal", "-1\n0\n", "all values up to (0) inclusive", "50.0 percentage points"),
    ],
)
def test_the_worst_box_accounts_for_the_value(qmc, options, points, place, contents):
    text = remarks(qmc(f"discrepancy {options}", stdin=points))
    assert place in text
    assert contents in text

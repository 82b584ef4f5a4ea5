"""Optimised designs, against brute force, proved optima, published values and SciPy."""

import itertools
import json
import re
import warnings
from collections import Counter
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import norm
from scipy.stats import qmc as scipy_qmc

from qmc_cli.engine import Context, QmcError, as_command, generate, optimize, score
from qmc_cli.engine.designs.losses import nearest_squared_distances
from qmc_cli.engine.designs.search_space import cell_centres, free_cells
from qmc_cli.engine.discrepancy.kernels import KERNELS
from qmc_cli.formats.columns.variables import codes_of
from qmc_cli.native import core

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# SciPy's names for the L2 measures.
METHODS = {"centered": "CD", "wrap-around": "WD", "mixture": "MD", "l2-star": "L2-star"}
# The measures that are optimised by swaps.
SWAPPED = [*METHODS, "min-distance"]
QUICK = "--seed 1 --effort 0.02"


def loss(x, measure):
    """Return what the search minimises, for (n, d) points, from SciPy where it has the measure."""
    if measure == "min-distance":
        return -pdist(x).min()
    if measure == "star":
        return score(x).value
    value = scipy_qmc.discrepancy(x, method=METHODS[measure])
    return value if measure == "l2-star" else np.sqrt(value)


def is_latin(x):
    return np.allclose(np.sort(x, axis=0).T, cell_centres(len(x)), rtol=0, atol=1e-12)


def random_latin(rng, dim, n):
    return np.array([rng.permutation(cell_centres(n)) for _ in range(dim)])


@pytest.mark.parametrize("measure", SWAPPED)
def test_swaps_account_for_the_change_in_energy(measure):
    rng = np.random.default_rng(1)
    x, spare = random_latin(rng, 4, 37), rng.random((4, 5))
    spare[0], before = np.nan, x.copy()

    def energy(x):
        if measure == "min-distance":
            return (np.maximum(0.3 - pdist(x.T) ** 2, 0) ** 2).sum()
        return (37 * loss(x.T, measure)) ** 2

    parameters = np.array(astuple(KERNELS[measure]) if measure in KERNELS else [0.3], float)
    done = core.exchange(x, 30, spare, parameters, 2, 9, 50, np.full(4, 20), 0.01, 1, core.Stop())
    assert done.accepted > 20
    assert done.change == pytest.approx(energy(x) - energy(before), abs=1e-4)
    assert (x[:, 30:] == before[:, 30:]).all() and sorted(x[0]) == sorted(before[0])


@pytest.mark.parametrize("measure", SWAPPED)
def test_a_small_design_is_the_best_of_all_latin_hypercubes(measure):
    cells = cell_centres(6)
    best = min(loss(np.c_[cells, other], measure) for other in itertools.permutations(cells))
    x = optimize(2, 6, measure=measure, seed=1, effort=0.1)
    assert is_latin(x) and loss(x, measure) == pytest.approx(best)


# White proved those up to n = 6, and Clément, Doerr, Klamroth and Paquete the next.
@pytest.mark.parametrize(
    "n, optimum", [(1, 0.6180), (2, 0.3660), (3, 0.2847), (4, 0.25), (6, 1 / 6), (8, 0.1328)]
)
@pytest.mark.slow
def test_the_proved_optima_of_the_plane(n, optimum):
    x = optimize(2, n, measure="star", seed=1, effort=0.3)
    assert score(x).value == pytest.approx(optimum, abs=1e-4)
    assert x.min() > 0 and x.max() < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure, dim, n, published",
    [
        ("star", 2, 100, 0.014444 * 1.002),
        ("star", 4, 100, 0.06148),
        ("star", 10, 100, 0.16151),
        ("centered", 5, 100, 0.02802),
        ("min-distance", 5, 100, -0.49 * 0.97),
    ],
)
def test_a_little_effort_meets_published_values(measure, dim, n, published):
    assert loss(optimize(dim, n, measure=measure, seed=1, effort=0.04), measure) < published


@pytest.mark.parametrize("measure", [*SWAPPED, "star"])
@pytest.mark.parametrize("dim, n", [(1, 5), (2, 16), (3, 27), (12, 4)])
@pytest.mark.slow
def test_it_is_never_worse_than_our_own_families(measure, dim, n):
    names = "sobol", "halton", "faure", "lattice", "hammersley", "niederreiter"
    sets = [generate(name, dim, n, center=True) for name in names]
    best = min(loss(x, measure) for x in sets if measure == "star" or is_latin(x))
    found = optimize(dim, n, measure=measure, seed=2, effort=0.001)
    assert loss(found, measure) <= best + 1e-9
    assert measure == "star" or is_latin(found)


def test_few_points_in_many_dimensions_leave_no_small_box_that_holds_them_all():
    assert score(optimize(30, 10, measure="star", seed=1, effort=0.04)).value < 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "measure, dim, n", [("centered", 2, 1500), ("mixture", 9, 1100), ("min-distance", 9, 1100)]
)
def test_a_large_design_is_annealed_in_blocks(measure, dim, n):
    x = optimize(dim, n, measure=measure, seed=1, effort=0.06)
    plain = generate("sobol", dim, n, seed=1)
    ranked = (plain.argsort(axis=0).argsort(axis=0) + 0.5) / n
    assert is_latin(x) and loss(x, measure) < loss(ranked, measure)


@pytest.mark.parametrize("kept", [0, 40])
def test_gaps_find_the_nearest_pair_with_a_new_point(kept):
    points = np.random.default_rng(1).random((300 + kept, 3))
    squares = cdist(points[:300], points, "sqeuclidean") + 9 * np.eye(300, 300 + kept)
    found = nearest_squared_distances(points[:300].T, points[300:].T, 3, 2)
    assert found.min() == pytest.approx(squares.min())
    assert (found >= squares.min(axis=1) - 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["centered", "star", "min-distance"])
@pytest.mark.parametrize("dim", [2, 4])
def test_threads_change_nothing_and_a_seed_does(qmc, measure, dim):
    line = f"optimize -d {dim} -n 30 -m {measure} --effort 0.01"
    one, three = (qmc(f"{line} --seed 1 --threads {k}").data for k in (1, 3))
    assert one == three != qmc(f"{line} --seed 2").data


def test_the_note_gives_both_scores_and_the_function_the_same_points(qmc):
    for measure in ("mixture", "star", "min-distance"):
        result = qmc(f"optimize -d 3 -n 20 -m {measure} {QUICK} -f npy")
        reported = re.search(
            r"is (\S+) \(exact\); for comparison, scrambled Sobol' points give (\S+)", result.err
        ).groups()
        sets = result.array, generate("sobol", 3, 20, seed=1)
        assert list(map(float, reported)) == pytest.approx(
            [abs(loss(x, measure)) for x in sets], 1e-4
        )
        assert (optimize(3, 20, measure=measure, seed=1, effort=0.02) == result.array).all()


def test_the_note_gives_bounds_where_star_is_out_of_reach(qmc, monkeypatch):
    monkeypatch.setattr("qmc_cli.engine.designs.optimize._SECONDS_TO_CERTIFY", 0.05)
    assert "] (proved bounds)" in qmc(f"optimize -d 25 -n 400 -m star {QUICK}").err


def test_progress_shows_a_best_value_that_only_falls():
    labels = []
    with as_command(Context(progress=lambda label, share: labels.append((label, share)))):
        x = optimize(3, 20, seed=1, effort=0.05)
    values = [float(label.split()[-1]) for label, _ in labels if label.startswith("Best centered")]
    assert values == sorted(values, reverse=True) and labels[-1][1] == pytest.approx(1)
    assert values[0] > values[-1] == pytest.approx(loss(x, "centered"), 1e-4)


def test_a_drawn_seed_is_reported_and_in_the_recipe(qmc):
    seed = re.search(r"--seed (\d+)", qmc("optimize -d 2 -n 5 --effort 0.02 -o a.parquet").err)[1]
    (recipe,) = (
        json.loads(v) for k, v in pq.read_metadata("a.parquet").metadata.items() if b"qmc" in k
    )
    assert (recipe["command"], recipe["seed"]) == ("optimize", int(seed))
    assert recipe["options"]["measure"] == "centered"


def test_distributions_map_the_same_design():
    u, quick = optimize(2, 9, seed=1, effort=0.02), {"seed": 1, "effort": 0.02}
    assert optimize(2, 9, dist="normal:3,2", **quick) == pytest.approx(norm(3, 2).ppf(u))
    assert optimize(n=9, bounds=[(0, 2), (5, 6)], **quick) == pytest.approx(u * [2, 1] + [0, 5])
    assert optimize(3, 9, dist="simplex", **quick).sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("measure", ["centered", "star", "min-distance"])
def test_discrete_columns_are_balanced(measure):
    variables = {
        "t": "uniform:20,80",
        "k": "integers:1,5",
        "mix": "choice:c,a,b",
        "size": "choice:64,16,32,8",
        "w": "weighted:x=3,y=1",
    }
    found = optimize(n=24, variables=variables, measure=measure, seed=1, effort=0.03)
    counts = {name: sorted(Counter(found[name].tolist()).values()) for name in variables}
    assert counts == {
        "t": [1] * 24,
        "k": [4, 5, 5, 5, 5],
        "mix": [8] * 3,
        "size": [6] * 4,
        "w": [6, 18],
    }
    assert set(found["size"]) == {8, 16, 32, 64}


def test_levels_reach_an_orthogonal_array(qmc):
    x = qmc("optimize -d 4 -n 9 --levels 3 -m mixture --seed 1 --effort 0.1 -f npy").array
    for a, b in itertools.combinations(x.T.tolist(), 2):
        assert sorted(zip(a, b, strict=True)) == list(itertools.product([1, 2, 3], repeat=2))


def test_star_against_discrete_columns_is_what_discrepancy_reports(qmc):
    variables = "--var a=integers:1,4 --var b=normal --var c=choice:x,y"
    reported = qmc(f"optimize -n 16 {variables} -m star {QUICK} -o d.csv").err
    value = qmc(f"discrepancy d.csv {variables} --json").rows[0]["value"]
    assert float(re.search(r"star discrepancy is (\S+)", reported)[1]) == pytest.approx(value, 1e-4)


@pytest.mark.parametrize("measure", ["centered", "l2-star", "star"])
@pytest.mark.parametrize("n", [2, 16])
@pytest.mark.parametrize("kind", ["sobol", "corner"])
@pytest.mark.slow
def test_an_extension_beats_appending_sobol_points(measure, n, kind):
    whole = generate("sobol", 3, 16 + n, seed=1)
    whole[:16] /= 1 + (kind == "corner")
    found = optimize(n=n, extend=whole[:16], measure=measure, seed=1, effort=0.03)
    assert (found[:16] == whole[:16]).all() and loss(found, measure) < loss(whole, measure)


def test_points_on_the_faces_can_be_extended():
    old = np.array([[0, 0], [1, 1], [1, 0.5], [1, 0.5]])
    plain = np.r_[old, generate("sobol", 2, 8, seed=1, skip=4)]
    for measure in METHODS:
        found = optimize(n=8, extend=old, measure=measure, seed=1, effort=0.02)
        assert loss(found, measure) < loss(plain, measure)


def test_a_latin_hypercube_is_extended_to_a_finer_one():
    old = scipy_qmc.LatinHypercube(3, rng=1).random(10)
    cells = np.floor(optimize(n=20, extend=old, seed=1, effort=0.02) * 30)
    assert (np.arange(30) == np.sort(cells, axis=0).T).all()


def test_the_cells_left_are_the_best_in_one_dimension():
    rng = np.random.default_rng(1)
    for _ in range(20):
        kept = rng.random((4, 1)) ** 2
        losses = [
            loss(np.r_[kept, np.array(cells)[:, None]], "l2-star")
            for cells in (
                free_cells(cell_centres(7), kept[:, 0]),
                *itertools.combinations(cell_centres(7), 3),
            )
        ]
        assert losses[0] == pytest.approx(min(losses))


def test_another_tools_file_keeps_its_values_and_names(qmc):
    Path("old.csv").write_text("run,mix,temp,yield\n1,a,21.3,5\n2,a,79.9,6\n3,a,40.1,7\n4,b,55,8\n")
    line = f"optimize --extend old.csv --var temp=uniform:20,80 --var mix=choice:a,b,c {QUICK} -n"
    result = qmc(line, 5)
    lines = result.out.splitlines()
    assert lines[:5] == ["temp,mix", "21.3,a", "79.9,a", "40.1,a", "55.0,b"]
    assert Counter(line[-1] for line in lines[1:]) == {"a": 3, "b": 3, "c": 3}
    assert "leaves out run" in result.err
    assert sorted(row[-1] for row in qmc(line, 2).out.splitlines()[5:]) == ["b", "c"]
    assert "would replace" in qmc(line, 5, "-o", "old.csv", status=2).err
    assert qmc(f"optimize --extend - -n 1 {QUICK}", stdin="p,q\n0.1,0.7\n").out.startswith(
        "p,q\n0.1,"
    )


def test_columns_of_other_names_are_matched_only_on_request(qmc):
    Path("old.csv").write_text("Width,Tall,flag\n1,9,TRUE\n2,7,False\n")
    line = (
        f"optimize --extend old.csv -n 1 {QUICK} --var height=uniform:0,10 --var width=uniform:0,10"
    )
    assert "no column 'height'" in qmc(line, status=1).err
    assert "would be matched by position" in qmc(line, "--columns", "Width,Tall", status=2).err
    result = qmc(line, "--var", "f=choice:true,false", "--columns", "2,1,3")
    assert result.out.startswith("height,width,f\n9.0,1.0,true\n7.0,2.0,false\n")
    assert "read from Tall, Width, flag" in result.err


def test_a_respelt_choice_counts_only_if_one_label_fits():
    labels = ["0.10", "3.1", "3.10", "a", "A", "true"]
    assert codes_of(["0.1", "3.10", "3.100", "A", "TRUE"], labels) == [0, 2, None, 4, 5]


def test_repeats_are_avoided_or_warned_of(qmc):
    result = qmc(f"optimize -d 2 -n 16 --levels 4 -m star {QUICK}")
    assert len(set(result.out.splitlines())) == 17 and "repeat" not in result.err
    assert "4 of the new points repeat" in qmc(f"optimize -d 2 -n 8 --levels 2 {QUICK}").err


@pytest.mark.parametrize(
    "line, status, words",
    [
        ("-n 5", 2, "dimension"),
        ("-d 101 -n 5", 2, "100 dimensions"),
        ("-d 2 -n 10001", 2, "10000 points"),
        ("-d 2 -n 10 --levels 3", 2, "9 or 12"),
        ("-d 2 -n 9 --levels 3 --bounds 0:2", 2, "cannot be combined with a distribution"),
        ("-d 2 -n 9 --bounds 0:inf", 2, "finite"),
        ("-d 2 -n 9 --effort 0", 2, "--effort"),
        ("-d 2 -n 9 --columns a", 2, "--extend"),
        ("-n 4 --extend old.csv", 1, "line 2: 3 in column b is outside [0, 1]"),
        ("-n 4 --extend old.csv --dist integers:1,3", 1, "line 3: 1.5 in column a is outside"),
        ("-n 4 --extend old.csv --dist uniform:0,2", 1, "line 2: 3 in column b is outside"),
        ("-n 4 --extend old.csv --bounds 0:3 -d 3", 1, "2 columns, but the dimension is 3"),
        ("-n 4 --extend old.csv --dist ball", 2, "independent"),
        ("-n 4 --extend twice.csv", 1, "2 replicates"),
    ],
)
def test_what_cannot_be_done_is_refused(qmc, line, status, words):
    Path("old.csv").write_text("a,b\n1,3\n1.5,2\n")
    Path("twice.csv").write_text("replicate,a\n0,0.5\n1,0.25\n")
    assert words in qmc(f"optimize {line}", status=status).err


def test_python_callers_hear_of_extend_by_its_name():
    with pytest.raises(QmcError, match="extend must lie in"):
        optimize(n=2, extend=[[2.0]], seed=1)
    with pytest.raises(QmcError, match="row 1 of extend"):
        optimize(n=2, extend=[[2.0], [-1.0]], dist="exponential", seed=1)
    with warnings.catch_warnings(record=True) as reported:
        warnings.simplefilter("always")
        optimize(1, 2)
    assert "seed=" in str(reported[0].message)

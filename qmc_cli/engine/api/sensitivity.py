"""sensitivity"""

from typing import Unpack

from qmc_cli.engine.api.integrands import (
    Given,
    IntegrandKeywords,
    ProblemKeywords,
    Seed,
    method_options,
    solve,
)
from qmc_cli.engine.api.points import DomainKeywords, ShapeKeywords
from qmc_cli.engine.api.public import Rows, public, refuse
from qmc_cli.engine.arguments import finite, integer, one_of, optional, text
from qmc_cli.engine.estimation import pick_freeze
from qmc_cli.engine.estimation.indices import Index
from qmc_cli.engine.estimation.stopping import Goal
from qmc_cli.engine.points.catalog import RANDOMIZATIONS


@public(IntegrandKeywords, DomainKeywords, ShapeKeywords)
def sensitivity(
    function: Given,
    dim: int | None = None,
    *,
    seed: Seed = "draw",
    n: int | None = None,
    replicates: int | None = None,
    family: str = "sobol",
    randomize: str | None = None,
    confidence: float = 0.95,
    **options: Unpack[ProblemKeywords],
) -> Rows[Index]:
    """A function's Sobol' indices, as the rows of `qmc sensitivity`.

    For each `output`, a row a `variable` has its `first` index, the share of the variance that it
    explains alone, and its `total`, which adds its interactions. Three more rows have the mean,
    superposition and truncation `dimension`. Each figure has a `_lower` and an `_upper` beside it.
    The list also has the `seed`, and the `problem` as it was understood.

        sensitivity(lambda a, k: a * np.exp(-k), variables={"a": "normal:5,1", "k": "uniform:0,2"})

    dim: the number of coordinates, unless the function or the domain shows it.
    seed: an integer from 0. By default one is drawn.
    n, replicates: the points in one set, each costing about 2 * dim evaluations, and the
        independent sets; by default about 4096, and 16.
    family: one of those that `generate` has, with 2 * dim coordinates.
    randomize: shift, digital-shift, lms or owen. By default the family's best.
    confidence: of the intervals.
    """
    refuse({"center": options.get("center")}, "would bias the indices")
    goal = Goal(optional(integer, "n", n, 1), finite("confidence", confidence))
    family, randomize = (
        text("family", family),
        optional(one_of, "randomize", randomize, RANDOMIZATIONS[1:]),
    )
    return solve(
        function,
        dim,
        method_options(None, family, randomize, replicates, seed),
        True,
        options,
        lambda problem, methods, context: pick_freeze.planned_evaluations(
            problem, methods[0], goal, context
        ),
        lambda problem, methods, runner: Rows(
            pick_freeze.sensitivity(problem, methods[0], goal, runner)
        ),
    )

"""The public function `score`, which measures how evenly points are spread."""

from typing import Any

from qmc_cli.engine.discrepancy import measures
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.estimation.report_rows import Rows
from qmc_cli.engine.inputs.point_sets import layout_for, load_scored_points, make_sample
from qmc_cli.engine.options.public import public
from qmc_cli.engine.options.score import ScoreArguments
from qmc_cli.engine.outputs.score_rows import ScoreRow, score_row
from qmc_cli.engine.tables.scores import scores_page
from qmc_cli.errors import UsageError
from qmc_cli.messages import option


@public(ScoreArguments)
def score(arguments: ScoreArguments) -> Any:
    """Return how evenly points are spread, as `qmc discrepancy` measures it.

    For one measure the result is a Score. For a list of measures it is the command's rows, which
    have `n`, `d`, `measure`, `replicate` and a Score's fields. There `box` is the far corner of the
    worst box, beside `box_start`, `box_kind` and `box_count`.

        score(generate("sobol", 5, 256, seed=1)).value
        score(design, ["star", "mixture"], bounds=[(-1, 1)])
    """
    measure = arguments.measure
    names = (measure,) if isinstance(measure, str) else measure
    target = arguments.distribution_options()
    _check_request(arguments, names, target)
    loaded = load_scored_points(
        arguments.points, arguments.against, target, arguments.levels, arguments.read_options()
    )
    if isinstance(measure, str) and len(loaded.sets) > 1:
        raise UsageError(
            "the points have several replicates, so there is no single score; "
            f'use measure=["{measure}"] to get a row for each replicate'
        )

    variables = layout_for(target, in_cube=False).variables
    rows = Rows[ScoreRow]()
    for replicate, points in loaded.sets.items():
        sample = make_sample("points", points, target, arguments.levels, loaded.reference)
        options = arguments.score_options(sample.dim)
        scores = measures.score_sample(sample, names or None, options, arguments.context())
        if isinstance(measure, str):
            return scores[measure]
        for name, result in scores.items():
            rows.append(score_row(sample, name, replicate, result, variables))
    return rows.shown_by(scores_page)


def _check_request(
    arguments: ScoreArguments, names: tuple[str, ...], target: DistributionOptions
) -> None:
    """Refuse what cannot be scored, before any file is read."""
    if target.depends_on_dim:
        raise UsageError(
            "points can be scored only against a distribution with independent columns; use one "
            "distribution for each column"
        )
    tuning = {"q": arguments.q, "base": arguments.base, "weights": arguments.weights}
    measures.check_measure_options(names or measures.DEFAULT_MEASURES, tuning)
    targets_given = [bool(target), arguments.levels is not None, arguments.against is not None]
    if targets_given.count(True) > 1:
        raise UsageError(
            f"use only one of {option('--bounds')}, {option('--levels')}, {option('--dist')}, "
            f"{option('--var')} and {option('--against')}"
        )

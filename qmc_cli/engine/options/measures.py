"""The options that tune a discrepancy measure, which `score` and `compare` share."""

from typing import Any

from qmc_cli.engine.checks import weights_for
from qmc_cli.engine.discrepancy.score import ScoreOptions
from qmc_cli.engine.options.common import WeightsOption, weights_option
from qmc_cli.engine.options.declaration import Section, Single, optional
from qmc_cli.engine.options.kinds import AtLeast

Q: Single[float] = optional(
    AtLeast("Q", 1),
    Section.MEASURES,
    "Set the exponent of the lq measure, which must be at least 1.",
)
L2_WEIGHTS: WeightsOption = weights_option(
    Section.MEASURES, "Set the importance of each coordinate in the L2 measures."
)


def score_options(
    dim: int,
    *,
    time_limit: float | None,
    q: float | None,
    weights: Any,
    tol: float | None = None,
    max: float | None = None,
    base: int | None = None,
) -> ScoreOptions:
    """Return the options for scoring points in `dim` dimensions, with the defaults filled in."""
    return ScoreOptions(
        time_limit=ScoreOptions.time_limit if time_limit is None else time_limit,
        tol=tol,
        max=max,
        q=q,
        base=base,
        weights=None if weights is None else weights_for(dim, weights),
    )

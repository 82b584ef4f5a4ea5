"""The options that tune a discrepancy measure."""

from dataclasses import dataclass

from qmc_cli.cli import values
from qmc_cli.cli.options import option, parse_weights, weights_option
from qmc_cli.cli.values import Parsed
from qmc_cli.engine.discrepancy.score import Settings

q_option = option(
    "Measures", "--q", type=Parsed("Q", values.at_least(1)), help="The exponent of lq, from 1."
)
l2_weights_option = weights_option("Measures", "Weights for the L2 measures.")


@dataclass(frozen=True)
class MeasureOptions:
    """Settings, before the dimension that the weights need is known."""

    measure: tuple[str, ...] | None
    time_limit: float
    q: float | None
    weights: str | None
    tol: float | None = None
    max: float | None = None
    base: int | None = None

    def settings(self, dim: int | None) -> Settings:
        weights = None if self.weights is None else parse_weights(self.weights, dim) if dim else []
        return Settings(self.time_limit, self.tol, self.max, self.q, self.base, weights)

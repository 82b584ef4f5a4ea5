"""The first stage of integration: from an index range to points."""

from abc import ABC, abstractmethod
from fractions import Fraction

from qmc_cli.engine.context import Floats


class Sampler(ABC):
    """Replicates of n points. One's estimate is `scale` times the mean of its weighted values."""

    n: int

    @abstractmethod
    def draw(self, replicate: int, start: int, count: int) -> tuple[Floats, Floats | None]:
        """The points, and their weights if they differ."""

    @property
    def scale(self) -> Fraction:
        return Fraction(1)

    @property
    def is_random(self) -> bool:
        return False

    @property
    def is_sequence(self) -> bool:
        """Whether a larger n leaves these points as they are."""
        return False

    @property
    def limit(self) -> int:
        """The largest n of a sequence."""
        return self.n

    @property
    def is_paired(self) -> bool:
        """Whether each point is followed by its antithetic one."""
        return False

    @property
    def is_nested(self) -> bool:
        """Whether it is randomised by Owen's scramble alone."""
        return False

    @property
    def is_stratified(self) -> bool:
        """Whether each point is drawn within a cell of its own."""
        return False

    def off_the_edge(self) -> "Sampler | None":
        """Points to try instead, if the integrand is singular at one of these."""
        return None

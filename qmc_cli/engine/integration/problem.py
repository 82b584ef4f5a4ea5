"""An integrand together with its domain."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.integrand import BatchDisagrees, Integrand
from qmc_cli.engine.integration.library import find_builtin, make_builtin
from qmc_cli.engine.integration.probing import probe
from qmc_cli.engine.integration.sources import Source
from qmc_cli.engine.points.catalog import implied_dim
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.distributions import Distribution
from qmc_cli.engine.points.family import MAX_DIM
from qmc_cli.errors import UsageError

T = TypeVar("T")


@dataclass(frozen=True)
class Problem:
    """The integral is `volume` times the mean of the integrand under the distribution."""

    integrand: Integrand
    distribution: Distribution
    volume: Fraction
    exact: tuple[float, ...] | None

    def solve(self, method: Callable[["Problem"], T], context: Context) -> T:
        """Starts again with single calls if a spot check catches the batch call out."""
        try:
            return method(self)
        except BatchDisagrees:
            context.note(
                "a batch call differed from single calls, so each point is now called alone"
            )
            return method(replace(self, integrand=self.integrand.pointwise))


def _dimension(source: Source, points: PointOptions) -> int:
    law = points.distribution
    dim = (
        law.dim(points.dim)
        or (implied_dim("halton", points.family) if points.family.vector else None)
        or source.implied_dim()
        or (implied_dim("net", points.family) if points.family.parameters else None)
    )
    if not dim:
        raise UsageError("the integrand does not show its dimension; give it with -d")
    if dim > MAX_DIM:
        raise UsageError(f"the dimension is at most {MAX_DIM}, not {dim}")
    return dim


def make_problem(
    source: Source,
    points: PointOptions,
    call: str | None = None,
    exact: tuple[float, ...] | None = None,
) -> Problem:
    law, dim = points.distribution, _dimension(source, points)
    if source.kind == "builtin":
        dists = find_builtin(source.text).dists
        if law and (law.dist not in dists or law.cov is not None):
            choices = f"; --dist can be {', '.join(dists)}" if dists[1:] else ""
            raise UsageError(
                f"builtin:{source.text} has its own domain, which its value depends on{choices}"
            )
        law = replace(law, dist=law.dist or dists[0])
        try:
            known = make_builtin(source.text, dim, dict(source.params)).exact()
        except OverflowError:
            raise UsageError(f"builtin:{source.text} overflows a float at this size") from None
        exact = exact or (None if known is None else (known,))
    distribution = law.build(dim)
    integrand = probe(source, distribution, call)
    if exact is not None and len(exact) != len(integrand.outputs):
        raise UsageError(f"--exact has {len(exact)} values for {len(integrand.outputs)} outputs")
    return Problem(integrand, distribution, law.volume(dim), exact)

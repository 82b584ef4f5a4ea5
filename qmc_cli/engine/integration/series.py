"""One method's sums at growing sizes. Where the points are a sequence, none is evaluated twice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from qmc_cli.engine.context import Context
from qmc_cli.engine.integration.failures import IntegrandError
from qmc_cli.engine.integration.jobs import DesignJob, Runner, add
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.rules import RULES, RuleJob, rule_side
from qmc_cli.engine.points.arithmetic import show_count
from qmc_cli.engine.points.design import Design
from qmc_cli.errors import UsageError


@dataclass(frozen=True)
class Tally:
    """sums[replicate] has two moments an output: of the values, and of the independent units."""

    n: int
    sums: list[list[Moments]]
    volume: Fraction
    design: Design | None = None

    def means(self, output: int) -> list[Fraction]:
        return [self.volume * moments[2 * output].mean for moments in self.sums]

    def pooled(self, output: int, units: bool = False) -> Moments:
        total = sum((moments[2 * output + units] for moments in self.sums), Moments())
        return Moments(total.count, total.total * self.volume, total.squares * self.volume**2)


class Series:
    """Making one checks the request; iterating does the work."""

    def __init__(
        self, problem: Problem, method: Method, sizes: Sequence[int], context: Context
    ) -> None:
        self.problem, self.method, self.sizes = problem, method, list(sizes)
        self.designs: list[Design] = []
        if method.name in RULES:
            self.sizes = sorted({self._grid_size(n) for n in sizes})
            return
        last = method.design(sizes[-1], problem.distribution, context)
        calm = replace(context, warn=lambda _: None)
        self.designs = [
            replace(last, n=n)
            if last.family.is_sequence
            else method.design(n, problem.distribution, calm)
            for n in sizes[:-1]
        ] + [last]
        if method.points.cube.antithetic and any(n % 2 for n in sizes):
            raise UsageError("--antithetic makes pairs of points, so every -n must be even")

    def _grid_size(self, n: int) -> int:
        rule, distribution = self.method.name, self.problem.distribution
        dim = distribution.cube_dim
        if rule != "midpoint" and (
            distribution.is_singular_at(0) or distribution.is_singular_at(1)
        ):
            raise UsageError(
                f"the {rule} rule uses the cube's edge, which maps to infinity here; use midpoint"
            )
        if (side := rule_side(rule, dim, n)) is None:
            raise UsageError(
                f"the {rule} rule needs at least {RULES[rule]}^{dim} points, and -n is {n}"
            )
        return int(side**dim)

    def _label(self, n: int) -> str:
        return f"{self.method.label}, n = {show_count(n)}"

    def run(self, runner: Runner, first_replicate: int = 0) -> Iterator[Tally]:
        problem, method = self.problem, self.method
        replicates = range(first_replicate, first_replicate + method.replicates)
        if method.name in RULES:
            for n in self.sizes:
                side = rule_side(method.name, problem.distribution.cube_dim, n) or 0
                job = RuleJob(problem.integrand, problem.distribution, method.name, side)
                yield Tally(n, runner(job, replicates, range(n), self._label(n)), problem.volume)
            return
        earlier: Tally | None = None
        centre = False
        for design in self.designs:
            try:
                earlier = self._extend(
                    earlier, design.centered if centre else design, replicates, runner
                )
            except IntegrandError:
                if design.is_random or design.cube.center or centre:
                    raise
                centre = True
                earlier = self._extend(None, design.centered, replicates, runner)
                runner.context.warn(
                    f"the integrand is singular at a point of unrandomised {method.family}, "
                    "such as the origin, so those points were centred in their cells"
                )
            yield earlier

    def _extend(
        self, earlier: Tally | None, design: Design, replicates: range, runner: Runner
    ) -> Tally:
        # Centred points move as their cells shrink.
        kept = earlier if design.family.is_sequence and not design.cube.center else None
        job = DesignJob(self.problem.integrand, design)
        sums = runner(
            job, replicates, range(kept.n if kept else 0, design.n), self._label(design.n)
        )
        return Tally(
            design.n, list(map(add, kept.sums, sums)) if kept else sums, self.problem.volume, design
        )

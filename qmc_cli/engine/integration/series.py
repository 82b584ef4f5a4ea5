"""One method's sums at growing sizes. Where the points are a sequence, none is evaluated twice."""

import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.integration.failures import IntegrandError
from qmc_cli.engine.integration.jobs import DesignJob, Runner, add
from qmc_cli.engine.integration.methods import Method
from qmc_cli.engine.integration.moments import Moments, root
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.integration.rules import RULES, RuleJob, rule_side
from qmc_cli.engine.integration.summary import Summary, extremes_of
from qmc_cli.engine.points.arithmetic import show_count
from qmc_cli.engine.points.design import Design
from qmc_cli.engine.points.interlace import Interlaced
from qmc_cli.errors import QmcError, UsageError


@dataclass(frozen=True)
class Tally:
    """sums[replicate][output], whose prefixes end at the `marks`."""

    n: int
    sums: list[list[Summary]]
    volume: Fraction
    design: Design | None = None
    marks: tuple[int, ...] = ()
    is_nested: bool = False  # randomised by Owen's scramble alone

    def __post_init__(self) -> None:
        for values in map(self.unscaled, self.outputs if self.volume < 1 else ()):
            size = max(abs(values.mean), Fraction(root(values.squares / values.count)))
            if 0 < (size := size * self.volume) < sys.float_info.min:
                exponent = math.log10(size.numerator) - math.log10(size.denominator)
                raise QmcError(
                    f"the integral is about 1e{exponent:.0f}, too small for a float; for the mean "
                    "over the box, give it as --dist uniform:LOW,HIGH"
                )

    @property
    def outputs(self) -> range:
        return range(len(self.sums[0]))

    def means(self, output: int) -> list[Fraction]:
        return [self.volume * each[output].values.mean for each in self.sums]

    @cached_property
    def _totals(self) -> list[Moments]:
        return [Moments.joined(s.values for s in own) for own in zip(*self.sums, strict=True)]

    def unscaled(self, output: int) -> Moments:
        return self._totals[output]

    def pooled(self, output: int) -> Moments:
        return self.unscaled(output).scaled(self.volume)

    def units(self, output: int) -> Moments:
        """Of what is independent in a random sample: the values, or their antithetic pairs."""
        summaries = (each[output] for each in self.sums)
        return Moments.joined(s.pairs or s.values for s in summaries).scaled(self.volume)

    def extremes(self, output: int) -> Floats:
        return extremes_of(np.concatenate([each[output].extremes for each in self.sums]))


class Series:
    """Making one checks the request; iterating does the work."""

    def __init__(
        self, problem: Problem, method: Method, sizes: Sequence[int], context: Context
    ) -> None:
        self.problem, self.method, self.sizes = problem, method, list(sizes)
        self.designs: list[Design] = []
        self.marks: tuple[int, ...] = ()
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
        if method.name == "rqmc" and last.family.is_sequence and not last.family.is_random:
            self.marks = tuple(n for n in method.sizes(last.family.dim, last.n) if 1 < n < last.n)

    @property
    def evaluations(self) -> int:
        """If it is run to its end."""
        design = self.designs[-1] if self.designs else None
        grows = design and design.family.is_sequence and not design.cube.center
        return self.method.replicates * (self.sizes[-1] if grows else sum(self.sizes))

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
        job = DesignJob(self.problem.integrand, design, self.marks)
        sums = runner(
            job, replicates, range(kept.n if kept else 0, design.n), self._label(design.n)
        )
        sums = list(map(add, kept.sums, sums)) if kept else sums
        is_nested = design.randomize == "owen" and not isinstance(design.family, Interlaced)
        return Tally(design.n, sums, self.problem.volume, design, self.marks, is_nested)

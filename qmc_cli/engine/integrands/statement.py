"""What was understood, so that a slip that no rule can catch is in plain sight."""

import math
import reprlib
from decimal import Context, Decimal

from qmc_cli.engine.distributions.joint import Variable
from qmc_cli.engine.integrands.expressions import compiler
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.frozen import frozen


@frozen
class Statement:
    """Its first six fields are the keys of `problem` in a JSON report; tables use the rest."""

    dim: int
    call: str | None  # None where only calling it would show
    volume: float | Decimal | None  # None for a mean
    variables: list[Variable]
    batched: bool | None
    evaluations: int | None  # that a dry run plans
    dependence: str  # in words, or empty
    kind: str  # of the integrand's source
    names: dict[str, int]  # the integrand's own names for single coordinates
    by_name: bool
    whole: str | None  # and its name for the whole point
    outputs: int | None
    params: dict[str, str]  # as Python would spell them
    may_stop_early: bool = False  # of the evaluations planned


def _volume(problem: Problem) -> float | Decimal | None:
    law, volume = problem.law, problem.volume
    if law.dist not in (None, "uniform") or law.var or law.cov or law.corr:
        return None
    if law.is_unbounded:
        return math.inf
    if 1e-300 < volume < 1e300:
        return float(volume)
    return Context(17, Emin=-(10**9), Emax=10**9).divide(volume.numerator, volume.denominator)


def state(problem: Problem, evaluations: int | None = None) -> Statement:
    integrand = problem.integrand
    source, binding, probed = integrand.source, integrand.binding, bool(integrand.outputs)
    columns = [column.name for column in integrand.columns]
    spread = integrand.call in ("args", "arrays", "program", "filter")
    names = {name: j for j, name in enumerate(binding.parameters)} if spread else {}
    whole = None if spread else next(iter(binding.parameters), "x")
    if source.kind == "expression":
        names = compiler.coordinate_names(source.text, columns, list(source.params))
        free = set(compiler.free_names(source.text)) - {*names, *source.params}
        whole = "x" if "x" in free else None
    batched = integrand.mode != "single" if probed else None
    if source.kind == "program":
        batched = integrand.call == "filter"
    return Statement(
        len(columns),
        integrand.call if problem.call_is_known else None,
        _volume(problem),
        problem.distribution.variables(),
        batched,
        evaluations,
        problem.distribution.dependence,
        source.kind,
        names,
        binding.by_name,
        whole,
        len(integrand.outputs) or None,
        {name: reprlib.repr(value) for name, value in source.params.items()},
    )

"""What was understood, so that a slip that no rule can catch is in plain sight."""

from dataclasses import dataclass
from fractions import Fraction

from qmc_cli.engine.integration import expressions
from qmc_cli.engine.integration.problem import Problem
from qmc_cli.engine.points.distributions import Variable


@dataclass(frozen=True)
class Statement:
    variables: list[Variable]
    volume: Fraction | None  # None for a mean
    correlated: bool
    kind: str  # of the integrand's source
    call: str | None  # None where only calling it would show
    batched: bool | None
    names: dict[str, int]  # the integrand's own names for single coordinates
    by_name: bool
    whole: str | None  # and its name for the whole point
    outputs: int | None


def state(problem: Problem) -> Statement:
    integrand, law = problem.integrand, problem.law
    source, binding, probed = integrand.source, integrand.binding, bool(integrand.outputs)
    columns = [column.name for column in integrand.columns]
    spread = integrand.call in ("args", "arrays")
    names = {name: j for j, name in enumerate(binding.parameters)} if spread else {}
    whole = None if spread else next(iter(binding.parameters), "x")
    if source.kind == "expression":
        names = expressions.coordinate_names(source.text, columns, list(source.params))
        free = set(expressions.free_names(source.text)) - {*names, *source.params}
        whole = "x" if "x" in free else None
    return Statement(
        problem.distribution.variables(),
        None if law.dist not in (None, "uniform") or law.var or law.cov else problem.volume,
        law.cov is not None,
        source.kind,
        integrand.call if problem.call_is_known else None,
        integrand.mode != "single" if probed else None,
        names,
        binding.by_name,
        whole,
        len(integrand.outputs) or None,
    )

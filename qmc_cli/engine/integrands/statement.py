"""The statement of a problem: how qmc understood the integrand and its domain, as plain values.

Every table and JSON report shows the statement, so that users can see a slip that no check catches.
Python callers get it as `rows.problem`.
"""

import decimal
import math
import reprlib
from decimal import Decimal

from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.joint import Variable
from qmc_cli.engine.integrands.expressions.compiler import free_names
from qmc_cli.engine.integrands.expressions.coordinates import coordinate_names
from qmc_cli.engine.integrands.integrand import Integrand
from qmc_cli.engine.integrands.problem import Problem
from qmc_cli.frozen import frozen

# A volume outside this range is near or past the limits of a float, and is given as a Decimal.
_MIN_FLOAT_VOLUME = 1e-300
_MAX_FLOAT_VOLUME = 1e300
# That Decimal has as many digits as a float needs, and in effect no limit on its exponent.
_DECIMAL_DIGITS = 17
_MAX_DECIMAL_EXPONENT = 10**9


@frozen
class Statement:
    """How a problem was understood.

    The first six fields, in this order, are the keys of `problem` in a JSON report, so they must
    not be renamed or moved. The others serve the headings of tables.
    """

    dim: int
    call: str | None  # the calling convention; None if only calling the function would show it
    volume: float | Decimal | None  # of the box integrated over; None for a mean or another region
    variables: list[Variable]  # the distribution of each coordinate
    batched: bool | None  # whether one call evaluates many points; None before the probe
    evaluations: int | None  # the number that a dry run plans; None for a real run

    dependence: str  # of the variables on each other, in words; empty if they are independent
    kind: str  # of the integrand's source, such as "expression" or "file"
    names: dict[str, int]  # the integrand's own names for single coordinates, with their indices
    by_name: bool  # whether the coordinates are passed as keyword arguments
    whole: str | None  # the integrand's name for the whole point, if it takes that
    outputs: int | None  # the number of values at each point, if that is known
    params: dict[str, str]  # the values of --param as Python would spell them, shortened if long
    may_stop_early: bool = False  # whether the run may need fewer evaluations than are planned
    is_integral: bool = False  # whether the result is an integral over a region, and not a mean
    # The (low, high) of each coordinate as typed, if any limit depends on earlier coordinates.
    limits: list[tuple[str, str]] | None = None
    conditions: tuple[str, ...] = ()  # those of --where, as typed; a function is given by its name
    # The (name, distribution) of each variable as typed, which a table may repeat to the user.
    typed: tuple[tuple[str, str], ...] = ()
    takes_seed: bool = False  # whether a program gets a seed for each evaluation
    templates: tuple[str, ...] = ()  # the files and folders of --template


def _is_integral(domain: DistributionOptions) -> bool:
    return domain.dist in (None, "uniform") and not (domain.var or domain.cov or domain.has_copula)


def _reported_volume(problem: Problem) -> float | Decimal | None:
    """Return the volume of the domain, or None if it is not known or the result is a mean."""
    domain = problem.distribution_options
    volume = problem.volume
    if not _is_integral(domain) or domain.has_dependent_limits:
        return None
    if domain.is_unbounded:
        return math.inf
    if _MIN_FLOAT_VOLUME < volume < _MAX_FLOAT_VOLUME:
        return float(volume)
    wide = decimal.Context(_DECIMAL_DIGITS, Emin=-_MAX_DECIMAL_EXPONENT, Emax=_MAX_DECIMAL_EXPONENT)
    return wide.divide(volume.numerator, volume.denominator)


def _own_names(integrand: Integrand) -> tuple[dict[str, int], str | None]:
    """Return the integrand's names for single coordinates, and its name for the whole point."""
    source = integrand.source
    if source.kind == "expression":
        columns = [column.name for column in integrand.columns]
        coordinates = coordinate_names(source.text, columns, list(source.params))
        other_names = set(free_names(source.text)) - {*coordinates, *source.params}
        return coordinates, "x" if "x" in other_names else None
    parameters = integrand.binding.parameters
    if integrand.is_program:  # A placeholder is a variable's name, and others may be left out.
        positions = {column.name: j for j, column in enumerate(integrand.columns)}
        point_name = "x" if integrand.binding.takes_point else None
        return {name: positions[name] for name in parameters}, point_name
    if integrand.call in ("args", "arrays"):
        return {name: j for j, name in enumerate(parameters)}, None
    return {}, parameters[0] if parameters else "x"


def _is_batched(integrand: Integrand) -> bool | None:
    if integrand.is_program:
        return integrand.call == "filter"
    is_probed = bool(integrand.outputs)
    return integrand.mode != "single" if is_probed else None


def make_statement(problem: Problem, evaluations: int | None = None) -> Statement:
    """Return the statement of a problem. A dry run passes the `evaluations` that it plans."""
    integrand = problem.integrand
    domain = problem.distribution_options
    coordinates, point_name = _own_names(integrand)
    return Statement(
        dim=len(integrand.columns),
        call=integrand.call if problem.call_is_known else None,
        volume=_reported_volume(problem),
        variables=problem.distribution.variables(),
        batched=_is_batched(integrand),
        evaluations=evaluations,
        dependence=problem.distribution.dependence,
        kind=integrand.source.kind,
        names=coordinates,
        by_name=integrand.binding.by_name,
        whole=point_name,
        outputs=len(integrand.outputs) or None,
        params={name: reprlib.repr(value) for name, value in integrand.source.params.items()},
        is_integral=_is_integral(domain),
        takes_seed=integrand.takes_seed,
        templates=tuple(sorted({template.root for template in integrand.source.templates})),
        limits=list(domain.limits.texts) if domain.limits else None,
        typed=domain.var or tuple((each.name, domain.dist or "") for each in integrand.columns),
    )

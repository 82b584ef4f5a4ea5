"""An integration problem: an integrand together with its domain.

`make_problem` settles the dimension, builds the distribution and checks that the integrand fits
both. It never evaluates the integrand, so a dry run can use it. The checks of names are in
`name_checks.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from qmc_cli.engine.context import SILENT, Context
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.joint import Distribution
from qmc_cli.engine.integrands.builtin import find_builtin, make_builtin
from qmc_cli.engine.integrands.calling.probing import candidate_integrands
from qmc_cli.engine.integrands.expressions.coordinates import (
    coordinate_names,
    treats_x_as_a_number,
    used_coordinates,
)
from qmc_cli.engine.integrands.integrand import SEED, Integrand
from qmc_cli.engine.integrands.loading.sources import IntegrandSource
from qmc_cli.engine.integrands.name_checks import (
    check_matrix_labels,
    check_parameters_and_steps,
    check_variable_names,
)
from qmc_cli.engine.integrands.programs.commands import (
    make_program,
    numbered_coordinates,
    placeholders_of,
)
from qmc_cli.engine.points.catalog import implied_dim
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.engine.points.family import MAX_DIM
from qmc_cli.errors import UsageError, join_names
from qmc_cli.frozen import frozen
from qmc_cli.messages import option

if TYPE_CHECKING:
    from qmc_cli.engine.integrands.conditions import Conditions


@frozen
class Problem:
    """What is to be integrated. The integral is `volume` times the integrand's mean."""

    integrand: Integrand
    distribution: Distribution  # of the points, under which the mean is taken
    distribution_options: DistributionOptions  # the options from which the distribution was built
    volume: Fraction  # of the box of --bounds, and otherwise 1
    exact: tuple[float, ...] | None  # the true result for each output, if that is known
    call_is_known: bool = True  # False while `integrand.call` is a guess that awaits the probe
    conditions: "Conditions | None" = None  # those of --where, outside which nothing is evaluated
    skips_failures: bool = False  # whether the result is given that the evaluation succeeds


def _infer_dimension(source: IntegrandSource, points: PointOptions) -> int | None:
    """Return the dimension that a generating vector, the integrand or a parameter file implies."""
    family = points.family
    if family.vector and (dim := implied_dim("halton", family)):
        return dim
    if source.kind == "program":
        dim = max(numbered_coordinates(source), default=-1) + 1
    else:
        dim = source.implied_dim()
    if not dim and family.parameters:
        return implied_dim("net", family)
    return dim


def _refuse_unused_coordinates(source: IntegrandSource, dim: int) -> None:
    """Refuse an expression or a command that leaves out some of the `dim` coordinates."""
    if source.kind == "program":
        used: set[int] | None = set(numbered_coordinates(source))
    else:
        used = used_coordinates(source.text, list(source.params))
    if used is not None and len(used) < dim:
        raise UsageError(
            f"the integrand uses {len(used)} of {dim} coordinates (x, y, z are x1, x2, x3), and "
            f"each unused one would multiply the integral by the width of {option('--bounds')}. "
            f"Use coordinates in order from x or x1, or add {option(f'-d {dim}')} if you mean "
            f"{dim} dimensions"
        )


def _has_only_a_seed(source: IntegrandSource, points: PointOptions) -> bool:
    """Tell whether this is a program with {seed}, for which nothing defines or names a variable."""
    if source.kind != "program" or points.dim or points.distribution:
        return False
    names = {name for name in placeholders_of(source) if name.isidentifier()}
    return names - source.params.keys() == {SEED} and not _infer_dimension(source, points)


def _settle_dimension(source: IntegrandSource, points: PointOptions) -> int:
    """Return the dimension as given, or else as inferred where a wrong guess could do no harm."""
    if _has_only_a_seed(source, points):
        return 1  # Points need a coordinate, although the program does not get it.
    domain = points.distribution
    given = domain.resolve_dim(points.dim)
    dim = given or _infer_dimension(source, points) or domain.default_dim
    # An expression or a command shows only the coordinates that it uses, and there may be more.
    is_guess = not given and source.kind in ("expression", "program")
    if is_guess and domain.depends_on_dim:  # For instance, x1 on a circle is not x1 on a sphere.
        raise UsageError(
            f"{option('--dist')} {domain.dist} needs {option('-d')}, the number of its coordinates"
        )
    if not dim:
        raise UsageError(
            "cannot tell how many inputs the integrand has; set the dimension with "
            f"{option('-d')}, or define each input with {option('--var')}"
        )
    if dim > MAX_DIM:
        raise UsageError(f"the dimension is {dim}, and the limit is {MAX_DIM}")
    volume_depends_on_dim = domain.volume(1) != 1 or domain.has_weights
    if is_guess and dim > 1 and volume_depends_on_dim:
        _refuse_unused_coordinates(source, dim)
    return dim


def _domain_of_builtin(name: str, given: DistributionOptions) -> DistributionOptions:
    """Return a built-in's own domain, and refuse options that would change its integral."""
    allowed = find_builtin(name).distributions
    if given and (given.dist not in allowed or given.cov or given.has_copula or given.horizon):
        message = f"builtin:{name} has its own domain, which cannot be changed"
        if len(allowed) > 1:
            message += f"; {option('--dist')} can be {', '.join(allowed)}"
        raise UsageError(message)
    return replace(given, dist=given.dist or allowed[0])


def _exact_value_of_builtin(source: IntegrandSource, dim: int) -> float | None:
    try:
        return make_builtin(source.text, dim, dict(source.params)).exact()
    except OverflowError:
        raise UsageError(
            f"the exact value of builtin:{source.text} overflows a float; reduce {option('-d')} or "
            "the parameters"
        ) from None


def _candidate_integrands(
    source: IntegrandSource,
    points: PointOptions,
    distribution: Distribution,
    call: str | None,
    context: Context,
) -> list[Integrand]:
    """Return the integrand once for each way in which it might be called."""
    if source.kind != "program":
        return candidate_integrands(source, distribution, call)
    if call:
        raise UsageError(
            f"{option('--call')} applies to Python functions, not to an exec: program; remove it"
        )
    if _has_only_a_seed(source, points):
        # A filter whose -d was forgotten must not get a point of the wrong dimension.
        program = make_program(source, (), context)
        binding = replace(program.binding, takes_point=False)
        return [replace(program, columns=distribution.columns, binding=binding)]
    return [make_program(source, distribution.columns, context)]


def _origin_of_names(domain: DistributionOptions) -> str:
    """Return the flag that gave the variables their names."""
    if domain.var:
        return "--var"
    return "--bounds" if domain.names else "--points"


def make_problem(
    source: IntegrandSource,
    points: PointOptions,
    call: str | None = None,
    exact: tuple[float, ...] | None = None,
    context: Context = SILENT,
    where: Sequence[IntegrandSource] = (),
) -> Problem:
    """Join an integrand to the domain that the options describe.

    `call` and `exact` are the values of --call and --exact. Nothing is evaluated, so a Python
    function has yet to be probed (`calling/probing.py`). The conditions of `where` serve only to
    tell which variables are used.
    """
    given = source
    source = given.with_own_parameters()
    domain = points.distribution
    dim = _settle_dimension(source, points)
    if source.kind == "builtin":
        domain = _domain_of_builtin(source.text, domain)
        if call not in (None, "batch"):
            context.warn(
                f"{option('--call')} has no effect on a built-in, which always gets a batch of "
                "points"
            )
        known = _exact_value_of_builtin(source, dim)
        if not exact:
            exact = None if known is None else (known,)

    distribution = domain.build(dim, context)
    check_parameters_and_steps(given, source, distribution, context)
    if distribution.is_named:
        check_variable_names(source, where, distribution, context, _origin_of_names(domain))
    else:
        check_matrix_labels(source, domain, [column.name for column in distribution.columns])

    integrands = _candidate_integrands(source, points, distribution, call, context)
    call_is_known = len(integrands) == 1 or source.kind == "expression"
    return Problem(integrands[0], distribution, domain, domain.volume(dim), exact, call_is_known)


def warn_if_x_is_whole_point(integrand: Integrand, context: Context) -> None:
    """Warn if typed text has an output for each coordinate, because its x is the whole point.

    The author of 'x**2' with two --bounds most likely meant the first coordinate.
    """
    source = integrand.source
    names = [column.name for column in integrand.columns]
    if len(names) <= 1 or len(integrand.outputs) < len(names):
        return
    if source.kind == "expression":
        params = list(source.params)
        coordinates = coordinate_names(source.text, names, params)
        x_is_the_point = "x" not in (*params, *coordinates)
        first_coordinate = names[0]
    else:
        x_is_the_point = source.kind == "lambda" and integrand.binding.parameters == ("x",)
        first_coordinate = "x[0]" if integrand.call == "point" else "x[:, 0]"
    if x_is_the_point and treats_x_as_a_number(source.text):
        context.warn(
            f"x is the whole point ({join_names(names, 3)}), so the integrand has "
            f"{len(integrand.outputs)} outputs; for the first coordinate alone, write "
            f"{first_coordinate}"
        )

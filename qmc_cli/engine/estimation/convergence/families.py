"""Comparing families of points by a measure of discrepancy, with no integrand.

This plans the point sets as an integration would, and `discrepancy/uniformity.py` scores them.
"""

from dataclasses import replace

from qmc_cli.engine.context import Context
from qmc_cli.engine.curves import Curve
from qmc_cli.engine.discrepancy.uniformity import ComparedFamily
from qmc_cli.engine.distributions.joint import ProductDistribution
from qmc_cli.engine.estimation.methods import METHODS, DesignMethod
from qmc_cli.engine.estimation.planning import MethodOptions, Sizes, choose_sizes, plan_methods
from qmc_cli.engine.estimation.series import Method
from qmc_cli.engine.points.catalog import FAMILIES
from qmc_cli.engine.points.design import PointOptions
from qmc_cli.errors import UsageError
from qmc_cli.messages import option

COMPARED_FAMILIES = ("sobol", "halton", "faure", "lattice")
# Scoring costs far more than integrating, so these defaults are smaller than for an integrand.
DEFAULT_SCORED_SIZES = range(2**4, 2**10 + 1)
_DEFAULT_REPLICATES = 4
_MAX_COORDINATES = 2**25  # A set is scored whole, and this many take 256 MB.


def plan_scored_methods(
    options: MethodOptions, points: PointOptions, context: Context
) -> list[Method]:
    """Return the methods whose points are to be scored.

    By default they are the families as they are, without a randomisation, beside random points.
    """
    families = options.family or COMPARED_FAMILIES
    is_default = not (options.method or options.randomize)
    names = options.method or ("mc", "rqmc" if options.randomize else "qmc")
    if is_default and any(FAMILIES[family].is_random for family in families):
        names = (*names, "rqmc")  # A family such as lhs has no unrandomised form.
    _check_scorable([METHODS[name] for name in names])
    replicates = options.replicates or _DEFAULT_REPLICATES
    settled = replace(options, method=names, family=families, replicates=replicates)
    methods = plan_methods(settled, points, context)
    if is_default:
        return [method for method in methods if method.randomize in (None, "none")]
    return methods


def _check_scorable(methods: list[type[Method]]) -> None:
    if any(method.is_weighted for method in methods):
        raise UsageError(
            f"{option('--measure')} does not apply to the midpoint, trapezoid and simpson rules; "
            f"to measure a grid of points, use {option('--family grid')}"
        )
    for method in methods:
        if method.adapts:
            raise UsageError(
                f"the {method.name} method fits its points to a function, so it cannot be combined "
                f"with {option('--measure')}"
            )


def contender_for(method: Method, dim: int, sizes: Sizes, context: Context) -> ComparedFamily:
    """Return the method's point sets in the unit cube, at its good sizes among `sizes`."""
    assert isinstance(method, DesignMethod)
    chosen_sizes = choose_sizes(method, dim, sizes, context)
    if any(n * dim > _MAX_COORDINATES for n in chosen_sizes):
        raise UsageError(
            f"the point set is too large to score: n times d is {max(chosen_sizes) * dim}, and the "
            f"limit is 2^25; reduce {option('-n')}"
        )
    designs = [method.design(n, ProductDistribution(dim), context) for n in chosen_sizes]
    empty_curve = Curve(method.name, method.family, method.randomize, method.label, {})
    return ComparedFamily(empty_curve, designs, method.replicates)

"""Loading the existing points that `optimize --extend` keeps, and adds new points around."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.joint import ProductDistribution
from qmc_cli.engine.inputs.point_sets import (
    layout_for,
    load_points,
    make_sample,
    sets_of_array,
    without_rounding,
)
from qmc_cli.engine.inputs.support import is_possible
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.columns.points import PointTable
from qmc_cli.formats.options import ReadOptions
from qmc_cli.frozen import frozen
from qmc_cli.messages import option


@frozen
class ExistingPoints:
    """The existing points of a design that is being extended.

    Attributes:
        values: The (n, d) points, in the user's units.
        names: The names of their columns, if the source has a real header without repeats.
        left_out: The names of the source's other columns, which the output will not have.
    """

    values: Floats
    names: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()


def _in_support(points: Floats, distribution: DistributionOptions) -> NDArray[np.bool_]:
    """Return an (n, d) mask of the coordinates that their marginal distributions can produce."""
    dim = points.shape[1]
    product = distribution.build(dim)
    assert isinstance(product, ProductDistribution)
    columns = [is_possible(product.marginal(j), points[:, j]) for j in range(dim)]
    return np.transpose(columns)


def _require_independent_columns(distribution: DistributionOptions, dim: int | None) -> None:
    is_dependent = bool(distribution.cov or distribution.has_copula)
    if (distribution.dist or distribution.var) and not is_dependent:
        # Two columns are enough to show dependence, if the dimension is not yet known.
        is_dependent = not isinstance(distribution.build(dim or 2), ProductDistribution)
    if is_dependent:
        raise UsageError(
            f"{option('--extend')} needs independent columns, so it cannot be combined with "
            "correlations or a joint distribution"
        )


def _check_shape(name: str, replicates: int, columns: int, dim: int | None) -> None:
    if replicates > 1:
        raise QmcError(
            f"{name} contains {replicates} replicates, but {option('--extend')} adds points to a "
            "single design; keep the rows of one replicate"
        )
    if dim not in (None, columns):
        raise QmcError(
            f"{name} has {columns} columns, but the dimension is {dim}; choose the columns with "
            f"{option('--columns')}, or change the dimension"
        )


def _from_array(
    array: Any, distribution: DistributionOptions, levels: int | None, dim: int | None
) -> ExistingPoints:
    sets = sets_of_array("extend", array)
    points = next(iter(sets.values()))
    _check_shape("extend", len(sets), points.shape[1], dim)
    if not levels:
        points = without_rounding(points, distribution)
    make_sample("extend", points, distribution, levels)  # only for its checks on the values
    if distribution.dist or distribution.var:
        is_inside = _in_support(points, distribution)
        if not is_inside.all():
            row, j = np.argwhere(~is_inside)[0]
            raise QmcError(
                f"{points[row, j]:.12g} in row {row} of extend is outside the range of its "
                "distribution"
            )
    return ExistingPoints(points)


def _unused_columns(points: PointTable) -> tuple[str, ...]:
    # A column x of lists is in use if its parts x.1, x.2, ... are.
    used = {*points.names, *(name.rpartition(".")[0] for name in points.names)}
    unused = [name for name in points.table.names if not name or name not in used]
    return tuple(name or "the row names" for name in unused)


def _from_table(
    points: PointTable, distribution: DistributionOptions, levels: int | None, dim: int | None
) -> ExistingPoints:
    _check_shape(points.table.name, len(points.groups), len(points.names), dim)
    if distribution.dist or distribution.var:
        points = replace(points, values=without_rounding(points.values, distribution))
        points.require(
            _in_support(points.values, distribution),
            "outside the range of its distribution; correct the value, or change the distribution",
        )
    else:
        points = points.check_within(distribution.bounds, levels)
    has_names = points.table.has_real_header and len(set(points.names)) == len(points.names)
    return ExistingPoints(
        points.values, tuple(points.names) if has_names else (), _unused_columns(points)
    )


def load_existing_points(
    source: Any,
    distribution: DistributionOptions,
    levels: int | None,
    read_options: ReadOptions,
    dim: int | None,
) -> ExistingPoints:
    """Load one point set from a file, named columns or a plain array, and check that it fits.

    The points must be possible under the `distribution` or the design `levels`, and must have `dim`
    columns if that is given.
    """
    _require_independent_columns(distribution, dim)
    in_cube = not (distribution or levels)
    layout = layout_for(distribution, in_cube=in_cube, needs_names=bool(distribution.names))
    points = load_points("extend", source, read_options, layout)
    if points is None:
        return _from_array(source, distribution, levels, dim)
    return _from_table(points, distribution, levels, dim)

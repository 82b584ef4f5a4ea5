"""Loading the point sets that `score` measures, and mapping each to what it is measured against.

The target is the uniform distribution on the unit cube, on a box or on design levels; another
distribution; or a second sample, called `against`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qmc_cli.engine.caller import caller, refuse
from qmc_cli.engine.context import Floats
from qmc_cli.engine.discrepancy.measures import sample_against_distribution
from qmc_cli.engine.discrepancy.score import PointSample
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.inputs.arrays import matrix_of
from qmc_cli.engine.inputs.memory import table_from_memory
from qmc_cli.engine.inputs.support import onto_support
from qmc_cli.engine.inputs.tables import load_table, read_files
from qmc_cli.errors import QmcError
from qmc_cli.formats.columns.points import PointLayout, PointTable, points_of
from qmc_cli.formats.columns.rounding import onto_edges
from qmc_cli.formats.columns.selection import suggest_weight_flag
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.frozen import frozen

# The (n, d) points of each replicate. A lone set has the label None.
SetsByReplicate = dict[int | None, Floats]


@frozen
class ScoredPoints:
    """The point `sets` to score, and the (m, d) `reference` sample to compare them with, if any."""

    sets: SetsByReplicate
    reference: Floats | None


def layout_for(
    distribution: DistributionOptions, *, in_cube: bool, needs_names: bool = False
) -> PointLayout:
    """Describe the columns that points from this distribution should have."""
    if not (distribution.dist or distribution.names):
        return PointLayout(in_cube=in_cube, skips_derived=True)
    # --dist has one variable, which describes every column.
    variables = distribution.build(len(distribution.names) or 1).columns
    by_name = bool(distribution.names)
    return PointLayout(in_cube, variables, by_name, needs_names, skips_derived=True)


def load_points(
    name: str, source: Any, read_options: ReadOptions, layout: PointLayout
) -> PointTable | None:
    """Return the points in the argument called `name`, or None if it is a plain array."""
    table = load_table(name, source, read_options, ReadPurpose(keeps_cells=layout.has_text))
    if table is None:
        refuse({"columns": read_options.columns}, "applies only to points whose columns have names")
        return None
    return points_of(table, read_options.columns, layout, caller().note)


def sets_of_array(name: str, array: Any) -> SetsByReplicate:
    """Return the one set in an (n, d) array, or the r sets in an (r, n, d) array."""
    if getattr(array, "ndim", 2) == 3:
        return {r: matrix_of(f"{name}[{r}]", points) for r, points in enumerate(array)}
    return {None: matrix_of(name, array)}


def _reference_from_files(against: Any, read_options: ReadOptions) -> PointTable | None:
    table = read_files(against, read_options, ReadPurpose())
    if table is None:
        return None
    return points_of(table, read_options.columns, PointLayout(), caller().note)


def _reference_from_memory(
    against: Any, selectors: Sequence[str] | None, points: PointTable | None
) -> PointTable | None:
    table = table_from_memory("against", against, ReadPurpose())
    if table is None:
        return None
    compared_with = points.names if points and points.table.has_header else ()
    return points_of(table, selectors, PointLayout(compared_with=compared_with), caller().note)


def _note_ignored_weights(reference: PointTable) -> None:
    for name, values in zip(reference.names, reference.values.T, strict=True):
        if suggest_weight_flag(name, values):
            caller().note(
                f"all rows of {reference.table.name} have the same weight; column '{name}' is not "
                "used as a weight"
            )


def _load_with_reference(source: Any, against: Any, read_options: ReadOptions) -> ScoredPoints:
    """Load points and a reference sample. If both are tables, match their columns by name."""
    reference = _reference_from_files(against, read_options)
    points = load_points("points", source, read_options, PointLayout())
    if reference is None:
        reference = _reference_from_memory(against, read_options.columns, points)
    if points and reference:
        _note_ignored_weights(reference)
        points, reference_values = points.align_with(reference, caller().note)
        return ScoredPoints(dict(points.sets()), reference_values)
    sets = dict(points.sets()) if points else sets_of_array("points", source)
    return ScoredPoints(sets, reference.values if reference else matrix_of("against", against))


def load_scored_points(
    source: Any,
    against: Any,
    distribution: DistributionOptions,
    levels: int | None,
    read_options: ReadOptions,
) -> ScoredPoints:
    """Load the arguments `points` (here `source`) and `against` of `score`, in the user's units."""
    if against is not None:
        return _load_with_reference(source, against, read_options)
    layout = layout_for(distribution, in_cube=not (distribution or levels))
    points = load_points("points", source, read_options, layout)
    if points is None:
        return ScoredPoints(sets_of_array("points", source), None)
    if not (distribution.dist or distribution.var):
        points = points.check_within(distribution.bounds, levels)
    return ScoredPoints(dict(points.sets()), None)


def _levels_to_cube(name: str, points: Floats, levels: int) -> Floats:
    """Put each of the levels 1, 2, ... at the centre of its equal share of [0, 1]."""
    if (points % 1).any() or points.min() < 1 or points.max() > levels:
        raise QmcError(
            f"{name} must contain only levels, which are whole numbers from 1 to {levels}"
        )
    return (points - 0.5) / levels


def _box_to_cube(name: str, points: Floats, bounds: Sequence[tuple[float, float]]) -> Floats:
    dim = points.shape[1]
    if len(bounds) not in (1, dim):
        raise QmcError(
            f"bounds has {len(bounds)} ranges for {dim} columns; use one range for each column, "
            "or a single range for all"
        )
    low, high = np.array(bounds).T
    if (points < low).any() or (points > high).any():
        raise QmcError(f"{name} must lie within bounds")
    return np.asarray((points - low) / (high - low))


def without_rounding(points: Floats, distribution: DistributionOptions) -> Floats:
    """Move back the coordinates of (n, d) points that rounding has put outside their range."""
    dim = points.shape[1]
    if len(distribution.names) not in (0, dim) or len(distribution.bounds or ()) not in (0, 1, dim):
        return points  # `make_sample` explains that.
    if distribution.dist or distribution.var:
        return onto_support(points, distribution.build(dim))
    low, high = np.array(distribution.bounds or [(0, 1)]).T
    return onto_edges(points, low, high)


def make_sample(
    name: str,
    points: Floats,
    distribution: DistributionOptions,
    levels: int | None,
    reference: Floats | None = None,
) -> PointSample:
    """Check (n, d) points against their target, and return them in the form that measures take.

    `name` is the argument that the points came from, for error messages.
    """
    dim = points.shape[1]
    if reference is not None:
        if reference.shape[1] != dim:
            raise QmcError(f"{name} and against must have the same number of columns")
        return PointSample(points, reference)
    if len(distribution.names) not in (0, dim):
        raise QmcError(f"{name} has {dim} columns for {len(distribution.names)} variables")
    if levels and not (distribution.dist or distribution.var):
        return PointSample(_levels_to_cube(name, points, levels))
    points = without_rounding(points, distribution)
    if distribution.dist or distribution.var:
        return sample_against_distribution(points, distribution.build(dim))
    if distribution.bounds:
        return PointSample(_box_to_cube(name, points, distribution.bounds))
    if points.min() < 0 or points.max() > 1:
        raise QmcError(f"{name} must lie in [0, 1], unless bounds, dist or variables is given")
    return PointSample(points)

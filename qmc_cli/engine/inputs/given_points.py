"""Loading the points of `integrate --points`, and checking them against what the user says of them.

The points are used as they are. So `--bounds`, `--dist` and `--var` do not move them, but state
where they lie. A user who expects the points to be moved would get a wrong result in silence, so
the points must fit that statement.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qmc_cli.engine.context import SILENT, Context, Floats
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.distributions.joint import Distribution, ProductDistribution
from qmc_cli.engine.distributions.marginals import Marginal
from qmc_cli.engine.estimation.given_points import GivenPoints
from qmc_cli.engine.inputs.point_sets import layout_for, sets_of_array
from qmc_cli.engine.inputs.support import is_possible, onto_support
from qmc_cli.engine.inputs.tables import load_table
from qmc_cli.errors import QmcError, UsageError, join_names
from qmc_cli.formats.columns.coordinates import is_row_names
from qmc_cli.formats.columns.points import PointLayout, points_of
from qmc_cli.formats.columns.replicates import is_replicate_name
from qmc_cli.formats.columns.selection import suggest_weight_flag
from qmc_cli.formats.options import ReadOptions, ReadPurpose
from qmc_cli.formats.table import Field, Table
from qmc_cli.frozen import frozen_object
from qmc_cli.messages import option
from qmc_cli.records import Column

_POINTS = option("--points")

# A column of independent values from the stated distribution is doubted this seldom.
_FALSE_ALARM_RATE = 1e-6
# A value may lie outside its range by this share of the range's size, as after rounding.
_ROUNDING_SHARE = 1e-6
_MAX_EXACT_INTEGER = 2**53


@frozen_object
class _LoadedPoints:
    """The (n, d) points of each replicate in the source `name`, and what their columns hold."""

    name: str
    sets: Sequence[Floats]
    names: Sequence[str] = ()  # empty if the source does not name its columns
    labels: Sequence[tuple[str, ...]] = ()  # for each column, its labels if it held text


def _encode_text_columns(table: Table) -> dict[str, tuple[str, ...]]:
    """Turn the table's columns of labels and of truth values into numbers, and return the labels.

    Text in which no cell recurs names the rows, and is left to be set aside.
    """
    labels_by_name = {}
    for position, column in enumerate(table.fields):
        is_text = column.numbers is None and not (column.deferred_error or column.parts)
        if not is_text or is_row_names(table, column) or is_replicate_name(column.name):
            continue
        if column.booleans is not None:
            table.fields[position] = Field(column.name, column.booleans)
            continue
        texts = [str(cell).strip() for cell in column.values()]
        labels, codes = np.unique(texts, return_inverse=True)
        if len(labels) < table.rows:
            table.fields[position] = Field(column.name, codes.astype(float))
            labels_by_name[column.name] = tuple(labels.tolist())
    return labels_by_name


def _layout(stated: DistributionOptions, dim: int | None) -> PointLayout:
    distribution = stated.build(dim, SILENT) if dim else None
    if distribution and distribution.is_named:
        return PointLayout(variables=distribution.columns, by_name=True, needs_names=True)
    return layout_for(stated, in_cube=False)


def _load(
    source: Any, read_options: ReadOptions, layout: PointLayout, context: Context
) -> _LoadedPoints:
    purpose = ReadPurpose(keeps_cells=layout.has_text, needs_every_row=True)
    table = load_table("points", source, read_options, purpose)
    if table is None:
        if read_options.columns:
            raise UsageError(
                f"{option('--columns')} applies only to points whose columns have names"
            )
        return _LoadedPoints("points", list(sets_of_array("points", source).values()))
    table = replace(table, fields=list(table.fields))  # A sweep reads the original again.
    labels = {} if layout.variables else _encode_text_columns(table)
    points = points_of(table, read_options.columns, layout, context.note)
    for name, values in zip(points.names, points.values.T, strict=True):
        if not layout.by_name and suggest_weight_flag(name, values):
            context.note(
                f"column '{name}' in {table.name} is used as an input, not as a weight; every "
                "point has the same weight"
            )
    return _LoadedPoints(
        table.name,
        [values for _, values in points.sets()],
        points.names if table.has_real_header else (),
        [labels.get(name, ()) for name in points.names],
    )


def _stack_replicates(loaded: _LoadedPoints) -> Floats:
    """Return the points with shape (replicates, n, dim), or refuse replicates that cannot be."""
    sizes = [len(points) for points in loaded.sets]
    if min(sizes) < max(sizes):
        raise QmcError(
            f"the replicates in {loaded.name} have from {min(sizes)} to {max(sizes)} points, but "
            "must all have the same number; to use all the points as one set, remove the column "
            "'replicate'"
        )
    x = np.stack(loaded.sets)
    has_fractions = (x % 1).any()  # Small sets of whole numbers can be the same by chance.
    if has_fractions and len({points.tobytes() for points in x}) < len(x):
        raise QmcError(
            f"some replicates in {loaded.name} have identical points, so they cannot be used to "
            "estimate the error; randomise each replicate with its own seed"
        )
    return x


def _has_own_names(names: Sequence[str]) -> bool:
    """Tell whether the names of the columns say more than their positions do."""
    default_names = [f"x{j + 1}" for j in range(len(names))]
    is_numbered = all(re.fullmatch(r"\d*", name) for name in names)
    are_distinct = len(set(names)) == len(names)
    return list(names) != default_names and are_distinct and not is_numbered


def _column_of(name: str, values: Floats, labels: tuple[str, ...]) -> Column:
    """Describe a column that no distribution was stated for, from its values."""
    if labels:
        return Column(name, "text", labels)
    is_whole = not (values % 1).any() and np.abs(values).max() < _MAX_EXACT_INTEGER
    return Column(name, "integer" if is_whole else "float")


def _largest_cdf_gap(marginal: Marginal, values: Floats) -> tuple[float, int]:
    """Return the Kolmogorov-Smirnov distance from the marginal, and how many values differ."""
    distinct, counts = np.unique(values, return_counts=True)
    share_up_to = counts.cumsum() / values.size
    share_below = share_up_to - counts / values.size
    gaps = np.r_[
        share_up_to - marginal.cdf(distinct.copy()),
        marginal.cdf_before(distinct.copy()) - share_below,
    ]
    return float(gaps.max()), len(distinct)


def _follows(marginal: Marginal, values: Floats) -> bool:
    """Tell whether the values may be a sample of the marginal, or a grid on it.

    The limit on the distance is the inequality of Dvoretzky, Kiefer and Wolfowitz (1956). For a
    continuous marginal only distinct values count, so that a grid with a few levels passes.
    """
    distance, distinct = _largest_cdf_gap(marginal, values)
    count = values.size if marginal.has_jumps else distinct
    return distance <= math.sqrt(math.log(2 / _FALSE_ALARM_RATE) / (2 * count))


def _is_within_range(marginal: Marginal, values: Floats) -> bool:
    if marginal.has_jumps:
        return bool(is_possible(marginal, values).all())
    low, high, *_ = marginal.summary()
    slack = _ROUNDING_SHARE * float(np.abs(values).max())
    is_too_low = low is not None and values.min() < low - slack
    is_too_high = high is not None and values.max() > high + slack
    return not (is_too_low or is_too_high)


def _looks_unmapped(marginal: Marginal, x: Floats, j: int) -> bool:
    """Tell whether the points lie in the unit cube, though column j should often lie outside."""
    if x.min() < 0 or x.max() > 1:
        return False
    share_inside = float((marginal.cdf(np.ones(1)) - marginal.cdf_before(np.zeros(1)))[0])
    return bool(share_inside ** x[..., j].size < _FALSE_ALARM_RATE)


def _check_fit(points: GivenPoints, source_name: str, context: Context) -> None:
    """Refuse points that cannot come from the stated distribution, and warn of doubtful ones."""
    if not isinstance(points.stated, ProductDistribution):
        return
    doubted = []
    for j, column in enumerate(points.columns):
        marginal = points.stated.marginal(j)
        values = points.x[..., j].ravel()
        if _looks_unmapped(marginal, points.x, j) or not _is_within_range(marginal, values):
            raise QmcError(
                f"{column.name} in {source_name} runs from {values.min():.6g} to "
                f"{values.max():.6g}, which does not fit {marginal.text}. {_POINTS} does not "
                "transform the points, so transform them beforehand, or in your function"
            )
        if not _follows(marginal, values):
            doubted.append(column.name)
    if doubted:
        context.warn(
            f"the values of {join_names(doubted)} in {source_name} do not seem to follow the "
            "stated distribution or bounds, so the result describes only these points"
        )


def _with_columns(x: Floats, loaded: _LoadedPoints, stated: Distribution | None) -> GivenPoints:
    """Give the points the names and types that were stated, or else those of their source."""
    dim = x.shape[2]
    if stated and stated.is_named:
        return GivenPoints(dim, x, stated.columns, True, stated)
    has_names = _has_own_names(loaded.names)
    names = loaded.names if has_names else [f"x{j + 1}" for j in range(dim)]
    if stated:
        columns = [replace(column, name=names[j]) for j, column in enumerate(stated.columns)]
    else:
        labels = loaded.labels or [()] * dim
        columns = [_column_of(names[j], x[..., j], labels[j]) for j in range(dim)]
    return GivenPoints(dim, x, tuple(columns), has_names, stated)


def load_given_points(
    source: Any,
    read_options: ReadOptions,
    dim: int | None,
    stated: DistributionOptions,
    context: Context,
) -> GivenPoints:
    """Load files, named columns, an (n, d) array or an (r, n, d) array of replicates.

    `dim` is the value of -d, and `stated` holds the bounds or distribution that the points follow.
    """
    stated.refuse_weights(_POINTS)
    dim = stated.resolve_dim(dim)
    loaded = _load(source, read_options, _layout(stated, dim), context)
    x = _stack_replicates(loaded)
    if dim not in (None, x.shape[2]):
        raise QmcError(
            f"{loaded.name} has {x.shape[2]} columns, but the dimension is {dim}; choose the "
            f"columns with {option('--columns')}, or change the dimension"
        )
    distribution = stated.build(x.shape[2], context) if stated else None
    if distribution:
        x = onto_support(x.reshape(-1, x.shape[2]), distribution).reshape(x.shape)
    points = _with_columns(x, loaded, distribution)
    _check_fit(points, loaded.name, context)
    return points

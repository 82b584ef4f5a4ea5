"""Catching the mistakes that would silently spoil an estimate from `integrate --values`.

The values come from another program, so rows may have been repeated or dropped on the way, or the
points may have been made with other options. These checks are our own, and their thresholds are
heuristics.
"""

import re
from collections.abc import Sequence

import numpy as np

from qmc_cli.engine.context import Context, Floats
from qmc_cli.engine.estimation.statistics.estimands import Estimands
from qmc_cli.engine.integrands.calling.results import usable_mask
from qmc_cli.errors import QmcError, UsageError
from qmc_cli.formats.columns.results import Results
from qmc_cli.messages import option

# A coordinate counts as continuous, so that no point recurs by chance, if this share of its values
# has more than this many decimals.
_MIN_CONTINUOUS_SHARE = 0.9
_CONTINUOUS_DECIMALS = 7
# The share of the rows that may repeat another's point. Replicates of unequal length are a further
# sign of a repeated part, so the share is then only this much for each row of the table.
_MAX_REPEATED_SHARE = 0.05
_MAX_REPEATED_SHARE_PER_ROW = 1e-7
# Two replicates with fewer distinct values than this may be identical by chance.
_MIN_DISTINCT_VALUES = 8
# The widest gap between n independent uniform values exceeds (log(n) + c) / n with a probability of
# about exp(-c). For this c, that is once in a thousand.
_GAP_MARGIN = 7
# How far a coordinate may overshoot its bounds, as a share of their width; for example by rounding.
_MAX_OVERSHOOT = 0.01
# From this many rows on, a coordinate must span this share of its bounds.
_MIN_ROWS_TO_SPAN = 64
_MIN_SPAN = 0.75

_REPEAT_CAUSES = "check that no file was included twice, and that no seed was used twice"


def _is_continuous(coordinate: Floats) -> bool:
    is_long = coordinate != coordinate.round(_CONTINUOUS_DECIMALS)
    return bool(is_long.mean() > _MIN_CONTINUOUS_SHARE)


def _refuse_repeated_points(results: Results) -> None:
    points = np.column_stack(list(results.inputs.values()))
    rows = len(points)
    allowed_share = _MAX_REPEATED_SHARE
    if len({len(values) for values in results.sets}) > 1:
        allowed_share = min(_MAX_REPEATED_SHARE_PER_ROW * rows, allowed_share)
    repeats = rows - len(np.unique(points, axis=0))
    if repeats > allowed_share * rows:
        raise QmcError(
            f"{repeats} of the {rows} rows repeat the point of another row; {_REPEAT_CAUSES}"
        )


def _refuse_identical_replicates(sets: Sequence[Floats]) -> None:
    """Refuse identical replicates, unless all replicates hold the same values in some order.

    A discrete or symmetric function can give every replicate the same values.
    """
    varied = [
        values
        for values in sets
        if len(np.unique(values[:, 0])) == len(values) >= _MIN_DISTINCT_VALUES
    ]
    distinct_in_order = len({values.tobytes() for values in varied})
    distinct_when_sorted = len({np.sort(values[:, 0]).tobytes() for values in varied})
    if distinct_in_order < len(varied) and distinct_when_sorted > 1:
        raise QmcError(f"some replicates have identical values; {_REPEAT_CAUSES}")


@np.errstate(all="ignore")
def refuse_repeats(results: Results) -> None:
    """Refuse repeated rows or replicates, which would make the interval too narrow.

    Only signs that a discrete or symmetric function cannot give are used. If the table has a
    continuous coordinate, the points alone decide.
    """
    if any(map(_is_continuous, results.inputs.values())):
        _refuse_repeated_points(results)
    elif results.copies > 1:
        raise QmcError(f"the same rows of values appear {results.copies} times; {_REPEAT_CAUSES}")
    else:
        _refuse_identical_replicates(results.sets)


def refuse_failures(results: Results, estimands: Estimands) -> None:
    """Refuse every value that is not finite, but for -inf as the logarithm of a weight of 0."""
    estimands.find_log_weight(results.names)  # raises if the log-weight names no output
    for values in results.sets:
        is_usable = usable_mask(values.T, results.names, estimands.log_weight)
        if not is_usable.all():
            output, row = np.argwhere(~is_usable)[0]
            raise QmcError(
                f"the values of '{results.names[output] or 'y1'}' include {values[row, output]}; "
                f"if the model failed, use {option('--on-failure')}"
            )


def _find_gap(coordinate: Floats) -> tuple[float, float] | None:
    """Return the ends of a gap in (0, 1) that is too wide for uniform values, if there is one."""
    rows = len(coordinate)
    is_in_unit_interval = 0 < coordinate.min() <= coordinate.max() < 1
    is_mostly_distinct = 2 * len(np.unique(coordinate)) > rows
    if not (is_in_unit_interval and is_mostly_distinct):
        return None
    edges = np.r_[0, np.sort(coordinate), 1]
    widest = int(np.diff(edges).argmax())
    start, end = edges[widest : widest + 2]
    return (start, end) if end - start > (np.log(rows) + _GAP_MARGIN) / rows else None


def warn_of_dropped_rows(results: Results, context: Context) -> None:
    """Warn if a coordinate in the unit cube has a gap, as if a program had dropped those rows.

    If a program drops the rows past a limit on one coordinate, every replicate of a net loses as
    many, so comparing their lengths shows nothing. A length that is a power of 2 counts as whole.
    """
    if len(results.sets[0]).bit_count() <= 1:
        return
    for name, coordinate in results.inputs.items():
        if gap := _find_gap(coordinate):
            context.warn(
                f"{name} has no value from {gap[0]:.3g} to {gap[1]:.3g}, so rows may be missing; "
                f"if the model failed there, use {option('--on-failure')}, and set {option('-n')} "
                "to the number of points in a complete replicate"
            )
            return


def _check_fills_side(name: str, coordinate: Floats, low: float, high: float) -> None:
    scaled = (coordinate - low) / (high - low)
    is_inside = -_MAX_OVERSHOOT < scaled.min() <= scaled.max() < 1 + _MAX_OVERSHOOT
    if not is_inside or (len(scaled) >= _MIN_ROWS_TO_SPAN and np.ptp(scaled) < _MIN_SPAN):
        raise QmcError(
            f"{name} runs from {coordinate.min():.6g} to {coordinate.max():.6g}, which does not "
            f"match {option('--bounds')} {low:g}:{high:g}; use the bounds with which the points "
            "were generated"
        )


def check_bounds(
    results: Results,
    bounds: Sequence[tuple[float, float]],
    dim: int | None,
    names: Sequence[str] = (),
) -> int:
    """Check the coordinates x1, x2, ... in the table against `bounds`, and return the dimension.

    If `dim` is not given, the table must have every coordinate from x1 to its last. If the
    sides have `names`, the columns of those names are checked too.
    """
    for name, (low, high) in zip(names, bounds, strict=False):
        if name in results.inputs:
            _check_fills_side(name, results.inputs[name], low, high)
    coordinates = {
        int(name[1:]): values
        for name, values in results.inputs.items()
        if re.fullmatch(r"x[1-9]\d{0,8}", name)
    }
    last = max(coordinates, default=0)
    if not dim and (not coordinates or last > len(coordinates)):
        raise UsageError(
            f"the dimension is needed to compute the volume of {option('--bounds')}; set it with "
            f"{option('-d')}"
        )
    if dim and last > dim:
        raise QmcError(f"the values have a column x{last}, but the dimension is {dim}")
    for j, values in coordinates.items():
        low, high = bounds[(j - 1) % len(bounds)]  # a single side serves every coordinate
        _check_fills_side(f"x{j}", values, low, high)
    return dim or last

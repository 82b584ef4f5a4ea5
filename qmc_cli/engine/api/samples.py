"""The points to be scored, from a file or from memory, and what they are held against."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from qmc_cli.engine.api.public import caller, refuse
from qmc_cli.engine.api.tables import by_replicate, columns_of, matrix_of, select, stacked
from qmc_cli.engine.context import Floats
from qmc_cli.engine.discrepancy.measures import against_distribution
from qmc_cli.engine.discrepancy.score import Sample
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.errors import QmcError
from qmc_cli.formats.points import PointFile, read_points
from qmc_cli.formats.readers import ReadOptions
from qmc_cli.records import REPLICATE

Sets = tuple[
    dict[int | None, Floats], Any
]  # by replicate, and the sample that they are held against


def _coded(name: str, column: Any, labels: Sequence[str]) -> Any:
    codes = {label: code for code, label in enumerate(labels)}
    if strangers := set(map(str, column)) - codes.keys():
        raise QmcError(f"'{min(strangers)}' in points['{name}'] is not one of its choices")
    return np.array([codes[str(cell)] for cell in column])


def sets_from_file(
    path: str, against: Any, law: DistributionOptions, levels: int | None, reading: ReadOptions
) -> Sets:
    note, variables = (
        caller().note,
        law.build(len(law.var) or 1).columns if law.dist or law.var else (),
    )
    if isinstance(against, str | os.PathLike):
        against = read_points(os.fspath(against), reading, note)
    plain = not (law or levels or against is not None)
    file = read_points(
        path, reading, note, in_cube=plain, variables=variables, by_name=bool(law.var)
    )
    if isinstance(against, PointFile):
        file, against = file.matched(against, note)
    elif against is not None and columns_of("against", against):
        against = stacked(
            "against", select("against", columns_of("against", against) or {}, file.names)
        )
    elif against is None and not variables:
        file.check_within(law.bounds, levels)
    return dict(file.sets()), against


def sets_from_memory(
    points: Any, against: Any, law: DistributionOptions, wanted: Sequence[str] | None
) -> Sets:
    """Named columns are matched by name, to the variables or to the other sample's."""
    if isinstance(against, str | os.PathLike):
        file = read_points(os.fspath(against), ReadOptions(), caller().note)
        against = (
            dict(zip(file.names, file.values.T, strict=True))
            if file.table.has_header
            else file.values
        )
    columns, others = columns_of("points", points), columns_of("against", against)
    if columns is None:
        refuse({"columns": wanted}, "goes with points whose columns have names")
        return {None: matrix_of("points", points)}, stacked(
            "against", others
        ) if others else against
    variables = law.build(len(law.var)).columns if law.var else ()
    names = wanted or [v.name for v in variables] or [name for name in columns if name != REPLICATE]
    sets = {}
    for replicate, own in by_replicate(columns).items():
        own = select("points", own, names)
        for name, variable in zip(names, variables, strict=False):
            own[name] = _coded(name, own[name], variable.labels) if variable.labels else own[name]
        sets[replicate] = stacked("points", own)
    return sets, stacked("against", select("against", others, names)) if others else against


def make_sample(x: Floats, law: DistributionOptions, levels: int | None, against: Any) -> Sample:
    if against is not None:
        if against.shape[1] != x.shape[1]:
            raise QmcError("points and against must have the same number of columns")
        return Sample(x, against)
    if law.dist or law.var:
        if len(law.var) not in (0, x.shape[1]):
            raise QmcError(f"points has {x.shape[1]} columns for {len(law.var)} variables")
        return against_distribution(x, law.build(x.shape[1]))
    if levels:
        if (x % 1).any() or x.min() < 1 or x.max() > levels:
            raise QmcError(f"points must be levels from 1 to {levels}")
        return Sample((x - 0.5) / levels)
    if law.bounds:
        if len(law.bounds) not in (1, x.shape[1]):
            raise QmcError(f"bounds has {len(law.bounds)} sides for {x.shape[1]} columns")
        low, high = np.array(law.bounds).T
        if (x < low).any() or (x > high).any():
            raise QmcError("points must lie within bounds")
        return Sample((x - low) / (high - low))
    if x.min() < 0 or x.max() > 1:
        raise QmcError("points must lie in [0, 1], unless bounds, dist or variables is given")
    return Sample(x)

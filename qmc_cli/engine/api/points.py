"""The keywords that shape a point set, for every function that makes one."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from qmc_cli.engine.api.tables import columns_of, matrix_of, numeric, stacked
from qmc_cli.engine.arguments import (
    by_position,
    file_name,
    flag,
    integer,
    one_of,
    optional,
    several,
    text,
)
from qmc_cli.engine.distributions.catalog import DistributionOptions
from qmc_cli.engine.points.design import CubeOptions, PointOptions
from qmc_cli.engine.points.family import FamilyOptions
from qmc_cli.errors import UsageError
from qmc_cli.records import LabelledMatrix, Parameters

File = str | os.PathLike[str]


class DomainKeywords(TypedDict, total=False):
    """The domain is the unit cube, unless one of these is given:

    bounds: a box, as [(low, high), ...], with one side for all coordinates or one for each.
    dist: one distribution for all coordinates, such as "normal:0,2". The forms are
        uniform[:LOW,HIGH], loguniform:LOW,HIGH, normal[:MEAN,SD], lognormal[:MEAN,SD] (of the
        logarithm), exponential[:MEAN], triangular[:LOW,MODE,HIGH], integers:LOW,HIGH,
        choice:A,B,..., scipy.NAME[:P,...], box-muller and brownian[:pca|bridge|steps].
    variables: {"name": "DIST", ...}, each in one of those forms but the last two.
    vars: a file of those, one NAME=DIST a line; or SALib's "name low high".
    """

    bounds: Sequence[tuple[float, float]] | None
    dist: str | None
    variables: Mapping[str, str] | None
    vars: File | None


class ShapeKeywords(TypedDict, total=False):
    """These shape the points further:

    cov: a covariance matrix for normal coordinates, as an array, a data frame or a file. Its labels
        are matched to the names of the variables.
    order: "gray" or "natural". base: van der Corput's or Faure's, or a list of Halton's.
    vector, korobov: a lattice's generating vector, or the a of (1, a, a^2, ...).
    parameters: a file with a lattice, a digital net or a Sobol' table.
    interlace: the order of a higher-order net. skip: the first index.
    center: move unrandomised points to the centres of their cells.
    tent: apply the baker's map. antithetic: follow each u by 1 - u.
    threads: by default, the cores available. It never changes a result.
    """

    cov: ArrayLike | File | None
    order: str | None
    base: int | Sequence[int] | None
    vector: Sequence[int] | None
    korobov: int | None
    parameters: File | None
    interlace: int | None
    skip: int | None
    center: bool
    tent: bool
    antithetic: bool
    threads: int | None


class PointKeywords(DomainKeywords, ShapeKeywords):
    pass


def _bounds(name: str, bounds: Any) -> tuple[tuple[float, float], ...]:
    try:
        box = tuple((float(low), float(high)) for low, high in by_position(name, bounds))
        if box and all(0 < high - low < np.inf for low, high in box):
            return box
    except (TypeError, ValueError):
        pass
    raise UsageError(
        f"{name} must be [(low, high), ...] of finite numbers, each low below its high"
    )


def _variables(name: str, variables: Any) -> tuple[tuple[str, str], ...]:
    """Pairs will do too, and then a name given twice is noticed."""
    try:
        pairs = variables.items() if isinstance(variables, Mapping) else variables
        found = tuple((key, law) for key, law in pairs)
        if all(isinstance(word, str) and word for pair in found for word in pair[:1]):
            return tuple((key, text(f"{name}['{key}']", law)) for key, law in found)
    except (TypeError, ValueError):
        pass
    raise UsageError(f'{name} must be like {{"k": "normal:5,1"}}, not {variables!r:.60}')


def _variables_file(name: str, path: Any) -> tuple[tuple[str, str], ...]:
    from qmc_cli.formats.variables import read_variables

    return read_variables(file_name(name, path))


def _covariance(name: str, cov: Any) -> LabelledMatrix:
    if isinstance(cov, str | os.PathLike):
        from qmc_cli.formats.points import read_matrix

        return read_matrix(os.fspath(cov))
    labels = getattr(cov, "index", ())
    rows = [label for label in labels if isinstance(label, str)] if np.iterable(labels) else []
    if (columns := columns_of(name, cov)) is None:
        return LabelledMatrix(tuple(map(tuple, matrix_of(name, cov).tolist())), tuple(rows))
    if (first := next(iter(columns))) not in numeric(columns):  # the rows' labels
        rows = list(map(str, columns.pop(first)))
    values = tuple(map(tuple, stacked(name, columns).tolist()))
    return LabelledMatrix(values, tuple(rows), tuple(columns))


def _parameters(name: str, path: Any) -> Parameters:
    from qmc_cli.formats.parameters import read_parameters

    return read_parameters(file_name(name, path))


def distribution_options(given: Mapping[str, Any]) -> DistributionOptions:
    return DistributionOptions(
        optional(_bounds, "bounds", given.get("bounds")),
        optional(text, "dist", given.get("dist")),
        (optional(_variables_file, "vars", given.get("vars")) or ())
        + (optional(_variables, "variables", given.get("variables")) or ()),
        optional(_covariance, "cov", given.get("cov")),
    )


def point_options(dim: object, given: Mapping[str, Any]) -> PointOptions:
    family = FamilyOptions(
        optional(one_of, "order", given.get("order"), ("gray", "natural")),
        several(integer, "base", given.get("base"), 2),
        several(integer, "vector", given.get("vector"), 1),
        optional(integer, "korobov", given.get("korobov"), 1),
        optional(_parameters, "parameters", given.get("parameters")),
        optional(integer, "interlace", given.get("interlace"), 1),
    )
    cube = CubeOptions(
        optional(integer, "skip", given.get("skip"), 0),
        *(flag(name, given.get(name)) for name in ("center", "tent", "antithetic")),
    )
    return PointOptions(optional(integer, "dim", dim, 1), family, cube, distribution_options(given))

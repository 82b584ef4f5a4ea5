"""A correlation matrix, from pairs and from files."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from qmc_cli.engine.context import Floats
from qmc_cli.engine.distributions.covariance import arranged, check_symmetric
from qmc_cli.errors import QmcError, UsageError, listed
from qmc_cli.records import LabelledMatrix

Entry = tuple[int, int, float]


def _of_pair(pair: str, value: float, positions: Mapping[str, int]) -> Entry:
    splits = [(pair[:k], pair[k + 1 :]) for k, mark in enumerate(pair) if mark == ":"]
    found = [(a, b) for a, b in splits if a in positions and b in positions and a != b]
    if len(found) != 1:
        raise UsageError(f"--corr '{pair}' must name two of {listed(list(positions))}, as A:B=R")
    ((first, second),) = found
    return positions[first], positions[second], value


def _of_matrix(matrix: LabelledMatrix, names: Sequence[str], is_named: bool) -> Iterator[Entry]:
    values, linked, strangers = arranged(matrix, names, "correlation")
    if strangers and is_named:
        raise QmcError(
            f"the labels of the correlation matrix ({listed(matrix.columns or matrix.rows)}) are "
            f"not among the variables ({listed(names)})"
        )
    if np.abs(values.diagonal() - 1).max() > 1e-9:
        raise QmcError(
            "a correlation matrix has ones on its diagonal; a covariance goes with --cov"
        )
    check_symmetric(values, "correlation")
    return ((linked[i], linked[j], values[i, j]) for i, j in combinations(range(len(linked)), 2))


def correlations(
    given: Sequence[tuple[str, float] | LabelledMatrix], names: Sequence[str], is_named: bool
) -> tuple[Floats, tuple[int, ...]]:
    """The matrix, and the variables that it is of: those that are correlated with some other."""
    known: dict[tuple[int, int], float] = {}
    positions = {name: j for j, name in enumerate(names)}
    for item in given:
        for i, j, value in (
            [_of_pair(*item, positions)]
            if isinstance(item, tuple)
            else _of_matrix(item, names, is_named)
        ):
            pair = f"{names[i]} and {names[j]}"
            if not abs(value) <= 1:
                raise UsageError(f"the correlation of {pair} is {value:g}, and not from -1 to 1")
            if known.setdefault((min(i, j), max(i, j)), value) != value:
                raise UsageError(f"--corr gives {pair} two different correlations")
    linked = sorted({j for pair, value in known.items() if value for j in pair})
    matrix, place = np.eye(len(linked)), {j: k for k, j in enumerate(linked)}
    for (i, j), value in known.items():
        if value:
            matrix[place[i], place[j]] = matrix[place[j], place[i]] = value
    return matrix, tuple(linked)

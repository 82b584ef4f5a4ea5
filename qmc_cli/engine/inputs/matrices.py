"""The covariance and correlation matrices of `cov`, `corr` and `rank_corr`."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qmc_cli.engine.checks import finite
from qmc_cli.engine.distributions.catalog import CorrelatedPair
from qmc_cli.engine.keywords import marked_flag
from qmc_cli.engine.number_parser import parse_real
from qmc_cli.errors import UsageError
from qmc_cli.formats.paths import names_a_file
from qmc_cli.records import LabelledMatrix

if TYPE_CHECKING:
    from qmc_cli.formats.columns.matrices import SavedMatrix

# The values of one option. A pair that was typed is still text, since its R may use a parameter.
Sources = tuple[str | CorrelatedPair | LabelledMatrix, ...]

# Text that has a colon or an equals sign, or is a bare number, is unlikely to name a file.
_LOOKS_LIKE_A_PAIR = re.compile(r"[:=]|^-?[\d.]+$")


def read_labelled_matrix(name: str, source: Any) -> LabelledMatrix:
    """Return the argument `name` as a matrix. It is a path, named columns or a plain array."""
    # A list of pairs needs none of the readers, so they are imported here.
    from qmc_cli.engine.inputs.matrix_checks import checked_correlations, checked_covariances
    from qmc_cli.formats.columns.matrices import read_matrix

    is_covariance = name == "cov"
    if isinstance(source, str | os.PathLike):
        saved = read_matrix(os.fspath(source), may_lack_diagonal=not is_covariance)
    else:
        saved = _matrix_in_memory(name, source)
    return checked_covariances(saved) if is_covariance else checked_correlations(saved)


def _matrix_in_memory(name: str, source: Any) -> "SavedMatrix":
    from qmc_cli.engine.inputs.arrays import matrix_of
    from qmc_cli.engine.inputs.memory import table_from_memory
    from qmc_cli.formats.columns.matrices import MATRIX_PURPOSE, SavedMatrix, matrix_in

    table = table_from_memory(name, source, MATRIX_PURPOSE)
    if table is None:
        values = matrix_of(name, _with_nan_in_gaps(source), allows_non_finite=True)
        return SavedMatrix(name, values, _index_labels(source))
    matrix = matrix_in(table)
    return replace(matrix, rows=matrix.rows or _index_labels(source))


def _with_nan_in_gaps(source: Any) -> Any:
    """Put NaN for the masked cells of an array, and for None and the gaps in a list of rows.

    Rows that get shorter are those of an upper triangle, so their gaps are on the left.
    """
    if hasattr(source, "_mask"):
        return source.astype(float).filled(np.nan)
    is_list = isinstance(source, list | tuple) and len(source) > 0
    if not is_list or not all(isinstance(row, list | tuple | np.ndarray) for row in source):
        return source
    rows = [[np.nan if cell is None else cell for cell in row] for row in source]
    width = max(map(len, rows))
    if all(len(row) == width - k for k, row in enumerate(rows)):
        return [[np.nan] * (width - len(row)) + row for row in rows]
    return [row + [np.nan] * (width - len(row)) for row in rows]


def _index_labels(source: Any) -> tuple[str, ...]:
    """Return the names in the index of a pandas frame, which label its rows."""
    index = getattr(source, "index", ())
    if not np.iterable(index):  # A list has a method called `index`.
        return ()
    return tuple(label for label in index if isinstance(label, str))


def read_correlations(name: str, corr: Any) -> Sources:
    """Return the pairs and matrices that `corr`, the argument called `name`, stands for.

    From Python it is a dict such as {"a:b": 0.5} or {("a", "b"): 0.5}, or a matrix. From the
    command line it is a list of texts, each of which is A:B=R or the name of a file.
    """
    if corr is None:
        return ()
    if isinstance(corr, Mapping) and all(np.isscalar(value) for value in corr.values()):
        return tuple((_pair_name(key), finite(name, value)) for key, value in corr.items())
    if isinstance(corr, str):
        return (_text_or_file(name, corr),)
    if isinstance(corr, list | tuple) and all(isinstance(item, str) for item in corr):
        return tuple(_text_or_file(name, item) for item in corr)
    return (read_labelled_matrix(name, corr),)


def _pair_name(key: object) -> str:
    return ":".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _text_or_file(name: str, text: str) -> str | LabelledMatrix:
    is_file = names_a_file(text) or not _LOOKS_LIKE_A_PAIR.search(text)
    return read_labelled_matrix(name, text) if is_file else text


def evaluate_pairs(name: str, sources: Sources) -> tuple[CorrelatedPair | LabelledMatrix, ...]:
    """Read each text A:B=R among the sources, with the current values of --param."""
    return tuple(_parse_pair(name, each) if isinstance(each, str) else each for each in sources)


def _parse_pair(name: str, text: str) -> CorrelatedPair:
    names, _, correlation = text.rpartition("=")
    if names:
        with suppress(ValueError):
            return names.strip(), parse_real(correlation)
    raise UsageError(
        f"{marked_flag(name)} '{text}' is neither A:B=R nor an existing file; for several pairs, "
        "repeat the option for each pair"
    )

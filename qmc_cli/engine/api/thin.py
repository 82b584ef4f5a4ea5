"""thin"""

import os
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from qmc_cli.engine.api.public import caller, public, refuse
from qmc_cli.engine.api.tables import columns_of, matrix_of, numeric, select
from qmc_cli.engine.arguments import integer, several, text
from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.designs.thin import thin_rows
from qmc_cli.errors import QmcError
from qmc_cli.formats.points import read_sample
from qmc_cli.formats.readers import ReadOptions


def _balanced(sample: Any, wanted: tuple[str, ...] | None) -> Floats:
    """What is not a number ranks by its own order, or failing that by its spelling."""
    if isinstance(sample, str | os.PathLike):
        return read_sample(os.fspath(sample), ReadOptions(wanted), caller().note)[1]
    if (columns := columns_of("sample", sample)) is None:
        refuse({"columns": wanted}, "goes with a sample whose columns have names")
        return matrix_of("sample", sample, may_have_gaps=True)
    if not (names := wanted or numeric(columns)):
        raise QmcError("sample has no column of numbers; name others with --columns")
    parts = []
    for name, column in select("sample", columns, names).items():
        if column.dtype.kind == "O" and numeric({name: column}):
            column = np.array([c if isinstance(c, Real) else np.nan for c in column], dtype=float)
        if column.dtype.kind not in "biuf":
            spelt = column.astype(str) if column.dtype.kind == "O" else column
            column = np.unique(spelt, return_inverse=True)[1]
        parts.append(column)
    return matrix_of("sample", np.transpose(parts), may_have_gaps=True)


@public()
def thin(
    sample: Any,
    n: int,
    *,
    seed: int,
    columns: Sequence[str] | None = None,
    threads: int | None = None,
) -> Ints:
    """The indices, in order, of the n rows that best keep a sample's distribution.

        draws[thin(draws, 100, seed=1)]
        frame.iloc[thin(frame, 100, seed=1, columns=["latency", "region"])]

    sample: an (m, d) array, a data frame, a dict of columns or a file, on any scale. NaN is a
        missing value, and the share of those is kept too.
    seed: an integer from 0.
    columns: the names of those to balance, which may hold text. By default, all that hold numbers.
    threads: by default, the cores available. It never changes a result.
    """
    n, seed = integer("n", n, 1), integer("seed", seed, 0)
    return thin_rows(_balanced(sample, several(text, "columns", columns)), n, seed, caller(threads))

"""thin"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qmc_cli.engine.api.public import caller, public
from qmc_cli.engine.api.tables import columns_of, select
from qmc_cli.engine.arguments import integer, several, text
from qmc_cli.engine.context import Floats, Ints
from qmc_cli.engine.designs.thin import thin_rows
from qmc_cli.errors import QmcError, UsageError


def _balanced(sample: Any, wanted: Sequence[str] | None) -> Floats:
    """What is not a number ranks by its own order, or failing that by its spelling."""
    if (columns := columns_of("sample", sample)) is not None:
        numeric = [name for name, column in columns.items() if column.dtype.kind in "iuf"]
        if not (wanted or numeric):
            raise QmcError("sample has no column of numbers; name others with --columns")
        sample = np.transpose(
            [
                c
                if c.dtype.kind in "biuf"
                else np.unique(c.astype(str) if c.dtype.kind == "O" else c, return_inverse=True)[1]
                for c in select("sample", columns, wanted or numeric).values()
            ]
        )
    elif wanted:
        raise UsageError("--columns goes with a sample whose columns have names")
    with suppress(TypeError, ValueError):
        matrix: Floats = np.asarray(sample).astype(np.float64, casting="same_kind", copy=False)
        if matrix.ndim == 2 and matrix.size:
            return matrix
    raise QmcError("sample must be a non-empty (n, d) array of real numbers, or named columns")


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

    sample: an (m, d) array, a data frame or a dict of columns, on any scale. NaN is a missing
        value, and the share of those is kept too.
    seed: an integer from 0.
    columns: the names of those to balance, which may hold text. By default, all that hold numbers.
    threads: by default, the cores available. It never changes a result.
    """
    n, seed = integer("n", n, 1), integer("seed", seed, 0)
    return thin_rows(_balanced(sample, several(text, "columns", columns)), n, seed, caller(threads))

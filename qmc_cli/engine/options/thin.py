"""The arguments of `thin`.

Each attribute declares one argument, for both the function and its command. `declaration.py`
explains the notation.
"""

from dataclasses import KW_ONLY
from typing import Any

from qmc_cli.engine.options.common import (
    COUNT,
    DRAWN_SEED_HELP,
    SEED,
    ReadArguments,
    ThreadArguments,
)
from qmc_cli.engine.options.declaration import Always, Section, optional, required
from qmc_cli.engine.options.kinds import Unchecked


class ThinArguments(ReadArguments, ThreadArguments, kw_only=False):
    """A sample, how many of its rows to keep, and any weights of the rows."""

    sample: Always[Any] = required(
        Unchecked(),
        doc="The sample, on any scale. Pass an (m, d) array, a data frame, a dict of columns, a "
        "file or a list of files.",
    )
    n: Always[int] = required(
        COUNT, Section.ROWS, "Keep N rows.", doc="The number of rows to keep.", needs_flag=True
    )
    _: KW_ONLY
    seed: Always[int] = required(
        SEED, Section.ROWS, DRAWN_SEED_HELP, doc="The random seed, which is any integer from 0."
    )
    weights: Always[Any] = optional(
        Unchecked("COLUMN"),
        Section.ROWS,
        "Read the weight of each row from COLUMN. The kept rows then have equal weights, and a "
        "row may be kept more than once.",
        doc="The weights of the rows, as a column's name or as a number for each row. The kept "
        "rows then have equal weights, and a row may be kept more than once.",
    )
    log_weight: Always[Any] = optional(
        Unchecked("COLUMN"),
        Section.ROWS,
        "Read the logarithm of each row's weight from COLUMN, instead of using --weights.",
        doc="The logarithms of the weights, to use instead of `weights`.",
    )

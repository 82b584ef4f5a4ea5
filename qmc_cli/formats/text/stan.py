"""Finding the rows of Stan's CSV output that are not draws from the posterior.

Stan, a program for Bayesian inference, may save its warm-up iterations before the draws, and a
variational fit starts with a row for its mean. Only the comments tell such rows from the others:

    # save_warmup = 1           the settings stand above the header
    # num_warmup = 1
    lp__,theta
    -1,0.5                      warm-up
    # Adaptation terminated
    -2,0.2                      a draw
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.source import Source
from qmc_cli.formats.text.dialect import Record

# A table with a column of this name is taken for Stan's output.
LOG_DENSITY_COLUMN = "lp__"

_SETTING = re.compile(r"(?m)^#\s*(\w+) ?= ?(\w+)")
_END_OF_WARM_UP = "Adaptation terminated"
# Only this many digits of a setting are read, since Python refuses to convert thousands of them.
_MAX_DIGITS = 18


def select_draws(
    source: Source,
    row_lines: NDArray[np.int64],
    comments: Sequence[Record],
    header_lines: Sequence[int],
) -> NDArray[np.intp] | None:
    """Return the indices of the rows that are draws, or None if all are. Note any that are not.

    `row_lines` has the line number of each row. `header_lines` has several entries if the files
    of several chains were concatenated.
    """
    is_dropped = _mark_non_draws(row_lines, comments, header_lines)
    if is_dropped.all():
        raise source.error("the file contains only Stan's warm-up, and no draws yet")
    count = is_dropped.sum()
    if not count:
        return None
    what = "warm-up rows" if count > 1 else "row that is not a draw"
    source.note(f"{source.name}: ignored Stan's {count} {what}")
    return np.flatnonzero(~is_dropped)


def _mark_non_draws(
    row_lines: NDArray[np.int64], comments: Sequence[Record], header_lines: Sequence[int]
) -> NDArray[np.bool_]:
    """Return for each row whether it is warm-up or a variational mean, chain by chain."""
    is_dropped = np.zeros(len(row_lines), dtype=bool)
    previous_header = 0
    for header, next_header in zip(header_lines, [*header_lines[1:], np.inf], strict=True):
        rows = np.flatnonzero((header < row_lines) & (row_lines < next_header))
        above = [comment for comment in comments if previous_header < comment.line < header]
        below = [comment for comment in comments if header < comment.line < next_header]
        end_lines = [comment.line for comment in below if _END_OF_WARM_UP in comment.cells[0]]
        if end_lines:
            count = int(np.count_nonzero(row_lines[rows] < end_lines[0]))
        else:
            count = _count_non_draws_by_settings(above)
        is_dropped[rows[:count]] = True
        previous_header = header
    return is_dropped


def _count_non_draws_by_settings(comments: Sequence[Record]) -> int:
    """Return how many of a chain's first rows are no draws, by the settings above its header."""
    settings = dict(_SETTING.findall("\n".join(comment.cells[0] for comment in comments)))
    if settings.get("method") == "variational":
        return 1
    saves_warm_up = settings.get("save_warmup") in ("1", "true")
    has_warm_up = settings.get("algorithm", "").lower() != "fixed_param"
    iterations = settings.get("num_warmup", settings.get("warmup", ""))
    thinning = settings.get("thin", "1")
    if not (saves_warm_up and has_warm_up and iterations.isdecimal() and thinning.isdecimal()):
        return 0
    # Stan saves the first iteration, and then one in every `step`.
    step = max(int(thinning[:_MAX_DIGITS]), 1)
    return (int(iterations[:_MAX_DIGITS]) + step - 1) // step

"""The rows of Stan's CSV that are no draws from the posterior, known by its comments."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qmc_cli.formats.text.dialect import Record


def no_draws(
    lines: NDArray[np.int64], comments: Sequence[Record], headers: Sequence[int]
) -> NDArray[np.bool_]:
    """Which rows are warm-up, or a variational fit's mean. Joined chains have a header each."""
    dropped, above = np.zeros(len(lines), dtype=bool), 0
    for header, end in zip(headers, [*headers[1:], np.inf], strict=True):
        text = "\n".join(record.cells[0] for record in comments if above < record.line < header)
        settings = dict(re.findall(r"(?m)^#\s*(\w+) ?= ?(\w+)", text))
        marks = [
            record.line
            for record in comments
            if header < record.line < end and "Adaptation terminated" in record.cells[0]
        ]
        rows, count = np.flatnonzero((header < lines) & (lines < end)), 0
        warm_up = settings.get("num_warmup", settings.get("warmup", "")), settings.get("thin", "1")
        if marks:
            count = int((lines[rows] < marks[0]).sum())
        elif settings.get("method") == "variational":
            count = 1
        elif settings.get("save_warmup") in ("1", "true") and all(map(str.isdecimal, warm_up)):
            is_sampled = settings.get("algorithm", "").lower() != "fixed_param"
            count = is_sampled * -(-int(warm_up[0][:18]) // max(int(warm_up[1][:18]), 1))
        dropped[rows[:count]], above = True, header
    return dropped

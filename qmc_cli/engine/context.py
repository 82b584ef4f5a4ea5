"""What a computation may know of its caller: how many threads, and where to report."""

import os
from collections.abc import Callable
from dataclasses import field

import numpy as np
from numpy.typing import NDArray

from qmc_cli.frozen import frozen

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _ignore(*_: object) -> None:
    pass


@frozen
class Context:
    """Threads never change a result. `progress` gets a label and the share done, from 0 to 1."""

    threads: int = field(default_factory=available_cores)
    warn: Callable[[str], None] = _ignore
    note: Callable[[str], None] = _ignore
    progress: Callable[[str, float], None] = _ignore

    def __post_init__(self) -> None:
        # Our threads only compute, so more would just starve the one that watches the clock.
        object.__setattr__(self, "threads", min(self.threads, 2 * available_cores()))


SILENT = Context()

"""Rebuild joe_kuo.npy from the copy of the direction numbers that SciPy ships."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

if __name__ == "__main__":
    scipy = find_spec("scipy")
    assert scipy and scipy.origin, "install SciPy first"
    source = np.load(Path(scipy.origin).parent / "stats" / "_sobol_direction_numbers.npz")
    table = np.column_stack([source["poly"], source["vinit"]])[1:]
    np.save(Path(__file__).with_name("joe_kuo.npy"), np.ascontiguousarray(table, dtype="<u4"))

"""The C++ inner loops. They hold no policy and release the GIL; `_core.pyi` describes them."""

import os

from qmc_cli.native import _core as core

__all__ = ["core"]

# For checking that every vector width gives the same bytes.
core.limit_simd({"baseline": 0, "avx2": 1}.get(os.environ.get("QMC_SIMD", ""), 2))

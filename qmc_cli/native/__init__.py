"""The C++ inner loops. They hold no policy and release the GIL; `_core.pyi` describes them."""

import os
import sys

# Run from a clone, this folder hides the installed one, and only that has the compiled extension.
__path__.extend(os.path.join(entry, "qmc_cli", "native") for entry in sys.path)

from qmc_cli.native import _core as core  # noqa: E402

__all__ = ["core"]

# For checking that every vector width gives the same bytes.
core.limit_simd({"baseline": 0, "avx2": 1}.get(os.environ.get("QMC_SIMD", ""), 2))

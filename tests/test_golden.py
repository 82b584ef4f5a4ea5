"""The points that a seed gives are promised for good. Only a corrected fault may change a line."""

from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest

from qmc_cli.native import core

# Each line is the start of the SHA-256 of a command's standard output, then the command.
GOLDEN = Path(__file__).with_name("golden.txt").read_text(encoding="utf-8").splitlines()


def write_inputs():
    Path("cov.txt").write_text("2 1 0.5\n1 3 -1\n0.5 -1 4\n")
    Path("net.txt").write_text("# dnet\n3\n2\n4\n4\n27 9 3 1\n27 36 48 28\n")
    i = np.arange(1, 3001)
    np.save("sample.npy", np.c_[i * i % 1009, i * 7 % 13 + i * i % 1009, i**3 % 4001].astype(float))


@pytest.fixture(params=["baseline", "avx2", "avx512"])
def vector_width(request):
    level = ["baseline", "avx2", "avx512"].index(request.param)
    try:
        if core.limit_simd(level) < level:
            pytest.skip(f"this processor has no {request.param}")
        yield
    finally:
        core.limit_simd(2)


def test_seeded_output_never_changes(qmc, vector_width):
    write_inputs()
    commands = [line.split(maxsplit=1)[1] for line in GOLDEN]
    assert [f"{sha256(qmc(c).data).hexdigest()[:16]} {c}" for c in commands] == GOLDEN


@pytest.mark.parametrize(
    "problem",
    [
        "x1*x1/(1+x2)+x3",
        "x1+x2+x3>7 --dist normal",
        "0-90*(x1-x2)*(x1-x2)-x1*x1,x1 --dist normal --log-weight y1",
    ],
)
def test_a_fitted_method_is_the_same_at_every_vector_width(qmc, vector_width, problem):
    """It is not pinned, since a later version may fit better."""
    line = f"integrate {problem} --method adaptive -n 256 --seed 1 -f csv"
    at_this_width = qmc(line).data
    core.limit_simd(0)
    assert qmc(line).data == at_this_width

"""The files given to --parameters: each dialect gives known points, or an error that says why."""

import numpy as np
import pytest

from qmc_cli.engine import Faure, Sobol

SOBOL = Sobol(4, order="natural").block(0, 16)
# The generating matrices of those points, in 31 digits: column c of each is the point 2^c.
COLUMNS = "".join(
    " ".join(str(int(SOBOL[2**c, j] * 2**31)) for c in range(4)) + "\n" for j in range(4)
)
OTHERS = "1 2 4 8\n" * 8  # the matrices before scrambling, and the scrambles
JOE_KUO = "2 1 0 1\n3 2 1 1 3\n4 3 1 1 3 1\n"
LATTICE = np.outer(np.arange(16), [1, 7, 5]) % 16 / 16
# 1 / (x^2 + x + 1) = 0.011011... and x / (x^2 + x + 1) = 0.110110...
POLYNOMIAL = np.array([[0, 0], [1, 3], [3, 2], [2, 1]]) / 4

# The arguments of `qmc generate`, the parameter file, and the points that they must give.
FILES = [
    ("lattice", "# lattice\n3 # dimensions\n16 # points\n# vector\n1\n7\n5\n", LATTICE),
    ("lattice", "# Merit: 1\n# Parameters for a lattice rule\n3\n16\n1\n7\n5\n", LATTICE),
    ("lattice -n 16", "1 1\n2 23\n3 5\n", LATTICE),
    ("lattice -n 8 -d 2", "3\n16\n1\n7\n5\n", LATTICE[:8, :2] * 2 % 1),
    ("net", f"# dnet\n2\n4\n16 # points\n31\n{COLUMNS}", SOBOL),
    ("net", f"# dnet\n2\n4\n4\n31\n{COLUMNS}", SOBOL),
    ("net", f"# Parameters for a digital net in base 2\n4\n4\n31\n{COLUMNS}", SOBOL),
    (
        "net",
        f"# Parameters for a digital net in base 2\n4\n4\n31\n{OTHERS}"
        f"# Columns of scrambled gen. matrices C_1,...,C_s\n{COLUMNS}",
        SOBOL,
    ),
    (
        "net -n 16",
        "# Initial direction numbers m_{j,c} for Sobol points\n4\n16\n1\n1 3\n1 3 1",
        SOBOL,
    ),
    ("net", f"# dnet\n2\n1\n1\n64\n{2**64 - 1}\n", np.array([[0], [1 - 2**-52]])),
    ("net", "# dnet\n3\n2\n2\n2\n3 1\n3 4\n", Faure(2, base=3).block(0, 9)),
    ("net", "# plattice\n2\n2\n2\n7\n1\n2\n", POLYNOMIAL),
    ("net", "# Parameters for a polynomial lattice rule in base 2\n2\n2\n7\n1\n2\n", POLYNOMIAL),
    ("net", "# plattice\n3\n1\n1\n7\n1\n", np.array([[0], [2 / 3], [1 / 3]])),
    ("net -n 16", f"d       s       a       m_i\n{JOE_KUO}", SOBOL),
    (
        "sobol -n 16 --order natural",
        f"# Parameters for Sobol points, in JK format\n4\n{JOE_KUO}",
        SOBOL,
    ),
    (
        "sobol -n 16 --order natural",
        "# Parameters m_{j,c} for Sobol points\n4\n4\n1\n1 3\n1 3 1\n",
        SOBOL,
    ),
    ("sobol -n 16 --order natural", "# sobol\n1\n1 3\n1 3 1\n", SOBOL),
]


@pytest.mark.parametrize("options, text, expected", FILES)
@pytest.mark.parametrize("encoding, newline", [("ascii", "\n"), ("utf-16", "\r\n")])
def test_every_dialect(qmc, options, text, expected, encoding, newline):
    data = text.replace("\n", newline).encode(encoding)
    assert np.array_equal(
        qmc(f"generate {options} --parameters - -f npy", stdin=data).array, expected
    )


@pytest.mark.parametrize(
    "text",
    [
        f"# Parameters for a digital net in base 2\n2\n2\n4\n4\n31\n{COLUMNS}",
        f"# Parameters for a digital net\n2\n2\n4\n4\n31\n{OTHERS}"
        f"# Columns of scrambled\n{COLUMNS}",
        f"# Parameters for Sobol points, in JK format\n2\n2 # Interlacing factor\n4\n16\n{JOE_KUO}",
        "# Initial direction numbers m_{j,c} for Sobol points\n2\n2\n4\n16\n1\n1 3\n1 3 1",
    ],
)
def test_a_file_may_ask_for_interlacing(qmc, text):
    expected = qmc("generate sobol -d 2 -n 16 --order natural --interlace 2").out
    assert qmc("generate net -n 16 --parameters -", stdin=text).out == expected


def test_an_interlaced_polynomial_lattice(qmc):
    text = "# Parameters for a polynomial lattice rule\n1\n2 // Interlacing factor\n2\n2\n7\n1\n2"
    points = qmc("generate net --parameters - -f npy", stdin=text).array
    assert (points[:, 0] * 16).tolist() == [0b0000, 0b0111, 0b1110, 0b1001]  # POLYNOMIAL's digits


@pytest.mark.parametrize(
    "options, text, status, words",
    [
        ("lattice", "# lattice\n3\n16\n1\n7\n", 1, "states 3"),
        ("lattice", "# lattice\n2\n16\n1\n7.5\n", 1, "line 5"),
        ("lattice -n 32", FILES[0][1], 2, "for 16 points"),
        ("lattice -d 4", FILES[0][1], 2, "at most 3 dimensions"),
        ("sobol", FILES[0][1], 2, "family lattice"),
        ("net -n 32", FILES[4][1], 2, "16 points"),
        ("net", "# dnet\n4\n1\n1\n1\n1\n", 2, "prime"),
        ("net", "# dnet\n2\n1\n2\n2\n2 4\n", 1, "line 6"),
        ("sobol -n 4", "# sobol\n1\n1 2\n", 1, "odd"),
        ("sobol -n 4", "# sobol\n1\n1 1 1\n", 1, "degree 2"),
        ("net", "5 6 7\n", 1, "cannot tell"),
    ],
)
def test_faults_are_named(qmc, options, text, status, words):
    assert words in qmc(f"generate {options} --parameters -", stdin=text, status=status).err

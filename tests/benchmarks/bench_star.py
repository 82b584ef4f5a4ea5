"""How far exact star discrepancy reaches within the default time limit."""

import json

from harness import qmc, table

SOBOL = [
    *((2, 2**20), (3, 2**16), (3, 2**17), (4, 2**13), (4, 2**14), (5, 4096), (6, 2048), (8, 512)),
    *((8, 1024), (10, 256), (10, 512), (15, 128), (15, 256), (20, 64), (20, 128), (20, 256)),
    *((30, 128), (50, 64), (50, 4096), (100, 32)),
]
OTHERS = [
    *(
        f"halton -d {d} -n {n} --skip 1"
        for d, n in [(2, 65536), (3, 4096), (4, 1024), (5, 256), (7, 100), (7, 1000)]
    ),
    *("faure -d 8 -n 121 --skip 1", "faure -d 10 -n 50 --skip 1", "faure -d 12 -n 169"),
]


def measure(points):
    qmc(f"generate {points} -o points.npy")
    usage = qmc("discrepancy points.npy -m star --json", keep=True)
    (row,) = json.loads(usage.out)["rows"]
    value = f"{row['value']:.12g}" if row["value"] else f"{row['lower']:.4g} to {row['upper']:.4g}"
    return f"`{points}`", row["kind"], value, f"{usage.seconds:.1f}"


def main():
    sets = [f"sobol -d {dim} -n {n}" for dim, n in sorted(SOBOL)] + OTHERS
    table("Star discrepancy", ("Points", "Kind", "Value", "Seconds"), map(measure, sets))

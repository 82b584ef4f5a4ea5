"""Time and peak memory of each command, at a usual size and at ten times that."""

from harness import qmc, table

# What to run, the points that it reads, and the usual n.
CASES = [
    ("generate sobol -d 32 -n {n} --seed 1", None, 2**18),
    ("generate sobol -d 32 -n {n} --seed 1 -f parquet", None, 2**20),
    ("discrepancy in.csv -m l2-star", "-d 2", 2**17),
    ("discrepancy in.csv -m star", "-d 2", 2**17),
    ("discrepancy in.csv -m centered", "-d 8", 2**13),
    ("discrepancy in.csv -m min-distance", "-d 3", 2**17),
    ("integrate builtin:keister -d 6 -n {n} --seed 1", None, 2**16),
    ("compare builtin:keister -d 6 -n 64,{n} --seed 1", None, 2**16),
    ("sensitivity builtin:ishigami -n {n} --seed 1", None, 2**14),
    ("lattice -d 100 -n {n}", None, 2**17),
    ("thin in.csv -n 256 --seed 1", "-d 2", 10**5),
    ("plot in.csv", "-d 3", 10**5),
]


def measure(line, points, usual):
    cells = []
    for n in (usual, 10 * usual):
        if points:
            qmc(f"generate sobol {points} -n {n} --seed 1 -o in.csv")
        usage = qmc(line.format(n=n))
        cells.append(f"{usage.seconds:.1f} s, {usage.megabytes:.0f} MB")
    return (
        f"`{line.format(n='N').replace(' --seed 1', '')}`" + (f" ({points})" if points else ""),
        usual,
        *cells,
    )


def main():
    table("Scaling", ("Command", "N", "At N", "At 10 N"), (measure(*case) for case in CASES))

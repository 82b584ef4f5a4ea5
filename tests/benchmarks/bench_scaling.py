"""Time and peak memory of each command and its main options, at a usual size and ten times that."""

from pathlib import Path

from harness import qmc, table

MODEL = "import numpy as np\ndef f(x):\n    return np.exp(x.mean(axis=1))\n"
LAWS = "a=gumbel:1,2\nb=normal:3,1,low=0\nc=gamma:2,1\nk=integers:1,9\n"
OWN = "f.py -d 4 -n {n}"

# What to run, the usual n, and the points that it reads.
CASES = [
    ("generate sobol -d 32 -n {n}", 2**18, None),
    ("generate sobol -d 32 -n {n} -f parquet", 2**20, None),
    ("generate halton -d 32 -n {n} -f npy", 2**20, None),
    ("generate sobol -n {n} --vars laws.txt --corr a:b=0.5", 2**18, None),
    ("generate sobol -d 3 -n {n} --where 'x1 < x2'", 2**20, None),
    ("discrepancy in.csv -m l2-star", 2**17, "-d 2"),
    ("discrepancy in.csv -m star", 2**17, "-d 2"),
    ("discrepancy in.csv -m centered", 2**13, "-d 8"),
    ("discrepancy in.csv -m min-distance", 2**17, "-d 3"),
    (f"integrate {OWN}", 2**16, None),
    (f"integrate {OWN} --method adaptive", 2**16, None),
    (f"integrate {OWN} --statistic sd,quantile:0.99,shortfall:0.99", 2**16, None),
    ("integrate 'x*y, x, y' -n {n} --control y2=0.5 --derive r=y1/y3", 2**16, None),
    ("integrate 'x, -9*x*y' -n {n} --log-weight y2", 2**16, None),
    (f"integrate {OWN} --workers 2", 2**16, None),
    (f"integrate {OWN} --journal runs.db --on-failure skip", 2**10, None),
    ("integrate 'exec:echo {{x1}}' -n {n} --workers 2", 64, None),
    ("integrate --values in.csv --columns x1", 2**14, "-d 2 -r 16"),
    ("compare f.py -d 4 -n 64,{n}", 2**16, None),
    (f"sensitivity {OWN}", 2**12, None),
    (f"sensitivity {OWN} --second-order", 2**12, None),
    (f"sensitivity {OWN} --surrogate", 2**12, None),
    ("sensitivity --design -d 4 -n {n}", 2**10, None),
    ("optimize -d 5 -n {n}", 100, None),
    ("optimize -d 3 -n {n} -m star", 50, None),
    ("optimize --extend in.csv -n {n}", 100, "-d 5"),
    ("lattice -d 100 -n {n}", 2**17, None),
    ("thin in.csv -n 256", 10**5, "-d 2"),
    ("thin in.csv -n 256 --weights x3", 10**5, "-d 3"),
    ("plot in.csv", 10**5, "-d 3"),
]
UNSEEDED = ("discrepancy", "lattice", "plot", "integrate --values")


def measure(line, usual, points):
    cells = []
    for n in (usual, 10 * usual):
        Path("runs.db").unlink(missing_ok=True)
        if points:
            qmc(f"generate sobol {points} -n {n} --seed 1 -o in.csv")
        usage = qmc(line.format(n=n) + " --seed 2" * (not line.startswith(UNSEEDED)))
        cells.append(f"{usage.seconds:.1f} s, {usage.megabytes:.0f} MB")
    return f"`{line.format(n='N')}`" + (f" ({points})" if points else ""), usual, *cells


def main():
    Path("f.py").write_text(MODEL)
    Path("laws.txt").write_text(LAWS)
    table("Scaling", ("Command", "N", "At N", "At 10 N"), (measure(*case) for case in CASES))

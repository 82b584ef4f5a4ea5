"""Stands for a program in any language: CSV points in, CSV values out, with `replicate` kept.

It finds the shortest way across a bridge network of five links with random lengths. The mean is
1339/1440.

qmc generate sobol -d 5 -n 1024 -r 16 --seed 1 | python examples/simulator.py |
    qmc integrate --values - --exact 1339/1440
"""

import csv
import sys

LONGEST = (1, 2, 3, 1, 2)

print("replicate,length")
for row in csv.DictReader(sys.stdin):
    a, b, c, d, e = (most * float(row[f"x{j}"]) for j, most in enumerate(LONGEST, 1))
    print(row["replicate"], min(a + d, a + c + e, b + c + d, b + e), sep=",")

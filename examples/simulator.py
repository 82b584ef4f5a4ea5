"""Read points as CSV and write one result for each, as a program in any language could.

The result is the length of the shortest path across a bridge network of five links with random
lengths. Its true mean is 1339/1440. The `replicate` column is copied to the output, because qmc
needs that column to compute the margin of error.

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

"""Print eight independently scrambled sets of SciPy's Sobol' points, as input for --points.

python examples/scipy_points.py | qmc integrate 'exp(a * b)' --points -
"""

from scipy.stats import qmc

print("replicate,a,b")
for replicate in range(8):
    for a, b in qmc.Sobol(2, seed=replicate).random(1024):
        print(replicate, a, b, sep=",")

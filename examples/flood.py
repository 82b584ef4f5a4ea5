"""Compute how high a river rises in a flood, using the Manning-Strickler formula.

qmc integrate examples/flood.py --vars examples/flood.txt --corr flow:friction=-0.4 --seed 1
"""

import numpy as np


def level(flow, friction, downstream, upstream, width=300.0, length=5000.0):
    """Return the water level in metres."""
    slope = (upstream - downstream) / length
    return downstream + (flow / (width * friction * np.sqrt(slope))) ** 0.6

"""How high a river rises, by the Manning-Strickler formula.

qmc integrate examples/flood.py --vars examples/flood.txt --corr flow:friction=-0.4 --seed 1
"""

import numpy as np


def level(flow, friction, downstream, upstream, width=300.0, length=5000.0):
    """Of the water, in metres."""
    slope = (upstream - downstream) / length
    return downstream + (flow / (width * friction * np.sqrt(slope))) ** 0.6

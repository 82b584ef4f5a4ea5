"""Compute how far a ball flies against air drag. The model is plain Python, without NumPy.

qmc sensitivity examples/projectile.py -n 128 --workers 2 \
    --var speed=normal:30,1 --var angle=uniform:30,50 --var drag=loguniform:0.005,0.02
"""

import math

GRAVITY = 9.81


def distance(speed, angle, drag, step=0.05):
    """Return the distance in metres. qmc matches the arguments to the variables by name."""
    x = y = 0.0
    vx, vy = speed * math.cos(math.radians(angle)), speed * math.sin(math.radians(angle))
    while True:
        slowing = drag * math.hypot(vx, vy)
        ax, ay = -slowing * vx, -slowing * vy - GRAVITY
        dx, dy = (vx + ax * step / 2) * step, (vy + ay * step / 2) * step
        if y + dy < 0:
            # Interpolate to the ground. QMC is more accurate if the result has no jumps.
            return x - dx * y / dy
        x, y, vx, vy = x + dx, y + dy, vx + ax * step, vy + ay * step

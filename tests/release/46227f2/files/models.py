"""One function for each way of being called. Arithmetic alone, so that every processor agrees."""

import math

import numpy as np


def branching(x):
    return x[0] * x[1] if x[0] > x[1] else math.sqrt(x[1])


def reducing(x):
    return 1 / (1 + np.sum(x * x))


def indexing(x):
    return x[0] * x[1] + np.sqrt(x[-1])


def down_columns(x):
    return np.sqrt(np.sum(x * x, axis=0))


def along_rows(x):
    return np.sqrt(np.sum(x * x, axis=-1))


def rows_only(x):
    return x[:, 0] / (1 + x[:, 1])


def named(load, width, scale=2.0):
    return {"stress": scale * load / width, "area": width * width}


def counting(k, kind):
    return len(range(k)) * (kind == "a")

"""Compiled log densities of the built-in families.

A marginal is one row of a table: family, location, scale, two shapes p and q, the log of the
normalising constant, and the two ends of the support. With t = (x - location) / scale, the
densities are proportional to

- normal: exp(-t²/2)
- beta: t^(p-1) (1-t)^(q-1)
- power gamma: t^(pq-1) exp(-t^q)
- lognormal: exp(-(log t)²/(2p²)) / t
"""

import math

import numpy as np

from .._jit import kernel
from .._types import Array

NORMAL, BETA, POWER_GAMMA, LOG_NORMAL = range(4)
FAMILY, LOCATION, SCALE, P, Q, CONSTANT, LOWER, UPPER = range(8)


@kernel
def log_density_and_slope(table: Array, row: int, x: float) -> tuple[float, float]:
    """Return the log density of one marginal at `x`, and its derivative."""
    if not table[row, LOWER] <= x <= table[row, UPPER] or math.isinf(x):
        return -math.inf, 0.0
    family, scale, p, q = table[row, FAMILY], table[row, SCALE], table[row, P], table[row, Q]
    t = (x - table[row, LOCATION]) / scale
    value, slope = 0.0, 0.0
    if family == NORMAL:
        value, slope = -0.5 * t * t, -t
    elif family == BETA:
        t = min(t, 1.0)
        if p != 1.0:
            value, slope = (p - 1.0) * math.log(t), (p - 1.0) / t
        if q != 1.0:
            value += (q - 1.0) * math.log1p(-t)
            slope -= (q - 1.0) / (1.0 - t)
    elif t == 0.0 and (family == LOG_NORMAL or q < 0.0):
        return -math.inf, 0.0
    elif family == POWER_GAMMA:
        log_t = math.log(t)
        power = math.exp(q * log_t)
        value = -power if p * q == 1.0 else (p * q - 1.0) * log_t - power
        slope = (p * q - 1.0 - q * power) / t
    else:
        log_t = math.log(t)
        value, slope = -log_t - 0.5 * (log_t / p) ** 2, -(1.0 + log_t / (p * p)) / t
    return value + table[row, CONSTANT], slope / scale


@kernel
def log_density(table: Array, point: Array) -> float:
    """Return the log density of independent marginals at one point."""
    total = 0.0
    for row in range(len(point)):
        value = log_density_and_slope(table, row, point[row])[0]
        if value == -math.inf:
            return value
        total += value
    return total


@kernel
def log_densities(table: Array, points: Array) -> Array:
    """Return the log density at each row of `points`."""
    values = np.empty(len(points))
    for number in range(len(points)):
        values[number] = log_density(table, points[number])
    return values

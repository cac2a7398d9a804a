"""Free coordinates: unbounded, and of unit scale under the priors.

A parameter is x = g(centre + scale * u), where g is the identity, a shifted exponential or a
stretched logistic function, for none, one or two bounds. Searches and samplers move in u.
"""

import math

import numpy as np

from .._jit import kernel
from .._types import Array
from ..priors import Priors

_LOWER, _UPPER, _CENTRE, _SCALE = range(4)
# A bound this many interquartile ranges away would cost digits and is never met.
_REMOTE = 1e4


@kernel
def constrain(table: Array, row: int, u: float) -> tuple[float, float, float]:
    """Return one parameter, its derivative in `u`, and the derivative of the log of that."""
    lower, upper, scale = table[row, _LOWER], table[row, _UPPER], table[row, _SCALE]
    t = table[row, _CENTRE] + scale * u
    if math.isinf(lower) and math.isinf(upper):
        return t, scale, 0.0
    if math.isinf(upper):
        gap = math.exp(t)
        return lower + gap, scale * gap, scale
    if math.isinf(lower):
        gap = math.exp(-t)
        return upper - gap, scale * gap, -scale
    share = 1.0 / (1.0 + math.exp(abs(t)))
    gap = (upper - lower) * share
    slope, bend = scale * gap * (1.0 - share), scale * (1.0 - 2.0 * share)
    return (lower + gap, slope, bend) if t < 0.0 else (upper - gap, slope, -bend)


@kernel
def constrain_point(table: Array, free: Array, point: Array) -> float:
    """Fill `point` with the parameters at `free`, and return the log of the Jacobian."""
    total = 0.0
    for row in range(len(free)):
        point[row], slope, _ = constrain(table, row, free[row])
        total += math.log(slope)
    return total


@kernel
def _constrain_many(table: Array, free: Array) -> tuple[Array, Array]:
    points, slopes = np.empty_like(free), np.empty_like(free)
    for number in range(free.shape[0]):
        for row in range(free.shape[1]):
            points[number, row], slopes[number, row], _ = constrain(table, row, free[number, row])
    return points, slopes


class Coordinates:
    """The map between parameters and free coordinates. Methods take a point or rows of points.

    Parameters
    ----------
    priors : Priors
        They give the centre and the scale.
    bounds : ndarray of shape (k, 2), optional
        Bounds in place of the priors' support.
    """

    def __init__(self, priors: Priors, bounds: Array | None = None) -> None:
        self.bounds = priors.bounds if bounds is None else bounds
        marginals = [
            marginal if tuple(ends) == marginal.support else marginal.truncated(*ends)
            for marginal, ends in zip(priors.values(), self.bounds, strict=True)
        ]
        quartiles = np.array([each.ppf(np.array([0.25, 0.5, 0.75])) for each in marginals]).T
        reach = _REMOTE * (quartiles[2] - quartiles[0])
        remote = np.abs(self.bounds - quartiles[1, :, None]) > reach[:, None]
        ends = np.where(remote, [-math.inf, math.inf], self.bounds)
        self.table = np.column_stack([ends, np.zeros(len(ends)), np.ones(len(ends))])
        low, middle, high = self.to_free(quartiles)
        # 1.349 is the interquartile range of a standard normal. Very vague priors are capped,
        # since one unit of u would otherwise leave the range of floats.
        cap = np.where(np.isfinite(ends).any(axis=1), 3.0, math.inf)
        self.table[:, _CENTRE] = middle
        self.table[:, _SCALE] = np.where(high > low, np.minimum((high - low) / 1.349, cap), 1.0)

    def to_free(self, points: Array) -> Array:
        """Map parameters to free coordinates. A point on a bound moves just inside it."""
        lower, upper, centre, scale = self.table.T
        with np.errstate(invalid="ignore"):
            least = np.where(np.isfinite(upper - lower), 1e-12 * (upper - lower), 1e-12)
            left = np.where(np.isfinite(lower), np.log(np.maximum(points - lower, least)), 0.0)
            right = np.where(np.isfinite(upper), np.log(np.maximum(upper - points, least)), 0.0)
        unbounded = np.isinf(lower) & np.isinf(upper)
        return (np.where(unbounded, points, left - right) - centre) / scale

    def from_free(self, free: Array) -> Array:
        """Map free coordinates to parameters."""
        return self._constrain(free)[0]

    def slopes(self, free: Array) -> Array:
        """Return each parameter's derivative in its own free coordinate."""
        return self._constrain(free)[1]

    def _constrain(self, free: Array) -> tuple[Array, Array]:
        rows = np.array(free, dtype=float, order="C").reshape(-1, len(self.table))
        points, slopes = _constrain_many(self.table, rows)
        return points.reshape(np.shape(free)), slopes.reshape(np.shape(free))

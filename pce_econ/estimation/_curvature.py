"""The covariance that the curvature of a log density implies, and where it implies none."""

import math
from dataclasses import dataclass

import numpy as np

from .._types import Array
from ._search import Objective, hessian
from ._setting import AT_BOUND, AT_FAILURE, FLAT

# Eigenvalues of the Hessian scaled to a unit diagonal: below the first they are noise, and below
# the second they may be an effect of stopping just short of a ridge.
_NOISE, _WEAK = 1e-7, 1e-3
_INVOLVED = 0.01


@dataclass(frozen=True)
class Curvature:
    """Minus the inverse Hessian, with NaN for the axes in `withheld`, which gives the reasons."""

    covariance: Array
    withheld: dict[int, str]

    @classmethod
    def masked(cls, covariance: Array, withheld: dict[int, str]) -> "Curvature":
        """Blank the rows and columns of the withheld axes."""
        axes = list(withheld)
        covariance[axes] = covariance[:, axes] = math.nan
        return cls(covariance, dict(sorted(withheld.items())))


def curvature(function: Objective, point: Array, bounds: Array, scale: Array) -> Curvature:
    """Measure a peak in the parameters themselves.

    Parameters at a bound are held there. Flat directions are left out of the inverse, which is
    right for every parameter that has no part in them.
    """
    peak, size = function(point), len(point)
    gaps = bounds - point[:, None]
    nearest = gaps[np.arange(size), np.abs(gaps).argmin(axis=1)]
    withheld = {
        axis: AT_BOUND
        for axis, move in enumerate(np.diag(nearest / 2))
        if abs(nearest[axis]) < 0.01 * scale[axis] and function(point + move) > peak - 1e-5
    }
    free = np.array([axis for axis in range(size) if axis not in withheld], dtype=int)
    units = np.diag(np.minimum(scale, 10 * np.abs(nearest)))[:, free]
    matrix = -hessian(lambda move: function(point + units @ move), np.zeros(len(free)))

    kept = np.ones(len(free), dtype=bool)
    for row in np.flatnonzero(np.abs(matrix.diagonal()) <= 1e-11 * (1 + abs(peak))):
        kept[row], withheld[free[row]] = False, FLAT
    while (failures := (np.isnan(matrix) & kept).sum(axis=1) * kept).any():
        row = failures.argmax()
        kept[row], withheld[free[row]] = False, AT_FAILURE
    widths = np.abs(matrix.diagonal()[kept]) ** -0.5
    values, vectors = np.linalg.eigh(matrix[np.ix_(kept, kept)] * np.outer(widths, widths))
    directions = units[:, kept] @ (widths[:, None] * vectors)

    sound = np.zeros(len(values), dtype=bool)
    for number in np.flatnonzero(values > _NOISE):
        # A curvature that is real comes out the same from a shorter step along its own direction.
        step = 0.01 / max(1.0, np.abs(widths * vectors[:, number]).max())
        above, below = (function(point + s * directions[:, number]) for s in (step, -step))
        sound[number] = abs((2 * peak - above - below) / step**2 / values[number] - 1) < 0.25
    if (values[sound] < _WEAK).any():
        moves = 1e-3 * (units[:, kept] * np.minimum(widths, 1)).T
        rises = np.array([function(point + move) - function(point - move) for move in moves])
        sound &= values > min(_WEAK, 10 * np.abs(rises).max() / 2e-3)

    involved = np.linalg.norm(vectors[:, ~sound], axis=1) > _INVOLVED
    withheld.update(dict.fromkeys(free[kept][involved].tolist(), FLAT))
    root = directions[:, sound] / np.sqrt(values[sound])
    return Curvature.masked(root @ root.T, withheld)

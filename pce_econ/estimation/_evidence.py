"""The marginal likelihood from draws, by the modified harmonic mean (Geweke 1999)."""

import math

import numpy as np
from scipy.special import chdtri, logsumexp

from .._types import Array
from ..errors import InputError

_MASS = 0.9


def harmonic_mean(free: Array, log_density: Array) -> float:
    """Return the log integral of a density, from draws of it and its log at each.

    `free` is (chain, draw, parameter), in unbounded coordinates. The weight is a Gaussian cut to
    nine tenths of its mass. Each half of the draws gets the Gaussian of the other half, since one
    fitted to the same draws biases the result by about k² / (2 ESS).
    """
    size = free.shape[2]
    points = [half.reshape(-1, size) for half in np.array_split(free, 2, axis=1)]
    values = [half.ravel() for half in np.array_split(log_density, 2, axis=1)]
    ratios = []
    for own, value, other in zip(points, values, points[::-1], strict=True):
        if len(np.unique(other, axis=0)) < 5 * size + 5:
            raise InputError("There are too few distinct draws for the harmonic mean. Draw more.")
        factor = np.linalg.cholesky(np.atleast_2d(np.cov(other.T)))
        distance = (np.linalg.solve(factor, (own - other.mean(axis=0)).T) ** 2).sum(axis=0)
        volume = math.log(_MASS) + np.log(math.sqrt(2 * math.pi) * np.diag(factor)).sum()
        ratios.append((-0.5 * distance - volume - value)[distance < chdtri(size, 1 - _MASS)])
    return float(math.log(log_density.size) - logsumexp(np.concatenate(ratios)))

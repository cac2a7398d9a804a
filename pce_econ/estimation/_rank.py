"""Derivatives with an error estimate, and the columns of a Jacobian that depend on each other."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array

_STEP, _RATIO, _LEVELS, _ORDERS = 0.01, 3.0, 10, 3


class Dependence(NamedTuple):
    """What a Jacobian says of its columns.

    `independence` is the share of each column's length that the others cannot reproduce.
    """

    groups: list[tuple[int, ...]]
    independence: Array
    singular_values: Array
    tolerance: float


def derivative(
    function: Callable[[float], Array | None], value: Array
) -> tuple[Array, Array] | None:
    """Return the derivative at 0 and its error, by Ridders' (1982) extrapolation.

    `function` is None where it fails. If it does so on one side, the other side alone is used.
    """
    size = np.abs(value) + 1e-6 * np.abs(value).max() + 1e-300
    for sides, power in ((1, -1), 2), ((1, 0), 1), ((0, -1), 1):
        best, least = None, math.inf
        above: list[Array] = []
        for width in _STEP / _RATIO ** np.arange(_LEVELS):
            high, low = (function(side * width) if side else value for side in sides)
            if high is None or low is None:
                above = []
                continue
            row = [(high - low) / (width * (sides[0] - sides[1]))]
            for order, coarse in enumerate(above[:_ORDERS], 1):
                row.append(row[-1] + (row[-1] - coarse) / (_RATIO ** (power * order) - 1))
            if len(above) >= _ORDERS - 1:
                error = np.abs(row[-1] - above[-1]) + 1e-16 * np.abs(value) / width
                if (worst := float((error / size).max())) < least:
                    best, least = (row[-1], error), worst
                elif least < 1e-7:  # rounding has taken over
                    break
            above = row
        if best is not None:
            return best
    return None


def dependence(jacobian: Array, error: Array, tol: float | None = None) -> Dependence:
    """Find the groups of columns that are linearly dependent, up to the `error` of each entry.

    Rows and columns are first scaled to the same length, so that units do not matter. Those
    that are mostly error are scaled less, so that noise is never taken for information.
    """
    lengths, noise = np.linalg.norm([jacobian, error], axis=2)
    clear = lengths > 3 * noise
    level = np.median(noise[clear] / lengths[clear]) if clear.any() else lengths.any()
    level = min(max(3 * float(level), 1e-9), 0.01)
    for axis in 1, 0:
        lengths, noise = np.linalg.norm([jacobian, error], axis=axis + 1, keepdims=True)
        divisor = np.maximum(np.maximum(lengths, noise / level), 1e-300)
        jacobian, error = jacobian / divisor, error / divisor
    size, tolerance = jacobian.shape[1], 10 * level if tol is None else tol
    padded = np.vstack([jacobian, np.zeros((max(size - len(jacobian), 0), size))])
    _, values, right = np.linalg.svd(padded, full_matrices=False)
    null = values <= tolerance

    # Error mixes a little of every parameter into the null space: about noise / gap. The cut lies
    # midway, in logs, between that and 1.
    gap = values[~null].min(initial=1.0)
    cut = min(math.sqrt(values[null].max(initial=1e-3 * level) / gap), 0.5 / math.sqrt(size))
    projector = right[null].T @ right[null]
    loadings = np.sqrt(projector.diagonal())
    involved = loadings > cut
    linked = np.abs(projector) > cut * np.maximum.outer(loadings, loadings)
    linked &= np.outer(involved, involved)
    for _ in range(size.bit_length()):
        linked = linked @ linked
    groups = sorted({tuple(np.flatnonzero(row).tolist()) for row in linked[involved]})

    inflation = ((right[~null] / values[~null, None]) ** 2).sum(axis=0) * (jacobian**2).sum(axis=0)
    independence = np.where(involved, 0.0, np.maximum(inflation, 1.0) ** -0.5)
    return Dependence(groups, independence, values, tolerance)

"""Least squares within bounds, by the method of Levenberg and Marquardt.

On a surrogate a whole estimation takes a few evaluations of microseconds each. SciPy's bounded
solver takes longer than all the rest of it; `benchmarks/estimators.py` measures both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array

# A step goes at most this share of the way to a bound, where models often fail or are flat.
_REACH = 0.97


class Fit(NamedTuple):
    """Where a search ended, and the sum of squares there."""

    point: Array
    cost: float
    converged: bool


def least_squares(
    residuals: Callable[[Array], Array | None],
    jacobian: Callable[[Array], Array],
    start: Array,
    bounds: Array,
    scale: Array,
    *,
    tol: float = 1e-10,
    iterations: int = 1000,
) -> Fit:
    """Minimise the sum of squared `residuals`, which are None where the model fails.

    The search ends when a step would move no parameter by `tol` times its `scale`, or would gain
    next to nothing. `jacobian` is only asked at the last point whose residuals were taken.
    """
    point, errors = start, residuals(start)
    assert errors is not None
    cost, damping, weights = float(errors @ errors), 1e-3, np.full(len(start), 1e-300)
    lower, upper = bounds.T
    for _ in range(iterations):
        slopes = jacobian(point)
        normal, pull = slopes.T @ slopes, -(errors @ slopes)
        weights = np.maximum(0.5 * weights, normal.diagonal())
        least, most, growth = _REACH * (lower - point), _REACH * (upper - point), 4.0
        while True:
            step = _step(normal + np.diag(damping * weights + 1e-300), pull, least, most)
            expected = float(step @ (2 * pull - normal @ step))
            if abs(expected) <= 0.01 * tol * cost or (np.abs(step) <= tol * scale).all():
                return Fit(point, cost, True)
            trial = residuals(point + step)
            if trial is not None and (reached := float(trial @ trial)) < cost:
                break
            damping, growth = damping * growth, growth * 2
        ratio = (cost - reached) / expected
        damping = max(damping * (0.05 if ratio > 0.75 else 0.5 if ratio > 0.25 else 2), 1e-14)
        point, errors, cost = point + step, trial, reached
    return Fit(point, cost, False)


def _step(matrix: Array, pull: Array, least: Array, most: Array) -> Array:
    """Minimise a quadratic in a box, by holding and releasing one parameter at a time."""
    target = np.linalg.solve(matrix, pull)
    if ((least <= target) & (target <= most)).all():
        return target
    step, held = np.zeros(len(pull)), np.zeros(len(pull), dtype=bool)
    for _ in range(4 * len(pull)):
        if (beyond := (target < least) | (target > most)).any():
            limits = np.clip(target, least, most)
            shares = (limits - step)[beyond] / (target - step)[beyond]
            axis = np.flatnonzero(beyond)[shares.argmin()]
            step = step + shares.min() * (target - step)
            step[axis], held[axis] = limits[axis], True
        else:
            step = target
            inward = held & ((pull - matrix @ step) * np.where(step >= most, -1, 1) > 0)
            if not inward.any():
                break
            held[inward.argmax()] = False
        target = step.copy()
        remaining = (pull - matrix[:, held] @ step[held])[~held]
        target[~held] = np.linalg.solve(matrix[np.ix_(~held, ~held)], remaining)
    return np.clip(step, least, most)

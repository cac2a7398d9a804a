"""A quasi-Newton search for a maximum, on a function that is ``-inf`` wherever the model fails.

Library BFGS stops when its first step meets ``-inf``. This one scales each coordinate by its
curvature, limits its steps, backs away from failures and differences on the side that works.
It expects log densities in free coordinates: unbounded, and roughly of unit scale.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._types import Array

Objective = Callable[[Array], float]


@dataclass(frozen=True)
class Optimum:
    """Where a search ended. `covariance` is its rough estimate of minus the inverse Hessian."""

    point: Array
    value: float
    converged: bool
    covariance: Array


def maximize(
    function: Objective,
    start: Array,
    *,
    gradient: Callable[[Array], Array] | None = None,
    tol: float = 1e-9,
    iterations: int = 1000,
) -> Optimum:
    """Climb from `start`, where the function must be finite, until a step gains under `tol`."""
    point, value = np.array(start, dtype=float), function(start)
    widths, central = np.ones(len(point)), gradient is not None

    def slope_here() -> Array:
        if gradient is None:
            return _differences(function, point, value, widths, central)
        return np.nan_to_num(gradient(point), posinf=0.0, neginf=0.0)

    # A pass that stalls or runs long is followed by one from fresh curvatures.
    while True:
        widths, slope = _probe(function, point, value, widths)
        covariance, radius, before = np.diag(widths**2), 1.0, value
        for _ in range(min(iterations, 100 + 5 * len(point))):
            iterations -= 1
            direction = covariance @ slope
            flat = not slope @ direction > 2 * tol
            if flat and tol > 1e-6:  # stale curvatures can make a slope look flat
                if value - before < 10 * tol:
                    return Optimum(point, value, True, covariance)
                break
            if flat and central:
                return Optimum(point, value, True, covariance)
            if not flat:
                step, reached, radius = _line_search(
                    function, point, value, slope, direction, radius
                )
            if flat or reached <= value:
                if central:
                    break
                central = True  # one-sided differences have gone as far as they can
                slope = slope_here()
                continue
            point, value, previous = point + step, reached, slope
            slope = slope_here()
            covariance = _bfgs(covariance, step, previous - slope)
        stalled = value - before <= tol + 1e-14 * abs(value)
        if stalled or iterations <= 0:
            return Optimum(point, value, stalled, covariance)


def _line_search(
    function: Objective, point: Array, value: float, slope: Array, direction: Array, radius: float
) -> tuple[Array, float, float]:
    """Return a step that gains enough, its value, and the next limit on a step's length."""
    length = float(np.abs(direction).max())
    step = direction * min(1.0, radius / length)
    for attempt in range(25):
        expected = float(slope @ step)
        reached = function(point + step)
        if reached >= value + 1e-4 * expected:
            return step, reached, 2 * radius if attempt == 0 and length > radius else radius
        parabola = 0.5 * expected / (value + expected - reached) if math.isfinite(reached) else 0.3
        step = step * min(max(parabola, 0.1), 0.5)
    return step, value, radius


def _bfgs(covariance: Array, step: Array, change: Array) -> Array:
    bend = float(step @ change)
    if not bend > 1e-10 * np.linalg.norm(step) * np.linalg.norm(change):
        return 2 * covariance  # not concave along this step, so try longer ones
    pulled = covariance @ change
    cross = np.outer(step, pulled) / bend
    return covariance - cross - cross.T + (1 + change @ pulled / bend) / bend * np.outer(step, step)


def _slope(below: float, value: float, above: float, step: float) -> float:
    if math.isfinite(above) and math.isfinite(below):
        return (above - below) / (2 * step)
    # At the edge of a failing region, only a slope that leads away from it is of use.
    if math.isfinite(above):
        return max(above - value, 0.0) / step
    return min(value - below, 0.0) / step if math.isfinite(below) else 0.0


def _differences(
    function: Objective, point: Array, value: float, widths: Array, central: bool
) -> Array:
    slope = np.empty(len(point))
    for axis, step in enumerate(np.diag(widths * (1e-3 if central else 1e-5))):
        above = function(point + step)
        if central or not math.isfinite(above):
            slope[axis] = _slope(function(point - step), value, above, step[axis])
        else:
            slope[axis] = (above - value) / step[axis]
    return slope


def _probe(function: Objective, point: Array, value: float, widths: Array) -> tuple[Array, Array]:
    """Return the distance along each axis over which the curvature costs 1/2, and the slope."""
    widths, slope = widths.copy(), np.empty(len(point))
    for axis, unit in enumerate(np.eye(len(point))):
        for _ in range(4):
            step = 1e-3 * widths[axis]
            below, above = function(point - step * unit), function(point + step * unit)
            slope[axis] = _slope(below, value, above, step)
            drop = abs(2 * value - below - above)
            if math.isfinite(drop):
                widths[axis] = step / max(math.sqrt(drop), step)
            if step < 0.05 * widths[axis]:
                break
    return widths, slope


def hessian(function: Objective, point: Array, steps: Array | None = None) -> Array:
    """Return second derivatives by central differences, with NaN where an evaluation failed.

    By default each step is a fiftieth of the width of the peak along its axis.
    """
    if steps is None:
        steps = 0.02 * _probe(function, point, function(point), np.ones(len(point)))[0]
    return derivatives(function, point, steps)[2]


def derivatives(function: Objective, point: Array, steps: Array) -> tuple[float, Array, Array]:
    """Return the value, the gradient and the Hessian, by central differences over `steps`."""

    def at(move: Array | float) -> float:
        value = function(point + move)
        return value if math.isfinite(value) else math.nan

    value, moves = at(0.0), np.diag(steps)
    above, below = np.array([(at(move), at(-move)) for move in moves]).T
    matrix = np.diag(above + below - 2 * value)
    for row in range(len(point)):
        for column in range(row):
            move = moves[row] + moves[column]
            mixed = at(move) + at(-move) - 2 * value - matrix[row, row] - matrix[column, column]
            matrix[row, column] = matrix[column, row] = mixed / 2
    return value, (above - below) / (2 * steps), matrix / np.outer(steps, steps)

"""Hamiltonian moves on the guide: the cheap stand-in for the log posterior.

The guide is the exact log prior of the free coordinates, plus an expansion of the log-likelihood,
less a penalty. A parameter x becomes an input of the expansion in three steps:

1. t is the standardised logit of x between two poles just outside its bounds. That stretches the
   range near a bound, yet keeps the likelihood smooth on the bound itself.
2. Outside the box that the training points covered, t levels off smoothly, so the polynomial's
   tails cannot run away. The penalty starts there and grows linearly, so the guide is proper.
3. The input is (exp(w t) - 1) / w, with the warp w fitted to straighten the posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import FAST, kernel
from ..._types import Array
from ...chaos import Plan, value_and_gradient
from ...priors._density import log_density_and_slope
from .._coordinates import constrain

LEFT, RIGHT, MEAN, SPREAD, LOW, HIGH, WARP = range(7)
_PENALTY = 2.0


class Guide(NamedTuple):
    """The guide as arrays, for kernels.

    Attributes
    ----------
    coordinates, prior : ndarray
        The tables of the free coordinates and of the priors. `prior` has no rows if the priors
        have no compiled form, and the expansion then stands for them too.
    box : (k, 7) float64
        For each parameter: the poles, the logit's mean and spread, the limits of t, and the warp.
    plan : Plan
    factor : (k, k) float64
        The Cholesky factor of the posterior's covariance, which scales the moves.
    """

    coordinates: Array
    prior: Array
    box: Array
    plan: Plan
    factor: Array


@kernel
def _soften(box: Array, axis: int, x: float) -> tuple[float, float]:
    """Return the logit of `x` between its two poles, and the derivative."""
    left, right = x - box[axis, LEFT], box[axis, RIGHT] - x
    if left < math.inf and right < math.inf:
        return math.log(left / right), 1.0 / left + 1.0 / right
    if left < math.inf:
        return math.log(left), 1.0 / left
    return (-math.log(right), 1.0 / right) if right < math.inf else (x, 1.0)


@kernel
def _input(box: Array, axis: int, x: float) -> tuple[float, float, float, float]:
    """Return one input of the expansion and its derivative in `x`, then the same of the penalty."""
    v, slope = _soften(box, axis, x)
    t, slope = (v - box[axis, MEAN]) / box[axis, SPREAD], slope / box[axis, SPREAD]
    inside = min(max(t, box[axis, LOW]), box[axis, HIGH])
    root = math.sqrt(1.0 + (t - inside) ** 2)
    excess, warp = (t - inside) / root, box[axis, WARP]
    growth = math.expm1(warp * (inside + excess))
    z = growth / warp if warp else inside + excess
    return z, (1.0 + growth) * slope / root**3, _PENALTY * (root - 1.0), _PENALTY * excess * slope


@kernel
def inputs_and_penalties(box: Array, points: Array) -> tuple[Array, Array]:
    """Return the expansion's inputs at each row of parameters, and the penalty there."""
    inputs, penalties = np.empty_like(points), np.zeros(len(points))
    for row in range(len(points)):
        for axis in range(len(box)):
            inputs[row, axis], _, penalty, _ = _input(box, axis, points[row, axis])
            penalties[row] += penalty
    return inputs, penalties


@kernel(fastmath=FAST)
def _height(guide: Guide, free: Array, force: Array, scratch: Array, work: Array) -> float:
    """Return the guide at `free`, and fill `force` with its gradient in whitened coordinates."""
    inputs, slopes, stretches, pulls = scratch[0], scratch[1], scratch[2], scratch[3]
    size, total = len(free), 0.0
    for axis in range(size):
        x, jacobian, bend = constrain(guide.coordinates, axis, free[axis])
        inputs[axis], stretch, penalty, push = _input(guide.box, axis, x)
        density, rise = 0.0, 0.0
        if len(guide.prior):
            density, rise = log_density_and_slope(guide.prior, axis, x)
        total += density + math.log(jacobian) - penalty
        stretches[axis], pulls[axis] = stretch * jacobian, (rise - push) * jacobian + bend
        force[axis] = 0.0
    total += value_and_gradient(guide.plan, 0, inputs, work, slopes)
    for axis in range(size):
        slope = slopes[axis] * stretches[axis] + pulls[axis]
        for column in range(axis + 1):
            force[column] += guide.factor[axis, column] * slope
    return total


@kernel(fastmath=FAST)
def travel(
    guide: Guide,
    position: Array,
    momenta: Array,
    allowances: Array,
    step: float,
    leaps: int,
    work: Array,
) -> tuple[float, int]:
    """Move `position` by one Hamiltonian transition for each row of `momenta`.

    A transition of `leaps` leapfrog steps is accepted if it loses less energy than its allowance,
    a standard exponential draw. Each is reversible for the guide, and so is their sequence.
    Return the guide's gain, and the number of transitions that were accepted.
    """
    size = len(position)
    scratch, free = np.empty((4, size)), np.empty(size)
    force, standing = np.empty(size), np.empty(size)
    start = height = _height(guide, position, standing, scratch, work)
    accepted = 0
    for leg in range(len(momenta)):
        momentum, energy, reached = momenta[leg], 0.0, height
        for axis in range(size):
            energy += 0.5 * momentum[axis] ** 2
            free[axis], force[axis] = position[axis], standing[axis]
        for _ in range(leaps):
            for axis in range(size):
                momentum[axis] += 0.5 * step * force[axis]
                drift = 0.0
                for column in range(axis + 1):
                    drift += guide.factor[axis, column] * momentum[column]
                free[axis] += step * drift
            reached = _height(guide, free, force, scratch, work)
            if not abs(reached) < math.inf:
                break
            for axis in range(size):
                momentum[axis] += 0.5 * step * force[axis]
        for axis in range(size):
            energy -= 0.5 * momentum[axis] ** 2
        if -allowances[leg] < reached - height + energy < math.inf:
            height, accepted = reached, accepted + 1
            for axis in range(size):
                position[axis], standing[axis] = free[axis], force[axis]
    return height - start, accepted

"""Fit the guide's expansion to the evaluations made so far.

A guide that is too high somewhere only wastes the proposals that land there. One that is too low
traps the chain. So the fit leans upward, most where the training points say least.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...chaos import Basis, Surrogate, least_squares, neighbours, screen, total_degree
from ...chaos._indices import locate
from ...chaos._regression import Regression
from ...priors import Normal, Priors
from ._hamilton import HIGH, LOW, MEAN, SPREAD, WARP, Guide, inputs_and_penalties
from ._target import Target

_MOST_DEGREE = 10
_MOST_NEW_TERMS = 700
_POOL = 14_000
_POINTS_A_TERM = 3
_WARP_POINTS = 6000
# How many standard errors of its prediction the guide is raised by.
_OPTIMISM = 4.0


class Fit(NamedTuple):
    """An expansion in the inputs that `box` defines.

    `surprise` is how far each training point lay above the fit made without it, or 0.
    """

    box: Array
    indices: Array
    coefficients: Array
    surprise: Array


def _germs(size: int) -> Priors:
    return Priors({str(axis): Normal() for axis in range(size)})


def make_guide(target: Target, fit: Fit, factor: Array) -> Guide:
    """Put a fitted expansion in the form that the kernels take."""
    plan = Surrogate(_germs(target.size), fit.indices, fit.coefficients)._compiled
    assert plan is not None
    prior = np.empty((0, 8)) if target.priors._table is None else target.priors._table
    return Guide(target.coordinates.table, prior, fit.box, plan, factor)


def fit_guide(target: Target, training: Array, last: Fit | None) -> Fit:
    """Fit rows of (free coordinates, log prior, log-likelihood), going on from the `last` fit."""
    points, values = target.coordinates.from_free(training[:, :-2]), training[:, -1]
    size, height = target.size, training[:, -2:].sum(axis=1)
    if target.priors._table is None:
        values = values + target.priors._logpdf_many(points)
    # Points far below the typical set need only come out low, so they count for less.
    typical = np.quantile(height, 0.75) - 5 - math.sqrt(size)
    weights = 1 / (1 + (np.clip(typical - height, 0, 1e6) / 3) ** 2) ** 2
    values = np.maximum(values - np.median(values), -1e4)
    box = _frame(target.coordinates.table[:, :2], points[weights > 0.05])
    values += inputs_and_penalties(box, points)[1]
    if last is not None:
        box[:, WARP] = last.box[:, WARP]
        recent = slice(-_WARP_POINTS, None)
        box[:, WARP] = _warps(box, points[recent], values[recent], weights[recent])

    problem = _Problem(_germs(size), inputs_and_penalties(box, points)[0], values, weights)
    indices = total_degree(size, 2) if last is None else last.indices
    fit = problem.solve(indices, leave_out=True)
    left_out = np.nan_to_num(fit.left_out)
    error = math.sqrt(np.average(left_out**2, weights=weights))
    leverage = 1 - np.divide(fit.residuals, left_out, out=np.ones(len(points)), where=left_out != 0)
    problem = problem._replace(
        values=values + _OPTIMISM * min(error, 1) * np.sqrt(np.clip(leverage / weights, 0, 2)),
        weights=weights * np.exp(0.3 * np.clip(left_out / max(error, 1), -4, 3)),
    )
    for _ in range(2 if len(points) > 2 * _POINTS_A_TERM * len(indices) else 1):
        indices, fit = problem.revised(indices, fit)
    surprise = weights * np.clip(left_out, 0, 4)
    return Fit(box, indices, problem.solve(indices).coefficients, surprise)


def _frame(bounds: Array, points: Array) -> Array:
    """Return the box around `points`, with no warp."""
    low, high = np.quantile(points, [0.25, 0.75], axis=0)
    poles = bounds + 2 * np.outer(high - low, [-1, 1])
    box = np.hstack([poles, np.tile([0, 1, -np.inf, np.inf, 0], (len(poles), 1))])
    logits = np.sort(inputs_and_penalties(box, points)[0], axis=0)
    box[:, MEAN], box[:, SPREAD] = logits.mean(axis=0), logits.std(axis=0)
    box[:, [LOW, HIGH]] = ((logits[[1, -2]] - box[:, MEAN]) / box[:, SPREAD]).T
    return box


def _warps(box: Array, points: Array, values: Array, weights: Array) -> Array:
    """Take a Gauss-Newton step toward the warps under which a quadratic fits best."""
    size, inputs = len(box), inputs_and_penalties(box, points)[0]
    germs = _germs(size)
    terms = np.vstack([total_degree(size, 2), 3 * np.eye(size, dtype=int)])
    matrix = Basis(germs, terms).matrix(inputs)
    quadratic = least_squares(matrix, values, weights, 0.1, leave_out=False).coefficients[:-size]
    slope = Surrogate(germs, terms[:-size], quadratic)._bind_gradient(germs.names)
    # The gradient of a quadratic is affine, so k + 1 points give it everywhere.
    slopes = np.array([slope(point)[1] for point in np.eye(size + 1, size)])
    change = (slopes[-1] + inputs @ (slopes[:-1] - slopes[-1])) * (inputs**2 - 1) / 2
    ridge = np.concatenate([np.full(len(terms), 0.1), np.full(size, 0.05 * weights.sum())])
    joint = least_squares(np.hstack([matrix, change]), values, weights, ridge, leave_out=False)
    limit = 2 / np.maximum(np.abs(box[:, [LOW, HIGH]]).max(axis=1), 3)
    return np.clip(box[:, WARP] + np.clip(joint.coefficients[-size:], -0.2, 0.2), -limit, limit)


class _Problem(NamedTuple):
    """A weighted regression on Hermite polynomials of `inputs`."""

    germs: Priors
    inputs: Array
    values: Array
    weights: Array

    def solve(self, indices: Array, leave_out: bool = False) -> Regression:
        """Fit these terms, with a slight ridge on those above degree 2."""
        ridge = np.where(indices.sum(axis=1) > 2, min(1e-3 * len(self.values), 3.0), 1e-3)
        matrix = Basis(self.germs, indices).matrix(self.inputs)
        return least_squares(matrix, self.values, self.weights, ridge, leave_out=leave_out)

    def revised(self, indices: Array, fit: Regression) -> tuple[Array, Regression]:
        """Try the most promising neighbours of the terms, and keep what proves significant.

        The fit that is returned is the one before pruning, less the entries of dropped terms.
        """
        total = self.weights.sum()
        room = min(int(total / _POINTS_A_TERM) - len(indices), _MOST_NEW_TERMS)
        strongest = np.argsort(-(fit.coefficients**2) / fit.variances)[: _POOL // len(self.germs)]
        pool = neighbours(indices[strongest])
        pool = pool[(locate(pool, indices) < 0) & (pool.sum(axis=1) <= _MOST_DEGREE)]
        if len(pool):
            gains = screen(Basis(self.germs, pool), self.inputs, fit.residuals, self.weights)
            indices = np.vstack([indices, pool[np.argsort(-gains)[: max(room, len(indices) // 8)]]])
            fit = self.solve(indices)
        noise = self.weights @ fit.residuals**2 / max(total - len(indices), 0.1 * total)
        # The floor keeps an exact fit from gathering terms made of rounding.
        keep = fit.coefficients**2 / fit.variances > 2.5 * max(noise, 1e-4)
        keep |= indices.sum(axis=1) <= 2
        return indices[keep], fit._replace(
            coefficients=fit.coefficients[keep], variances=fit.variances[keep]
        )

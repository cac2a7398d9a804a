"""Fit the guide's expansion to the evaluations made so far."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ...chaos import Basis, Surrogate, least_squares, neighbours, screen, total_degree
from ...chaos._indices import locate
from ...chaos._regression import Regression
from ...priors import Normal, Priors
from ._hamilton import HIGH, LOW, WARP, Guide, inputs_and_penalties
from ._target import Target
import os
E=lambda n,d: float(os.environ.get(n,d))

_MOST_DEGREE = 10
_MOST_NEW_TERMS = int(E("NEW",900))
_POINTS_A_TERM = 3
_WARP_POINTS = 6000


class Fit(NamedTuple):
    """An expansion in the inputs that `box` defines, and the sd of its left-out residuals."""

    box: Array
    indices: Array
    coefficients: Array
    residual: float


def _germs(size: int) -> Priors:
    return Priors({str(axis): Normal() for axis in range(size)})


def make_guide(
    target: Target, box: Array, indices: Array, coefficients: Array, factor: Array
) -> Guide:
    """Put a fitted expansion in the form that the kernels take."""
    plan = Surrogate(_germs(target.size), indices, coefficients)._compiled
    assert plan is not None
    prior = np.empty((0, 8)) if target.priors._table is None else target.priors._table
    return Guide(target.coordinates.table, prior, box, plan, factor)


def fit_guide(target: Target, training: Array, last: Fit | None) -> Fit:
    """Fit rows of (free coordinates, log prior, log-likelihood), going on from the `last` fit."""
    free, (log_prior, loglik) = np.ascontiguousarray(training[:, :-2]), training[:, -2:].T
    size, height = target.size, log_prior + loglik
    # Points far below the typical set need only come out low, so they count for less.
    typical = np.quantile(height, 0.75) - E("T0",5) - E("T1",1.5) * math.sqrt(size / 2)
    weights = 1 / (1 + (np.maximum(typical - height, 0) / 3) ** 2) ** 2
    box = _frame(free, weights)
    values = height if target.priors._table is None else loglik
    values = values - np.average(values, weights=weights) + inputs_and_penalties(box, free)[1]
    if last is not None:
        box[:, WARP] = last.box[:, WARP]
        recent = slice(-_WARP_POINTS, None)
        for _ in range(2):
            box[:, WARP] = _warps(box, free[recent], values[recent], weights[recent])
    problem = _Problem(_germs(size), inputs_and_penalties(box, free)[0], values, weights)
    indices = total_degree(size, 2) if last is None else last.indices
    fit = problem.solve(indices)
    # Small problems are cheap, and need several passes to reach high degrees.
    for _ in range(1 if size > 12 else 3):
        # A chain sticks where the guide is too low, so those points count for more.
        scale = max(problem.error(fit), 1.0)
        lean = np.exp(E("LEAN",.3) * np.clip(np.nan_to_num(fit.left_out) / scale, -4, 3))
        problem = problem._replace(weights=weights * lean)
        indices, fit = problem.revise(indices, fit)
    return Fit(box, indices, fit.coefficients, problem.error(fit))


def _frame(free: Array, weights: Array) -> Array:
    """Return the box of the points that count, with no warp."""
    mean = np.average(free, axis=0, weights=weights)
    spread = np.sqrt(np.average((free - mean) ** 2, axis=0, weights=weights))
    standard = np.sort((free[weights > 0.05] - mean) / spread, axis=0)
    return np.column_stack([mean, spread, standard[2], standard[-3], np.zeros(len(mean))])


def _warps(box: Array, free: Array, values: Array, weights: Array) -> Array:
    """Take a Gauss-Newton step toward the warps under which a quadratic fits best."""
    size, inputs = len(box), inputs_and_penalties(box, free)[0]
    germs = _germs(size)
    terms = np.vstack([total_degree(size, 2), 3 * np.eye(size, dtype=int)])
    matrix = Basis(germs, terms).matrix(inputs)
    quadratic = least_squares(matrix, values, weights, 0.1).coefficients[:-size]
    slope = Surrogate(germs, terms[:-size], quadratic)._bind_gradient(germs.names)
    # The gradient of a quadratic is affine, so k + 1 points give it everywhere.
    slopes = np.array([slope(point)[1] for point in np.eye(size + 1, size)])
    change = (slopes[-1] + inputs @ (slopes[:-1] - slopes[-1])) * (inputs**2 - 1) / 2
    ridge = np.concatenate([np.full(len(terms), 0.1), np.full(size, 0.05 * weights.sum())])
    step = least_squares(np.hstack([matrix, change]), values, weights, ridge).coefficients[-size:]
    limit = 2 / np.maximum(np.abs(box[:, [LOW, HIGH]]).max(axis=1), 3)
    return np.clip(box[:, WARP] + np.clip(step, -0.15, 0.15), -limit, limit)


class _Problem(NamedTuple):
    """A weighted regression on Hermite polynomials of `inputs`."""

    germs: Priors
    inputs: Array
    values: Array
    weights: Array

    def solve(self, indices: Array) -> Regression:
        ridge = np.where(indices.sum(axis=1) > 2, E("RIDGE",3.0), 1e-3)
        matrix = Basis(self.germs, indices).matrix(self.inputs)
        return least_squares(matrix, self.values, self.weights, ridge)

    def error(self, fit: Regression) -> float:
        left_out = np.where(np.isnan(fit.left_out), self.values, fit.left_out)
        return math.sqrt(np.average(left_out**2, weights=self.weights))

    def revise(self, indices: Array, fit: Regression) -> tuple[Array, Regression]:
        """Try the most promising neighbours of the terms, and keep what proves significant."""
        room = min(int(self.weights.sum() / _POINTS_A_TERM) - len(indices), _MOST_NEW_TERMS)
        strongest = np.argsort(-(fit.coefficients**2) / fit.variances)[:400]
        pool = neighbours(indices[strongest])
        pool = pool[(locate(pool, indices) < 0) & (pool.sum(axis=1) <= _MOST_DEGREE)]
        gains = screen(Basis(self.germs, pool), self.inputs, fit.residuals, self.weights)
        indices = np.vstack([indices, pool[np.argsort(-gains)[: max(room, len(indices) // 8)]]])
        fit = self.solve(indices)
        significant = fit.coefficients**2 / fit.variances > E("SIG",2.5) * self.error(fit) ** 2
        indices = indices[significant | (indices.sum(axis=1) <= 2)]
        return indices, self.solve(indices)

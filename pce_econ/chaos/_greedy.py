"""Forward selection, stopped by the corrected leave-one-out error.

The correction is that of Chapelle, Vapnik and Bengio (2002), and the search over degrees follows
Blatman and Sudret (2011). The error that guides the search flatters its winner, so the one that is
reported comes from cross-validation of the selection.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array
from ._basis import Basis
from ._experiment import Sample
from ._germs import MAX_DEGREE, Germs
from ._indices import Truncation, around, distinct, locate
from ._regression import least_squares

FEW_RUNS = 300  # up to which choosing one term at a time is cheap
_FOLDS = 10
_MOST_CANDIDATES = 2000
_ORPHAN_TRUST = 0.4
_ORPHAN_COST = 6.0


class Path(NamedTuple):
    """The columns chosen, in order, and their corrected mean squared leave-one-out error."""

    columns: Array
    score: float


class _Heredity:
    """Favours terms that follow a chosen one along each of their axes, by one or two degrees.

    Among thousands of candidates some fit the residual by chance, and most of those are orphans.
    """

    def __init__(self, pool: Array) -> None:
        self._terms, axes = np.nonzero(pool)
        below, edges = pool.astype(np.uint8)[self._terms], np.arange(len(axes))
        self._parents = np.empty((2, len(axes)), dtype=np.int64)
        for step in range(2):
            below[edges, axes] -= below[edges, axes] > 0
            self._parents[step] = locate(below, pool)
        self.trust = _ORPHAN_TRUST ** np.count_nonzero(pool, axis=1)

    def choose(self, column: int) -> bool:
        """Take note of a choice, and tell whether it was an orphan."""
        edges = np.flatnonzero((self._parents[0] == column) | (self._parents[1] == column))
        self._parents[:, edges] = -1
        self.trust[self._terms[edges]] /= _ORPHAN_TRUST
        return bool(self.trust[column] < 0.99)


def forward_selection(matrix: Array, targets: Array, pool: Array, most: int) -> Path:
    """Add the column that lowers the residual most, again and again, and keep the best stage.

    Rows of `matrix` (n, candidates) and `targets` (n, outputs) are already weighted. The
    columns are the terms of `pool`, whose first is the constant.
    """
    runs, count = matrix.shape
    most = max(1, min(count, runs - 2, int(0.6 * runs), most))
    basis, overlaps = np.empty((most, runs)), np.empty((most, count))
    inverse = np.zeros((most, most))  # of the triangle in the QR factorisation
    residuals, products = targets.copy(), matrix.T @ targets
    norms = np.einsum("ij,ij->j", matrix, matrix)
    spent, slack, trace = 1e-9 * norms, np.ones(runs), 0.0
    columns, column, best, best_score = [], 0, 1, math.inf
    heredity, orphans = _Heredity(pool), 0
    exact = 1e-29 * np.vdot(targets, targets)
    for size in range(1, most + 1):
        earlier, along = basis[: size - 1], overlaps[: size - 1, column]
        vector = matrix[:, column] - along @ earlier
        vector -= (earlier @ vector) @ earlier
        length = math.sqrt(vector @ vector)
        basis[size - 1] = vector = vector / length
        overlaps[size - 1] = overlap = vector @ matrix
        inverse[size - 1, :size] = np.append(-along @ inverse[: size - 1, : size - 1], 1) / length
        trace += inverse[size - 1] @ inverse[size - 1]
        step = vector @ residuals
        residuals -= vector[:, None] * step
        products -= overlap[:, None] * step
        norms -= overlap**2
        slack -= vector**2
        columns.append(column)
        orphans += heredity.choose(column)
        left_out = residuals / np.maximum(slack, 1e-10)[:, None]
        score = (
            np.vdot(left_out, left_out)
            * (1 + trace)
            / (runs - size)
            * math.exp(_ORPHAN_COST * orphans / runs)
        )
        if score < best_score:
            best, best_score = size, score
        gains = np.einsum("ij,ij->i", products, products) / np.where(norms > spent, norms, np.inf)
        column = int((gains * heredity.trust).argmax())
        if not gains[column] > exact or size - best > 10 + best // 4:
            break
    return Path(np.array(columns[:best]), best_score)


class Search:
    """The search for the terms of one output, or of several that share them.

    The sample's values are standardised. `terms` holds the result, and `pool` its candidates.
    """

    def __init__(
        self,
        germs: Germs,
        sample: Sample,
        truncation: Truncation | None,
        most_terms: int = FEW_RUNS,
    ) -> None:
        self._germs, self._at, self._truncation = germs, sample.germs, truncation
        self._root = np.sqrt(sample.weights / sample.weights.mean())[:, None]
        self._targets = sample.values * self._root
        self._most_terms = most_terms
        self.pool = self.terms = np.zeros((1, len(germs)), dtype=np.int64)
        self._score = math.inf
        self._try(self.pool)
        self._run()

    def _try(self, pool: Array) -> bool:
        """Select among `pool`, and tell whether that is clearly the best so far."""
        if self._truncation is not None:
            pool = pool[self._truncation.admits(pool)]
        path = forward_selection(self._matrix(pool), self._targets, pool, self._most_terms)
        better = path.score < 0.9 * self._score and self._score > 1e-28
        if better:
            self.pool, self.terms, self._score = pool, pool[path.columns], path.score
        return better

    def _matrix(self, pool: Array) -> Array:
        return Basis(self._germs, pool).matrix(self._at) * self._root

    def _run(self) -> None:
        """Try whole sets of rising degree, and then the surroundings of the best terms."""
        size = len(self._germs)
        top = max(self._truncation.degrees) if self._truncation else MAX_DEGREE
        for norm in (1.0, 0.5)[: 1 + (size > 1)]:
            degree, misses = 1, 0
            while degree <= top and misses < 3 and self._score > 1e-28:
                terms = Truncation((degree,) * size, norm)
                if degree > 1 and terms.count() > _MOST_CANDIDATES:
                    break
                misses = 0 if self._try(terms.indices()) else misses + 1
                degree = min(degree + 1 + degree // 6, max(top, degree + 1))
        for _ in range(20):
            near = distinct(np.vstack([self.terms, around(self.terms)]))[:_MOST_CANDIDATES]
            if self._try(near):
                continue
            if not self._try(distinct(np.vstack([near, around(near[:300])]))[:_MOST_CANDIDATES]):
                break

    def coefficients(self) -> Array:
        """Return the coefficients of the terms."""
        return least_squares(self._matrix(self.terms), self._targets).coefficients

    def held_out(self) -> Array:
        """Return each run's residual when the terms are chosen and fitted without its fold."""
        matrix, residuals = self._matrix(self.pool), np.empty(self._targets.shape)
        folds = np.arange(len(matrix)) % _FOLDS
        for fold in np.unique(folds):
            rest, targets = matrix[folds != fold], self._targets[folds != fold]
            columns, score = forward_selection(rest, targets, self.pool, self._most_terms)
            if score > 100 * self._score:  # a search that went astray, which chance cannot explain
                columns = locate(self.terms, self.pool)
            fitted = least_squares(rest[:, columns], targets).coefficients
            residuals[folds == fold] = (
                self._targets[folds == fold] - matrix[folds == fold][:, columns] @ fitted
            )
        return residuals / self._root

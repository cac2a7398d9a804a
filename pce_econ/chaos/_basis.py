"""A set of orthonormal polynomials in several germs."""

from collections.abc import Iterator

import numpy as np

from .._types import Array
from ..priors import Priors
from ._germs import Germs
from ._indices import distinct, locate
from ._kernels import Plan, fill_matrix

_CHUNK_ENTRIES = 2_000_000


class Basis:
    """The products of univariate polynomials that the rows of `indices` name.

    Parameters
    ----------
    germs : Germs or Priors
    indices : ndarray of shape (terms, k)
        Any set of multi-indices. It need not be downward closed or hold the constant.
    """

    def __init__(self, germs: Germs | Priors, indices: Array) -> None:
        self.germs = germs if isinstance(germs, Germs) else Germs(germs)
        self.indices = np.asarray(indices, dtype=np.int64)
        recurrence = []
        for germ, degree in zip(self.germs, self.indices.max(axis=0, initial=0), strict=True):
            a, b = germ.recurrence(degree)
            steps = np.zeros((degree + 1, 3))
            steps[1:, 0], steps[1:, 1], steps[1:, 2] = 1 / b[1:], -a[:-1] / b[1:], -b[:-1] / b[1:]
            recurrence.append(steps)
        self.plan, self.nodes = lay_out(self.germs.table, np.vstack(recurrence), self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    def matrix(self, germs: Array) -> Array:
        """Evaluate every term at rows of germs; gives (n, terms), in Fortran order."""
        matrix = np.empty((len(self), len(germs)))
        fill_matrix(self.plan, self.nodes, np.require(germs, float, ["C", "W"]), matrix)
        return matrix.T

    def chunks(self, germs: Array) -> Iterator[tuple[slice, Array]]:
        """Yield `matrix` a few rows at a time, each time with the slice of those rows."""
        step = max(64, _CHUNK_ENTRIES // max(len(self), 1))
        for start in range(0, len(germs), step):
            rows = slice(start, start + step)
            yield rows, self.matrix(germs[rows])

    def combine(self, germs: Array, coefficients: Array) -> Array:
        """Return ``matrix(germs) @ coefficients`` without holding the whole matrix."""
        return np.concatenate([matrix @ coefficients for _, matrix in self.chunks(germs)])


def _parents(indices: Array) -> tuple[Array, Array]:
    """Return each row without its last factor, and the axis of that factor."""
    axes = indices.shape[1] - 1 - np.argmax(indices[:, ::-1] > 0, axis=1)
    parents = indices.copy()
    parents[np.arange(len(indices)), axes] = 0
    return parents, axes


def lay_out(table: Array, recurrence: Array, indices: Array) -> tuple[Plan, Array]:
    """Arrange terms as a tree. Return a plan with no outputs yet, and the node of each term."""
    offsets = np.concatenate([[0], np.cumsum(indices.max(axis=0, initial=0) + 1)])
    generations = [np.zeros((1, indices.shape[1]), dtype=np.uint8), indices.astype(np.uint8)]
    while generations[-1].any():
        generations.append(distinct(_parents(generations[-1])[0]))
    rows = distinct(np.vstack(generations))
    parents, axes = _parents(rows)
    parent, slots = locate(parents, rows), offsets[axes] + rows[np.arange(len(rows)), axes]
    ranks = 2 * slots + 1
    ranks[parent] = 2 * slots[parent]  # in each slot, the nodes with children come first
    ranks[0] = -1
    order = np.lexsort((parent, ranks))
    spans = np.searchsorted(ranks[order], 2 * np.arange(offsets[-1])[:, None] + np.arange(3))
    offsets, spans, parent = (
        each.astype(np.uint32) for each in (offsets, spans, np.argsort(order)[parent[order]])
    )
    plan = Plan(table, offsets, recurrence, spans, parent, np.zeros((0, len(rows))))
    return plan, locate(indices, rows[order])

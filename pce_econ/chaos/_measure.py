"""Where to run the model: the measures that polynomials induce (Cohen and Migliorati 2017).

A term p induces the law whose density is p² times that of the priors. Drawing from a mixture of
such laws, and weighting each run by the priors' density over the mixture's, keeps least squares
stable with few more runs than terms. The constant term induces the priors themselves.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._types import Array
from ._basis import Basis
from ._germs import MAX_NODES, Germ, Germs
from ._indices import distinct, locate


class Measure(NamedTuple):
    """A mixture in which `masses[i]` runs come from the law that `indices[i]` induces."""

    indices: Array
    masses: Array

    @classmethod
    def of_priors(cls, size: int, runs: float) -> "Measure":
        """Return the measure of plain draws from the priors of `size` parameters."""
        return cls(np.zeros((1, size), dtype=np.int64), np.array([float(runs)]))

    @classmethod
    def spread(cls, indices: Array, runs: float, plain: float = 0.05) -> "Measure":
        """Share `runs` evenly among terms, after a share `plain` for the priors."""
        even = cls(indices, np.full(len(indices), runs * (1 - plain) / len(indices)))
        return cls.of_priors(indices.shape[1], runs * plain).plus(even)

    def plus(self, other: "Measure") -> "Measure":
        """Return the measure of both designs together."""
        rows = np.vstack([self.indices, other.indices])
        indices = distinct(rows)
        masses = np.concatenate([self.masses, other.masses])
        masses = np.bincount(locate(rows, indices), masses)
        return Measure(indices[masses > 0], masses[masses > 0])

    def weights(self, germs: Germs, at: Array) -> Array:
        """Return the weight of runs at rows of germs. Under the measure, its mean is 1."""
        chunks = Basis(germs, self.indices).chunks(at)
        density = [np.square(matrix, out=matrix) @ self.masses for _, matrix in chunks]
        return self.masses.sum() / np.concatenate(density)

    def draw(self, germs: Germs, rng: np.random.Generator) -> Array:
        """Draw as many rows of parameters as the masses add up to, as a Latin hypercube."""
        ends = np.cumsum(self.masses)
        count = round(ends[-1])
        steps = (np.arange(count) + rng.random()) * ends[-1] / count
        degrees = self.indices[np.minimum(np.searchsorted(ends, steps), len(ends) - 1)]
        scores = np.empty(degrees.shape)
        for axis, germ in enumerate(germs):
            levels = (rng.permutation(count) + rng.uniform(1e-9, 1 - 1e-9, count)) / count
            scores[:, axis] = _induced_scores(germ, degrees[:, axis], levels)
        return germs.priors.from_normal(scores[rng.permutation(count)])


def _induced_scores(germ: Germ, degrees: Array, levels: Array) -> Array:
    """Return the prior's normal scores at the quantiles `levels` of induced laws.

    The weights of a fine Gauss rule cut the prior into cells that each hold one node. Within a
    cell, the squared polynomial counts as constant.
    """
    scores = ndtri(levels)
    _, weights, values = germ.rule(min(64 * (1 + int(degrees.max()) // 10), MAX_NODES))
    if germ.reverses:
        weights, values = weights[::-1], values[:, ::-1]
    below, above = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
    for degree in np.unique(degrees[degrees > 0]):
        rows = np.flatnonzero(degrees == degree)
        ends = np.concatenate([[0], np.cumsum(weights * values[degree] * values[degree])])
        wanted = levels[rows] * ends[-1]
        cell = np.searchsorted(ends, wanted) - 1
        share = (wanted - ends[cell]) / (ends[cell + 1] - ends[cell])
        low = below[cell] - weights[cell] * (1 - share)
        high = above[cell] - weights[cell] * share
        scores[rows] = np.copysign(ndtri(np.clip(np.minimum(low, high), 1e-300, 1)), low - high)
    return scores

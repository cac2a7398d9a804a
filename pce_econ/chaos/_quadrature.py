"""Coefficients by projection: on a full Gauss grid, or on a Smolyak combination of small ones."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .._types import Array
from ..errors import InputError
from ._basis import Basis
from ._germs import Germs
from ._indices import locate

MAX_POINTS = 5_000_000


class Grid(Protocol):
    """Points at which to run a model, and the rule that makes coefficients of the results."""

    nodes: Array

    def project(self, values: Array) -> Array:
        """Turn (nodes, outputs) into (terms, outputs)."""


def check_points(kind: str, count: int) -> None:
    """Refuse a grid that is too large to run."""
    if count > MAX_POINTS:
        raise InputError(
            f"This {kind} grid has {count:,} points, past the limit of {MAX_POINTS:,}. Use "
            'method="adaptive" with tol= or budget=, or method="sparse", which need far fewer.'
        )


def tensor_rule(germs: Germs, counts: Sequence[int]) -> tuple[Array, Array]:
    """Return the rows of germs of a full Gauss grid, and weights that sum to 1."""
    rules = [germ.rule(count) for germ, count in zip(germs, counts, strict=True)]
    weights = np.ones(1)
    nodes = np.zeros((math.prod(counts), len(counts)))  # a rule's only node is the mean, 0
    for axis, count in enumerate(counts):
        if count > 1:
            shaped = nodes.reshape(math.prod(counts[:axis]), count, -1, len(counts))
            shaped[..., axis] = rules[axis][0][:, None]
            weights = np.outer(weights, rules[axis][1]).ravel()
    return nodes, weights


def _project(germs: Germs, counts: Sequence[int], values: Array) -> Array:
    """Return the coefficients of all terms that a full grid resolves, one axis at a time."""
    result = values
    for axis, count in enumerate(counts):
        if count > 1:
            _, weights, polynomials = germs[axis].rule(count)
            result = (polynomials * weights) @ result.reshape(math.prod(counts[:axis]), count, -1)
    return result.reshape(values.shape)


class TensorGrid:
    """The full grid with `counts` nodes along the axes."""

    def __init__(self, germs: Germs, indices: Array, counts: Sequence[int]) -> None:
        self._germs, self._counts = germs, counts
        self._rows = indices @ [math.prod(counts[axis + 1 :]) for axis in range(len(counts))]
        self.nodes = tensor_rule(germs, counts)[0]

    def project(self, values: Array) -> Array:
        return _project(self._germs, self._counts, values)[self._rows]


class SmolyakGrid:
    """A signed sum of full grids: one for each row of `indices`, with degree + 1 nodes per axis.

    Each grid projects on the terms that it resolves, and no others (Conrad and Marzouk 2013).
    """

    def __init__(self, germs: Germs, indices: Array) -> None:
        self._germs, self._indices = germs, indices
        factors = np.ones(len(indices))
        for axis in range(len(germs)):
            raised = indices.copy()
            raised[:, axis] += 1
            above = locate(raised, indices)
            factors -= np.where(above >= 0, factors[above], 0)
        self._factors, counts = factors[factors != 0], indices[factors != 0] + 1
        check_points("Smolyak", int(counts.prod(axis=1, dtype=float).sum()))
        self._counts = counts.tolist()
        rules = [tensor_rule(germs, row) for row in self._counts]
        stacked = np.vstack([nodes for nodes, _ in rules])
        keys = stacked.view(f"V{stacked.strides[0]}").ravel()
        _, first, self._shared = np.unique(keys, return_index=True, return_inverse=True)
        self.nodes = stacked[first]
        self._weights = [weights for _, weights in rules]

    def project(self, values: Array) -> Array:
        parts, terms, start = [], [], 0
        for factor, counts in zip(self._factors, self._counts, strict=True):
            size = math.prod(counts)
            own = values[self._shared[start : start + size]]
            parts.append(factor * _project(self._germs, counts, own))
            strides = size // np.cumprod(counts)
            terms.append((np.arange(size)[:, None] // strides % counts).astype(np.uint8))
            start += size
        coefficients = np.zeros((len(self._indices), values.shape[1]))
        np.add.at(coefficients, locate(np.vstack(terms), self._indices), np.vstack(parts))
        return coefficients


class SmolyakQuadrature(SmolyakGrid):
    """The same nodes as one rule for every coefficient (Fehrle, Heiberger and Huber 2022)."""

    def project(self, values: Array) -> Array:
        signed = [factor * each for factor, each in zip(self._factors, self._weights, strict=True)]
        weighted = np.bincount(self._shared, np.concatenate(signed))[:, None] * values
        coefficients = np.zeros((len(self._indices), values.shape[1]))
        for rows, matrix in Basis(self._germs, self._indices).chunks(self.nodes):
            coefficients += matrix.T @ weighted[rows]
        return coefficients

"""Compiled evaluation of expansions.

A parameter x becomes a germ s = (g(x) - centre) / spread, with g the identity, a logarithm or a
reciprocal. Its orthonormal polynomials follow p[n] = (A s + B) p[n-1] + C p[n-2], and sit side by
side with those of the other parameters in one vector, whose entries are called slots.

The terms form a tree. Node 0 is the constant, and every other node is its parent times one slot.
Nodes are sorted by slot, which puts parents before their children and gives long inner loops
whose steps do not wait for each other.
"""

import math
from typing import NamedTuple

import numpy as np

from .._jit import FAST, kernel
from .._types import Array

# How a germ follows from its parameter. Normal scores are computed before a kernel is called.
LINEAR, LOG, RECIPROCAL, SCORE = range(4)
KIND, ORIGIN, CENTRE, SPREAD, LOWER, UPPER = range(6)
START, LEAVES, STOP = range(3)


class Plan(NamedTuple):
    """An expansion as arrays, for kernels.

    Attributes
    ----------
    germs : (k, 6) float64
        Each parameter's transform and support.
    offsets : (k + 1,) uint32
        The slot of each parameter's polynomial of degree 0, and the number of slots.
    recurrence : (slots, 3) float64
        A, B and C.
    spans : (slots, 3) uint32
        Where each slot's nodes start, where those without children start, and where all stop.
    parents : (nodes,) uint32
    coefficients : (outputs, nodes) float64
    """

    germs: Array
    offsets: Array
    recurrence: Array
    spans: Array
    parents: Array
    coefficients: Array


def workspace(plan: Plan) -> Array:
    """Return scratch space for `value_at` and `value_and_gradient`. Each thread needs its own."""
    return np.empty((4, max(len(plan.recurrence), len(plan.parents))))


@kernel(inline="always")
def _germ(germs: Array, axis: int, x: float) -> tuple[float, float]:
    """Return the germ at `x`, and its derivative."""
    g, slope = x, 1.0
    if germs[axis, KIND] == LOG:
        g, slope = math.log(x - germs[axis, ORIGIN]), 1.0 / (x - germs[axis, ORIGIN])
    elif germs[axis, KIND] == RECIPROCAL:
        g = 1.0 / (x - germs[axis, ORIGIN])
        slope = -g * g
    return (g - germs[axis, CENTRE]) / germs[axis, SPREAD], slope / germs[axis, SPREAD]


@kernel
def to_germs(germs: Array, points: Array) -> Array:
    """Return the germs at each row of `points`."""
    result = np.empty(points.shape)
    for row in range(len(points)):
        for axis in range(len(germs)):
            result[row, axis] = _germ(germs, axis, points[row, axis])[0]
    return result


@kernel(inline="always")
def _nodes(spans: Array, slot: int, end: int) -> range:
    # Unsigned indices spare each access the test for a negative one.
    return range(np.uint64(spans[slot, START]), np.uint64(spans[slot, end]))


@kernel(fastmath=FAST)
def _fill_slots(plan: Plan, point: Array, work: Array) -> None:
    """Put the polynomials at `point` in row 0 of `work`, and their derivatives in row 1."""
    germs, offsets, recurrence = plan.germs, plan.offsets, plan.recurrence
    for axis in range(len(germs)):
        s, slope = _germ(germs, axis, point[axis])
        p, p_before, d, d_before = 1.0, 0.0, 0.0, 0.0
        for slot in range(offsets[axis] + np.uint32(1), offsets[axis + 1]):
            factor, c = recurrence[slot, 0] * s + recurrence[slot, 1], recurrence[slot, 2]
            d, d_before = factor * d + c * d_before + recurrence[slot, 0] * slope * p, d
            p, p_before = factor * p + c * p_before, p
            work[0, slot], work[1, slot] = p, d


@kernel(fastmath=FAST)
def value_at(plan: Plan, output: int, point: Array, work: Array) -> float:
    """Return one output at one point, by Horner's rule on the tree. The support is not checked."""
    _fill_slots(plan, point, work)
    spans, parents, coefficients, sums = plan.spans, plan.parents, plan.coefficients, work[2]
    for term in range(len(parents)):
        sums[term] = coefficients[output, term]
    for slot in range(len(spans) - 1, 0, -1):
        p = work[0, slot]
        for node in _nodes(spans, slot, STOP):
            sums[parents[node]] += p * sums[node]
    return sums[0]


@kernel(fastmath=FAST)
def value_and_gradient(
    plan: Plan, output: int, point: Array, work: Array, gradient: Array
) -> float:
    """Return what `value_at` does, and fill `gradient` in the same reverse sweep."""
    _fill_slots(plan, point, work)
    spans, parents, offsets, coefficients = (
        plan.spans,
        plan.parents,
        plan.offsets,
        plan.coefficients,
    )
    sums, terms = work[2], work[3]  # a node's subtree divided by the node, and the node itself
    for term in range(len(parents)):
        sums[term] = coefficients[output, term]
    terms[0] = 1.0
    for slot in range(1, len(spans)):
        p = work[0, slot]
        for node in _nodes(spans, slot, LEAVES):
            terms[node] = p * terms[parents[node]]
    for axis in range(len(gradient) - 1, -1, -1):
        slope = 0.0
        for slot in range(np.int64(offsets[axis]) + 1, offsets[axis + 1]):
            p, total = work[0, slot], 0.0
            for node in _nodes(spans, slot, STOP):
                parent, below = parents[node], sums[node]
                sums[parent] += p * below
                total += terms[parent] * below
            slope += total * work[1, slot]
        gradient[axis] = slope
    return sums[0]


@kernel(inline="always")
def _inside(germs: Array, point: Array) -> bool:
    inside = True
    for axis in range(len(germs)):
        inside &= germs[axis, LOWER] <= point[axis] <= germs[axis, UPPER]
    return inside


@kernel(fastmath=FAST)
def all_values(plan: Plan, point: Array, values: Array) -> bool:
    """Fill `values` with every output at one point, and tell whether it is in the support."""
    spans, parents, coefficients = plan.spans, plan.parents, plan.coefficients
    work, terms = np.empty((2, len(plan.recurrence))), np.empty(len(parents))
    _fill_slots(plan, point, work)
    terms[0] = 1.0
    for slot in range(1, len(spans)):
        p = work[0, slot]
        for node in _nodes(spans, slot, STOP):
            terms[node] = p * terms[parents[node]]
    for output in range(len(values)):
        total = 0.0
        for term in range(len(terms)):
            total += coefficients[output, term] * terms[term]
        values[output] = total
    return _inside(plan.germs, point)


@kernel
def all_gradients(plan: Plan, point: Array, values: Array, gradients: Array) -> bool:
    """Do what `all_values` does, and fill a row of `gradients` for each output."""
    work = np.empty((4, max(len(plan.recurrence), len(plan.parents))))
    for output in range(len(values)):
        values[output] = value_and_gradient(plan, output, point, work, gradients[output])
    return _inside(plan.germs, point)


@kernel(fastmath=FAST)
def _fill_block(plan: Plan, germs: Array, slots: Array, terms: Array) -> None:
    """Fill `terms` (nodes, block) from `germs` (k, block). Inner loops run along the points."""
    offsets, recurrence, spans, parents = plan.offsets, plan.recurrence, plan.spans, plan.parents
    block = terms.shape[1]
    for axis in range(len(germs)):
        first = int(offsets[axis])
        for i in range(block):
            slots[first, i] = 1.0
        for slot in range(first + 1, offsets[axis + 1]):
            a, b, c = recurrence[slot, 0], recurrence[slot, 1], recurrence[slot, 2]
            new, last, before = slots[slot], slots[slot - 1], slots[max(slot - 2, first)]
            s = germs[axis]
            for i in range(block):
                new[i] = (a * s[i] + b) * last[i] + c * before[i]
    for i in range(block):
        terms[0, i] = 1.0
    for slot in range(1, len(spans)):
        for node in _nodes(spans, slot, STOP):
            new, parent, factor = terms[node], terms[parents[node]], slots[slot]
            for i in range(block):
                new[i] = parent[i] * factor[i]


@kernel(inline="always")
def _block_size(plan: Plan) -> int:
    """Return how many points to take at once, so that their terms stay in the cache."""
    return max(8, min(64, 65536 // len(plan.parents) // 32 * 32))


@kernel
def fill_matrix(plan: Plan, nodes: Array, points: Array, matrix: Array) -> None:
    """Fill `matrix` (terms, n) with the terms at `nodes` of the tree, at rows of germs."""
    block, (count, size) = _block_size(plan), points.shape
    germs, slots = np.zeros((size, block)), np.empty((len(plan.recurrence), block))
    terms = np.empty((len(plan.parents), block))
    for start in range(0, count, block):
        width = min(block, count - start)
        for i in range(width):
            for axis in range(size):
                germs[axis, i] = points[start + i, axis]
        _fill_block(plan, germs, slots, terms)
        for term in range(len(nodes)):
            source, target = terms[nodes[term]], matrix[term, start:]
            for i in range(width):
                target[i] = source[i]


@kernel
def fill_values(plan: Plan, points: Array, values: Array) -> bool:
    """Fill `values` (n, outputs) at rows of parameters; tell whether all are in the support."""
    block, (count, size) = _block_size(plan), points.shape
    germs, slots = np.zeros((size, block)), np.empty((len(plan.recurrence), block))
    terms, last = np.empty((len(plan.parents), block)), np.empty((block, values.shape[1]))
    table, inside = plan.germs, True
    for start in range(0, count, block):
        width = min(block, count - start)
        rows = points[start:]
        for axis in range(size):
            lower, upper, s = table[axis, LOWER], table[axis, UPPER], germs[axis]
            for i in range(width):
                s[i] = rows[i, axis]
            for i in range(width):
                inside &= (lower <= s[i]) & (s[i] <= upper)
            if table[axis, KIND] == LINEAR:  # on its own, so that the loop vectorises
                centre, spread = table[axis, CENTRE], table[axis, SPREAD]
                for i in range(width):
                    s[i] = (s[i] - centre) / spread
            else:
                for i in range(width):
                    s[i] = _germ(table, axis, s[i])[0]
        _fill_block(plan, germs, slots, terms)
        np.dot(
            terms.T, plan.coefficients.T, values[start : start + block] if width == block else last
        )
    for i in range(count % block):
        for output in range(values.shape[1]):
            values[count - count % block + i, output] = last[i, output]
    return inside

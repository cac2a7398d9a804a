"""The compiled first-order solver: structure-preserving doubling on a model's links.

With u = R+ x and v = R- x the links of `_structure`, the solution is known once the matrix X in
``u_t = X v_(t-1)`` is. Eliminating x leaves a relation between two dates, m periods apart,

    u_t = E u_(t+m) + X v_(t-1),    v_(t+m-1) = Y u_(t+m) + F v_(t-1),

and each step doubles m (Chu, Fan and Lin 2005). E and F both
vanish only if the roots split as a unique stable solution requires, which certifies the result.

The roots are first moved by ``z -> (z - a) / (1 - a z)``. That keeps the unit circle and X as they
are, but draws persistent roots away from 1, which saves steps. It also makes the matrix that is
inverted ``F0 + a (F+ + F-)``, which is regular even where F0 is not.
"""

import math

import numpy as np

from .._jit import FAST, kernel
from .._linalg import product, solve, squared_norm
from .._types import Array
from ._structure import CURRENT, LAG, LEAD, SHOCK

# Any value would do. This one is no round number, so that no calibration has a root at 1/a.
_SHIFT = 0.7310585786300049
_MOST_STEPS = 32
_SMALLEST_PIVOT = 1e-9
_LARGEST_MISS = 1e-11


@kernel
def solve_by_doubling(
    jacobian: Array,
    entries: Array,
    left: Array,
    right: Array,
    variables: Array,
    counts: Array,
    radius: float,
    policy: Array,
) -> bool:
    """Write [G H] of ``x_t = G s_(t-1) + H e_t`` into `policy`, where s are the lagged variables.

    Roots up to `radius` are stable. Returns False, with no verdict, if anything is in doubt.
    """
    n, passive, leads, lags = len(variables), counts[0], counts[1], counts[2] + counts[3]
    links = leads + counts[2]
    values, sizes = _equilibrate(jacobian, entries, n)
    a, b = np.zeros((n - passive, n - passive)), np.zeros((n - passive, links))
    weights = (_SHIFT / radius, 1.0, _SHIFT * radius)
    for k in range(len(entries)):
        row, column, timing = entries[k, 0] - passive, entries[k, 1] - passive, entries[k, 2]
        if row >= 0 and timing != SHOCK:
            a[row, column] += weights[timing] * values[k]
    for k in range(len(left)):
        row, link = left[k, 0] - passive, left[k, 1]
        if row >= 0:
            stretch = radius if link < leads else 1 / radius
            b[row, link] = (_SHIFT**2 - 1) * stretch * values[left[k, 2]]
    if not _solve_safely(a, b, sizes[passive:]):
        return False
    M = _on_links(right, values, b, links, passive)
    for i in range(links):
        M[i, i] -= _SHIFT
    M, certified = _double(M, leads)
    if not certified:
        return False

    # Given X, expectations are known functions of x_t, and one more elimination gives x_t.
    states = 0
    for i in range(n):
        states += variables[i, 1] >= 0
    shocks = policy.shape[1] - states
    a, b = np.zeros((n, n)), np.zeros((n, lags + shocks))
    for k in range(len(entries)):
        if entries[k, 2] == CURRENT:
            a[entries[k, 0], entries[k, 1]] = values[k]
        elif entries[k, 2] == SHOCK:
            b[entries[k, 0], lags + entries[k, 1]] = -values[k]
    for k in range(len(left)):
        row, link, value = left[k, 0], left[k, 1], values[left[k, 2]]
        if link >= leads:
            b[row, link - leads] = -value
            continue
        for j in range(len(right)):
            if leads <= right[j, 1] < links:
                a[row, right[j, 0]] += value * radius * M[link, right[j, 1]] * values[right[j, 2]]
    if not _solve_safely(a, b, sizes):
        return False

    implied, miss, size = _on_links(right, values, b, leads, n - len(b)), 0.0, 0.0
    for i in range(leads):
        for j in range(links - leads):
            miss += (implied[i, j] - radius * M[i, leads + j]) ** 2
            size += implied[i, j] ** 2
    for i in range(policy.size):
        policy.flat[i] = 0.0
    for i in range(n):
        for j in range(shocks):
            policy[variables[i, 0], states + j] += b[i, lags + j]
    for k in range(len(right)):
        if right[k, 1] >= leads:
            state, link, value = variables[right[k, 0], 1], right[k, 1] - leads, values[right[k, 2]]
            for i in range(n):
                policy[variables[i, 0], state] += b[i, link] * value
    return miss <= _LARGEST_MISS**2 * size and math.isfinite(squared_norm(b))


@kernel
def _equilibrate(jacobian: Array, entries: Array, n: int) -> tuple[Array, Array]:
    """Scale each equation to unit size. Returns the nonzeros and a 1, and each variable's size."""
    values, scales, sizes = np.empty(len(entries) + 1), np.zeros(n), np.zeros(n)
    for k in range(len(entries)):
        if LAG <= entries[k, 2] <= LEAD:
            scales[entries[k, 0]] = max(scales[entries[k, 0]], abs(jacobian[k]))
    for k in range(len(entries)):
        values[k] = jacobian[k] / scales[entries[k, 0]]
        if entries[k, 2] != SHOCK:
            sizes[entries[k, 1]] = max(sizes[entries[k, 1]], abs(values[k]))
    values[-1] = 1.0
    return values, sizes


@kernel
def _solve_safely(a: Array, b: Array, sizes: Array) -> bool:
    """Overwrite `b` with the solution, and tell whether no pivot could be rounding noise."""
    regular = math.isfinite(solve(a, b))
    for i in range(len(a)):
        regular = regular and abs(a[i, i]) > _SMALLEST_PIVOT * sizes[i]
    return regular


@kernel
def _on_links(right: Array, values: Array, b: Array, count: int, first: int) -> Array:
    """Return the first `count` rows of ``[R+; R-] b``, where b starts at the variable `first`."""
    out = np.zeros((count, b.shape[1]))
    for k in range(len(right)):
        variable, link, value = right[k, 0] - first, right[k, 1], values[right[k, 2]]
        if link < count:
            for j in range(b.shape[1]):
                out[link, j] += value * b[variable, j]
    return out


@kernel(fastmath=FAST)
def _double(M: Array, leads: int) -> tuple[Array, bool]:
    """Take M = [E X; Y F] to its limit, and tell whether E and F vanished.

    A step gives ``[0 X; Y FF] + [E; FY] (I - XY)^-1 [E XF]``.
    """
    # Unsigned indices spare each access a test for counting from the end.
    split, links = np.uint64(leads), np.uint64(len(M))
    N, pivots, middle = np.empty(M.shape), np.empty((leads, leads)), np.empty((leads, len(M)))
    before = math.inf
    for _ in range(_MOST_STEPS):
        product(M[:, leads:], M[leads:], N, 1.0, 0.0)
        for i in range(split):
            for j in range(split):
                pivots[i, j], middle[i, j], N[i, j] = -N[i, j], M[i, j], 0.0
            for j in range(split, links):
                middle[i, j], N[i, j] = N[i, j], M[i, j]
            pivots[i, i] += 1.0
        for i in range(split, links):
            for j in range(split):
                M[i, j], N[i, j] = N[i, j], M[i, j]
        if not math.isfinite(solve(pivots, middle)):
            break
        product(M[:, :leads], middle, N, 1.0, 1.0)
        M, N = N, M
        forward, backward = 0.0, 0.0
        for i in range(split):
            for j in range(split):
                forward += M[i, j] ** 2
        for i in range(split, links):
            for j in range(split, links):
                backward += M[i, j] ** 2
        # X is off by about |E| |F|. With roots on the circle that shrinks too, but only slowly.
        error = forward * backward
        if max(forward, backward) < 0.1 and error < 1e-28 and error <= 1e-6 * before:
            return M, True
        if not error < 1e200:
            break
        before = error
    return M, False

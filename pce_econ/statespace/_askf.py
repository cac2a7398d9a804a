"""The steady-state and augmented steady-state Kalman filters of Huber (2022).

The model is ``x_t = A x_(t-1) + v_t`` and ``y_t = C x_(t-1) + w_t``, where Q and R are the
covariances of v and w, and G is that of w with v. X stands for a covariance of the filtered
state, and a fixed point of its recursion is the paper's C+. There the filter is

    b_t = V y_t - H m_(t-1),    m_t = J m_(t-1) + K' V y_t,

where V whitens the forecast errors, H = V C and K' is the gain of the whitened errors b. A start
at covariance X + Δ adds ``(s' (I + Δ S)^-1 Δ s - log det(I + Δ S)) / 2`` to the log-likelihood,
where s sums ``(H J^t)' b_(t+1)`` and S sums ``(H J^t)' H J^t`` (the paper's equations 21 to 26).

Each sum over time is taken in log2(periods) matrix products, with the powers J, J², J⁴, ...
"""

import math
from enum import IntEnum

import numpy as np

from .._jit import kernel
from .._linalg import (
    add,
    cholesky,
    inner,
    lyapunov,
    multiply,
    product,
    solve,
    solve_lower,
    squared_norm,
    symmetrize,
    transpose,
)
from .._types import Array

LOG_2PI = math.log(2 * math.pi)
_ROUNDING = 1e-14
# The share of the log-likelihood that the estimate of its rounding error may reach.
_TOLERANCE = 3e-9
# No other filter gives the conditional likelihood, which is an approximation anyway.
_STEADY_TOLERANCE = 1e-4
# With roots of J on the unit circle, rounding outweighs progress after this many doublings.
_RICCATI_STEPS = 24
_ATTEMPTS = 5


class Status(IntEnum):
    """How a compiled filter ended."""

    OK = 0
    NONSTATIONARY = 1
    FALL_BACK = 2


_OK, _NONSTATIONARY, _FALL_BACK = map(int, Status)
_NO_MEAN, _NO_COV = np.zeros(0), np.zeros((0, 0))
# Only kernels may call these, which spares compiling an entry from Python for each.
_internal = kernel(no_cpython_wrapper=True, no_cfunc_wrapper=True)


def askf(
    A: Array,
    B: Array,
    C: Array,
    D: Array,
    shock_cov: Array,
    obs_cov: Array,
    intercept: Array,
    y: Array,
    presample: int,
) -> tuple[float, int]:
    """Return the unconditional log-likelihood of a `System`'s matrices, and a `Status` value.

    On ``FALL_BACK``, call `System.loglik`: it uses another filter, or says why none applies.
    """
    matrices = A, B, C, D, shock_cov, obs_cov, intercept
    return steady_filter(*matrices, y, presample, _NO_MEAN, _NO_COV, True)


@kernel
def steady_filter(
    A: Array,
    B: Array,
    C: Array,
    D: Array,
    shock_cov: Array,
    obs_cov: Array,
    intercept: Array,
    data: Array,
    presample: int,
    mean: Array,
    cov: Array,
    exact: bool,
) -> tuple[float, int]:
    """Like `askf`, from `mean` and `cov` unless they are empty. If not `exact`, C+ replaces `cov`.

    It falls back where there is no steady state, or rounding would spoil the result.
    """
    scaled = multiply(shock_cov, transpose(B))
    Q, G, R = multiply(B, scaled), multiply(D, scaled), obs_cov.copy()
    product(D, multiply(shock_cov, transpose(D)), R, 1.0, 1.0)
    if not len(mean):
        mean = np.zeros(len(A))
        cov, stable = lyapunov(A, Q)
        if not stable:
            return -math.inf, _NONSTATIONARY
    y = np.empty(data.shape)
    for t in range(len(y)):
        for i in range(len(intercept)):
            y[t, i] = data[t, i] - intercept[i]

    X, tolerance = np.zeros(A.shape), _TOLERANCE if exact else _STEADY_TOLERANCE
    for attempt in range(_ATTEMPTS):
        V, H, K, J, drift, logdet = _step(A, C, Q, G, R, X)
        # If the data reveal the shocks, zero is a fixed point already (Proposition 3.1).
        moving = attempt > 0
        for i in range(len(A)):
            moving = moving or abs(drift[i, i]) > 1e-9 * Q[i, i]
        if moving and math.isfinite(logdet):
            _settle(X, J, H, drift, len(y))
            V, H, K, J, drift, logdet = _step(A, C, Q, G, R, X)
        if not math.isfinite(logdet):
            if attempt:
                break
            X = cov.copy()  # some series has no news of its own, so R is singular
            continue
        if not exact and _nudge(X, J, H):
            continue
        Delta = np.zeros(A.shape)
        if exact:
            add(cov, Delta, 1.0)
            add(X, Delta, -1.0)
        powers = _powers(J, len(y))
        b = _errors(powers, V, H, K, mean, y)
        value, error = _density(powers, H, b, logdet, Delta, drift)
        if presample:
            head, head_error = _density(powers, H, b[:presample], logdet, Delta, drift)
            value, error = value - head, error + head_error
        if error < tolerance * max(abs(value), 0.1 * y.size) and math.isfinite(value):
            return value, _OK
        if not _nudge(X, J, H) and attempt != 1:  # a second solve can refine the first
            break
    return math.nan, _FALL_BACK


@_internal
def _step(
    A: Array, C: Array, Q: Array, G: Array, R: Array, X: Array
) -> tuple[Array, Array, Array, Array, Array, float]:
    """Return V, H, K, J, the next change in X, and the log-determinant of the forecast errors."""
    p = len(C)
    U, cross, J, drift = R.copy(), G.copy(), A.copy(), Q.copy()
    if squared_norm(X) != 0.0:
        At, CX = transpose(A), multiply(C, X)
        product(CX, transpose(C), U, 1.0, 1.0)
        product(CX, At, cross, 1.0, 1.0)
        product(A, multiply(X, At), drift, 1.0, 1.0)
        add(X, drift, -1.0)
    V, floor = np.zeros((p, p)), np.empty(p)
    for i in range(p):
        V[i, i], floor[i] = 1.0, 1e-10 * abs(U[i, i])
    if cholesky(U, floor) >= 0:
        return V, C, G, J, drift, math.nan
    logdet = 0.0
    for i in range(p):
        logdet += 2 * math.log(U[i, i])
    solve_lower(U, V)
    H, K = multiply(V, C), multiply(V, cross)
    product(K.T, H, J, -1.0, 1.0)
    product(K.T, K, drift, -1.0, 1.0)
    return V, H, K, J, drift, logdet


@_internal
def _settle(X: Array, J: Array, H: Array, drift: Array, periods: int) -> None:
    """Move X to the limit of its recursion by structured doubling.

    After 2^k periods X has changed by Y, where ``Y -> drift + J Y (I + H'H Y)^-1 J'`` is one
    period, and W is the information in those periods. This form needs no inverse of R.
    """
    n = len(X)
    E, Y, W = J.copy(), drift.copy(), multiply(transpose(H), H)
    both, spare, change = np.empty((n, 2 * n)), np.empty((n, n)), np.empty((n, n))
    for k in range(_RICCATI_STEPS):
        product(Y, W, spare, 1.0, 0.0)
        for i in range(n):
            spare[i, i] += 1.0
            for j in range(n):
                both[i, j], both[i, n + j] = E[i, j], Y[i, j]
        if not math.isfinite(solve(spare, both)):
            break
        solved, other = np.empty((n, n)), np.empty((n, n))
        for i in range(n):
            for j in range(n):
                solved[i, j], other[i, j] = both[i, j], both[i, n + j]
        product(multiply(E, other), transpose(E), change, 1.0, 0.0)
        product(E.T, multiply(W, solved), W, 1.0, 1.0)
        E = multiply(E, solved)
        add(change, Y, 1.0)
        symmetrize(Y)
        symmetrize(W)
        # Stop once the data could not tell the change, before unit roots pile up rounding errors.
        if abs(inner(change, W)) < (1e-7 if 1 << k >= periods else 1e-15 * 4.0**k / periods):
            break
    add(Y, X, 1.0)


@_internal
def _nudge(X: Array, J: Array, H: Array) -> bool:
    """Add variance to X along the most explosive root of J, and tell whether there is one.

    From there the recursion reaches the fixed point at which that root is inverted. The roots on
    the unit circle, along which it would only crawl, are left alone.
    """
    for _ in range(22):
        size = inner(J, J)
        if size > 1e40:
            seen = multiply(H, J)
            product(J, transpose(J), X, 1 / inner(seen, seen), 1.0)
            return True
        if not size > 1e-30:
            break
        J = multiply(J, J)
    return False


@_internal
def _powers(J: Array, periods: int) -> Array:
    """Return J, J², J⁴, ... up to the power `periods`."""
    count = 1
    while 1 << count <= periods:
        count += 1
    powers = np.zeros((count, len(J), len(J)))
    add(J, powers[0], 1.0)
    for k in range(1, count):
        if squared_norm(powers[k - 1]) > 1e-150:  # stop short of the slow subnormal numbers
            product(powers[k - 1], powers[k - 1], powers[k], 1.0, 0.0)
    return powers


@_internal
def _errors(powers: Array, V: Array, H: Array, K: Array, mean: Array, y: Array) -> Array:
    """Return b, a row per period. The states come from a prefix sum (Brent and Kung, 1982)."""
    periods = len(y)
    b = multiply(y, transpose(V))
    m = np.empty((periods, len(mean)))
    for i in range(len(mean)):
        m[0, i] = mean[i]
    product(b[: periods - 1], K, m[1:], 1.0, 0.0)
    count = len(powers)
    flipped = transpose(powers.reshape(count * len(mean), len(mean)))
    for turn in range(2 * count - 1):
        k = turn if turn < count else 2 * count - 2 - turn
        gap = 1 << k
        first = (2 if turn < count else 3) * gap - 1
        if first < periods:
            earlier = m[first - gap : periods - gap : 2 * gap]
            power = flipped[:, k * len(mean) : (k + 1) * len(mean)]
            product(earlier, power, m[first :: 2 * gap], 1.0, 1.0)
    product(m, transpose(H), b, -1.0, 1.0)
    return b


@_internal
def _density(
    powers: Array, H: Array, b: Array, logdet: float, Delta: Array, drift: Array
) -> tuple[float, float]:
    """Return the log-likelihood of the periods in b, and an estimate of its error."""
    periods, n = len(b), len(Delta)
    squares = squared_norm(b)
    s = multiply(b, H)
    S, span, spare = np.zeros((n, n)), multiply(transpose(H), H), np.empty((n, n))
    k, gap, empty = 0, 1, True
    while gap <= periods:
        # `span` is the sum over `gap` periods, and S that over the lower bits of `periods`.
        power = powers[k]
        if periods & gap:
            if not empty:
                product(S, power, spare, 1.0, 0.0)
                product(power.T, spare, S, 1.0, 0.0)
            add(span, S, 1.0)
            empty = False
        if 2 * gap <= periods:
            product(span, power, spare, 1.0, 0.0)
            product(power.T, spare, span, 1.0, 1.0)
        product(s[gap :: 2 * gap], power[:, :], s[: periods - gap : 2 * gap], 1.0, 1.0)
        k, gap = k + 1, 2 * gap
    product(S, Delta, spare, 1.0, 0.0)
    for i in range(n):
        spare[i, i] += 1.0
    w = transpose(s[:1])
    correction = -solve(spare, w)
    z = multiply(transpose(w), Delta)
    Sz = multiply(z, S)
    size, offset = squares, 0.0
    for i in range(n):
        # This sums to s'z, in a form that is stationary in w and so hides the solve's error.
        correction += z[0, i] * (2 * s[0, i] - Sz[0, i] - w[i, 0])
        size += (abs(Delta[i, i]) + z[0, i] ** 2) * abs(S[i, i])
        for j in range(n):
            offset += abs(drift[i, j] * S[i, j])
    value = 0.5 * (correction - squares - periods * logdet - b.size * LOG_2PI)
    # X misses its fixed point by `drift`, which acts like an error in Q in each period.
    return value, _ROUNDING * size + offset * max(periods, squares / b.shape[1])

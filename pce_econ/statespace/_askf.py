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
    cholesky,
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
_EPSILON = 2.2e-16
# The share of the log-likelihood that the estimate of its rounding error may reach.
_TOLERANCE = 1e-9
# With roots of J on the unit circle, rounding outweighs progress after this many doublings.
_RICCATI_STEPS = 26


class Status(IntEnum):
    """How a compiled filter ended."""

    OK = 0
    NONSTATIONARY = 1
    FALL_BACK = 2


@kernel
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
    Bt, Dt = transpose(B), transpose(D)
    scaled = multiply(shock_cov, Bt)
    Q, G, R = multiply(B, scaled), multiply(D, scaled), obs_cov.copy()
    product(D, multiply(shock_cov, Dt), R, 1.0, 1.0)
    cov, stable = lyapunov(A, Q)
    if not stable:
        return -math.inf, Status.NONSTATIONARY.value
    centred = np.empty(y.shape)
    for t in range(len(y)):
        for i in range(len(intercept)):
            centred[t, i] = y[t, i] - intercept[i]
    value = steady_filter(A, C, Q, G, R, np.zeros(len(A)), cov, centred, presample, np.bool_(True))
    return value, Status.OK.value if math.isfinite(value) else Status.FALL_BACK.value


@kernel
def steady_filter(
    A: Array,
    C: Array,
    Q: Array,
    G: Array,
    R: Array,
    mean: Array,
    cov: Array,
    y: Array,
    presample: int,
    exact: bool,
) -> float:
    """Return the log-likelihood from `mean` and `cov`, or from `mean` and C+ if not `exact`.

    Gives NaN where there is no steady state, or rounding would spoil the result.
    """
    # From zero, the recursion stays put if the data reveal the shocks. That fixed point may have
    # an explosive J, and then the one reached from `cov` is the strong solution.
    for attempt in range(2):
        X = cov.copy() if attempt else np.zeros(A.shape)
        V, H, K, J, drift, logdet = _step(A, C, Q, G, R, X)
        if math.isfinite(logdet) and _settle(X, J, H, drift, Q):
            V, H, K, J, drift, logdet = _step(A, C, Q, G, R, X)
        if not math.isfinite(logdet) or not (exact or _is_strong(J)):
            continue
        for i in range(X.size):
            X.flat[i] = cov.flat[i] - X.flat[i] if exact else 0.0
        powers = _powers(J, len(y))
        b = _errors(powers, V, H, K, mean, y)
        value, error = _density(powers, H, b, logdet, X, drift)
        if presample:
            head, head_error = _density(powers, H, b[:presample], logdet, X, drift)
            value, error = value - head, error + head_error
        if error <= _TOLERANCE * max(abs(value), 0.1 * y.size):
            return value
    return math.nan


@kernel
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
        for i in range(X.size):
            drift.flat[i] -= X.flat[i]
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


@kernel
def _settle(X: Array, J: Array, H: Array, drift: Array, Q: Array) -> bool:
    """Move X to the limit of its recursion by structured doubling. Returns whether it moved.

    After 2^k periods X has changed by Y, where ``Y -> drift + J Y (I + H'H Y)^-1 J'`` is one
    period. Written about X like this, the method needs no inverse of R.
    """
    n = len(X)
    moving = False
    for i in range(n):
        moving = moving or abs(drift[i, i]) > 1e-13 * Q[i, i]
    if not moving:
        return False
    E, Y, W = J.copy(), drift.copy(), multiply(transpose(H), H)
    both, spare, change = np.empty((n, 2 * n)), np.empty((n, n)), np.empty((n, n))
    for _ in range(_RICCATI_STEPS):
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
        for i in range(Y.size):
            Y.flat[i] += change.flat[i]
        symmetrize(Y)
        symmetrize(W)
        moving = False
        for i in range(n):
            moving = moving or abs(change[i, i]) > 1e-15 * abs(Y[i, i])
        if not moving:
            break
    for i in range(Y.size):
        X.flat[i] += Y.flat[i]
    return True


@kernel
def _is_strong(J: Array) -> bool:
    """Tell whether no root of J lies outside the unit circle by more than about 1e-5."""
    for _ in range(22):
        size = squared_norm(J)
        if not 1e-30 < size < 1e40:
            return size < 1.0
        J = multiply(J, J)
    return True


@kernel
def _powers(J: Array, periods: int) -> Array:
    """Return J, J², J⁴, ... up to the power `periods`."""
    count = 1
    while 1 << count <= periods:
        count += 1
    powers = np.zeros((count, len(J), len(J)))
    for i in range(J.size):
        powers.flat[i] = J.flat[i]
    for k in range(1, count):
        if squared_norm(powers[k - 1]) > 1e-150:  # stop short of the slow subnormal numbers
            product(powers[k - 1], powers[k - 1], powers[k], 1.0, 0.0)
    return powers


@kernel
def _errors(powers: Array, V: Array, H: Array, K: Array, mean: Array, y: Array) -> Array:
    """Return b, a row per period. The states come from a prefix sum (Brent and Kung, 1982)."""
    periods = len(y)
    b = multiply(y, transpose(V))
    m = np.empty((periods, len(mean)))
    for i in range(len(mean)):
        m[0, i] = mean[i]
    product(b[: periods - 1], K, m[1:], 1.0, 0.0)
    count = len(powers)
    for turn in range(2 * count - 1):
        k = turn if turn < count else 2 * count - 2 - turn
        gap = 1 << k
        first = (2 if turn < count else 3) * gap - 1
        if first < periods:
            earlier = m[first - gap : periods - gap : 2 * gap]
            product(earlier, transpose(powers[k]), m[first :: 2 * gap], 1.0, 1.0)
    product(m, transpose(H), b, -1.0, 1.0)
    return b


@kernel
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
            for i in range(S.size):
                S.flat[i] += span.flat[i]
            empty = False
        if 2 * gap <= periods:
            product(span, power, spare, 1.0, 0.0)
            product(power.T, spare, span, 1.0, 1.0)
        product(s[gap :: 2 * gap], power, s[: periods - gap : 2 * gap], 1.0, 1.0)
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
            offset += drift[i, j] * S[i, j]
    value = 0.5 * (correction - squares - periods * logdet - b.size * LOG_2PI)
    # X misses its fixed point by `drift`, which acts like an error in Q in each period.
    return value, _EPSILON * size + abs(offset) * max(periods, squares / b.shape[1])

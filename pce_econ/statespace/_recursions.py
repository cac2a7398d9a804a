"""The filters that update a covariance in every period, in the notation of `_askf`.

Each gives the whitened forecast errors, zero where a value is missing, and each period's
log-determinant. Each stops at a series whose forecast variance is lost in rounding, and then gives
its position in the flattened data, or else -1. Matrices whose names end in t are transposed.
"""

import math

import numpy as np

from .._jit import kernel
from .._linalg import add, cholesky, multiply, product, solve_lower, symmetrize, transpose
from .._types import Array


@kernel
def _floors(Ct: Array, R: Array, P: Array, peak: Array, tolerance: float) -> Array:
    """Return the forecast variances that are just noise, given the states' `peak` variances."""
    floor = np.empty(len(R))
    for j in range(len(P)):
        peak[j] = max(peak[j], P[j, j])
    for i in range(len(R)):
        total = R[i, i]
        for j in range(len(P)):
            total += Ct[j, i] ** 2 * peak[j]
        floor[i] = tolerance * total
    return floor


@kernel
def _whiten(U: Array, y: Array, floor: Array, V: Array) -> tuple[float, int]:
    """Set V to the inverse Cholesky factor of U, destroyed, for the values of y[0] observed."""
    p = len(U)
    for i in range(p):
        seen = not math.isnan(y[0, i])
        for j in range(p):
            V[i, j] = 0.0
            if not seen:
                U[i, j] = U[j, i] = 0.0
        if seen:
            V[i, i] = 1.0
        else:
            U[i, i], floor[i] = 1.0, 0.0
    failed = cholesky(U, floor)
    logdet = 0.0
    if failed < 0:
        solve_lower(U, V)
        for i in range(p):
            logdet += 2 * math.log(U[i, i])
    return logdet, failed


@kernel
def _update(At: Array, Ct: Array, V: Array, K: Array, means: Array, y: Array, b: Array) -> Array:
    """Set b to the whitened errors of each row of y, and return the next means."""
    errors = multiply(means, Ct)
    for row in range(len(y)):
        for i in range(len(V)):
            errors[row, i] = 0.0 if math.isnan(y[0, i]) else y[row, i] - errors[row, i]
    product(errors, transpose(V), b, 1.0, 0.0)
    updated = multiply(means, At)
    product(b, K, updated, 1.0, 1.0)
    return updated


@kernel
def kalman(
    At: Array,
    Ct: Array,
    Q: Array,
    G: Array,
    R: Array,
    means: Array,
    P: Array,
    y: Array,
    tolerance: float,
    keep: bool,
) -> tuple[Array, Array, int, Array, Array, Array, Array]:
    """Run the Kalman filter on several data sets that share their missing values.

    y is (periods, sets, series), and `means` has a row per set. Ct, G and R have a first axis of
    length 1 or periods. With `keep`, the last four results hold every period's V, K, filtered
    means and filtered covariance.
    """
    periods, sets, p = y.shape
    n, kept = len(At), periods if keep else 1
    b, logdets, peak = np.zeros(y.shape), np.zeros(periods), np.zeros(n)
    Vs, Ks = np.empty((kept, p, p)), np.empty((kept, p, n))
    all_means, covs = np.zeros((kept, sets, n)), np.zeros((kept, n, n))
    for i in range(n):
        peak[i] = Q[i, i]
    for t in range(periods):
        now, slot = t if len(Ct) > 1 else 0, t if keep else 0
        V, K = Vs[slot], Ks[slot]
        PC, U, cross = multiply(P, Ct[now]), R[now].copy(), G[now].copy()
        product(Ct[now].T, PC, U, 1.0, 1.0)
        product(PC.T, At, cross, 1.0, 1.0)
        logdets[t], failed = _whiten(U, y[t], _floors(Ct[now], R[now], P, peak, tolerance), V)
        if failed >= 0:
            return b, logdets, t * p + failed, Vs, Ks, all_means, covs
        product(V, cross, K, 1.0, 0.0)
        means = _update(At, Ct[now], V, K, means, y[t], b[t])
        PA, P = multiply(P, At), Q.copy()
        product(At.T, PA, P, 1.0, 1.0)
        product(K.T, K, P, -1.0, 1.0)
        symmetrize(P)
        if keep:
            add(P, covs[t], 1.0)
            add(means, all_means[t], 1.0)
    return b, logdets, -1, Vs, Ks, all_means, covs


@kernel
def chandrasekhar(
    At: Array, Ct: Array, G: Array, R: Array, means: Array, P: Array, y: Array, tolerance: float
) -> tuple[Array, Array, int]:
    """Run the recursions of Morf (1974), from the unconditional P and on complete data.

    P changes by ``-W' W`` in a period, and W has one row per series.
    """
    periods, _, p = y.shape
    b, logdets = np.zeros(y.shape), np.zeros(periods)
    floor = _floors(Ct, R, P, np.zeros(len(P)), tolerance)
    PC, U, cross = multiply(P, Ct), R.copy(), G.copy()
    product(Ct.T, PC, U, 1.0, 1.0)
    product(PC.T, At, cross, 1.0, 1.0)
    V, W, WC = np.empty((p, p)), np.empty(G.shape), np.empty((p, p))
    K = np.empty(G.shape)
    for t in range(periods):
        if t:
            # With E = W C' V', the next W is L^-1 (W A' - E K), where L L' = I - E E'.
            product(W, Ct, WC, 1.0, 0.0)
            E, W = multiply(WC, transpose(V)), multiply(W, At)
            product(WC.T, WC, U, -1.0, 1.0)
            product(WC.T, W, cross, -1.0, 1.0)
            product(E, K, W, -1.0, 1.0)
            L = np.eye(p)
            product(E, transpose(E), L, -1.0, 1.0)
            failed = cholesky(L, np.zeros(p))
            if failed >= 0:
                return b, logdets, t * p + failed
            solve_lower(L, W)
        logdets[t], failed = _whiten(U.copy(), y[t], floor, V)
        if failed >= 0:
            return b, logdets, t * p + failed
        product(V, cross, K, 1.0, 0.0)
        if not t:
            W = K.copy()
        means = _update(At, Ct, V, K, means, y[t], b[t])
    return b, logdets, -1


@kernel
def univariate(
    Tt: Array,
    Z: Array,
    noise: Array,
    variances: Array,
    mean: Array,
    P: Array,
    y: Array,
    tolerance: float,
) -> tuple[Array, Array, int]:
    """Take in one series at a time (Koopman and Durbin, 2000).

    The vector w joins the last state and this period's shocks, of covariance `noise`. The series
    are ``Z w`` plus independent errors with these `variances`, and the next state is ``T w``.
    """
    periods, _, p = y.shape
    size, n = Tt.shape
    b, logdets, peak = np.zeros(y.shape), np.zeros(periods), np.zeros(size)
    gain, Zt, R = np.empty((1, size)), transpose(Z), np.diag(variances)
    for t in range(periods):
        w, W = np.zeros((1, size)), noise.copy()
        for i in range(n):
            w[0, i] = mean[0, i]
            for j in range(n):
                W[i, j] = P[i, j]
        floor = _floors(Zt, R, W, peak, tolerance)
        for i in range(p):
            if math.isnan(y[t, 0, i]):
                continue
            product(Z[i : i + 1], W, gain, 1.0, 0.0)
            error, variance = y[t, 0, i], variances[i]
            for j in range(size):
                error -= Z[i, j] * w[0, j]
                variance += Z[i, j] * gain[0, j]
            if not variance > floor[i]:
                return b, logdets, t * p + i
            for j in range(size):
                w[0, j] += gain[0, j] * (error / variance)
            product(gain.T, gain, W, -1.0 / variance, 1.0)
            b[t, 0, i] = error / math.sqrt(variance)
            logdets[t] += math.log(variance)
        mean, P = multiply(w, Tt), np.empty((n, n))
        product(Tt.T, multiply(W, Tt), P, 1.0, 0.0)
        symmetrize(P)
    return b, logdets, -1


@kernel
def accumulate(steps: Array, x: Array) -> None:
    """Do ``x[t] += x[t - 1] @ steps[t - 1]`` in turn. One step stands for all."""
    for t in range(1, len(x)):
        product(x[t - 1], steps[t - 1 if len(steps) > 1 else 0], x[t], 1.0, 1.0)

"""The conditional and the exact likelihood, at given structural parameters.

The observed series net of the stocks, ``v_t = Lz z_t``, follow a VAR with a matrix F and a
covariance V that stand one to one for those of the wedges. Lx does not depend on F. So in these
terms no step of a search solves the model, and the peak of the concentrated conditional likelihood
(Fehrle and Huber 2023, equation 16) is the least-squares fit of that VAR.

Searches move in *free* coordinates: the distance of F and of V's Cholesky factor from that fit, in
standard errors.
"""

import math

import numpy as np

from .._linalg import lyapunov
from .._types import Array
from ..errors import ConvergenceError, NonstationaryError, StochasticSingularityError
from ..statespace import StateSpace, Status, System, askf
from ._policy import Deterministic

_OK, _NONSTATIONARY = Status.OK.value, Status.NONSTATIONARY.value
# A root this many times 1 / periods from the unit circle is very persistent.
_PERSISTENT = 3.0


class Surface:
    """Both likelihoods of some data, as functions of the free coordinates.

    Attributes
    ----------
    explosive : bool
        Whether the least-squares fit has a root on or outside the unit circle.
    """

    def __init__(self, part: Deterministic, data: Array) -> None:
        self.part, self._data = part, data
        (periods, n), stocks = data.shape, len(part.Mx)
        net = part.net_of_stocks(data, np.zeros(stocks))
        lagged = np.vstack([np.zeros(n), net[:-1]])
        # One QR decomposition gives the regressors' factor, the fit and the residuals' factor.
        triangle = np.asarray(np.linalg.qr(np.hstack([lagged, net]), mode="r"))
        pivots = triangle.diagonal()
        if not (np.abs(pivots) > 1e-7 * np.linalg.norm(triangle, axis=0) + 1e-10).all():
            raise StochasticSingularityError(
                "One series is constant, or follows exactly from the others and the past, so the "
                "wedges cannot be told apart. Look for a column that is a copy or a pure trend."
            )
        triangle = np.sign(pivots)[:, None] * triangle
        spread = np.linalg.inv(triangle[:n, :n])
        self._fit = (spread @ triangle[:n, n:]).T
        self._root = triangle[n:, n:].T / math.sqrt(periods)
        self._moments = triangle[:n, :n]
        self.explosive = _radius(self._fit) >= 1 - 1e-6

        rows, columns = np.tril_indices(n)
        steps = np.kron(self._root, np.eye(n))[:, n * rows + columns]
        self._centre = np.concatenate([self._fit.ravel(), self._root.ravel()])
        self._steps = np.zeros((2 * n * n, n * n + len(rows)))
        self._steps[: n * n, : n * n] = np.kron(self._root, spread)
        self._steps[n * n :, n * n :] = steps / np.sqrt(periods * (1 + (rows == columns)))

        # The state is v_t and x_(t+1). Only the first n columns of A and C change.
        A, C = np.zeros((n + stocks, n + stocks)), np.zeros((n, n + stocks))
        A[n:, n:], C[:, n:] = part.Mx, part.Lx
        B, zeros = np.vstack([np.eye(n), part.Z1]), np.zeros((n, n))
        self._system = System(A, B, C, np.eye(n), zeros.copy(), zeros, np.zeros(n))

    def var(self, free: Array) -> tuple[Array, Array]:
        """Return F and V."""
        F, root = (self._centre + self._steps @ free).reshape(2, *self._fit.shape)
        return F, root @ root.T

    def process(self, free: Array) -> tuple[Array, Array]:
        """Return the matrix and the covariance of the wedges' VAR."""
        F, V = self.var(free)
        W = self.part.unmixing(F)
        return np.linalg.solve(W.T, (W @ F).T).T, W @ V @ W.T

    def conditional(self, free: Array) -> float:
        """Return the log-likelihood given a steady state in the period before the data."""
        (F, V), (periods, n) = self.var(free), self._data.shape
        miss = (F - self._fit) @ self._moments.T
        squares = np.linalg.solve(V, periods * self._root @ self._root.T + miss @ miss.T).trace()
        return -0.5 * (periods * (n * math.log(2 * math.pi) + np.linalg.slogdet(V)[1]) + squares)

    def exact(self, free: Array) -> float:
        """Return the log-likelihood, which is ``-inf`` unless the VAR is stationary."""
        (F, V), system = self.var(free), self._system
        system.A[:, : len(F)] = system.B @ F
        system.C[:, : len(F)] = F
        system.shock_cov[:] = V
        value, status = askf(*system, self._data, 0)
        if status in (_OK, _NONSTATIONARY):
            return value
        try:
            return float(system.loglik(self._data, "kalman"))
        except (ConvergenceError, NonstationaryError, StochasticSingularityError):
            return -math.inf

    def smoothed_stocks(self, free: Array) -> Array:
        """Return the expected stocks of the first period, given all the data.

        The rest of the smoothed states follow from these and the data without error.
        """
        (F, V), part = self.var(free), self.part
        n, stocks = part.Lx.shape
        space = StateSpace(
            transition=np.block([[F, np.zeros((n, stocks))], [part.Z1, part.Mx]]),
            state_cov=V,
            design=np.hstack([np.eye(n), part.Lx]),
            shock_loading=np.eye(n + stocks, n),
        )
        return space.smooth(self._data).states.to_numpy()[0, n:]

    def start(self) -> Array:
        """Return the least-squares fit, as a point from which to search."""
        return self._inside(self._fit, self._root)

    def rival_start(self, free: Array) -> Array | None:
        """Return independent wedges as a second start, if the VAR at `free` is very persistent.

        Only then has the exact likelihood been seen to have several peaks.
        """
        F, V = self.var(free)
        edge = 1 - _PERSISTENT / len(self._data)
        if _radius(F) < edge:
            return None
        return self._inside(edge * np.eye(len(F)), np.linalg.cholesky(V))

    def barrier(self, free: Array) -> float:
        """Return a term that falls to ``-inf`` as the VAR nears a unit root."""
        variance, stable = lyapunov(self.var(free)[0], np.eye(len(self._fit)))
        return -math.log(variance.trace()) if stable else -math.inf

    def _inside(self, F: Array, root: Array) -> Array:
        """Return the coordinates of a VAR, shrunk if need be to keep clear of a unit root."""
        shrink = min((1 - 0.5 / len(self._data)) / _radius(F), 1.0)
        return np.linalg.lstsq(self._steps, np.append(shrink * F, root) - self._centre)[0]


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())

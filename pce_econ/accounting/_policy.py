"""A prototype economy's solution in two parts (Fehrle and Huber 2023, Appendix D).

With x the stocks at the start of a period, z the wedges and y any series, all in deviations,

    y_t = Lx x_t + Lz z_t,    x_(t+1) = Mx x_t + Mz z_t,    z_(t+1) = P z_t + e_(t+1).

Lx and Mx depend on the structural parameters alone. Lz and Mz also depend on P, through the
terms q z_t whose expectations enter the Euler equations:

    [Lz; Mz] = L0 + D q P,    q = q0 + K q P.

Each matrix here stacks its rows in one order: the observed series, the other series, and the
stocks of the next period.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._types import Array


@dataclass(frozen=True)
class Policy:
    """The whole solution: [Lx; Mx] and [Lz; Mz]."""

    on_stocks: Array
    on_wedges: Array

    def series(self, stocks: Array, wedges: Array) -> Array:
        """Return every series, with a row per period, from the first stocks and the wedges."""
        count = len(stocks)
        pushes = wedges @ self.on_wedges.T
        path = accumulate(self.on_stocks[-count:], stocks, pushes[:, -count:])
        return (path @ self.on_stocks.T + pushes)[:, :-count]

    def effects(self, wedges: Array) -> Array:
        """Return what each wedge's moves since the first period do to each series.

        `wedges` has shape (..., periods, wedges), and the result (..., periods, series, wedges).
        """
        count = self.on_stocks.shape[1]
        effects = (wedges - wedges[..., :1, :])[..., None, :] * self.on_wedges
        for before, now in pairwise(np.moveaxis(effects, -3, 0)):
            now += self.on_stocks @ before[..., -count:, :]
        return effects[..., :-count, :]


@dataclass(frozen=True)
class Deterministic:
    """All that the structural parameters settle: [Lx; Mx], and L0, D, q0 and K."""

    on_stocks: Array
    L0: Array
    D: Array
    q0: Array
    K: Array

    @property
    def Lx(self) -> Array:
        """The response of the observed series to the stocks."""
        return self.on_stocks[: self.L0.shape[1]]

    @property
    def Mx(self) -> Array:
        """The response of the next period's stocks to the stocks."""
        return self.on_stocks[-self.on_stocks.shape[1] :]

    @cached_property
    def Z1(self) -> Array:
        """The first matrix of ``x_(t+1) = Z1 y_t + Z2 x_t``, for y the observed series.

        These are the laws of accumulation, so they hold whatever P is, and P = 0 will do.
        """
        return self.L0[-len(self.Mx) :] @ self._inverse

    @property
    def Z2(self) -> Array:
        """The second matrix of that law."""
        return self.Mx - self.Z1 @ self.Lx

    def policy(self, transition: Array) -> Policy:
        """Complete the solution for a matrix P."""
        q = _stein(self.K, transition, self.q0)
        return Policy(self.on_stocks, self.L0 + self.D @ q @ transition)

    def net_of_stocks(self, data: Array, stocks: Array) -> Array:
        """Return ``v_t = y_t - Lx x_t``, which is ``Lz z_t``, given the first stocks."""
        return data - accumulate(self.Z2, stocks, data @ self.Z1.T) @ self.Lx.T

    def wedges(self, policy: Policy, data: Array, stocks: Array) -> Array:
        """Return the wedges that reproduce the data, given the first stocks."""
        net = self.net_of_stocks(data, stocks)
        return np.linalg.solve(policy.on_wedges[: data.shape[1]], net.T).T

    def unmixing(self, persistence: Array) -> Array:
        """Return the W of ``z_t = W v_t``, if v follows a VAR with this matrix, F.

        P is ``W F W^-1``. In p = q W the equations above turn linear, so one P fits each F.
        """
        D, q0 = self.D[: len(persistence)], self.q0 @ self._inverse
        p = _stein(self.K - q0 @ D, persistence, q0)
        return self._inverse - self._inverse @ D @ p @ persistence

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.L0[: self.L0.shape[1]])


def accumulate(carry: Array, first: Array, pushes: Array) -> Array:
    """Return the path of ``x_(t+1) = carry x_t + pushes_t`` from `first`, as long as `pushes`."""
    path, gap = np.vstack([first, pushes[:-1]]), 1
    while gap < len(path):  # each pass doubles the number of past periods that a row holds
        path[gap:] += path[:-gap] @ carry.T
        carry, gap = carry @ carry, 2 * gap
    return path


def _stein(left: Array, right: Array, constant: Array) -> Array:
    """Solve ``X = constant + left X right``."""
    matrix = np.eye(constant.size) - np.kron(left, right.T)
    return np.linalg.solve(matrix, constant.ravel()).reshape(constant.shape)

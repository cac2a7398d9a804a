"""The first-order solution of a model from its Jacobian.

Doubling settles nearly every case. The rest go to the QZ method of Klein (2000), which also says
why a model has no unique stable solution (Blanchard and Kahn 1980).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._types import Array
from ..errors import IndeterminacyError, NoStableSolutionError, listing
from ._doubling import solve_by_doubling
from ._structure import analyse

_ZERO = 1e-11
_MOST_SWEEPS = 100


class _Pencil(NamedTuple):
    """A model in units that balance it, and its dynamic part ``ahead z_(t+1) = now z_t``.

    z holds the lagged variables a period back, then the forward-looking ones.
    """

    jacobian: Array
    units: Array
    now: Array
    ahead: Array


class Solver:
    """Solves the linear models that share one pattern of nonzeros.

    Parameters
    ----------
    variables : sequence of str
        The names of the n variables.
    shocks : int
        Their number, m.
    rows, columns : ndarray
        The pattern of the Jacobian [lag | current | lead | shocks], which is n by 3n + m.
    radius : float
        Roots up to this modulus are stable.
    """

    def __init__(
        self, variables: Sequence[str], shocks: int, rows: Array, columns: Array, radius: float
    ) -> None:
        n = len(variables)
        self._names, self._rows, self._columns = tuple(variables), rows, columns
        self._radius, self._width = float(radius), 3 * n + shocks
        self.lagged = np.unique(columns[columns < n])
        self.leading = np.unique(columns[columns // n == 2]) % n
        self._tables = (*analyse(n, rows, columns), self._radius)
        self._shape = n, len(self.lagged) + shocks

    def policy(self, jacobian: Array) -> Array:
        """Return the responses of the variables to the lagged ones, then to the shocks."""
        policy = self.by_doubling(jacobian)
        return self.by_qz(jacobian) if policy is None else policy

    def by_doubling(self, jacobian: Array) -> Array | None:
        """Return the policy if doubling can certify it."""
        policy = np.empty(self._shape)
        return policy if solve_by_doubling(jacobian, *self._tables, policy) else None

    def by_qz(self, jacobian: Array) -> Array:
        """Return the policy, or raise the `SolutionError` that says why there is none."""
        n, states = len(self._names), len(self.lagged)
        full, units, now, ahead = self._pencil(jacobian)
        impact = full[:, n : 2 * n].copy()
        if len(now):
            basis = self._stable_basis(now, ahead)
            if states and np.linalg.svd(basis[:states], compute_uv=False)[-1] < _ZERO:
                raise NoStableSolutionError(
                    "The model has no stable solution: the number of explosive roots is right, "
                    "but the rank condition fails. Some belong to a part that the "
                    f"forward-looking variables ({self._forward()}) cannot offset. Look for an "
                    "explosive exogenous process."
                )
            expected = np.linalg.solve(basis[:states].T, basis[states:].T).T
            impact[:, self.lagged] += full[:, 2 * n + self.leading] @ expected
        self._check_rank(impact, np.arange(n))
        policy = np.linalg.solve(impact, -np.hstack((full[:, self.lagged], full[:, 3 * n :])))
        policy[:, :states] /= units[self.lagged]
        return units[:, None] * policy + 0.0

    def roots(self, jacobian: Array) -> Array:
        """Return the roots by rising modulus: one for each lag and one for each lead."""
        _, _, now, ahead = self._pencil(jacobian)
        if not len(now):
            return np.empty(0, dtype=complex)
        return self._ratios(*scipy.linalg.eigvals(now, ahead, homogeneous_eigvals=True))

    def _stable_basis(self, now: Array, ahead: Array) -> Array:
        """Return a basis of the stable subspace, if it has one dimension for each state."""

        def stable(alpha: Array, beta: Array) -> Array:
            return np.abs(alpha) <= self._radius * np.abs(beta)

        try:
            *_, alpha, beta, _, basis = scipy.linalg.ordqz(now, ahead, sort=stable)
        except ValueError:  # the reordering fails only on a pencil that is all but singular
            raise self._singular("its variables") from None
        moduli = np.abs(self._ratios(alpha, beta))
        explosive, needed = int((~stable(alpha, beta)).sum()), len(self.leading)
        if explosive == needed:
            return basis[:, : len(self.lagged)]
        counts = (
            f"{explosive} of its roots lie outside the unit circle, and a unique stable solution "
            f"needs {needed}, one for each forward-looking variable ({self._forward()})."
        )
        inside = len(moduli) - explosive
        if explosive < needed:
            raise IndeterminacyError(
                f"The model is indeterminate, with many stable solutions: {counts} The largest "
                f"root inside has modulus {moduli[inside - 1]:.7g}. Check the policy rule's "
                "parameters, and that no stock or exogenous process is written with a lead."
            )
        raise NoStableSolutionError(
            f"The model is explosive, with no stable solution: {counts} The smallest root outside "
            f"has modulus {moduli[inside]:.7g}. Check the persistence parameters, and the timing "
            "of stocks."
        )

    def _ratios(self, alpha: Array, beta: Array) -> Array:
        if (np.maximum(np.abs(alpha), np.abs(beta)) < _ZERO).any():
            raise self._singular("its variables")
        finite = np.abs(beta) > 1e-14 * np.abs(alpha)
        roots = np.divide(alpha, beta, out=np.full(len(alpha), np.inf + 0j), where=finite)
        return roots[np.argsort(np.abs(roots), kind="stable")]

    def _pencil(self, jacobian: Array) -> _Pencil:
        n, lagged, leading = len(self._names), self.lagged, self.leading
        full = np.zeros((n, self._width))
        full[self._rows, self._columns] = jacobian
        by_row, units = _balance(np.abs(full[:, : 3 * n]).reshape(n, 3, n).max(axis=1))
        full *= by_row[:, None]
        full[:, : 3 * n] *= np.tile(units, 3)

        # Rotate the equations so that the last ones are free of the static variables.
        static = np.setdiff1d(np.arange(n), np.union1d(lagged, leading))
        self._check_rank(full[:, n + static], static)
        rest = np.linalg.qr(full[:, n + static], mode="complete")[0][:, len(static) :].T @ full
        both, as_state, as_jump = np.intersect1d(lagged, leading, return_indices=True)
        states, size = len(lagged), len(lagged) + len(leading)
        now, ahead = np.zeros((size, size)), np.zeros((size, size))
        ahead[: len(rest)] = rest[:, np.concatenate((n + lagged, 2 * n + leading))]
        now[: len(rest)] = -rest[:, np.concatenate((lagged, n + leading))]
        now[:, states + as_jump] = 0.0
        ties = len(rest) + np.arange(len(both))
        ahead[ties, as_state] = now[ties, states + as_jump] = 1.0
        return _Pencil(full, units, now, ahead)

    def _check_rank(self, matrix: Array, variables: Array) -> None:
        if matrix.size and np.linalg.svd(matrix, compute_uv=False)[-1] < _ZERO:
            free = np.abs(np.linalg.svd(matrix)[2][-1]) > 1e-6
            raise self._singular(listing(self._names[at] for at in variables[free]))

    def _singular(self, what: str) -> IndeterminacyError:
        return IndeterminacyError(
            f"The model is indeterminate: its linearised equations do not pin down {what}. Look "
            "for an equation that follows from the others, as by Walras' law, or for a "
            "parameter value that removes a variable."
        )

    def _forward(self) -> str:
        return listing((self._names[at] for at in self.leading), 30)


def _balance(sizes: Array) -> tuple[Array, Array]:
    """Return powers of two for the rows and columns that bring the sum of each near 1."""
    scales = [np.ones(len(sizes)), np.ones(len(sizes))]
    for _ in range(12):
        scaled = sizes * np.outer(*scales)
        largest = np.array([scaled.max(axis=1), scaled.max(axis=0)])
        scales = list(scales / np.sqrt(np.where(largest > 1e-300, largest, 1.0)))
    # Large entries may still crowd into a few columns, and hide an equation in a tiny variable.
    # Scaling the sums (Sinkhorn and Knopp 1967) gives each equation a variable of its own.
    scaled = sizes * np.outer(*scales)
    if scaled.any(axis=0).all() and scaled.any(axis=1).all():
        columns = np.ones(len(sizes))
        for _ in range(_MOST_SWEEPS):
            rows = 1 / (scaled @ columns)
            sums = rows @ scaled
            if np.abs(sums * columns - 1).max() < 0.2:
                break
            columns = 1 / sums
        else:  # no such scaling exists, as in a model that is singular
            rows = columns = np.ones(len(sizes))
        scales = [scales[0] * rows, scales[1] * columns]
    by_row, by_column = np.exp2(np.round(np.log2(scales)))
    return by_row, by_column

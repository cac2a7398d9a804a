"""The distribution of the state in the period before the sample (Huber, 2022, Appendix D.2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._linalg import lyapunov
from .._types import Array
from ..errors import NonstationaryError, listing

# Rounding spreads a triple unit root over about 1e-5.
_UNIT_ROOT = 1 - 5e-5


class Start(NamedTuple):
    """The state is ``N(mean, cov)`` plus a free combination of the rows of `directions`.

    `kind` is "unconditional", "given", "diffuse" (a flat prior on that combination) or "unknown"
    (the combination that maximises the likelihood).
    """

    kind: str
    mean: Array
    cov: Array
    directions: Array

    def select(self, states: Array) -> "Start":
        """Keep these states."""
        directions = np.ascontiguousarray(self.directions[:, states])
        return Start(self.kind, self.mean[states], self.cov[np.ix_(states, states)], directions)


def unconditional(transition: Array, noise: Array, names: Sequence[str] | None = None) -> Start:
    """Return the stationary distribution, or name the root that rules it out."""
    cov, stable = lyapunov(transition, noise)
    if stable:
        return Start("unconditional", np.zeros(len(cov)), cov, np.zeros((0, len(cov))))
    roots, vectors = np.linalg.eig(transition)
    largest = np.abs(roots).argmax()
    root, weights = roots[largest], np.abs(vectors[:, largest])
    kind = "an explosive" if abs(root) > 2 - _UNIT_ROOT else "a unit"
    value = f"{root:.6g} of modulus {abs(root):.6g}" if root.imag else f"{root.real:.6g}"
    moved = np.flatnonzero(weights > 1e-6 * weights.max()).tolist()
    where = f", which moves {listing(names[i] for i in moved)}" if names else ""
    raise NonstationaryError(
        f"The transition has {kind} root, {value}{where}, so the states have no unconditional "
        'distribution. To filter, use the diffuse initialisation: initial="diffuse".'
    )


def partly_free(kind: str, transition: Array, noise: Array, free: Array | None = None) -> Start:
    """Leave the directions of unit and explosive roots free, or else the states marked `free`.

    The rest of the state starts from its unconditional distribution.
    """
    if free is None:
        from scipy.linalg import schur

        _, basis, count = schur(transition, sort=lambda re, im: np.hypot(re, im) > _UNIT_ROOT)
    else:
        basis, count = np.eye(len(free))[:, np.argsort(~free, kind="stable")], free.sum()
    rest = basis[:, count:]
    cov = rest @ unconditional(rest.T @ transition @ rest, rest.T @ noise @ rest).cov @ rest.T
    directions = basis[:, :count].T.copy()
    return Start(kind if count else "unconditional", np.zeros(len(cov)), cov, directions)


def _spectrum(cov: Array) -> tuple[Array, Array, Array]:
    """Return the scales, and the eigenvalues (zero if noise) and vectors of the correlations."""
    scale = np.sqrt(np.maximum(cov.diagonal(0, -2, -1), 0))
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(cov / (divisor[..., None] * divisor[..., None, :]))
    return divisor, np.where(values > 1e-13, values, 0.0), vectors


def rank(cov: Array) -> Array:
    """Return the rank of covariance matrices, whatever their units."""
    return (_spectrum(cov)[1] > 0).sum(axis=-1)


def square_root(cov: Array) -> Array:
    """Return a square F with ``F F' = cov``, which may be singular and in mixed units."""
    scale, values, vectors = _spectrum(cov)
    return (scale * (cov.diagonal() > 0))[:, None] * vectors * np.sqrt(values)


def inverse(cov: Array) -> Array:
    """Return a generalised inverse of covariance matrices, whatever their units."""
    scale, values, vectors = _spectrum(cov)
    weights = np.divide(1, values, out=np.zeros_like(values), where=values > 0)
    vectors = vectors / scale[..., None]
    return (vectors * weights[..., None, :]) @ vectors.swapaxes(-1, -2)


def lower_factor(cov: Array) -> Array:
    """Return the lower Cholesky factor, with a zero column for each redundant variable."""
    factor = np.zeros_like(cov)
    for j in range(len(cov)):
        column = cov[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > 1e-13 * cov[j, j]:
            factor[j:, j] = column / np.sqrt(column[0])
    return factor

"""Weighted least squares with leave-one-out errors, and the screening of new terms."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._types import Array
from ..errors import InputError
from ._basis import Basis

MAX_ENTRIES = 250_000_000


class UndeterminedError(InputError):
    """The runs do not determine every coefficient."""


class Regression(NamedTuple):
    """A least-squares fit.

    Attributes
    ----------
    coefficients : (terms, outputs)
    residuals : (n, outputs)
        The values less the fit.
    left_out : (n, outputs)
        The residual of each run in a fit without it; NaN if no such fit exists.
    variances : (terms,)
        The diagonal of the inverse Gram matrix. Dropping a term raises the weighted sum of
        squares by its squared coefficient over this.
    """

    coefficients: Array
    residuals: Array
    left_out: Array
    variances: Array


def check_size(runs: int, terms: int) -> None:
    """Refuse a regression that is undetermined, or too large to hold."""
    if runs < terms:
        raise UndeterminedError(
            f"Least squares needs at least as many runs as terms, and has {runs:,} runs for "
            f'{terms:,} terms. Lower the degree, add runs, or use method="sparse".'
        )
    if runs * terms > MAX_ENTRIES:
        raise InputError(
            f"A regression of {runs:,} runs on {terms:,} terms is past the limit of "
            f'{MAX_ENTRIES:,} entries. Lower the degree, or use method="adaptive" or "sparse".'
        )


def least_squares(
    matrix: Array,
    values: Array,
    weights: Array | None = None,
    ridge: float | Array = 0.0,
    *,
    leave_out: bool = True,
) -> Regression:
    """Minimise the sum of weights times squared residuals, plus ridge times squared coefficients.

    `matrix` is (n, terms), and `values` is (n,) or (n, outputs); results have as many axes.
    `ridge` is one number or one per term. Without `leave_out`, which is half the work, the
    left-out residuals are NaN.
    """
    root = np.ones((len(matrix), 1)) if weights is None else np.sqrt(weights)[:, None]
    columns = values.reshape(len(values), -1)
    scaled, targets = np.multiply(matrix, root, order="F"), columns * root
    factor, accurate = _triangle(scaled, np.broadcast_to(ridge, matrix.shape[1]))
    inverse = lapack.dtrtri(factor)[0]
    slack, orthonormal = np.zeros(len(matrix)), leave_out or not accurate
    if orthonormal:
        scaled = blas.dtrmm(1.0, inverse, scaled, side=1, overwrite_b=True)
        slack = 1 - np.einsum("ij,ij->i", scaled, scaled)

    def solve(right: Array) -> Array:
        projected = scaled.T @ right
        return inverse @ (projected if orthonormal else inverse.T @ projected)

    coefficients = solve(targets)
    for _ in range(1 if accurate else 2):  # refinement wins back the digits that the factor lost
        step = solve((columns - matrix @ coefficients) * root)
        coefficients += step - inverse @ (inverse.T @ (coefficients.T * ridge).T)
    residuals = columns - matrix @ coefficients
    slack[(slack < 1e-10) | (len(matrix) <= matrix.shape[1] and not np.any(ridge))] = np.nan
    return Regression(
        coefficients.reshape(-1, *values.shape[1:]),
        residuals.reshape(values.shape),
        (residuals / slack[:, None]).reshape(values.shape),
        np.einsum("ij,ij->i", inverse, inverse),
    )


def _triangle(scaled: Array, ridge: Array) -> tuple[Array, bool]:
    """Return R with R'R the penalised Gram matrix, and whether that is well conditioned."""
    gram = blas.dsyrk(1.0, scaled, trans=1)
    gram[np.diag_indices_from(gram)] += ridge
    norms = np.sqrt(np.diag(gram))
    factor, failed = lapack.dpotrf(gram, overwrite_a=True)
    if not failed and _reciprocal_condition(factor / norms) > 1e-5:
        return factor, True
    stacked = np.vstack([scaled, np.diag(np.sqrt(ridge))]) if ridge.any() else scaled
    if len(stacked) >= len(norms) and norms.all():
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
        if _reciprocal_condition(factor / norms) > 1e-13:
            return factor, False
    raise UndeterminedError(
        f"The {len(scaled):,} runs do not determine the {len(norms):,} terms: they repeat, or "
        'cover too little of the priors. Lower the degree, add runs, or use method="sparse".'
    )


def _reciprocal_condition(triangle: Array) -> float:
    # An upper triangle is its own LU factorisation.
    return float(lapack.dgecon(triangle, np.abs(triangle).sum(axis=0).max())[0])


def screen(
    candidates: Basis, germs: Array, residuals: Array, weights: Array | None = None
) -> Array:
    """Return how far each candidate term alone would lower the weighted mean squared residual.

    The result is (terms,) or (terms, outputs), as `residuals` is (n,) or (n, outputs). To select
    greedily, add the best candidates, fit again and repeat. The whole matrix is never held.
    """
    weights = np.ones(len(germs)) if weights is None else weights
    weighted = residuals.reshape(len(germs), -1) * weights[:, None]
    products, norms = np.zeros((len(candidates), weighted.shape[1])), np.zeros(len(candidates))
    for rows, matrix in candidates.chunks(germs):
        products += matrix.T @ weighted[rows]
        norms += weights[rows] @ np.square(matrix, out=matrix)
    gains = products**2 / np.maximum(norms, 1e-300)[:, None] / weights.sum()
    return gains.reshape(-1, *residuals.shape[1:])

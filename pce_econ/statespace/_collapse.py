"""The collapse of many series to as few as there are states (Jungbacker and Koopman, 2014)."""

import numpy as np

from .._types import Array
from ..errors import InputError
from ._askf import LOG_2PI


def collapsed(design: Array, obs_cov: Array, y: Array) -> tuple[Array, Array, Array]:
    """Project centred data on the columns of `design`.

    Returns the new design, the new data, whose measurement errors are standard normal, and each
    period's log density of the part that was left out. The new design varies by period if the
    missing values do.
    """
    if design.ndim == 3:
        raise InputError("collapse=True needs a design that is the same in every period.")
    used = design.any(axis=0)
    size = max(1, min(used.sum(), len(design)))
    seen = ~np.isnan(y)
    patterns, which = seen[:1], np.zeros(len(y), int)
    if not seen.all():
        patterns, which = np.unique(seen, axis=0, return_inverse=True)
    designs = np.zeros((len(patterns), size, design.shape[1]))
    data, rest = np.full((len(y), size), np.nan), np.zeros(len(y))
    for number, pattern in enumerate(patterns):
        rows = which.ravel() == number
        try:
            lower = np.linalg.cholesky(obs_cov[pattern][:, pattern])
        except np.linalg.LinAlgError:
            raise InputError(
                "collapse=True needs a measurement error on every series, so that obs_cov is "
                "positive definite. Leave it out for this model."
            ) from None
        whitener = np.linalg.inv(lower)
        basis, triangle = np.linalg.qr(whitener @ design[pattern][:, used])
        white = y[rows][:, pattern] @ whitener.T
        kept = white @ basis
        designs[number, : len(triangle)][:, used] = triangle
        data[rows, : len(triangle)] = kept
        squares = np.square(white - kept @ basis.T).sum(axis=1)
        dropped = len(lower) - len(triangle)
        rest[rows] = -0.5 * (squares + dropped * LOG_2PI) - np.log(lower.diagonal()).sum()
    return designs[0] if len(designs) == 1 else designs[which.ravel()], data, rest

"""Newton's method for a system of equations that is projected on polynomials.

With the terms at the nodes in Φ and a quadrature's projection in P, the coefficients C solve
``P R(Φ C) = 0``. The Jacobian is ``P diag(J) Φ``, where J holds a small matrix for each node. It is
never formed: GMRES applies it, and ``P diag(J⁻¹) Φ`` is nearly its inverse.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Array

_MOST_STEPS, _SHORTEST = 100, 1e-4
_SOLVED, _ROUNDING, _DIFFERENCE = 1e-14, 1e-8, 1e-7


class Projected(NamedTuple):
    """Equations, which map (nodes, unknowns) to the same shape, with Φ and P."""

    residuals: Callable[[Array], Array]
    terms: Array
    projector: Array


def newton(system: Projected, coefficients: Array, typical: Array) -> Array | None:
    """Solve from `coefficients`, or return None. `typical` is a rough size of each unknown.

    A step must shorten the next one (Deuflhard 2004), so the equations' units do not matter.
    """
    with np.errstate(all="ignore"):
        try:
            return _iterate(system, coefficients, typical)
        except np.linalg.LinAlgError:
            return None


def _iterate(system: Projected, coefficients: Array, typical: Array) -> Array | None:
    errors, stale = system.residuals(system.terms @ coefficients), True
    for _ in range(_MOST_STEPS):
        if not np.isfinite(errors).all():
            return None
        if not errors.any():
            return coefficients
        if fresh := stale:
            sizes = np.maximum(np.abs(coefficients).max(axis=0), typical)
            correct = _linearised(system, system.terms @ coefficients, errors, sizes)
            step = correct(errors)
        if not np.isfinite(length := np.linalg.norm(step)):
            return None
        if length <= _SOLVED:
            return coefficients - sizes * step
        share = 1.0
        while True:
            trial = coefficients - share * sizes * step
            reached = system.residuals(system.terms @ trial)
            following = correct(reached)
            if (ratio := np.linalg.norm(following) / length) < 1 - share / 4:
                coefficients, errors, step, stale = trial, reached, following, bool(ratio > 0.2)
                break
            if length <= _ROUNDING:
                return coefficients
            if not fresh:
                stale = True
                break
            if (share := share / 2) < _SHORTEST:
                return None
    return None


def too_coarse(residuals: Callable[[Array], Array], values: Array, typical: Array) -> Array:
    """Tell for which unknowns `typical` is so large that the equations bend within a difference."""
    moves = np.diag(_DIFFERENCE * typical)
    with np.errstate(all="ignore"):
        errors = residuals(values)
        near, far = (
            np.vstack([residuals(values + reach * move) - errors for move in moves]) / reach
            for reach in (1, 10)
        )
        straight = np.abs(far - near).max(axis=1) <= 1e-3 * np.abs(near).max(axis=1)
    return ~straight & (typical > np.abs(values[0]))


def _linearised(
    system: Projected, values: Array, errors: Array, sizes: Array
) -> Callable[[Array], Array]:
    """Return the map from residuals at the nodes to Newton's correction, in units of `sizes`."""
    from scipy.sparse.linalg import LinearOperator, gmres

    moves = np.diag(_DIFFERENCE * sizes)
    slopes = np.stack([system.residuals(values + move) - errors for move in moves], axis=2)
    slopes /= _DIFFERENCE
    if not np.isfinite(slopes).all():
        raise np.linalg.LinAlgError
    inverses, shape = np.linalg.inv(slopes), (len(system.projector), len(sizes))

    def through(blocks: Array, flat: Array) -> Array:
        at_nodes = np.einsum("nij,nj->ni", blocks, system.terms @ flat.reshape(shape))
        return (system.projector @ at_nodes).ravel()

    size = shape[0] * shape[1]
    operator = LinearOperator(
        (size, size), lambda flat: through(inverses, through(slopes, flat)), dtype=float
    )

    def correct(residuals: Array) -> Array:
        wanted = through(inverses, system.projector @ residuals)
        if len(values) > 1 and np.isfinite(wanted).all():
            found, _ = gmres(operator, wanted, rtol=1e-6, restart=100, maxiter=3)
            # A solve that stalled gives a short step, which must not pass for convergence.
            solved = np.linalg.norm(operator @ found - wanted) <= 0.1 * np.linalg.norm(wanted)
            wanted = found if solved else np.full(size, np.nan)
        return wanted.reshape(shape)

    return correct

"""Given the states, each equation of a model is a regression. EM and Gibbs sampling share them."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._types import Array
from ..errors import InputError, listing
from ._entries import Entries
from ._start import inverse, square_root

if TYPE_CHECKING:
    from ._model import StateSpace

_REMEDY = "Use pe.mle, or another method of pe.sample, on the model's likelihood."


class Sums(NamedTuple):
    """Expected sums over time of the products of the residuals u and the regressors z."""

    uu: Array
    uz: Array
    zz: Array

    def after(self, change: Array) -> "Sums":
        """Return the sums once `change` is added to the coefficients."""
        uz = self.uz - change @ self.zz
        return Sums(self.uu - change @ self.uz.T - uz @ change.T, uz, self.zz)


class Equation:
    """The free part of the state equation, or of the measurement equation.

    Attributes
    ----------
    places, rows, columns : ndarray
        The free coefficients' places in the vector, and their positions in the regression.
    blocks : list of tuple
        For each free block of the covariance: its variables, and the place of each entry.
    """

    def __init__(self, entries: Entries, of_states: bool) -> None:
        model, self.of_states = entries.model, of_states
        self.cov_name = "state_cov" if of_states else "obs_cov"
        cov, n = getattr(model, self.cov_name), len(model.states)
        found = [np.zeros((3, 0), int)]
        for matrix in ("transition",) if of_states else ("design", "obs_intercept"):
            if matrix in entries.places:
                places, position = entries.places[matrix]
                found.append(np.array([places, *position, np.full(len(places), n)][:3]))
        self.places, self.rows, self.columns = np.hstack(found)
        self.blocks = self._blocks(entries, cov)
        self.is_free = bool(len(self.places) or self.blocks)

        loading = model.shock_loading if of_states else np.eye(len(cov))
        self.to_shocks = np.linalg.pinv(loading)
        if self.is_free and np.linalg.matrix_rank(loading) < len(cov):
            raise InputError(f"The states do not reveal each shock of this model. {_REMEDY}")
        # A coefficient in an exact relation cannot move while the states stay as they are.
        reach = (loading @ cov @ inverse(cov) @ self.to_shocks).diagonal()
        stuck = [*self.places[np.abs(reach[self.rows] - 1) > 1e-6]]
        stuck += [at[0, 0] for block, at in self.blocks if not cov.diagonal()[block].all()]
        if stuck:
            raise InputError(
                f"{listing(entries.names[i] for i in stuck)} cannot move given the states, for "
                f"want of an error of its own with a variance above zero. {_REMEDY}"
            )

    def _blocks(self, entries: Entries, cov: Array) -> list[tuple[Array, Array]]:
        if self.cov_name not in entries.places:
            return []
        places, position = entries.places[self.cov_name]
        at = np.full(cov.shape, -1)
        at[position] = at[position[::-1]] = places
        blocks = []
        for members in np.unique((at >= 0)[(at >= 0).any(axis=1)], axis=0):
            if (at[members][:, members] < 0).any() or cov[members][:, ~members].any():
                raise InputError(
                    f"The free entries of {self.cov_name} must fill blocks that are uncorrelated "
                    f"with the rest. {_REMEDY}"
                )
            blocks.append((np.flatnonzero(members), at[members][:, members]))
        return blocks

    def normal_equations(self, model: "StateSpace", sums: Sums) -> tuple[Array, Array]:
        """Return the information and the score of the free coefficients."""
        weight = self.to_shocks.T @ inverse(getattr(model, self.cov_name)) @ self.to_shocks
        rows, columns = self.rows, self.columns
        information = weight[rows][:, rows] * sums.zz[columns][:, columns]
        return information, (weight @ sums.uz)[rows, columns]

    def squares(self, sums: Sums, change: Array) -> Array:
        """Return the sum of the shocks' products, once the free coefficients have changed."""
        matrix = np.zeros_like(sums.uz)
        matrix[self.rows, self.columns] = change
        return self.to_shocks @ sums.after(matrix).uu @ self.to_shocks.T


def equations(entries: Entries) -> list[Equation]:
    """Return the equations that have free entries."""
    model = entries.model
    if "shock_loading" in entries.places:
        raise InputError(f"shock_loading is not the coefficient of a regression. {_REMEDY}")
    by_roots = model.initial in ("diffuse", "unknown") and model.free_states is None
    if by_roots and "transition" in entries.places:
        raise InputError(
            f"The roots of the transition are estimated, so they cannot say which states are "
            f"{model.initial}. Name those in free_states."
        )
    return [each for each in (Equation(entries, True), Equation(entries, False)) if each.is_free]


def state_sums(model: "StateSpace", states: Array, covs: Array, lag_covs: Array) -> Sums:
    """Sum the state equation, from the smoothed moments of periods 0 to N."""
    F, before = model.transition, covs[:-1].sum(axis=0)
    z, u = states[:-1], states[1:] - states[:-1] @ F.T
    spread = Sums(covs[1:].sum(axis=0), lag_covs.sum(axis=0), before).after(F)
    return Sums(u.T @ u + spread.uu, u.T @ z + spread.uz, z.T @ z + before)


def series_sums(
    model: "StateSpace", y: Array, states: Array, covs: Array, rng: np.random.Generator | None
) -> Sums:
    """Sum the measurement equation. Missing errors are drawn with `rng`, or else averaged over."""
    y, states, covs, H = model._centred(y), states[1:], covs[1:], model.obs_cov
    design, seen = model._measurement(len(y))[0], ~np.isnan(y)
    # `fill` maps a period's observed errors to the expectation of all its errors.
    fill = seen[:, :, None] * np.eye(len(H))
    if not seen.all() and (np.diag(H.diagonal()) != H).any():
        fill = H @ fill @ inverse(fill @ H @ fill) @ fill
    u = fill @ (np.where(seen, y, 0)[:, :, None] - design @ states[:, :, None])
    z = np.column_stack([states, np.ones(len(y))])
    if rng is not None:
        fresh = square_root(H) @ rng.standard_normal(u.shape)
        u = (u + fresh - fill @ fresh)[:, :, 0]
        return Sums(u.T @ u, u.T @ z, z.T @ z)
    u, reach = u[:, :, 0], fill @ design
    uu = u.T @ u + np.tensordot(reach @ covs, reach, ([0, 2], [0, 2]))
    uu += len(y) * H - fill.sum(axis=0) @ H
    uz = u.T @ z - np.pad((reach @ covs).sum(axis=0), ((0, 0), (0, 1)))
    return Sums(uu, uz, z.T @ z + np.pad(covs.sum(axis=0), (0, 1)))


def stationary_part(model: "StateSpace") -> tuple[Array, Array]:
    """Return the projection on the initial state's unconditional part, and that part's covariance.

    Its density depends on the state equation, and is no part of the regression.
    """
    start = model._start
    keep = np.eye(len(start.cov)) - start.directions.T @ start.directions
    if model.initial_cov is not None:
        keep *= 0
    return keep, keep @ start.cov @ keep

"""Filtered and smoothed states, by the backward recursion of de Jong (1989).

It inverts no state covariance, so that may be singular. Every quantity is linear in the data and
in the initial mean, so the free part of the initial state rides along as further data sets.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._types import Array
from ._recursions import accumulate
from ._start import Start
from ._system import FreePart, System, fit_free_part


class Smoothed(NamedTuple):
    """Expectations given all data. States start with the period before the sample.

    `states` and `shocks` are (period, set, entry). Row t of `lag_covs` is the covariance of state
    t + 1 with state t. `unresolved` is (period, combination, state): the effects on the states of
    those parts of a diffuse start that the data do not reveal.
    """

    states: Array
    shocks: Array
    covs: Array
    lag_covs: Array
    unresolved: Array


def _with_free_part(values: Array, fit: FreePart) -> Array:
    sets = len(fit.estimate)
    return values[:, :sets] + fit.estimate @ values[:, sets:]


def filtered(
    system: System, y: Array, start: Start, names: Sequence[str]
) -> tuple[Array, Array, Array, Array]:
    """Return the states, shocks, covariances and unresolved effects, given the data to date."""
    forward = system.forward(y[:, None], system.widened(start), names)
    scaled = forward.errors @ forward.whiteners @ system.D @ system.shock_cov
    states, shocks, covs = forward.means[:, 0].copy(), scaled[:, 0].copy(), forward.covs
    unresolved = np.zeros_like(forward.means[:, 1:])
    if len(start.directions):
        noise, diffuse = system.resolution(forward), start.kind == "diffuse"
        rows = forward.errors.transpose(0, 2, 1)
        triangle: Any = np.zeros((0, rows.shape[2]))
        fit = fit_free_part(forward.errors, 1, noise)
        for t, effects in enumerate(forward.means[:, 1:]):
            if diffuse:
                triangle = np.linalg.qr(np.vstack([triangle, rows[t]]), mode="r")
                fit = fit_free_part(triangle[:, :, None], 1, noise)
                covs[t] += effects.T @ fit.factor @ fit.factor.T @ effects
            states[t] += fit.estimate[0] @ effects
            shocks[t] += fit.estimate[0] @ scaled[t, 1:]
            unresolved[t, : fit.unresolved.shape[1]] = fit.unresolved.T @ effects
    return states, shocks, covs, unresolved


def smoothed(
    system: System, y: Array, start: Start, names: Sequence[str], *, variances: bool = True
) -> Smoothed:
    """Smooth centred data of shape (periods, sets, series)."""
    start, sets = system.widened(start), y.shape[1]
    forward = system.forward(y, start, names)
    H, gains = forward.whiteners @ system.C, forward.gains.swapaxes(1, 2)
    J = system.A - gains @ H
    # r[t] weighs the forecast errors after period t by their news about the state in t.
    r = np.zeros((len(y) + 1, *forward.means.shape[1:]))
    r[1:] = (forward.errors @ H)[::-1]
    accumulate(J[::-1].copy(), r)
    r = r[::-1]
    first = np.vstack([np.tile(start.mean, (sets, 1)), start.directions])
    P = np.concatenate([start.cov[None], forward.covs])
    states = np.concatenate([first[None], forward.means]) + r @ P
    surprises = (forward.errors - r[1:] @ gains) @ forward.whiteners
    shocks = (surprises @ system.D + r[1:] @ system.B) @ system.shock_cov
    covs = lag_covs = P[:0]
    if variances:
        N = np.zeros_like(P)
        N[:-1] = H.swapaxes(1, 2) @ H
        for t in reversed(range(len(y))):
            N[t] += J[t].T @ N[t + 1] @ J[t]
        remaining = np.eye(len(system.A)) - P @ N
        covs, lag_covs = remaining @ P, remaining[1:] @ J @ P[:-1]
    effects = states[:, sets:]
    if len(start.directions):
        fit = fit_free_part(forward.errors, sets, system.resolution(forward))
        if variances and start.kind == "diffuse":
            spread = fit.factor.T @ effects
            covs += spread.swapaxes(1, 2) @ spread
            lag_covs += spread[1:].swapaxes(1, 2) @ spread[:-1]
        states, shocks = _with_free_part(states, fit), _with_free_part(shocks, fit)
        effects = fit.unresolved.T @ effects
    return Smoothed(states, shocks, covs, lag_covs, effects)

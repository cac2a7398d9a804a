"""Random models, and the joint normal distribution of a whole sample written out in full."""

import numpy as np
import scipy.linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import pce_econ as pe

EXACT = ["askf", "kalman", "augmented", "chandrasekhar", "univariate"]


def random_model(seed, states=4, series=3, shocks=3, noise=True, root=0.9, **options):
    rng = np.random.default_rng(seed)
    transition = rng.normal(size=(states, states))
    transition *= root / np.abs(np.linalg.eigvals(transition)).max()
    factor, errors = rng.normal(size=(shocks, shocks + 2)), rng.normal(size=(series, series + 2))
    return pe.StateSpace(
        transition=transition,
        state_cov=factor @ factor.T,
        design=rng.normal(size=(series, states)),
        obs_cov=errors @ errors.T if noise else None,
        obs_intercept=rng.normal(size=series),
        shock_loading=rng.normal(size=(states, shocks)),
        **options,
    )


def ragged(y, seed=0):
    y = np.where(np.random.default_rng(seed).random(y.shape) < 0.3, np.nan, y)
    y[len(y) // 2] = np.nan
    return y


class Dense:
    """Everything as a linear function of z: the initial state, then all shocks."""

    def __init__(self, model, y, mean=None, cov=None):
        n, k = model.shock_loading.shape
        periods, p = y.shape
        if cov is None:
            noise = model.shock_loading @ model.state_cov @ model.shock_loading.T
            cov = scipy.linalg.solve_discrete_lyapunov(model.transition, noise)
        prior = scipy.linalg.block_diag(cov, *[model.state_cov] * periods)
        centre = np.r_[np.zeros(n) if mean is None else mean, np.zeros(periods * k)]
        maps = [np.eye(n, len(prior))]
        for t in range(periods):
            shock = np.eye(k, len(prior), n + t * k)
            maps.append(model.transition @ maps[-1] + model.shock_loading @ shock)
        maps = np.array(maps[1:])
        seen = ~np.isnan(y.ravel())
        rows = (model.design @ maps).reshape(periods * p, -1)[seen]
        gaps = (y - model.obs_intercept).ravel()[seen] - rows @ centre
        total = rows @ prior @ rows.T + np.kron(np.eye(periods), model.obs_cov)[seen][:, seen]
        squares = gaps @ np.linalg.solve(total, gaps)
        self.loglik = -0.5 * (np.linalg.slogdet(2 * np.pi * total)[1] + squares)
        gain = np.linalg.solve(total, rows @ prior).T
        z, posterior = centre + gain @ gaps, prior - gain @ rows @ prior
        self.states, self.shocks = maps @ z, z[n:].reshape(periods, k)
        self.covs = maps @ posterior @ maps.swapaxes(1, 2)
        self.lag_covs = maps[1:] @ posterior @ maps[:-1].swapaxes(1, 2)


def as_statsmodels(model, y, initialization="stationary"):
    n, k = model.shock_loading.shape
    other = KalmanSmoother(y.shape[1], n, k, tolerance=0)
    other.bind(y.copy())
    other["design"] = np.moveaxis(model.design, 0, -1) if model.design.ndim == 3 else model.design
    for name in ("transition", "state_cov", "obs_cov", "obs_intercept"):
        other[name] = getattr(model, name)
    other["selection"] = model.shock_loading
    other.initialize(initialization)
    return other

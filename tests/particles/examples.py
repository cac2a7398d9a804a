"""Small models whose likelihood is known."""

import math
from functools import cache

import numpy as np
import pandas as pd

import pce_econ as pe


def autoregression(**changes):
    settings = {
        "transition": lambda x, e, rho, sigma: rho * x + sigma * e,
        "measure": lambda x: x,
        "measurement_error": 0.5,
        "initial": lambda rho, sigma: {"x": pe.Normal(0, sigma / math.sqrt(1 - rho**2))},
        "parameters": {"rho": 0.7, "sigma": 1.0},
    }
    return pe.NonlinearStateSpace(states="x", shocks="e", series="y", **settings | changes)


def kalman(y, rho=0.7, sigma=1.0, error=0.5):
    """The likelihood of `autoregression`, for arrays of parameters."""
    mean, variance, total = 0.0, sigma**2 / (1 - rho**2), 0.0
    for value in y:
        mean, variance = rho * mean, rho**2 * variance + sigma**2
        if not np.isnan(value):
            spread = variance + error**2
            total = total - 0.5 * (np.log(2 * np.pi * spread) + (value - mean) ** 2 / spread)
            mean, variance = mean + variance / spread * (value - mean), variance * error**2 / spread
    return total


def series(periods):
    rng, x, y = np.random.default_rng(4), 0.0, []
    for _ in range(periods):
        x = 0.7 * x + rng.normal()
        y.append(x + 0.5 * rng.normal())
    y[3] = np.nan
    return np.array(y)


@cache
def two_states():
    """A model with correlated shocks, its linear twin, and ragged data."""
    names = {"states": ["a", "b"], "shocks": ["u", "v"], "series": ["p", "q"]}
    cov = np.array([[1.0, 0.4], [0.4, 0.5]])
    model = pe.NonlinearStateSpace(
        lambda v, b, a, u: (0.6 * a + 0.2 * b + u, 0.5 * b + 0.5 * u + 0.7 * v),
        measure=lambda a, b: (1 + a + b, a - 0.5 * b),
        measurement_error={"q": 0.8, "p": 0.6},
        initial={("b", "a"): pe.MultivariateNormal([-1, 1], cov[::-1, ::-1])},
        **names,
    )
    linear = pe.StateSpace(
        [[0.6, 0.2], [0, 0.5]],
        np.eye(2),
        [[1, 1], [1, -0.5]],
        [0.6**2, 0.8**2],
        [1, 0],
        shock_loading=[[1, 0], [0.5, 0.7]],
        initial_mean=[1, -1],
        initial_cov=cov,
        **names,
    )
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(8, 2)), columns=["q", "p"])
    data.iloc[2] = data.iloc[4, 0] = data.iloc[7, 1] = np.nan
    return model, linear, data


def assert_unbiased(likelihood, exact, runs, precision):
    ratios = np.exp([likelihood(seed=seed) - exact for seed in range(runs)])
    stderr = ratios.std() / math.sqrt(runs)
    assert stderr < precision
    assert abs(ratios.mean() - 1) < 3.5 * stderr

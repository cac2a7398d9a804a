"""Posteriors with known answers, and the check that draws have those answers."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import pce_econ as pe
from pce_econ.estimation._diagnostics import effective_size


class Known(NamedTuple):
    """`scores` maps draws to columns that are standard normal under the true posterior."""

    loglik: object
    priors: pe.Priors
    scores: object
    log_evidence: float | None = None


def gaussian():
    """A conjugate case: correlated likelihood, normal priors."""
    centre = np.array([1.0, -2.0, 0.5])
    cov = 0.04 * np.array([[1, 0.9, 0], [0.9, 1, -0.3], [0, -0.3, 1]])
    precision, constant = np.linalg.inv(cov), stats.multivariate_normal(cov=cov).logpdf([0, 0, 0])
    posterior_cov = np.linalg.inv(precision + np.eye(3) / 4)
    mean, whiten = (
        posterior_cov @ precision @ centre,
        np.linalg.inv(np.linalg.cholesky(posterior_cov)),
    )

    def loglik(a, b, c):
        gap = np.array([a, b, c]) - centre
        return constant - 0.5 * gap @ precision @ gap

    priors = pe.Priors({name: pe.Normal(0, 2) for name in "abc"})
    evidence = stats.multivariate_normal(cov=cov + 4 * np.eye(3)).logpdf(centre)
    return Known(loglik, priors, lambda x: (x - mean) @ whiten.T, evidence)


def banana():
    def loglik(a, b):
        return -0.5 * a**2 - 2 * (b - 0.5 * a**2) ** 2

    def scores(x):
        return np.stack([x[..., 0], 2 * (x[..., 1] - 0.5 * x[..., 0] ** 2)], axis=-1)

    return Known(loglik, pe.Priors(a=pe.Uniform(-10, 10), b=pe.Uniform(-10, 40)), scores)


def heavy_tails():
    def loglik(a, b):
        return -2 * math.log1p(a**2 / 3) - 2 * math.log1p(b**2 / 3)

    priors = pe.Priors(a=pe.Uniform(-300, 300), b=pe.Uniform(-300, 300))
    return Known(loglik, priors, lambda x: stats.norm.ppf(stats.t.cdf(x, 3)))


def mass_at_a_bound():
    """An exponential against 0, and a beta whose density is infinite at 1."""

    def scores(x):
        levels = stats.expon.cdf(x[..., 0], scale=1 / 21), stats.beta.cdf(x[..., 1], 5, 0.6)
        return stats.norm.ppf(np.stack(levels, axis=-1))

    priors = pe.Priors(a=pe.Gamma(1, scale=1), b=pe.Beta(1, 0.6))
    return Known(lambda a, b: -20 * a + 4 * math.log(b), priors, scores)


def failing_region():
    """The mode lies on the edge of a region of NaN."""

    def scores(x):
        first = stats.norm.ppf(stats.truncnorm.cdf(x[..., 0], -np.inf, 0, scale=0.5**0.5))
        return np.stack([first, x[..., 1] / 0.5**0.5], axis=-1)

    def loglik(a, b):
        return math.nan if a > 0 else -0.5 * (a**2 + b**2)

    return Known(loglik, pe.Priors(a=pe.Normal(), b=pe.Normal()), scores, math.log(0.25))


def scipy_prior():
    """A prior with no compiled density."""
    grid = np.linspace(-8, 8, 20_001)
    levels = integrate.cumulative_trapezoid(stats.laplace.pdf(grid) * np.exp(-((grid - 1) ** 2)))

    def scores(x):
        return stats.norm.ppf(np.interp(x, grid[1:], levels / levels[-1]))

    return Known(lambda a: -((a - 1) ** 2), pe.Priors(a=stats.laplace()), scores)


def worst_z(known, draws):
    """Return the largest error in a score's mean or mean square, in its standard errors."""
    scores = known.scores(draws)
    moments = np.concatenate([scores, (scores**2 - 1) / math.sqrt(2)], axis=-1)
    sizes = effective_size(moments, "mean")
    assert sizes.min() > 150, "too few effective draws to tell"
    return np.max(np.abs(moments.mean(axis=(0, 1))) * np.sqrt(sizes))

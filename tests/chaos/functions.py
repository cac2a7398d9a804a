"""Functions that are hard for polynomials in different ways, each with its priors."""

import numpy as np

import pce_econ as pe


def of_rows(function, marginals):
    """Return a map of x0, x1, ... from a function of an (n, k) array, and its priors."""
    priors = pe.Priors({f"x{number}": each for number, each in enumerate(marginals)})
    return pe.vectorized(lambda **x: function(np.column_stack([x[n] for n in priors]))), priors


def true_error(surrogate, qoi, draws=20_000):
    """Return RMSE / sd of the worst varying output, on draws from the priors."""
    points = surrogate.priors.sample(draws, seed=12345)
    exact = qoi.evaluate_many(surrogate.names, points).reshape(draws, -1)
    gaps = surrogate.batch(points).reshape(draws, -1) - exact
    varying = exact.std(axis=0) > 1e-12
    return (np.sqrt((gaps**2).mean(axis=0))[varying] / exact.std(axis=0)[varying]).max()


def _ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def _borehole(x):
    well, reach, upper, upper_head, lower, lower_head, length, conductivity = x.T
    log = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)


def _sobol_g(x):
    weights = np.array([0, 1, 4.5, 9, 99])
    return ((np.abs(4 * x - 2) + weights) / (1 + weights)).prod(axis=1)


_BOREHOLE = [
    (0.05, 0.15),
    (100, 50_000),
    (63_070, 115_600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12_045),
]
UNIT, CENTRED, NORMAL = pe.Uniform(0, 1), pe.Uniform(-1, 1), pe.Normal()

FUNCTIONS = {
    "Ishigami": of_rows(_ishigami, [pe.Uniform(-np.pi, np.pi)] * 3),
    "borehole": of_rows(_borehole, [pe.Uniform(*ends) for ends in _BOREHOLE]),
    "oscillating": of_rows(lambda x: np.cos(1 + x @ [3, 2, 1.5, 1]), [UNIT] * 4),
    "Runge peak": of_rows(lambda x: 1 / (1 + 25 * (x**2).sum(axis=1)), [CENTRED] * 2),
    "Gaussian peak": of_rows(lambda x: np.exp(-12 * ((x - 0.4) ** 2).sum(axis=1)), [UNIT] * 3),
    "corner peak": of_rows(lambda x: (1 + x @ [1, 0.7, 0.5, 0.3]) ** -5, [UNIT] * 4),
    "kink": of_rows(lambda x: np.maximum(x[:, 0] + 0.5 * x[:, 1] - 0.2, 0), [CENTRED] * 2),
    "Sobol g (kinks)": of_rows(_sobol_g, [UNIT] * 5),
    "step": of_rows(lambda x: (x[:, 0] + x[:, 1] > 0.8) + x[:, 1], [UNIT] * 2),
    "lognormal tail": of_rows(lambda x: x[:, 0] * np.sqrt(x[:, 1]), [pe.LogNormal(0, 0.6)] * 2),
    "inverse gamma tail": of_rows(
        lambda x: np.log1p(x[:, 0]) * (1 + 0.3 * x[:, 1]), [pe.InverseGamma(5, 4), NORMAL]
    ),
    "logistic": of_rows(lambda x: 1 / (1 + np.exp(-x @ [1, 0.6, 0.3])), [NORMAL] * 3),
    "50 inputs": of_rows(lambda x: np.exp(x @ (1 / np.arange(1, 51) ** 1.5)), [CENTRED] * 50),
}

# Section 4.5.3 of Fehrle, Heiberger and Huber (2022).
RBC_PRIORS = pe.Priors(
    zeta=pe.Beta(5, 7, 0.15, 0.45),
    eta=pe.Beta(3, 7, 1, 8),
    rho=pe.Uniform(0.85, 0.99),
    beta=pe.Beta(7, 4, 0.9, 0.99),
    delta=pe.Beta(3, 3, 0.01, 0.02),
    gamma=pe.Beta(5, 4, 1.5, 2.5),
)

"""The conjugate Bayesian VAR, with its prior written as dummy observations.

The prior is the posterior that the dummies alone would give, and the marginal data density is
the ratio of the two normalising constants. See Del Negro and Schorfheide (2011).
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import check_choice, check_count, check_names, check_number, generator
from .._types import Array, Seed
from ..errors import DataError, InputError
from ..qoi import derive_seeds
from ._fit import Fit
from ._regression import (
    Conjugate,
    Models,
    Regression,
    check_draws,
    checked_regression,
    complete_sample,
    triangular,
)
from ._result import VAR

# Where the search for each hyperparameter starts, and its bounds.
_MINNESOTA = {
    "shrinkage": (5.0, 1e-2, 1e3),
    "decay": (1.0, 1e-2, 6.0),
    "sum_of_coefficients": (1.0, 1e-3, 1e3),
    "co_persistence": (1.0, 1e-3, 1e3),
}
_WARM_UP = 500


def fit_bvar(
    data: Any,
    lags: int = 4,
    *,
    prior: str = "minnesota",
    shrinkage: float | None = None,
    decay: float | None = None,
    sum_of_coefficients: float | None = None,
    co_persistence: float | None = None,
    own_lag: float | Mapping[str, float] | None = None,
    scale: Mapping[str, float] | None = None,
    covariance_weight: int = 1,
    draws: int = 1000,
    seed: Seed = 0,
) -> VAR:
    """Estimate a Bayesian vector autoregression with a constant.

    Each of the four hyperparameters that is left out is chosen to maximise the marginal data
    density. A larger value always means a tighter prior.

    Parameters
    ----------
    data : path, DataFrame or dict
        As for `fit_var`.
    lags : int
    prior : {"minnesota", "ridge", "hierarchical"}
        "ridge" shrinks every coefficient towards 0 with precision `shrinkage`. "hierarchical" is
        the ridge prior with that precision unknown, and drawn by Gibbs sampling.
    shrinkage : float, optional
        Under "minnesota", a series' own first lag has a prior sd of about 1 / `shrinkage`.
    decay : float, optional
        The prior sd of lag l falls as l to this power.
    sum_of_coefficients : float, optional
        The weight of the belief that a series which has stood at its initial level stays there.
    co_persistence : float, optional
        The same for all series together. It also gives the constant its prior.
    own_lag : float or mapping, optional
        The prior mean of each series' own first lag: by default 1, and usually 0 for growth rates.
    scale : mapping, optional
        The prior's guess of each series' residual sd. By default that of an AR(1).
    covariance_weight : int
        How many observations of each series that guess is worth.
    draws : int
        The number of posterior draws.
    seed : int, optional

    Returns
    -------
    VAR
        At the posterior mean, identified by Cholesky.
    """
    prior = check_choice("prior", prior, ("minnesota", "ridge", "hierarchical"))
    regression = checked_regression(complete_sample(data), lags, True, 4)
    draws, rng = check_draws(draws, regression), generator(seed)
    values = (shrinkage, decay, sum_of_coefficients, co_persistence, own_lag)
    given = {k: v for k, v in zip((*_MINNESOTA, "own_lag"), values, strict=True) if v is not None}
    for name in given:
        if prior == "hierarchical" or (prior == "ridge" and name != "shrinkage"):
            raise InputError(f"The {prior} prior takes no {name}. Leave it out.")
    model = _Model(regression, prior, given.pop("own_lag", 1.0), scale, covariance_weight)
    density = None
    if prior == "hierarchical":
        posterior, precisions = model.gibbs(draws, rng)
        mean, stderr = posterior.coefficients.mean(axis=0), posterior.coefficients.std(axis=0)
        covariance = (posterior.factor @ posterior.factor.mT).mean(axis=0)
        chosen = {"shrinkage": float(precisions.mean())}
    else:
        chosen = model.maximise({name: _weight(name, value) for name, value in given.items()})
        law, density = model.posterior(chosen), model.log_density(chosen)
        mean, covariance = law.mean, law.scale / (law.freedom - len(law.scale) - 1)
        posterior, stderr = law.draw(draws, rng), law.stderr(covariance)
    estimate = Models.recursive(mean[None], covariance[None])
    seed = derive_seeds(rng, 1)[0]
    return VAR(
        Fit(regression, f"{prior} prior", estimate, stderr, draws, seed, posterior, chosen, density)
    )


def _weight(name: str, value: Any) -> float:
    may_be_zero = name in ("decay", "sum_of_coefficients")
    number = check_number(name, value, positive=not (may_be_zero and value == 0))
    if name == "decay" and number > 20:
        raise InputError(f"decay is {number:g}, past the limit of 20. Values near 1 are usual.")
    return number


class _Model:
    """A regression and a family of priors, whose members the hyperparameters pick."""

    def __init__(self, regression: Regression, prior: str, own_lag: Any, scale: Any, weight: int):
        self._regression, self._minnesota = regression, prior == "minnesota"
        self._weight = check_count("covariance_weight", weight, 1, 10_000)
        self._own_lag = self._by_series("own_lag", own_lag, np.ones(len(regression.series)))
        self._scale = self._by_series("scale", {} if scale is None else scale, self._ar_scale())
        for name, spread in zip(regression.series, self._scale, strict=True):
            if spread <= 1e-11 * regression.data[name].abs().max():
                raise DataError(
                    f"The scale of {name!r} is {spread:.3g}: it follows its own past exactly. "
                    "Leave the series out, or give it a positive scale=."
                )
        self._root = triangular(regression.rows)  # stands for all the data
        self._energy = float(np.square(self._root[:, : regression.size]).sum() / regression.size)

    def _by_series(self, name: str, given: Any, values: Array) -> Array:
        series = self._regression.series
        given = dict(given) if hasattr(given, "keys") else dict.fromkeys(series, given)
        for each in check_names("series", given, series):
            values[series.index(each)] = check_number(name, given[each])
        return values

    def _ar_scale(self) -> Array:
        spreads = []
        for y in self._regression.data.to_numpy().T:
            x, now = y[:-1, None] - y[:-1].mean(), y[1:] - y[1:].mean()
            spreads.append((now - x @ np.linalg.lstsq(x, now)[0]).std(ddof=2))
        return np.array(spreads)

    def _dummies(self, hyper: Mapping[str, float]) -> Array:
        """Return the rows of [X Y] that state the prior."""
        p, k, s = self._regression.lags, self._regression.size, np.diag(self._scale)
        n = len(s)
        covariance = np.tile(np.hstack([np.zeros((n, k)), s]), (self._weight, 1))
        if not self._minnesota:
            return np.vstack([math.sqrt(hyper["shrinkage"]) * np.eye(k, k + n), covariance])
        lagged = np.zeros((n * p, k + n))
        lagged[:, : n * p] = np.kron(np.diag(np.arange(1.0, p + 1) ** hyper["decay"]), s)
        lagged[:n, k:] = s * self._own_lag
        level = np.diag(self._regression.data.to_numpy()[:p].mean(axis=0))
        staying = np.hstack([np.tile(level, p), np.zeros((n, 1)), level])
        together = staying.sum(axis=0) + np.eye(1, k + n, k - 1)
        return np.vstack(
            [
                hyper["shrinkage"] * lagged,
                hyper["sum_of_coefficients"] * staying,
                hyper["co_persistence"] * together,
                covariance,
            ]
        )

    def posterior(self, hyper: Mapping[str, float]) -> Conjugate:
        """Return the posterior under these hyperparameters."""
        dummies = self._dummies(hyper)
        count = len(dummies) + len(self._regression.rows)
        return Conjugate(np.vstack([dummies, self._root]), self._regression.size, count)

    def log_density(self, hyper: Mapping[str, float]) -> float:
        """Return the log marginal density of the data, given the initial conditions."""
        prior = Conjugate(self._dummies(hyper), self._regression.size)
        entries = len(self._regression.rows) * len(self._scale)
        gain = self.posterior(hyper).log_constant() - prior.log_constant()
        return gain - entries / 2 * math.log(math.pi)

    def maximise(self, given: dict[str, float]) -> dict[str, float]:
        """Complete the hyperparameters with those that maximise the marginal data density."""
        from scipy.optimize import minimize

        ridge = {"shrinkage": tuple(self._energy * share for share in (1e-3, 1e-16, 1e4))}
        ranges = _MINNESOTA if self._minnesota else ridge
        if self._minnesota and self._regression.lags == 1:
            given = {"decay": 1.0} | given  # it has no effect
        free = [name for name in ranges if name not in given]
        start, lower, upper = np.log([ranges[name] for name in free]).reshape(-1, 3).T

        def complete(logs: Array) -> dict[str, float]:
            found = given | dict(zip(free, np.exp(logs).tolist(), strict=True))
            return {name: found[name] for name in ranges}

        def loss(logs: Array) -> float:
            return -self.log_density(complete(logs))

        if not free:
            return complete(start)
        # The density flattens out towards its bounds, so one search can stall there.
        line = [lower + share * (upper - lower) for share in np.linspace(0, 1, 21)]
        bounds = list(zip(lower, upper, strict=True))
        searches = [
            minimize(loss, x, method="L-BFGS-B", bounds=bounds, options={"eps": 1e-6})
            for x in (start, min(line, key=loss))
        ]
        return complete(min(searches, key=lambda search: search.fun).x)

    def gibbs(self, count: int, rng: np.random.Generator) -> tuple[Models, Array]:
        """Draw the VAR given the ridge precision, and the precision given the VAR, in turn."""
        # The density has a positive limit as the precision grows, so a flat prior for it would
        # leave the posterior improper. This exponential one is flat wherever the data matter.
        rate = 1 / (100 * self._energy)
        precision = self.maximise({})["shrinkage"]
        models, precisions = [], []
        for _ in range(_WARM_UP + count):
            model = self.posterior({"shrinkage": precision}).draw(1, rng)
            scaled = np.linalg.solve(model.factor[0], model.coefficients[0].T)
            precision = rng.gamma(scaled.size / 2 + 1) / (rate + np.square(scaled).sum() / 2)
            models.append(model)
            precisions.append(precision)
        kept = Models(*map(np.concatenate, zip(*models[_WARM_UP:], strict=True)))
        return kept, np.array(precisions[_WARM_UP:])

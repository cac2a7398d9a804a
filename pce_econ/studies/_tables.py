"""Tables 4.5 to 4.8 of Fehrle, Heiberger and Huber (2022): the errors that surrogates cause.

Each replication draws parameters from the priors, and estimates them three times: exactly, through
an expansion of the policy, and through one of the moments or the likelihood. An error is the gap
to the exact estimate, in per cent of the range of the prior.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import pce_econ as pe

from ..models import RBC
from ._paper import PAPER, QUANTILES
from ._study import Findings, Run, Table

_Statistics: TypeAlias = dict[str, pd.Series]

_MOMENTS = ["var(Y)", "var(N)", "cov(Y,N)", "cov(Y,Y(-1))", "cov(N,N(-1))"]
_SIMULATED, _OBSERVED, _DRAWS = 10_000, 200, 50_000
_KEYS = ["expansion", "statistic", "parameter"]
_FACTS = ["truth", "value", "error", "fit_seconds", "estimation_seconds"]
_COLUMNS = ["mean", "5%", "median", "95%"]


@dataclass(frozen=True)
class _Design:
    """One table's experiment.

    Attributes
    ----------
    quantity : str
        The map that the estimator takes.
    degrees : (int, int)
        Of the expansions of the policy and of that map.
    build : callable
        Gives the map from a model and the data.
    observe : callable
        Gives the data from the model, the true parameters and a seed.
    estimate : callable
        Gives each statistic of the parameters, from a map, the priors, the data and a seed.
    """

    name: str
    quantity: str
    degrees: tuple[int, int]
    build: Callable[[Any, Any], pe.QoI]
    observe: Callable[[Any, dict[str, float], int], Any]
    estimate: Callable[[pe.QoI, pe.Priors, Any, int], _Statistics]


def gmm(run: Run) -> Findings:
    """Match five second moments of log output and hours, computed from the linear solution."""

    def build(model: Any, _: Any) -> pe.QoI:
        return model.moments(["Y", "N"], lags=1, logs=True)

    def observe(model: Any, truth: dict[str, float], _: int) -> Any:
        return build(model, None)(truth)

    design = _Design("gmm", "moments", (9, 19), build, observe, partial(_match, pe.gmm))
    return _monte_carlo(run, design, run.count(200, 1000))


def smm(run: Run) -> Findings:
    """Match the same moments, simulated over 10,000 periods. The targets have their own shocks."""

    def build(model: Any, _: Any) -> pe.QoI:
        return _simulated(model, run.seed)

    def observe(model: Any, truth: dict[str, float], seed: int) -> Any:
        return _simulated(model, seed)(truth)

    design = _Design("smm", "moments", (7, 13), build, observe, partial(_match, pe.smm))
    return _monte_carlo(run, design, run.count(40, 1000))


def mle(run: Run) -> Findings:
    """Maximise the likelihood of 200 periods of output in levels."""

    def estimate(loglik: pe.QoI, priors: pe.Priors, _data: Any, _seed: int) -> _Statistics:
        return {"estimate": pe.mle(loglik, priors, start=_middle(priors)).params}

    design = _Design("mle", "likelihood", (9, 13), _likelihood, _output, estimate)
    return _monte_carlo(run, design, run.count(60, 500))


def bayesian(run: Run) -> Findings:
    """Sample the posterior given the same data, by a random walk."""

    def estimate(loglik: pe.QoI, priors: pe.Priors, _: Any, seed: int) -> _Statistics:
        posterior = pe.sample(
            loglik, priors, "rwmh", draws=_DRAWS, chains=1, start=_middle(priors), seed=seed
        )
        chain = pd.DataFrame(posterior.draws[0], columns=list(posterior.names))
        rows = {name: chain.quantile(level) for name, level in QUANTILES.items()}
        return {"mean": chain.mean(), **rows}

    design = _Design("bayesian", "likelihood", (9, 13), _likelihood, _output, estimate)
    return _monte_carlo(run, design, run.count(2, 500))


def _match(
    estimator: Callable[..., pe.Estimate], moments: pe.QoI, priors: pe.Priors, targets: Any, _: int
) -> _Statistics:
    found = estimator(moments, priors, targets=targets, weights="identity", start=_middle(priors))
    return {"estimate": found.params}


def _middle(priors: pe.Priors) -> dict[str, float]:
    """Return the start of every search. A model's map would start from its calibration."""
    return {name: priors[name].mean for name in priors.names}


def _simulated(model: Any, seed: int) -> pe.QoI:
    def in_logs(periods: int, seed: int, **params: float) -> pd.DataFrame:
        return model.simulate(periods, params, seed=seed, variables=["Y", "N"], logs=True)

    return pe.simulated_moments(in_logs, _MOMENTS, periods=_SIMULATED, seed=seed)


def _likelihood(model: Any, data: pd.DataFrame) -> pe.QoI:
    return model.likelihood(data)


def _output(model: Any, truth: dict[str, float], seed: int) -> pd.DataFrame:
    return model.simulate(_OBSERVED, truth, seed=seed, burn=100)[["Y"]]


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    began = time.process_time()
    return function(*arguments), time.process_time() - began


class _Replicate:
    """Carries out replications by number. Expansions that no data enter are fitted once."""

    def __init__(self, design: _Design, seed: int) -> None:
        self._design, self._seed, self._model = design, seed, RBC()
        self._priors, policy = self._model.priors, self._model.policy()
        self._expand(policy, 1)  # compiling is no part of the cost
        surrogate, self._policy_seconds = _timed(self._expand, policy, design.degrees[0])
        self._fast = self._model.with_policy(surrogate)
        self._shared = None
        if design.quantity == "moments":
            self._shared = _timed(self._expand, design.build(self._model, None), design.degrees[1])

    def _expand(self, qoi: pe.QoI, degree: int) -> pe.Surrogate:
        return pe.fit(qoi, self._priors, degree, method="tensor", seed=self._seed)

    def __call__(self, number: int) -> pd.DataFrame:
        design, priors = self._design, self._priors
        rng = np.random.default_rng([self._seed, number, 1])
        truth = dict(zip(priors.names, priors.sample(1, seed=rng)[0], strict=True))
        data_seed, seed = rng.integers(2**32, size=2).tolist()
        with warnings.catch_warnings():
            # Estimates at a bound, and data far from the calibration, are part of the design.
            warnings.simplefilter("ignore", pe.PceWarning)
            data = design.observe(self._model, truth, data_seed)
            exact = design.build(self._model, data)
            maps = {
                "none": (exact, 0.0),
                "policy": (design.build(self._fast, data), self._policy_seconds),
                design.quantity: self._shared or _timed(self._expand, exact, design.degrees[1]),
            }
            found = {
                name: _timed(design.estimate, qoi, priors, data, seed)
                for name, (qoi, _) in maps.items()
            }
        rows, widths = [], dict(zip(priors.names, np.ptp(priors.bounds, axis=1), strict=True))
        for name, (statistics, seconds) in found.items():
            for statistic, values in statistics.items():
                for parameter, value in values.items():
                    error = abs(value - found["none"][0][statistic][parameter]) / widths[parameter]
                    facts = truth[parameter], value, 100 * error, maps[name][1], seconds
                    rows.append((number, name, statistic, parameter, *facts))
        return pd.DataFrame(rows, columns=["replication", *_KEYS, *_FACTS])


def _monte_carlo(run: Run, design: _Design, count: int) -> Findings:
    table = run.parts(design.name, _Replicate(design, run.seed), range(count))
    yield Table("replications", table.set_index(["replication", *_KEYS]), "Each estimate", False)

    paper = PAPER[design.name]
    errors = table[table["expansion"] != "none"].groupby(_KEYS, sort=False)["error"]
    ours = errors.quantile([0.05, 0.5, 0.95]).unstack().set_axis(_COLUMNS[1:], axis=1)
    ours["mean"] = errors.mean()
    index = pd.MultiIndex.from_tuples(paper.errors, names=_KEYS)
    theirs = pd.DataFrame(list(paper.errors.values()), index, _COLUMNS)
    both = pd.DataFrame(index=index)
    for column in _COLUMNS:
        both[column], both[f"paper's {column}"] = ours[column], theirs[column]
    both = both.round(4)
    if both.index.get_level_values("statistic").nunique() == 1:
        both = both.droplevel("statistic")
    yield Table("errors", both, f"Errors in per cent of the prior's range, {count:,} replications")
    close = both["mean"] <= 1.5 * both["paper's mean"] + 0.005
    yield f"{close.sum()} of {len(close)} mean errors are within 1.5 times the paper's plus 0.005."

    seconds = table.groupby("expansion", sort=False)[["fit_seconds", "estimation_seconds"]].median()
    exact = seconds.loc["none", "estimation_seconds"]
    ratios = seconds.drop("none").to_numpy() / exact
    stated = np.array(paper.seconds) / paper.exact_seconds
    times = pd.DataFrame(
        np.column_stack([ratios[:, 0], stated[:, 0], ratios[:, 1], stated[:, 1]]),
        seconds.index[1:],
        ["fit", "paper's fit", "estimation", "paper's estimation"],
    )
    yield Table("times", times, "Median times over that of one exact estimation")
    yield (
        f"An exact estimation takes {exact:.2g} s of CPU. Each worker's first replication also "
        "loads the code, so times from a few replications are rough."
    )

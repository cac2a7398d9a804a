"""The generalised and the simulated method of moments."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._checks import check_choice, check_count, check_number
from .._types import Array, Seed
from ..data import read_data
from ..errors import InputError
from ..priors import Priors
from ..qoi import QoI, as_qoi, derive_seeds, output_names, split_output
from ._distance import Distance
from ._estimate import Estimate
from ._setting import Map, Setting, Start
from ._simulated import SimulatedMoments
from ._statistics import Statistics, bootstrap, covariance_over, long_run_covariance
from ._targets import Targets, check_weights, match_targets, square_matrix

Statistic: TypeAlias = Callable[[Any], Any] | None

_NOISE_RUNS = 200
# With fewer effective observations, a covariance estimated from the data is far too small.
_LEAST_WORTH = 25


def gmm(
    moments: Map,
    priors: Priors | Mapping[Any, Any],
    data: Any = None,
    *,
    targets: Any = None,
    weights: Any = None,
    covariance: Any = None,
    statistic: Statistic = None,
    hac_lags: int | None = None,
    start: Start = None,
    starts: int | None = None,
    exact: Map | None = None,
    polish: bool = True,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Estimate:
    """Choose the parameters that bring a model's moments closest to those of the data.

    Parameters
    ----------
    moments : QoI or callable
        A model's moments, a surrogate of them, or a function of keyword parameters.
    priors : Priors
        They name the parameters and give bounds and starts. Their density is not used.
    data : DataFrame or path, optional
        The series. Labels such as ``var(Y)`` or ``cov(Y,N(-1))`` say what to compute from them.
    targets : Series, dict or array, optional
        The values to match, in place of `data`. Labelled targets may leave moments out.
    weights : {"identity", "diagonal", "optimal"} or matrix, optional
        "diagonal" divides each error by its standard error, and is the default if there is a
        covariance. "optimal" (also "hac" or "two-step") goes on from that estimate with the
        inverse of the whole covariance: efficient in large samples, but biased in small ones.
    covariance : matrix, optional
        The covariance of the targets. With `data` it is estimated, allowing for serial
        correlation. Without either there are no standard errors.
    statistic : callable, optional
        A function of the data, for moments that labels cannot name. It gives a row per period,
        whose mean is the target; or the target itself, which a block bootstrap then resamples.
    hac_lags : int, optional
        The lags of a plain Newey-West covariance. By default the series are prewhitened, and the
        bandwidth is chosen from them.
    start, starts, seed, n_jobs
        As for `mle`.
    exact : QoI or callable, optional
        The exact moments, if `moments` is a surrogate or is built on one.
    polish : bool
        Whether to move to the optimum of `exact` and take the standard errors from it. If False,
        two exact evaluations only measure how far the estimate would move.

    Returns
    -------
    Estimate
        With ``objective``, the table ``moments`` and, given a covariance and more moments than
        parameters, ``j_statistic``, ``j_dof`` and ``j_pvalue``.
    """
    setting = Setting(moments, priors, seed)
    if setting.qoi.is_stochastic or _simulation(setting, exact) is not None:
        raise InputError("These moments are simulated. Use pe.smm, which counts their noise.")
    distance = Distance("GMM", setting, start, starts, exact, polish, n_jobs)
    goals = _targets(distance, _open(data), targets, covariance, statistic, hac_lags)
    return setting.report(distance.estimate(goals, _weights(weights, goals, distance)))


def smm(
    moments: Map,
    priors: Priors | Mapping[Any, Any],
    data: Any = None,
    *,
    targets: Any = None,
    weights: Any = None,
    covariance: Any = None,
    statistic: Statistic = None,
    hac_lags: int | None = None,
    simulation_ratio: float | None = None,
    start: Start = None,
    starts: int | None = None,
    exact: Map | None = None,
    polish: bool = True,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Estimate:
    """Choose the parameters that bring simulated statistics closest to those of the data.

    Parameters
    ----------
    moments : QoI or callable
        A map from `simulated_moments`, a surrogate of one, a `stochastic` function (which is held
        at one seed), or a plain function that fixes its own random numbers.
    priors, data, targets, weights, hac_lags, start, starts, exact, polish, seed, n_jobs
        As for `gmm`.
    covariance : matrix or "data", optional
        The covariance of the targets. With `data` and a map from `simulated_moments`, the default
        is the covariance over simulated samples as long as the data, in two steps. Otherwise, and
        with "data", it is estimated from the data as in `gmm`.
    statistic : callable, optional
        As for `gmm`. A map from `simulated_moments` and its surrogate bring their own.
    simulation_ratio : float, optional
        The simulated periods for each observed one. Only a plain function or a surrogate read
        from a file needs it; ``math.inf`` says that there is no simulation noise.

    Returns
    -------
    Estimate
        As from `gmm`. The standard errors and the J test count the simulation noise.
    """
    setting = Setting(moments, priors, seed)
    distance = Distance("SMM", setting, start, starts, exact, polish, n_jobs, simulated=True)
    simulation, data = _simulation(setting, exact), _open(data)
    from_data = hac_lags is not None
    if isinstance(covariance, str):
        check_choice("covariance", covariance, ["data"])
        covariance, from_data = None, True
    if simulation is not None and statistic is None and data is not None:
        statistic = simulation.statistic
    if simulation is None or data is None or from_data or covariance is not None:
        goals = _targets(distance, data, targets, covariance, statistic, hac_lags)
    else:
        goals = _targets(distance, data, targets, None, statistic, None, resample=False)
        distance.covariance_at = _simulated_covariance(setting, simulation, goals, len(data))

    source = getattr(setting.qoi, "source", None)
    noisy = as_qoi(exact) if exact is not None and polish else setting.qoi
    if simulation_ratio is None and simulation is not None and data is not None:
        simulation_ratio = simulation.periods * simulation.replications / len(data)
    if simulation_ratio is not None:
        ratio = check_number("simulation_ratio", simulation_ratio, positive=True, finite=False)
        distance.noise_at = lambda _, covariance: covariance / ratio
    elif simulation is not None and goals.covariance is not None:
        one_sample = _simulated_covariance(setting, simulation, goals, simulation.periods)
        distance.noise_at = lambda point, _: one_sample(point) / simulation.replications
    elif noisy.is_stochastic:
        distance.noise_at = lambda point, _: _noise(setting, noisy, goals, point)

    estimate = distance.estimate(goals, _weights(weights, goals, distance))
    if goals.covariance is not None and distance.noise_at is None:
        if source is not None and source.is_stochastic:
            estimate._remarks.append("The fit averaged out simulation noise, so none is counted.")
        else:
            estimate.warnings.append(
                "The standard errors leave out simulation noise, since this map does not say how "
                "much it simulates. Pass simulation_ratio=, or build it with pe.simulated_moments."
            )
    return setting.report(estimate)


def _simulation(setting: Setting, exact: Map | None) -> SimulatedMoments | None:
    """Find the simulation behind the map, if it is known."""
    maps = setting.qoi, getattr(setting.qoi, "source", None), exact
    return next((each for each in maps if isinstance(each, SimulatedMoments)), None)


def _simulated_covariance(
    setting: Setting, simulation: SimulatedMoments, goals: Targets, periods: int
) -> Callable[[Array], Array]:
    whole = partial(simulation._covariance, setting.names, periods, derive_seeds(setting.rng, 1)[0])
    return lambda point: whole(point)[np.ix_(goals.rows, goals.rows)]


def _noise(setting: Setting, moments: QoI, goals: Targets, point: Array) -> Array:
    """Return the covariance of a noisy map across seeds."""
    points, seeds = np.tile(point, (_NOISE_RUNS, 1)), derive_seeds(setting.rng, _NOISE_RUNS)
    values = moments.evaluate_many(setting.names, points, seeds)
    return covariance_over(values, "runs with other seeds")[np.ix_(goals.rows, goals.rows)]


def _open(data: Any) -> Any:
    return read_data(data) if isinstance(data, str | os.PathLike | Mapping) else data


def _weights(weights: Any, goals: Targets, distance: Distance) -> str | Array:
    if weights is None:
        known = goals.covariance is not None or distance.covariance_at is not None
        weights = "diagonal" if known else "identity"
    return check_weights(weights, goals)


def _targets(
    distance: Distance,
    data: Any,
    targets: Any,
    covariance: Any,
    statistic: Statistic,
    hac_lags: int | None,
    resample: bool = True,
) -> Targets:
    """Return the targets with their covariance: the one given, or else that of the data."""
    if (data is None) == (targets is None):
        raise InputError("Pass either data=, a table of series, or targets=, the values to match.")
    if data is None:
        if statistic is not None or hac_lags is not None:
            raise InputError(
                "statistic= and hac_lags= apply to data=. Leave them out with targets=."
            )
        goals = match_targets(targets, distance.shape, distance.labels)
    else:
        goals = _from_data(distance, data, statistic, hac_lags, resample and covariance is None)
    if covariance is not None:
        goals.covariance = square_matrix("covariance", covariance, goals.labels)
    return goals


def _from_data(
    distance: Distance, data: Any, statistic: Statistic, lags: int | None, with_covariance: bool
) -> Targets:
    shape, labels = distance.shape, distance.labels
    if statistic is None:
        statistic = Statistics(output_names(shape, labels))
    if isinstance(statistic, Statistics):
        rows, own = statistic.contributions(read_data(data, columns=statistic.series)), None
        value: Any = dict(zip(statistic.labels, rows.mean(axis=0), strict=True))
    else:
        value = statistic(data)
        rows, own = split_output(value)
        if rows.ndim <= len(shape) or rows.shape == shape or len(rows) < 3:
            goals = match_targets(value, shape, labels)
            if lags is not None:
                raise InputError("hac_lags= needs a statistic that gives a row per period.")
            if with_covariance:
                resamples = bootstrap(statistic, data, distance.setting.rng)
                values = np.array([split_output(each)[0] for each in resamples])
                goals.covariance = covariance_over(values, "resamples of the data")
            return goals
        # Lagged terms leave incomplete rows at the start.
        rows = rows[~np.isnan(rows.reshape(len(rows), -1)).any(axis=1)]
        if len(rows) < 3:
            raise InputError("The statistic has under 3 complete rows. Check the data for gaps.")
        value = rows.mean(axis=0)
        if own is not None and len(own) == 2:
            value = dict(zip(own[1], value, strict=True))
    goals = match_targets(value, shape, labels)
    if with_covariance:
        lags = None if lags is None else check_count("hac_lags", lags, 0, len(rows) - 1)
        rows = rows.reshape(len(rows), -1)
        goals.covariance = long_run_covariance(rows, lags) / len(rows)
        variances = goals.covariance.diagonal()
        worth = (rows.var(axis=0)[variances > 0] / variances[variances > 0]).min(initial=len(rows))
        if worth < _LEAST_WORTH:
            goals.warnings.append(
                f"The {len(rows)} periods are worth about {worth:.0f} independent ones, so the "
                "standard errors are too small and the J test rejects too often. Use growth rates, "
                "or pe.smm with simulated samples as long as the data."
            )
    return goals

"""Maximum likelihood and the posterior mode."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Seed
from ..errors import InputError
from ..priors import Priors
from ..runs import parallel_map
from ._coordinates import Coordinates
from ._curvature import Curvature, curvature
from ._estimate import Estimate
from ._search import maximize
from ._setting import Map, Setting, Start, report_shift, report_starts

_SAME_PEAK = 0.01
# The powers of the likelihood in the rough climbs that lead to a posterior mode.
_POWERS = 1e-5, 1e-3, 0.03, 1.0


def mle(
    loglik: Map,
    priors: Priors | Mapping[Any, Any],
    *,
    start: Start = None,
    starts: int | None = None,
    exact: Map | None = None,
    polish: bool = True,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Estimate:
    """Maximise a log-likelihood within the bounds of the priors.

    Parameters
    ----------
    loglik : QoI or callable
        A model's likelihood, a surrogate of one, or a function of keyword parameters. Where it
        is ``-inf`` or NaN, or the model has no solution, the search turns back.
    priors : Priors
        They name the parameters and give bounds and starts. Their density is not used.
    start : mapping or DataFrame, optional
        Where to start, or a row per start. Parameters left out start from the model's calibration
        if that is within the bounds, and otherwise from the prior's median.
    starts : int, optional
        The number of searches. Those beyond `start` begin at draws from the priors.
    exact : QoI or callable, optional
        The exact log-likelihood, if `loglik` is a surrogate or is built on one.
    polish : bool
        Whether to move to the optimum of `exact` and take the standard errors from it. If False,
        2k + 1 exact evaluations only measure how far the estimate would move.
    seed : int, optional
        The source of the drawn starts. A noisy `loglik` is held at one seed derived from it.
    n_jobs : int
        The processes that share the searches.

    Returns
    -------
    Estimate
        With ``loglik``, and standard errors from the inverse Hessian. Parameters that end at a
        bound or on a flat stretch are named in a warning and get none.
    """
    return _estimate(Setting(loglik, priors, seed), False, start, starts, exact, polish, n_jobs)


def posterior_mode(
    loglik: Map,
    priors: Priors | Mapping[Any, Any],
    *,
    start: Start = None,
    starts: int | None = None,
    exact: Map | None = None,
    polish: bool = True,
    seed: Seed = 0,
    n_jobs: int = 1,
) -> Estimate:
    """Maximise the log-likelihood plus the log density of the priors.

    Beside the search from `start`, a second one begins at the priors' medians and lets the
    likelihood in by degrees, which avoids many minor peaks. ``starts=1`` leaves it out.

    Parameters
    ----------
    loglik, priors, start, starts, exact, polish, seed, n_jobs
        As for `mle`. The priors enter exactly, also when `loglik` is a surrogate.

    Returns
    -------
    Estimate
        With ``loglik``, ``log_posterior`` and ``log_marginal_likelihood``. The log posterior is
        in the parameters themselves, with `bounded` priors not renormalised, as Dynare prints it.
        The marginal likelihood is Laplace's approximation, with priors that integrate to 1; it
        is NaN if a standard error is withheld.
    """
    return _estimate(Setting(loglik, priors, seed), True, start, starts, exact, polish, n_jobs)


class _Density:
    """The function to maximise, in the parameters themselves."""

    def __init__(self, setting: Setting, with_prior: bool, other: Map | None = None) -> None:
        self.calls = setting.calls(other)
        self._priors = setting.priors if with_prior else None
        self._lower, self._upper = setting.bounds.T

    def __call__(self, point: Array) -> float:
        if not ((self._lower <= point) & (point <= self._upper)).all():
            return -math.inf
        prior = float(self.log_prior(point[None])[0])
        value = self.calls(point) if math.isfinite(prior) else None
        if value is None:
            return -math.inf
        if not isinstance(value, float):
            if value.size != 1:
                raise InputError(
                    f"A log-likelihood is one number, but this map gives shape {value.shape}. "
                    "Sum over the observations, or match moments with pe.gmm."
                )
            value = value.item()
        return value + prior

    def log_prior(self, points: Array) -> Array:
        return np.zeros(len(points)) if self._priors is None else self._priors._logpdf_many(points)

    def slope(self, coordinates: Coordinates, free: Array) -> Array:
        """Return a surrogate's analytic gradient in free coordinates, plus that of the priors."""
        assert self.calls.with_gradient is not None
        self.calls.count += 1
        slope = self.calls.with_gradient(coordinates.from_free(free))[1].ravel()
        slope = slope * coordinates.slopes(free)
        if self._priors is not None:
            moves = 1e-5 * np.eye(len(free))
            above, below = (
                self.log_prior(coordinates.from_free(free + m)) for m in (moves, -moves)
            )
            with np.errstate(invalid="ignore"):
                slope += (above - below) / 2e-5
        return slope


class _Peak(NamedTuple):
    point: Array
    value: float
    converged: bool
    evaluations: int = 0


def _estimate(
    setting: Setting,
    with_prior: bool,
    start: Start,
    starts: int | None,
    exact: Map | None,
    polish: bool,
    n_jobs: int,
) -> Estimate:
    if with_prior:
        setting.priors._warn_of_stand_ins()
    density = _Density(setting, with_prior)
    check = None if exact is None else _Density(setting, with_prior, exact)
    plans = _plans(setting, density, with_prior, start, starts)
    task = partial(_search, setting, with_prior)
    peaks = parallel_map(task, plans, n_jobs=n_jobs, label="Searching")
    peaks = sorted(peaks, key=lambda peak: -peak.value)
    best = found = peaks[0]
    shape = curvature(density, best.point, setting.bounds, setting.scale)
    if check is not None:
        value = float(np.sum(setting.confirm(check.calls, found.point)))
        value += float(check.log_prior(found.point[None])[0])
        if polish:
            best = _polish(setting, check, _Peak(found.point, value, False), shape)
            shape = curvature(check, best.point, setting.bounds, setting.scale)
            shift = best.point - found.point
        else:
            shift = _newton_step(check, found.point, shape)

    statistics = {"loglik": best.value - float(density.log_prior(best.point[None])[0])}
    if with_prior:
        volume = math.nan if shape.withheld else np.linalg.slogdet(2 * np.pi * shape.covariance)[1]
        statistics["log_posterior"] = best.value
        statistics["log_marginal_likelihood"] = best.value + volume / 2 - setting.priors.log_mass
    estimate = Estimate(
        "Posterior mode" if with_prior else "Maximum likelihood",
        setting.names,
        {"params": best.point, "covariance": shape.covariance},
        {name: float(value) for name, value in statistics.items()},
        {setting.names[axis]: reason for axis, reason in shape.withheld.items()},
        best.converged,
        density.calls.count + sum(peak.evaluations for peak in peaks),
    )
    report_starts(estimate, np.array([[*peak.point, peak.value] for peak in peaks]), _SAME_PEAK)
    if check is not None:
        estimate.exact_evaluations = check.calls.count
        report_shift(estimate, shift, setting.scale, polish)
    return setting.report(estimate)


def _plans(
    setting: Setting, density: _Density, with_prior: bool, start: Start, count: int | None
) -> list[tuple[Array, list[float]]]:
    """Return the start of each search, and the powers of the likelihood in its rough climbs."""
    given, drawn = setting.starts(start, count)
    points = [setting.working(density.calls, point) for point in given + drawn]
    # A surrogate is cheap enough for many starts, and may have false peaks far from the mass.
    if not with_prior or density.calls.with_gradient is not None:
        return [(point, []) for point in points]
    centre = setting.working(density.calls, setting.centre)
    usual, plans = density(centre), []
    for point in points:
        # A start far worse than the priors' centre is a long way from any peak.
        gap = usual - density(point)
        plans.append((point, [power for power in _POWERS if power == 1 or power * gap > 1]))
    if count is None or drawn:
        plans[len(given) : len(given) + 1] = [(centre, list(_POWERS))]
    return plans


def _search(setting: Setting, with_prior: bool, plan: tuple[Array, list[float]]) -> _Peak:
    """Climb from a start, after rough climbs with the likelihood raised to each of some powers."""
    (start, powers), density = plan, _Density(setting, with_prior)
    coordinates = Coordinates(setting.priors, setting.bounds)

    def tempered(power: float, free: Array) -> float:
        point = coordinates.from_free(free)
        if (value := density(point)) == -math.inf:
            return value
        # The Jacobian is a barrier that keeps the climb from getting stuck on a bound.
        barrier = np.log(coordinates.slopes(free) + 1e-300).sum()
        return float(power * value + (1 - power) * density.log_prior(point[None])[0] + barrier)

    free = coordinates.to_free(start)
    for power in powers:
        free = maximize(partial(tempered, power), free, tol=0.01, iterations=200).point
    peak = _climb(setting, density, coordinates.from_free(free))
    if powers and peak.value < density(start):
        peak = _climb(setting, density, start)
    return peak._replace(evaluations=density.calls.count)


def _climb(setting: Setting, density: _Density, start: Array) -> _Peak:
    coordinates = Coordinates(setting.priors, setting.bounds)
    slope = partial(density.slope, coordinates) if density.calls.with_gradient else None
    while True:
        optimum = maximize(
            lambda free: density(coordinates.from_free(free)),
            coordinates.to_free(start),
            gradient=slope,
        )
        peak = _Peak(coordinates.from_free(optimum.point), optimum.value, optimum.converged)
        start = _released(setting, density, peak)
        if start is peak.point:
            return peak


def _released(setting: Setting, density: _Density, peak: _Peak) -> Array:
    """Move inward those parameters that only rest on a bound because the coordinates flatten."""
    point, value = peak.point, peak.value
    gaps = np.abs(setting.bounds - point[:, None]) / setting.scale[:, None]
    for axis, side in np.argwhere(gaps < 1e-3):
        for distance in 1e-5, 1e-3, 0.03, 1.0:
            trial = point.copy()
            trial[axis] += distance * setting.scale[axis] * (-1 if side else 1)
            if (reached := density(trial)) > value + 1e-6:
                point, value = trial, reached
    return point


def _newton_step(density: _Density, point: Array, shape: Curvature) -> Array:
    """Return the step to the peak, from the slope of `density` and a curvature already known."""
    free = [axis for axis in range(len(point)) if axis not in shape.withheld]
    root = np.zeros((len(point), len(free)))
    root[free] = np.linalg.cholesky(shape.covariance[np.ix_(free, free)])
    rises = [density(point + move) - density(point - move) for move in 1e-3 * root.T]
    step = root @ np.where(np.isfinite(rises), rises, math.nan) / 2e-3
    step[list(shape.withheld)] = math.nan
    return step


def _polish(setting: Setting, density: _Density, peak: _Peak, shape: Curvature) -> _Peak:
    """Take Newton steps with the surrogate's curvature, and search afresh if they do not settle."""
    for _ in range(0 if shape.withheld else 8):
        step = _newton_step(density, peak.point, shape)
        value = density(peak.point + step)
        settled = bool((step**2 < 1e-5 * shape.covariance.diagonal()).all())
        if value > peak.value:
            peak = _Peak(peak.point + step, value, False)
        elif not settled:
            break
        if settled:
            return peak._replace(converged=True)
    return _climb(setting, density, peak.point)

"""Maximum likelihood over the wedges' VAR and some structural parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .._types import Array, Params
from ..errors import EvaluationError, SolutionError, listing
from ..estimation import curvature, maximize
from ._economy import Prototype
from ._likelihood import Surface
from ._policy import Policy

Ranges = Mapping[str, tuple[float, float]]
# The points along each axis of the grid that finds the highest peak, by the number of axes.
GRID = {1: 8, 2: 5, 3: 4}
# Searches start from this many of the grid's peaks, if within so many log points of the best.
_MOST_CLIMBS, _WITHIN_REACH = 3, 3.0
# The weight of the barrier that keeps a conditional estimate stationary, in log points.
_BARRIER = 0.01
_ROUGH = 1e-3


@dataclass(frozen=True)
class Problem:
    """What to estimate, and how.

    `data` holds the observed deviations. `parameters` has a value for each structural parameter,
    and `ranges` the bounds of those to estimate.
    """

    economy: Prototype
    data: Array
    parameters: Params
    ranges: Ranges
    method: str
    states: str


@dataclass(frozen=True)
class Fit:
    """The estimate with its solution, its wedges, and the stocks of the first period.

    `covariance` is that of the estimated structural parameters and then the VAR's.
    """

    parameters: dict[str, float]
    policy: Policy
    wedges: Array
    stocks: Array
    covariance: Array
    loglik: float
    converged: bool
    evaluations: int
    withheld: dict[str, str]


def estimate(problem: Problem, *, stderr: bool = False) -> Fit:
    """Find the peak of the likelihood, and the states there."""
    search, economy = _Search(problem), problem.economy
    values, peak = search.peak()
    surface = search.surface(values)
    transition, covariance = surface.process(peak.free)
    policy, part = surface.part.policy(transition), surface.part
    smooth = problem.states == "smoothing"
    stocks = surface.smoothed_stocks(peak.free) if smooth else np.zeros(len(part.Mx))
    wedges = part.wedges(policy, problem.data, stocks)

    names = [*problem.ranges, *economy.process]
    found = [*values, *economy.process_values(transition, covariance).tolist()]
    spread, withheld = np.full((len(names), len(names)), math.nan), {}
    if problem.method == "conditional" and surface.explosive:
        withheld = dict.fromkeys(names, "the VAR is held at the edge of stationarity")
    elif stderr:
        spread, withheld = search.covariance(np.array([*values, *peak.free]), names)
    parameters = {**problem.parameters, **dict(zip(names, found, strict=True))}
    outcome = float(peak.loglik), bool(peak.converged), search.evaluations
    return Fit(parameters, policy, wedges, stocks, spread, *outcome, withheld)


def spread_of(statistic: Callable[[Policy, Array], Array], problem: Problem, found: Fit) -> Array:
    """Return the standard errors of a statistic of the solution and the wedges, to first order.

    The first stocks stay as they are, and so does a parameter that has no standard error.
    """
    economy, count = problem.economy, len(problem.economy.wedges)
    names = [*problem.ranges, *economy.process[: count**2]]
    sizes = np.sqrt(found.covariance.diagonal()[: len(names)])
    moving, same = np.flatnonzero(sizes > 0).tolist(), economy.deterministic(found.parameters)

    def moved(axis: int, step: float) -> Array:
        name = names[axis]
        params = {**found.parameters, name: found.parameters[name] + step}
        part = economy.deterministic(params) if name in problem.ranges else same
        policy = part.policy(economy.transition(params))
        return statistic(policy, part.wedges(policy, problem.data, found.stocks))

    if not len(moving):
        return math.nan * statistic(found.policy, found.wedges)
    # Near a unit root the statistic bends within a small part of a standard error.
    steps = 1e-6 * sizes
    slopes = np.array([(moved(a, steps[a]) - moved(a, -steps[a])) / (2 * steps[a]) for a in moving])
    variances = (slopes * (found.covariance[np.ix_(moving, moving)] @ slopes)).sum(axis=0)
    return np.sqrt(variances.clip(0))


class _Peak(NamedTuple):
    free: Array
    loglik: float
    converged: bool


class _Search:
    """The likelihood in the structural parameters, followed by the VAR's free coordinates."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._count = problem, len(problem.ranges)
        self._bounds = np.reshape(list(problem.ranges.values()), (-1, 2))
        self._exact, self.evaluations = problem.method == "two-step", 0
        # The model is solved again only for structural values that have not just been met.
        self.surface = lru_cache(32)(self._surface)

    def peak(self) -> tuple[tuple[float, ...], _Peak]:
        """Return the structural estimates, and the peak of the likelihood given those."""
        if not self._count:
            return (), self._climb(())
        # The profile often has a peak at each end of a range, so the grid nearly reaches both.
        axis = np.linspace(0.03, math.pi / 2 - 0.03, GRID[self._count])
        cells = np.array(list(np.ndindex(*[len(axis)] * self._count)))
        peaks = [self._profile(axis[cell]) for cell in cells]
        heights = np.array([peak.loglik for peak in peaks])
        if heights.max() == -math.inf:
            raise EvaluationError(
                f"The model has no solution in the range of {listing(self._problem.ranges)}. "
                "Choose another range."
            )
        beside = np.abs(cells[:, None] - cells).max(axis=2) == 1
        tops = [at for at in np.argsort(-heights) if (heights[at] >= heights[beside[at]]).all()]
        tops = [at for at in tops[:_MOST_CLIMBS] if heights[at] > heights.max() - _WITHIN_REACH]
        ends = (self._refine(axis[cells[at]], peaks[at].free) for at in tops)
        return max(ends, key=lambda end: end[1].loglik)

    def covariance(self, point: Array, names: list[str]) -> tuple[Array, dict[str, str]]:
        """Return minus the inverse Hessian in the model's parameters, and the reasons for gaps."""
        count, rest = self._count, len(point) - self._count

        def loglik(at: Array) -> float:
            inside = (self._bounds[:, 0] <= at[:count]) & (at[:count] <= self._bounds[:, 1])
            return self._loglik(tuple(at[:count]), at[count:]) if inside.all() else -math.inf

        def parameters(at: Array) -> Array:
            process = self.surface(tuple(at[:count])).process(at[count:])
            return np.concatenate([at[:count], self._problem.economy.process_values(*process)])

        bounds = np.vstack([self._bounds, np.tile([-math.inf, math.inf], (rest, 1))])
        scale = np.concatenate([np.ptp(self._bounds, axis=1) / 4, np.ones(rest)])
        shape = curvature(loglik, point, bounds, scale)
        if any(axis >= count for axis in shape.withheld):
            reason = "the likelihood has no regular peak"
            return np.full_like(shape.covariance, math.nan), dict.fromkeys(names, reason)
        kept = [axis for axis in range(len(point)) if axis not in shape.withheld]
        moves = np.diag(1e-5 * scale)[kept]
        rises = np.array([parameters(point + move) - parameters(point - move) for move in moves])
        slopes = rises.T / (2e-5 * scale[kept])
        covariance = slopes @ shape.covariance[np.ix_(kept, kept)] @ slopes.T
        withheld = {names[axis]: reason for axis, reason in shape.withheld.items()}
        return shape.masked(covariance, shape.withheld).covariance, withheld

    def _surface(self, values: tuple[float, ...]) -> Surface:
        problem = self._problem
        params = {**problem.parameters, **dict(zip(problem.ranges, values, strict=True))}
        return Surface(problem.economy.deterministic(params), problem.data)

    def _values(self, angles: Array) -> tuple[float, ...]:
        """Map angles into the ranges, so that a peak on a bound is a smooth peak of the search."""
        lower, upper = self._bounds.T
        return tuple(np.minimum(lower + (upper - lower) * np.sin(angles) ** 2, upper).tolist())

    def _climb(self, values: tuple[float, ...], tol: float = 1e-9) -> _Peak:
        surface, loglik = self.surface(values), partial(self._loglik, values)
        start = surface.start()
        if self._exact:
            found = maximize(loglik, start, tol=tol)
            if (other := surface.rival_start(found.point)) is not None:
                rival = maximize(loglik, other, tol=_ROUGH)
                if rival.value > found.value:
                    found = maximize(loglik, rival.point, tol=tol)
        elif surface.explosive:
            found = maximize(
                lambda at: loglik(at) + _BARRIER * surface.barrier(at), start, tol=1e-5
            )
        else:
            return _Peak(0 * start, loglik(0 * start), True)
        return _Peak(found.point, loglik(found.point), found.converged)

    def _refine(self, angles: Array, free: Array) -> tuple[tuple[float, ...], _Peak]:
        if not self._exact:
            found = maximize(lambda at: self._profile(at).loglik, angles, tol=1e-5)
            values = self._values(found.point)
            return values, self._climb(values)
        count = self._count
        found = maximize(
            lambda at: self._loglik(self._values(at[:count]), at[count:]), np.append(angles, free)
        )
        peak = _Peak(found.point[count:], found.value, found.converged)
        return self._values(found.point[:count]), peak

    def _profile(self, angles: Array) -> _Peak:
        try:
            return self._climb(self._values(angles), _ROUGH)
        except SolutionError:
            return _Peak(np.empty(0), -math.inf, False)

    def _loglik(self, values: tuple[float, ...], free: Array) -> float:
        self.evaluations += 1
        try:
            surface = self.surface(values)
        except SolutionError:
            return -math.inf
        return surface.exact(free) if self._exact else surface.conditional(free)

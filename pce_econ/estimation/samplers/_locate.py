"""Find where the posterior is, and a Gaussian that roughly matches it."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..._types import Array
from ...errors import EvaluationError, listing
from ...qoi import describe_point
from .._diagnostics import NEGLIGIBLE
from .._search import Optimum, hessian, maximize
from ._sampler import Sampler, blend_factor
from ._target import EVALUATIONS, Target
from ._tempering import largest_power, normalized

# Up to this many parameters, several searches cost little and may reveal several peaks.
_FEW_PARAMETERS = 10


@dataclass(frozen=True)
class Location:
    """Centres of the peaks that matter, highest first, and a Cholesky factor for the first."""

    centres: Array
    factor: Array


def place_chains(sampler: Sampler, starts: Array | None, count: int) -> Location:
    """Locate the posterior, and put `count` scattered, valid points in the sampler's state."""
    find = _follow_weights if sampler.target.loglik.is_stochastic else _climb
    location = find(sampler, starts)
    centres = location.centres[np.arange(count) % len(location.centres)]
    position, values = centres.copy(), np.full((count, 2), -math.inf)
    for spread in [1.0, 1.0, *0.5 ** np.arange(20), 0.0]:
        # Far below its peak, a chain would spend the warm-up on coming back.
        floor = values.sum(axis=1).max() - 30 - 2 * sampler.target.size
        open_rows = np.flatnonzero(values.sum(axis=1) <= floor)
        if not len(open_rows):
            break
        noise = sampler.rng.standard_normal((len(open_rows), sampler.target.size))
        position[open_rows] = centres[open_rows] + spread * noise @ location.factor.T
        values[open_rows] = np.column_stack(sampler.evaluate(position[open_rows]))
    if not np.isfinite(values).all():
        raise nowhere_finite(sampler.target)
    sampler.remember(position=position, log_prior=values[:, 0], loglik=values[:, 1])
    sampler.remember(centre=location.centres[0], factor=location.factor, round=0)
    return location


def nowhere_finite(target: Target) -> EvaluationError:
    """Word the error for a log-likelihood that fails wherever it was tried."""
    causes = [f"{cause} ({n})" for cause, n in target.tally.items() if cause != EVALUATIONS]
    target(np.zeros(target.size))  # an exception in a worker process stays there
    error = EvaluationError(
        f"The log-likelihood is not finite at the points tried: {listing(causes)}. "
        + (f"The last error was: {target.last_error!r}. " if target.last_error else "")
        + "Check it at one point, then pass that point as start= or narrow the priors."
    )
    error.__cause__ = target.last_error
    return error


def _candidates(sampler: Sampler, starts: Array | None) -> Array:
    """Return the given starts, the usual one, and if need be the best of some prior draws."""
    target, found = sampler.target, [] if starts is None else list(starts)
    priors, wanted = target.priors, 3 if target.size <= _FEW_PARAMETERS and not found else 1
    if not any((each == target.usual).all() for each in found) and target(target.usual) > -math.inf:
        found.append(target.usual)
    for count in (10 + 5 * target.size, 200, 2000):
        if len(found) >= wanted or (found and count == 2000):
            break
        points = target.coordinates.to_free(priors.sample(count, sampler.rng))
        values = np.add(*sampler.evaluate(points))
        best = np.argsort(-values)[: wanted - len(found)]
        found += [points[row] for row in best if math.isfinite(values[row])]
    if not found:
        raise nowhere_finite(target)
    return np.array(found)


def _search(task: tuple[Target, Array]) -> tuple[Optimum, Counter[str]]:
    target = task[0].fork()
    return maximize(target, task[1], tol=1e-3), target.tally


def _climb(sampler: Sampler, starts: Array | None) -> Location:
    """Search for the mode from each start, and take the curvature at the highest."""
    target = sampler.target
    for start in () if starts is None else starts:
        if not math.isfinite(target(start)):
            where = describe_point(target.priors.names, target.coordinates.from_free(start))
            cause = listing(key for key in target.tally if key != EVALUATIONS)
            raise EvaluationError(
                f"The posterior is zero at the start {where} ({cause}). Give another start, or "
                "leave it out."
            ) from target.last_error
    tasks = [(target, start) for start in _candidates(sampler, starts)]
    optima, tallies = zip(*sampler.workers.map(_search, tasks), strict=True)
    target.tally.update(sum(tallies, Counter()))
    best, *others = sorted(optima, key=lambda optimum: -optimum.value)
    factor, definite = _curvature_factor(target, best)
    if definite and best.converged:
        volume = np.log(math.sqrt(2 * math.pi) * np.diag(factor)).sum()
        sampler.remember(laplace=best.value + volume)
    peaks = [best]
    for other in others:
        if all(_apart(target, factor, other, peak) for peak in peaks):
            peaks.append(other)
    sampler.remember(peaks=[best.value - peak.value for peak in peaks])
    centres = [peak.point for peak in peaks if peak.value > best.value - NEGLIGIBLE]
    return Location(np.array(centres), factor)


def _apart(target: Target, factor: Array, lower: Optimum, higher: Optimum) -> bool:
    """Tell whether two searches ended far from each other, with a valley between."""
    gap = higher.point - lower.point
    if np.linalg.norm(np.linalg.solve(factor, gap)) < 2:
        return False
    return min(target(lower.point + share * gap) for share in (0.1, 0.3, 0.5)) < lower.value - 0.1


def _curvature_factor(target: Target, optimum: Optimum) -> tuple[Array, bool]:
    """Return a Cholesky factor from the Hessian, and whether that was negative definite."""
    precision = -hessian(target, optimum.point)
    complete = bool(np.isfinite(precision).all())
    if not complete:  # the mode touches a region where the model fails
        rough = np.diag(1 / np.maximum(np.diag(optimum.covariance), 1e-12))
        precision = np.where(np.isfinite(precision), precision, rough)
    values, vectors = np.linalg.eigh(precision)
    # The priors have unit scale here, so they limit the spread along flat directions.
    root = vectors / np.sqrt(np.maximum(np.abs(values), 0.1))
    upper = np.linalg.qr(root.T).R
    return upper.T * np.sign(np.diag(upper)), complete and values[0] > 0.1


def _follow_weights(sampler: Sampler, starts: Array | None) -> Location:
    """Move a Gaussian onto a noisy posterior by tempered importance weights.

    Differences of a noisy log-likelihood say nothing, so there is no mode search.
    """
    size = sampler.target.size
    count = 40 + 20 * size
    centre, factor = np.zeros(size), np.eye(size)
    if starts is not None:
        centre, factor = starts.mean(axis=0), 0.3 * factor
    for _ in range(25):
        noise = sampler.rng.standard_normal((count, size))
        points = centre + noise @ factor.T
        log_weights = np.add(*sampler.evaluate(points)) + 0.5 * (noise**2).sum(axis=1)
        if not np.isfinite(log_weights).any():
            raise nowhere_finite(sampler.target)
        power = largest_power(log_weights, 1.0, 0.25)
        weights = normalized(power * log_weights)
        chosen = points[sampler.rng.choice(count, 20 * count, p=weights)]
        shift = np.linalg.solve(factor, chosen.mean(axis=0) - centre)
        centre, factor = chosen.mean(axis=0), blend_factor(factor, chosen, 2 * count)
        if shift @ shift > 1:  # still travelling: keep the spread along the way
            factor = factor @ np.linalg.cholesky(np.eye(size) + 0.5 * np.outer(shift, shift))
        elif power > 0.6:
            break
    return Location(centre[None], factor)

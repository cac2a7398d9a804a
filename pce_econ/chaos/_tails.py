"""Find outputs whose variance does not die out along a prior with a power tail.

A variance is finite only if tail probability times squared deviation falls to 0. A polynomial
always has one, so its moments and its error would otherwise look sound.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from .._types import Array
from ..priors import Priors
from ._experiment import Experiment
from ._surrogate import Surrogate

# Normal scores: the centre, and then the tail.
_PROBES = np.array([0.0, 5.0, 6.0, 7.0, 8.0])
_ELSEWHERE = 0.5  # the other parameters' score; at their medians, a product could vanish
_POOR = 0.05
_LEVEL = 0.9  # a root of the tail's share that keeps this much over one score is not falling


def divergent(
    surrogate: Surrogate, points: Array, rmse: Array, experiment: Experiment | None
) -> dict[str, Array]:
    """Mark, for each parameter to blame, the outputs that have no finite variance.

    The surrogate raises the suspicion at no cost, and a few runs settle it if the budget allows.
    Otherwise the verdict is the surrogate's, at the farthest of the design's `points`.
    """
    priors, found = surrogate.priors, dict[str, Array]()
    for axis, side in _power_tails(priors):
        name = priors.names[axis]
        scores = priors._decoupled[name].to_normal(priors._decouple(points)[:, axis])
        reach = np.clip((side * scores).max(), 3, _PROBES[-1])
        scores = np.array([0, 2, 3, reach - 1, reach])
        values = surrogate.batch(_along(priors, axis, side * scores)).reshape(len(scores), -1)
        sizes = _sizes(scores, values)
        near, far = sizes[1::2] > np.maximum(_LEVEL * sizes[::2], 1e-9 * np.abs(values[0]))
        # A polynomial in the reciprocal levels off in the tail, and shows only a poor fit.
        own = _sizes(_PROBES, priors._decoupled[name].from_normal(side * _PROBES)[:, None])
        near |= (own[-1] > _LEVEL * own[-2]) & (rmse > _POOR * np.ravel(surrogate.sd))
        if not (near | far).any():
            continue
        exact = experiment.probe(_along(priors, axis, side * _PROBES)) if experiment else None
        marked = far & (sizes[-1] > 2 * rmse)
        if exact is not None:
            sizes = _sizes(_PROBES, exact)
            sizes = sizes[np.isfinite(sizes).all(axis=1)]
            if len(sizes) > 1:
                marked = (near | far) & (sizes[-1] > _LEVEL * sizes[-2])
        if marked.any():
            found[name] = marked | found.get(name, False)
    return found


def _power_tails(priors: Priors) -> Iterator[tuple[int, int]]:
    """Yield the axis and the sign of each tail that lacks some moment."""
    for axis, marginal in enumerate(priors._decoupled.values()):
        for side, end in zip((-1, 1), marginal.support, strict=True):
            if np.isinf(end):
                with np.errstate(all="ignore"):
                    quantiles = marginal.from_normal(side * np.array([0.0, 3, 4, 6, 7]))
                    steps = np.diff(np.log(np.abs(quantiles[1:] - quantiles[0])))
                if steps[2] > 1.1 * steps[0]:  # a lognormal's steps do not grow
                    yield axis, side


def _along(priors: Priors, axis: int, scores: Array) -> Array:
    normal = np.full((len(scores), len(priors)), _ELSEWHERE)
    normal[:, axis] = scores
    return priors.from_normal(normal)


def _sizes(scores: Array, values: Array) -> Array:
    """Return the root of tail probability times squared deviation from the first row."""
    return np.sqrt(ndtr(-scores[1:, None])) * np.abs(values[1:] - values[0])

"""Sequential Monte Carlo with adaptive tempering (Herbst and Schorfheide 2014).

Particles start from the priors and follow prior × likelihood^power as the power rises to 1. Each
chain is an island of particles that is resampled apart from the others, so the islands show the
Monte Carlo error of the draws and of the marginal likelihood. A noisy likelihood is tempered
with its noise, which leaves the final target exact (Duan and Fulop 2015).
"""

import math

import numpy as np
from scipy.special import logsumexp

from ..._types import Array
from ...errors import ConvergenceError, InputError
from ._locate import nowhere_finite
from ._sampler import Sampler, Segment, rescaled
from ._tempering import largest_power, normalized

_EFFECTIVE_SHARE = 0.6
_MOST_STAGES = 1000
_DEGREES = 8
_GROUPS = 4


class Tempered(Sampler):
    """The sampler of ``method="smc"``. Its draws are the particles, those of a family together."""

    def start(self, starts: Array | None) -> None:
        if starts is not None:
            raise InputError("Sequential Monte Carlo starts from the priors. Leave out start=.")
        target = self.target
        # Fewer particles than this cannot show the covariance that the moves need.
        count = max(math.ceil(self.effort / self.chains), 100, 60 * target.size // self.chains)
        points = target.coordinates.to_free(target.priors.sample(count * self.chains, self.rng))
        log_prior, loglik = np.reshape(self.evaluate(points), (2, self.chains, count))
        if not np.isfinite(loglik).any(axis=1).all():
            raise nowhere_finite(target)
        self.remember(position=points.reshape(self.chains, count, -1), round=0, handed=0)
        self.remember(log_prior=log_prior, loglik=loglik, power=0.0, scales=[1.0, 0.7])
        self.remember(log_evidence=np.full(self.chains, target.priors.log_mass))

    def adapt(self) -> bool:
        state = self.state
        if state["round"] == _MOST_STAGES:
            raise ConvergenceError(
                f"After {_MOST_STAGES} stages the likelihood's power is only {state['power']:.3g}. "
                'Narrow the priors, or use method="pce".'
            )
        left = 1 - float(state["power"])
        rise = largest_power(state["loglik"].ravel(), left, _EFFECTIVE_SHARE)
        self.resample(rise * state["loglik"])
        self.remember(power=1.0 if rise == left else state["power"] + rise)
        self.remember(round=state["round"] + 1)
        self.mutate(0.3 if rise == left else 0.5)
        return rise == left

    def advance(self, steps: int) -> list[Segment]:
        positions, loglik = [], []
        while steps:
            if self.state["handed"] == self.state["loglik"].shape[1]:
                self.mutate(0.3)
                self.remember(handed=0)
            batch = slice(self.state["handed"], self.state["handed"] + steps)
            positions.append(self.state["position"][:, batch])
            loglik.append(self.state["loglik"][:, batch])
            steps -= loglik[-1].shape[1]
            self.remember(handed=batch.start + loglik[-1].shape[1])
        return list(map(Segment, np.concatenate(positions, axis=1), np.concatenate(loglik, axis=1)))

    def resample(self, log_weights: Array) -> Array:
        """Resample each island systematically, and return the ancestors."""
        count = log_weights.shape[1]
        gain = logsumexp(log_weights, axis=1) - math.log(count)
        marks = (np.arange(count) + self.rng.random((self.chains, 1))) / count
        totals = np.cumsum(normalized(log_weights), axis=1)
        ancestors = np.array(list(map(np.searchsorted, totals / totals[:, -1:], marks)))
        island = np.arange(self.chains)[:, None]
        names = ("position", "log_prior", "loglik")
        self.remember(**{name: self.state[name][island, ancestors] for name in names})
        self.remember(log_evidence=self.state["log_evidence"] + gain)
        return ancestors

    def mutate(self, correlation: float) -> None:
        """Move the particles until nothing keeps more than `correlation` with its start."""
        state, size = self.state, self.target.size
        origin = state["position"].reshape(-1, size)
        points, log_prior = origin.copy(), state["log_prior"].flatten()
        loglik, scales = state["loglik"].flatten(), state["scales"].copy()
        # A proposal fitted to the particle that it moves is biased, by several log points of the
        # marginal likelihood with 36 parameters. So each group learns from the others alone.
        groups = np.array_split(np.arange(len(origin)), _GROUPS)
        others = [np.delete(origin, rows, axis=0) for rows in groups]
        shapes = list(map(_shape, others))
        # The log-likelihood is watched through its ranks, since a few values can be vast.
        levels = np.sort(loglik)
        start = np.column_stack([origin, levels.searchsorted(loglik)])
        proposals, bias = np.empty_like(points), np.zeros(len(points))
        for sweep in range(20 + 2 * size):
            kind = int(sweep % 3 != 1)
            for rows, other, shape in zip(groups, others, shapes, strict=True):
                if kind:
                    moved = self._toward_student(points[rows], *shape, scales[1])
                else:
                    moved = self._along_differences(points[rows], other, scales[0]), 0.0
                proposals[rows], bias[rows] = moved
            new_prior, new_loglik = self.evaluate(proposals)
            gain = new_prior - log_prior + state["power"] * (new_loglik - loglik) + bias
            taken = gain > -self.rng.standard_exponential(len(points))
            points[taken], log_prior[taken] = proposals[taken], new_prior[taken]
            loglik[taken] = new_loglik[taken]
            self.adopt(taken)
            # Noise causes rejections that shorter steps would not cure.
            aim = 0.08 if self.target.loglik.is_stochastic else 0.25
            scales[kind] = min(rescaled(scales[kind], taken.sum(), len(taken), aim), 1.0)
            # Noise in the log-likelihood changes slowly, and says nothing of the parameters.
            watched = slice(size + (not self.target.loglik.is_stochastic))
            now = np.column_stack([points, levels.searchsorted(loglik)])
            kept = _correlations(start[:, watched], now[:, watched])
            if sweep and kept.max() < correlation:
                break
        islands = state["loglik"].shape
        self.remember(position=points.reshape(*islands, size), scales=scales)
        self.remember(log_prior=log_prior.reshape(islands), loglik=loglik.reshape(islands))

    def adopt(self, taken: Array) -> None:
        """Keep whatever else belongs to the particles just evaluated, for those `taken`."""

    def _toward_student(
        self, points: Array, centre: Array, factor: Array, novelty: float
    ) -> tuple[Array, Array | float]:
        """Propose an autoregressive step that keeps a Student t law, with its log ratio."""
        count, size = points.shape
        old = np.linalg.solve(factor, (points - centre).T).T
        reach = _DEGREES + (old**2).sum(axis=1)
        stretch = np.sqrt(reach / self.rng.chisquare(_DEGREES + size, count))[:, None]
        new = math.sqrt(1 - novelty**2) * old
        new += novelty * stretch * self.rng.standard_normal((count, size))
        bias = (_DEGREES + size) / 2 * np.log((_DEGREES + (new**2).sum(axis=1)) / reach)
        return centre + new @ factor.T, bias

    def _along_differences(self, points: Array, population: Array, scale: float) -> Array:
        """Propose along the gap between two particles. A whole gap can jump between modes."""
        count, size = points.shape
        first, second = population[self.rng.integers(len(population), size=(2, count))]
        whole = self.rng.random((count, 1)) < 0.1
        return points + np.where(whole, 1.0, scale * 2.38 / math.sqrt(2 * size)) * (first - second)


def _shape(points: Array) -> tuple[Array, Array]:
    """Return the mean of `points`, and a Cholesky factor of their covariance."""
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-150
    standard = (points - centre) / spread
    correlation = standard.T @ standard / len(points) + 1e-8 * np.eye(len(centre))
    return centre, spread[:, None] * np.linalg.cholesky(correlation)


def _correlations(before: Array, after: Array) -> Array:
    """Return how alike each column stayed, from 1 for unmoved to 0. A constant counts as 0."""
    variance = before.var(axis=0)
    change = ((after - before) ** 2).mean(axis=0)
    return np.where(variance > 0, 1 - 0.5 * change / np.maximum(variance, 1e-300), 0.0)

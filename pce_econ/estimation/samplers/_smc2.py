"""SMC² (Chopin, Jacob and Papaspiliopoulos 2013): observations enter one at a time.

Each parameter particle carries a particle filter, and is weighted by that filter's density of each
new observation. When the weights grow uneven, the particles are resampled and moved by
pseudo-marginal steps on the data so far. An observation that is too informative to enter whole is
tempered.

A filter is carried as its random keys, one a period, and is replayed from them. That costs one run
a stage, beside the many that the moves take, and no state particles need be stored.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from ..._types import Array
from ...errors import ConvergenceError, InputError
from ...statespace import ParticleLikelihood
from ._smc import Tempered
from ._target import Target
from ._tempering import largest_power

_EFFECTIVE_SHARE = 0.5
_MOST_STAGES = 2000
_FIRST_WINDOW = 8


class Sequential(Tempered):
    """The sampler of ``method="smc2"``.

    The state holds `seen` periods, of which the last has the power `share`. A particle's `loglik`
    is tempered in that way, so the `power` of the moves stays 1.
    """

    @property
    def _source(self) -> ParticleLikelihood:
        if not isinstance(self.target.loglik, ParticleLikelihood):
            raise InputError(
                'method="smc2" needs a particle filter\'s likelihood, from NonlinearStateSpace or '
                'a projection. For any other, use method="smc".'
            )
        return self.target.loglik

    def start(self, starts: Array | None) -> None:
        self.remember(seen=0, share=1.0)
        super().start(starts)
        self.remember(keys=self._offered, power=1.0)

    def adapt(self) -> bool:
        state, periods = self.state, len(self._source._rows)
        seen, share, islands = int(state["seen"]), float(state["share"]), state["loglik"].shape
        if state["round"] == _MOST_STAGES:
            raise ConvergenceError(
                f"After {_MOST_STAGES} stages only {seen} of {periods} periods are in. Check the "
                "likelihood's noise, and use more particles."
            )
        # Look ahead with fresh keys, since the copies of a particle must part ways.
        keys = self._source._keys(self.rng, math.prod(islands))
        keys[:, : 1 + seen] = state["keys"][:, : 1 + seen]
        ahead = min(2 * seen + _FIRST_WINDOW, periods)
        _, increments = self._filters(state["position"].reshape(len(keys), -1), keys, ahead)
        before = state["loglik"].ravel()
        repeated = np.isclose(_tempered(increments, seen, share), before, rtol=1e-7, atol=1e-7)
        if not repeated[np.isfinite(before)].all():
            raise InputError(
                "The filters do not repeat their values. The model's functions must draw no random "
                "numbers, and a checkpoint needs the same model, data and particles."
            )
        seen, share = _next_target(increments, before, seen, share)
        loglik = _tempered(increments, seen, share).reshape(islands)
        if not np.isfinite(loglik).any(axis=1).all():
            raise ConvergenceError(
                f"No particle explains the first {seen} periods. Check the data's units, or use "
                "more particles or draws."
            )
        self.remember(loglik=loglik, seen=seen, share=share, round=state["round"] + 1)
        ancestors = self.resample(_gains(loglik, before.reshape(islands)))
        self.remember(keys=keys[(ancestors + islands[1] * np.arange(self.chains)[:, None]).ravel()])
        done = seen == periods and share == 1
        self.mutate(0.3 if done else 0.6)
        return done

    def evaluate(self, free: Array) -> tuple[Array, Array]:
        seen, share = int(self.state["seen"]), float(self.state["share"])
        self._offered = self._source._keys(self.rng, len(free))
        values, increments = self._filters(free, self._offered, seen)
        solved = np.isfinite(values[:, 1])
        return values[:, 0], np.where(solved, _tempered(increments, seen, share), -math.inf)

    def adopt(self, taken: Array) -> None:
        self.remember(keys=np.where(taken[:, None], self._offered, self.state["keys"]))

    def _filters(self, free: Array, keys: Array, periods: int) -> tuple[Array, Array]:
        """Return each row's log prior and log-likelihood, and its log density of each period."""
        parts = np.array_split(np.arange(len(free)), min(len(free), self.workers.size))
        tasks = [(self.target, free[rows], keys[rows], periods) for rows in parts]
        values, increments, tallies = zip(*self.workers.map(_replay, tasks), strict=True)
        self.target.tally.update(sum(tallies, Counter()))
        return np.concatenate(values), np.concatenate(increments)


def _replay(task: tuple[Target, Array, Array, int]) -> tuple[Array, Array, Counter[str]]:
    target, free, keys, periods = task[0].fork(), *task[1:]
    increments = np.full((len(free), periods), -math.inf)
    source: Any = target.loglik

    def loglik(point: Array, row: Any = None) -> float:
        given = dict(zip(target.priors.names, point.tolist(), strict=True))
        return source._replay(given, keys[row], increments[row])

    target._function = loglik  # the target counts the calls and the failures; a seed names a row
    values = [target._evaluate(point, row) for row, point in enumerate(free)]
    return np.array(values), increments, target.tally


def _tempered(increments: Array, seen: int, share: float) -> Array:
    """Return the log-likelihood of `seen` periods, the last of them to the power `share`."""
    powers = np.ones(seen)
    powers[-1:] = share
    return (increments[:, :seen] * powers).sum(axis=1)


def _gains(after: Array, before: Array) -> Array:
    return after - np.where(np.isfinite(before), before, 0.0)


def _next_target(increments: Array, before: Array, seen: int, share: float) -> tuple[int, float]:
    """Take in whole periods while the weights stay even enough, or else a part of the next."""
    first = seen + (share == 1)
    totals = increments.cumsum(axis=1)
    for end in range(first, increments.shape[1] + 1):
        gains = _gains(totals[:, end - 1], before)
        if not np.isfinite(gains).any():
            return end, 1.0
        if (power := largest_power(gains, 1.0, _EFFECTIVE_SHARE)) < 1:
            return (end - 1, 1.0) if end > first else (end, share % 1 + power * (1 - share % 1))
    return increments.shape[1], 1.0

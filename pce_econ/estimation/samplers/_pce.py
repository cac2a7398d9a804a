"""Exact sampling that moves on a surrogate: delayed acceptance (Christen and Fox 2005).

A proposal comes from Hamiltonian moves that are reversible for the guide g, a cheap stand-in for
the log posterior p. It is accepted with probability min(1, exp(Δp - Δg)), which takes one exact
evaluation and makes the chain reversible for p, whatever g is. During warm-up every proposal is
also a training point, and g is fitted again after each round. Then it is frozen.

Most proposals go far. Some are short, so that g's error nearly cancels, and some are plain
random-walk steps that ignore g. Those two free a chain where g is much too low.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ...chaos import workspace
from ...errors import InputError
from .._setting import Setting
from ._guide import Fit, fit_guide, make_guide
from ._hamilton import Guide, travel
from ._locate import nowhere_finite, place_chains
from ._rwmh import walk_once
from ._sampler import Chain, Sampler, Segment, blend_factor, rescaled, run_chains
from ._target import Target

MAX_PARAMETERS = 100
_MOST_LEAPS = 64
_MOST_ROUNDS = 15
_MOST_POINTS = 15_000
_SCOUT_SHARE = 0.4
_WALK, _SHORT, _LONG = range(3)


class Moves(NamedTuple):
    """How a chain moves. `shares` are the probabilities of the three kinds of step."""

    guide: Guide
    step: float
    walk_factor: Array
    shares: Array


class Accelerated(Sampler):
    """The sampler of ``method="pce"``."""

    _stand_in: Target | None = None

    def train_on(self, stand_in: Setting) -> None:
        """Fit the guide to a cheap stand-in, and not to the log-likelihood itself."""
        self._stand_in = Target(stand_in, self.target.coordinates)

    def start(self, starts: Array | None) -> None:
        size = self.target.size
        if size > MAX_PARAMETERS:
            raise InputError(
                f'method="pce" takes up to {MAX_PARAMETERS} parameters, not {size}. Use "rwmh" '
                'or "tarb".'
            )
        if self._stand_in is not None:
            self._start_from_stand_in(self._stand_in, starts)
            return
        location = place_chains(self, starts, self.chains)
        self.remember(training=np.empty((0, size + 2)), step=0.3, scale=2.38 / math.sqrt(size))
        self.remember(acceptance=0.3, offers=[0, 0])
        wanted = 40 + (size + 1) * (size + 2)
        for spread in 0.7 ** np.arange(12):  # draw again where the model fails
            noise = self.rng.standard_normal((wanted - len(self.state["training"]), size))
            points = location.centres[0] + spread * noise @ location.factor.T
            self._collect(np.column_stack([points, *self.evaluate(points)]))
            if len(self.state["training"]) > 0.8 * wanted:
                self._learn()
                return
        raise nowhere_finite(self.target)

    def _start_from_stand_in(self, stand_in: Target, starts: Array | None) -> None:
        trainer = Accelerated(stand_in, self.chains, self.effort, self.rng, self.workers)
        trainer.start(starts)
        while not trainer.adapt():
            pass
        learnt = (*Fit._fields, "step", "scale", "factor", "offers")
        self.remember(**{name: trainer.state[name] for name in learnt}, acceptance=0.3, round=0)
        for _ in range(50):
            points = trainer.advance(self.chains)[0].positions
            log_prior, loglik = self.evaluate(points)
            if np.isfinite(loglik).any():
                rows = np.where(np.isfinite(loglik), np.arange(self.chains), loglik.argmax())
                self.remember(position=points[rows], log_prior=log_prior[rows], loglik=loglik[rows])
                return
        raise nowhere_finite(self.target)

    def adapt(self) -> bool:
        state, size = self.state, self.target.size
        if self._stand_in is not None:  # only the chains and their steps have to settle
            self._practise((50 + 10 * size) * self.chains * (1 + int(state["round"])))
            self._tune_step()
            return bool(state["round"] >= (1 if state["acceptance"] > 0.5 else 6))
        count = max(0.6 * len(state["training"]), 80)
        scouts = self._scouts(math.ceil(_SCOUT_SHARE * count))
        self._collect(self._practise(math.ceil((1 - _SCOUT_SHARE) * count)))
        self._collect(np.column_stack([scouts, *self.evaluate(scouts)]))
        self._learn()
        # Stop once a perfect guide could not save what training has cost, or more points are
        # unlikely to teach much.
        savings = 4 * self.effort * (1 / float(state["acceptance"]) - 1)
        plenty = 4 * size**2 + 100 * size + (0 if self.target.loglik.is_stochastic else 1000)
        enough = len(state["training"]) > min(savings, plenty, _MOST_POINTS)
        return bool(state["round"] >= (3 if enough else _MOST_ROUNDS))

    def _practise(self, steps: int) -> Array:
        """Run the chains for `steps` in all, tune them, and return the evaluations made."""
        segments = self._move(math.ceil(steps / self.chains), training=self._stand_in is None)
        kinds, accepted, offers = (
            np.concatenate([each.notes[name] for each in segments])
            for name in ("kinds", "accepted", "offers")
        )
        state, far, walks = self.state, accepted[kinds == _LONG], accepted[kinds == _WALK]
        points = np.concatenate([each.positions for each in segments])
        information = far.sum() + accepted.sum() / self.target.size
        self.remember(
            acceptance=(far.sum() + 0.5) / (len(far) + 1),
            factor=blend_factor(state["factor"], points, information),
            round=state["round"] + 1,
        )
        if len(walks) > 10 and not self.target.loglik.is_stochastic:
            self.remember(scale=rescaled(float(state["scale"]), walks.sum(), len(walks), 0.25))
        return offers

    def advance(self, steps: int) -> list[Segment]:
        segments = self._move(steps, training=False)
        taken = np.concatenate([s.notes["accepted"][s.notes["kinds"] == _LONG] for s in segments])
        self.remember(offers=np.add(self.state["offers"], [taken.sum(), len(taken)]))
        return segments

    def findings(self) -> dict[str, Any]:
        accepted, offered = self.state["offers"].tolist()
        found = super().findings()
        if offered:
            found["surrogate_acceptance"] = accepted / offered
            found["surrogate_terms"] = len(self.state["indices"])
        return found

    def _fit(self) -> Fit:
        return Fit._make(self.state[name] for name in Fit._fields)

    def _guide(self) -> Guide:
        return make_guide(self.target, self._fit(), self.state["factor"])

    def _move(self, steps: int, training: bool) -> list[Segment]:
        state = self.state
        # The worse the guide, the less the chain relies on it.
        walk = np.interp(state["acceptance"], [0.02, 0.2], [0.2 if training else 0.7, 0.05])
        short = np.interp(state["acceptance"], [0.05, 0.4, 0.9], [0.6, 0.2, 0.05]) * (1 - walk)
        shares = np.array([walk, short, 1 - walk - short])
        moves = Moves(self._guide(), float(state["step"]), state["scale"] * state["factor"], shares)
        return run_chains(self, partial(_run, moves), steps)

    def _scouts(self, count: int) -> Array:
        """Pick training points that a chain would reach too rarely.

        They set out from where the guide proved too low. Half stay near, half are thrown into the
        tail of one parameter, and all are pushed outward, past walls that the guide may imagine.
        """
        state, rng, guide = self.state, self.rng, self._guide()
        free, chance = state["training"][:, :-2], state["surprise"] ** 3 + 1e-12
        points = free[rng.choice(len(free), count, p=chance / chance.sum())]
        work, lenient = workspace(guide.plan), np.array([9.0])
        for number, point in enumerate(points):
            momenta, length = rng.standard_normal((1, len(point))), rng.uniform(0.3, 1.0)
            if number % 2:
                along = guide.factor[rng.integers(len(point))]
                momenta += math.copysign(2.5, momenta[0] @ along) * along / np.linalg.norm(along)
                length += 0.9
            _travel(guide, point, momenta, lenient, float(state["step"]), length, work)
        return points + 0.3 * rng.random((count, 1)) * (points - np.median(free, axis=0))

    def _collect(self, rows: Array) -> None:
        usable = rows[np.isfinite(rows).all(axis=1)]
        self.remember(training=np.vstack([self.state["training"], usable]))

    def _learn(self) -> None:
        state = self.state
        last = self._fit() if "box" in state else None
        self.remember(**fit_guide(self.target, state["training"], last)._asdict())
        self._tune_step()

    def _tune_step(self) -> None:
        """Set the leapfrog step by moves on the guide alone, which cost no evaluations."""
        guide, step = self._guide(), float(self.state["step"])
        work, size, tries = workspace(guide.plan), self.target.size, 10
        for _ in range(6):
            accepted = 0
            for position in self.state["position"][np.arange(4) % self.chains]:
                momenta = self.rng.standard_normal((tries, size))
                allowances = self.rng.standard_exponential(tries)
                accepted += _travel(guide, position, momenta, allowances, step, 1.5, work)[1]
            step = min(step * rescaled(1.0, accepted, 4 * tries, 0.88) ** 0.35, 0.6)
        self.remember(step=step)


def _travel(
    guide: Guide,
    position: Array,
    momenta: Array,
    allowances: Array,
    step: float,
    length: float,
    work: Array,
) -> tuple[float, int]:
    leaps = min(math.ceil(length / step), _MOST_LEAPS)
    return travel(guide, position, momenta, allowances, min(step, length / leaps), leaps, work)


def _correct(chain: Chain, proposal: Array, values: tuple[float, float], gain: float) -> bool:
    """Accept or reject by what the exact posterior gains beyond the guide's `gain`."""
    return chain.offer(proposal, values, -gain)


def _run(moves: Moves, target: Target, chain: Chain, steps: int) -> Segment:
    size, rng, guide = target.size, chain.rng, moves.guide
    segment, work, edges = Segment.empty(steps, size), workspace(guide.plan), moves.shares.cumsum()
    kinds, accepted = np.zeros(steps, dtype=int), np.zeros(steps, dtype=bool)
    offers = np.full((steps, size + 2), np.nan)
    for number in range(steps):
        pick, stretch, jitter = rng.random(3).tolist()
        kinds[number] = kind = edges.searchsorted(pick * edges[-1])
        if kind == _WALK:
            accepted[number] = walk_once(moves.walk_factor, target, chain)
        else:
            legs = 2 if kind == _LONG else 1
            momenta, allowances = rng.standard_normal((legs, size)), rng.standard_exponential(legs)
            length = 0.15 + 0.7 * stretch if kind == _SHORT else 1.0 + 1.3 * stretch
            proposal, step = chain.position.copy(), moves.step * (0.5 + 0.7 * jitter)
            gain, moved = _travel(guide, proposal, momenta, allowances, step, length, work)
            if moved:
                values = target.evaluate(proposal, rng)
                offers[number, :-2], offers[number, -2:] = proposal, values
                accepted[number] = _correct(chain, proposal, values, gain)
        segment.record(number, chain)
    segment.notes.update(kinds=kinds, accepted=accepted, offers=offers)
    return segment

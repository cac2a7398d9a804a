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
from ._guide import E, Fit, fit_guide, make_guide
from ._hamilton import Guide, travel
from ._locate import nowhere_finite, place_chains
from ._rwmh import walk_once
from ._sampler import Chain, Sampler, Segment, blend_factor, rescaled, run_chains
from ._target import Target

MAX_PARAMETERS = 100
_MOST_LEAPS = 64
_MOST_ROUNDS = 12
_WALK, _SHORT, _LONG, _SCOUT = range(4)


class Moves(NamedTuple):
    """How a chain moves. `shares` are the probabilities of the four kinds of step."""

    guide: Guide
    step: float
    walk_factor: Array
    shares: Array


class Accelerated(Sampler):
    """The sampler of ``method="pce"``."""

    _stand_in: Target | None = None

    def train_on(self, stand_in: Setting) -> None:
        """Fit the guide to a cheap stand-in, and not to the log-likelihood itself."""
        self._stand_in = Target(stand_in.qoi, self.target.priors)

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
        wanted = 40 + round(E("N0",1.) * (size + 1) * (size + 2))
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
        learnt = ("box", "indices", "coefficients", "step", "scale", "factor", "offers")
        self.remember(**{name: trainer.state[name] for name in learnt}, acceptance=0.3, round=0)
        for attempt in range(50):
            points = trainer.advance(self.chains)[0].positions
            log_prior, loglik = self.evaluate(points)
            if np.isfinite(loglik).any():
                rows = np.where(np.isfinite(loglik), np.arange(self.chains), loglik.argmax())
                self.remember(position=points[rows], log_prior=log_prior[rows], loglik=loglik[rows])
                return
        raise nowhere_finite(self.target)

    def adapt(self) -> bool:
        state, size, learning = self.state, self.target.size, self._stand_in is None
        if learning:
            total = max(E("GROW",.7) * len(state["training"]), 100)
        else:
            total = (50 + 10 * size) * self.chains * (1 + state["round"])
        segments = self._move(math.ceil(total / self.chains), E("SCOUT",.3) * learning)
        kinds, accepted, offers = (
            np.concatenate([each.notes[name] for each in segments])
            for name in ("kinds", "accepted", "offers")
        )
        far, walks = accepted[kinds == _LONG], accepted[kinds == _WALK]
        acceptance, before = (far.sum() + 0.5) / (len(far) + 1), float(state["acceptance"])
        points = np.concatenate([each.positions for each in segments])
        self.remember(
            acceptance=acceptance,
            factor=blend_factor(state["factor"], points, far.sum() + accepted.sum() / size),
            round=state["round"] + 1,
        )
        if not self.target.loglik.is_stochastic:
            self.remember(scale=rescaled(float(state["scale"]), walks.sum(), len(walks), 0.25))
        if not learning:
            self._tune_step()
            return bool(state["round"] >= (1 if acceptance > 0.5 else 6))
        self._collect(offers)
        self._learn()
        import os, time
        if os.environ.get("V"): print(len(state["training"]), dict(self.target.tally), "acc", round(acceptance,3), accepted[kinds==_SHORT].mean().round(2), "terms", len(state["indices"]), "res", state["residual"].round(3), "step", state["step"].round(2), round(time.process_time(),1), flush=True)
        # Train for about as long as sampling would take at the present acceptance.
        remaining = self.effort * (2 - acceptance) / acceptance
        enough = len(state["training"]) > min(remaining, E("CAP",300) * size + 1000)
        return bool(state["round"] >= 3 and (enough or acceptance > 0.95))

    def advance(self, steps: int) -> list[Segment]:
        segments = self._move(steps, scouting=0.0)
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

    def _guide(self) -> Guide:
        names = ("box", "indices", "coefficients", "factor")
        return make_guide(self.target, *(self.state[name] for name in names))

    def _move(self, steps: int, scouting: float) -> list[Segment]:
        state = self.state
        # The worse the guide, the less the chain relies on it.
        walk = np.interp(state["acceptance"], [0.02, 0.2], [0.2 if scouting else 0.7, E("WALK",.05)])
        short = np.interp(state["acceptance"], [0.05, 0.4, 0.9], [0.6, E("SHORT",.2), 0.05]) * (1 - walk)
        shares = np.append((1 - scouting) * np.array([walk, short, 1 - walk - short]), scouting)
        moves = Moves(self._guide(), float(state["step"]), state["scale"] * state["factor"], shares)
        return run_chains(self, partial(_run, moves), steps)

    def _collect(self, rows: Array) -> None:
        usable = rows[np.isfinite(rows).all(axis=1)]
        self.remember(training=np.vstack([self.state["training"], usable]))

    def _learn(self) -> None:
        state = self.state
        last = Fit._make(state[name] for name in Fit._fields) if "box" in state else None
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

LEGS=int(E("LEGS",2)); KICK=E("KICK",2.5)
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
            legs = LEGS if kind == _LONG else 1
            momenta, allowances = rng.standard_normal((legs, size)), rng.standard_exponential(legs)
            if kind == _SCOUT:  # a training point only, thrown into one parameter's tail
                along = guide.factor[rng.integers(size)]
                along = along / np.linalg.norm(along)
                momenta += math.copysign(KICK, momenta[0] @ along) * along
                allowances += 5
            length = 0.15 + 0.7 * stretch if kind == _SHORT else 1.0 + 1.3 * stretch
            proposal, step = chain.position.copy(), moves.step * (0.5 + 0.7 * jitter)
            gain, moved = _travel(guide, proposal, momenta, allowances, step, length, work)
            if moved:
                values = target.evaluate(proposal, rng)
                offers[number, :-2], offers[number, -2:] = proposal, values
                accepted[number] = kind != _SCOUT and _correct(chain, proposal, values, gain)
        segment.record(number, chain)
    segment.notes.update(kinds=kinds, accepted=accepted, offers=offers)
    return segment

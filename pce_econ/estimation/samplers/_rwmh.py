"""Random-walk Metropolis-Hastings, tuned during warm-up. On a surrogate it runs compiled."""

import math
from functools import partial

import numpy as np
from scipy.special import log_ndtr

from ..._jit import kernel
from ..._types import Array
from ...chaos import Surrogate
from ...chaos._kernels import Plan, value_at, workspace
from ._locate import place_chains
from ._sampler import Chain, Sampler, Segment, blend_factor, moves, rescaled, run_chains
from ._target import EVALUATIONS, Target, free_log_prior

# Each round's share of the warm-up. The short ones find the scale, the long ones the shape.
_ROUNDS = (0.03, 0.03, 0.06, 0.13, 0.25, 0.35, 0.15)


class RandomWalk(Sampler):
    """The sampler of ``method="rwmh"``. With a noisy likelihood it is pseudo-marginal."""

    def start(self, starts: Array | None) -> None:
        place_chains(self, starts, self.chains)
        self.remember(scale=2.38 / math.sqrt(self.target.size))

    def adapt(self) -> bool:
        state, size, noisy = self.state, self.target.size, self.target.loglik.is_stochastic
        steps = round(_ROUNDS[state["round"]] * (300 if noisy else 600 + 150 * size))
        chains = [segment.positions for segment in self.advance(steps)]
        accepted, tried = sum(map(moves, chains)), self.chains * (steps - 1)
        # Noise causes rejections that shorter steps would not cure (Sherlock et al. 2015).
        if not noisy or accepted < 0.02 * tried:
            aim = 0.07 if noisy else 0.234 + 0.2 / size
            self.remember(scale=rescaled(float(state["scale"]), accepted, tried, aim))
        self.remember(round=state["round"] + 1)
        if state["round"] == len(_ROUNDS):
            return True
        if state["round"] > 2:
            within = np.concatenate([each - each.mean(axis=0) for each in chains])
            self.remember(factor=blend_factor(state["factor"], within, accepted / size))
        return False

    def advance(self, steps: int) -> list[Segment]:
        return run_chains(self, partial(_walk, self.state["scale"] * self.state["factor"]), steps)


def _walk(factor: Array, target: Target, chain: Chain, steps: int) -> Segment:
    segment, loglik = Segment.empty(steps, target.size), target.loglik
    plan = loglik._compiled if isinstance(loglik, Surrogate) else None
    if plan is None or target.priors._table is None:
        for step in range(steps):
            walk_once(factor, target, chain)
            segment.record(step, chain)
        return segment
    noise = chain.rng.standard_normal((steps, target.size + 1))
    order = np.array([target.priors.names.index(name) for name in loglik.names or ()])
    tables = target.coordinates.table, target.priors._table, order, plan, workspace(plan)
    draws = factor, noise, log_ndtr(noise[:, -1]), segment.positions, segment.loglik
    chain.log_prior, calls = _walk_compiled(
        *tables, *draws, chain.position, chain.log_prior, chain.loglik
    )
    chain.loglik = segment.loglik[-1]
    target.tally[EVALUATIONS] += calls
    return segment


def walk_once(factor: Array, target: Target, chain: Chain) -> bool:
    """Take one step whose covariance has the Cholesky `factor`, and tell if it was accepted."""
    proposal = chain.position + factor @ chain.rng.standard_normal(target.size)
    return chain.offer(proposal, target.evaluate(proposal, chain.rng))


@kernel
def _walk_compiled(
    coordinates: Array,
    prior: Array,
    order: Array,
    plan: Plan,
    work: Array,
    factor: Array,
    noise: Array,
    thresholds: Array,
    positions: Array,
    logliks: Array,
    position: Array,
    log_prior: float,
    loglik: float,
) -> tuple[float, int]:
    """Fill `positions` and `logliks`, moving `position`; return the last log prior, and calls."""
    size, calls = len(position), 0
    proposal, point, inputs = np.empty(size), np.empty(size), np.empty(size)
    for step in range(len(noise)):
        for row in range(size):
            proposal[row] = position[row]
            for column in range(row + 1):
                proposal[row] += factor[row, column] * noise[step, column]
        new_prior = free_log_prior(coordinates, prior, proposal, point)
        if new_prior > -math.inf:
            for row in range(size):
                inputs[row] = point[order[row]]
            new_loglik = value_at(plan, 0, inputs, work)
            calls += 1
            if thresholds[step] < new_prior + new_loglik - log_prior - loglik < math.inf:
                log_prior, loglik = new_prior, new_loglik
                for row in range(size):
                    position[row] = proposal[row]
        for row in range(size):
            positions[step, row] = position[row]
        logliks[step] = loglik
    return log_prior, calls

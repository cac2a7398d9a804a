"""What the driver asks of a sampler, and the parts that samplers share."""

import copy
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ..._types import Array
from ...qoi import derive_seeds
from ...runs import Workers
from ._target import Target


@dataclass
class Chain:
    """Where a Markov chain stands, in free coordinates."""

    position: Array
    log_prior: float
    loglik: float
    rng: np.random.Generator

    def offer(self, proposal: Array, values: tuple[float, float], bias: float = 0.0) -> bool:
        """Make a Metropolis-Hastings decision, and tell whether the chain moved.

        `values` are the log prior and log-likelihood of `proposal`. `bias` is the log of the
        density of proposing the way back, over that of the way there.
        """
        gain = values[0] + values[1] - self.log_prior - self.loglik + bias
        accepted = bool(gain > -self.rng.standard_exponential())
        if accepted:
            self.position, (self.log_prior, self.loglik) = proposal, values
        return accepted


@dataclass
class Segment:
    """Successive draws of one chain, and whatever its sampler noted on the way."""

    positions: Array
    loglik: Array
    notes: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def empty(cls, steps: int, size: int) -> "Segment":
        """Make room for `steps` draws of `size` parameters."""
        return cls(np.empty((steps, size)), np.empty(steps))

    def record(self, step: int, chain: Chain) -> None:
        """Keep the chain's present state as one draw."""
        self.positions[step], self.loglik[step] = chain.position, chain.loglik


class Sampler(ABC):
    """A method of sampling. The driver calls `start`, `adapt` until it is done, then `advance`.

    All that a sampler learns is in `state`, and all its randomness comes from `rngs`, so those
    two make a checkpoint. Entries of `state` are replaced, never changed in place. Draws must not
    depend on how `advance` is split into calls, or on the number of workers.

    Attributes
    ----------
    chains : int
        The number of chains whose draws are kept.
    effort : int
        About how many draws the user wants from all chains together.
    """

    def __init__(
        self, target: Target, chains: int, effort: int, rng: np.random.Generator, workers: Workers
    ) -> None:
        self.target, self.chains, self.effort, self.workers = target, chains, effort, workers
        self.rngs = [
            np.random.default_rng(key) for key in rng.integers(2**63, size=(chains + 1, 2))
        ]
        self.state: dict[str, Array] = {}

    @staticmethod
    def default_chains(size: int) -> int:
        """Return the usual number of chains for `size` parameters."""
        return 4

    @property
    def rng(self) -> np.random.Generator:
        """The generator for whatever does not belong to one chain."""
        return self.rngs[-1]

    @abstractmethod
    def start(self, starts: Array | None) -> None:
        """Set up, from the user's starting points in free coordinates if there are any."""

    @abstractmethod
    def adapt(self) -> bool:
        """Run one round of warm-up, and tell whether it was the last."""

    @abstractmethod
    def advance(self, steps: int) -> list[Segment]:
        """Make `steps` more draws in each chain, with no more tuning."""

    def findings(self) -> dict[str, Any]:
        """Return what the result should tell, in JSON types."""
        keys = ("log_evidence", "laplace", "peaks")
        return {key: self.state[key].tolist() for key in keys if key in self.state}

    def remember(self, **entries: Any) -> None:
        """Put numbers or arrays into `state`."""
        self.state.update({name: np.array(value, order="C") for name, value in entries.items()})

    def evaluate(self, free: Array) -> tuple[Array, Array]:
        """Return the log prior and the log-likelihood of each row, spread over the workers."""
        seeds = derive_seeds(self.rng, len(free))
        edges = np.linspace(0, len(free), min(len(free), self.workers.size) + 1).astype(int)
        tasks = [(free[a:b], seeds[a:b]) for a, b in pairwise(edges)]
        results = self.workers.map(self.target.evaluate_rows, tasks)
        for _, tally in results:
            self.target.tally.update(tally)
        log_prior, loglik = np.concatenate([values for values, _ in results]).T
        return log_prior, loglik


Mover = Callable[[Target, Chain, int], Segment]


def _run_chain(task: tuple[Mover, Target, Chain, int]) -> tuple[Segment, Chain, Counter[str]]:
    move, target, chain, steps = task
    # The sampler's own state stays whole if this task is interrupted or run twice.
    target, chain = target.fork(), copy.deepcopy(chain)
    return move(target, chain, steps), chain, target.tally


def run_chains(sampler: Sampler, move: Mover, steps: int) -> list[Segment]:
    """Move the independent chains that stand in the sampler's `state`, in parallel."""
    target, state = sampler.target, sampler.state
    standing = state["position"], state["log_prior"].tolist(), state["loglik"].tolist()
    chains = map(Chain, *standing, sampler.rngs)
    results = sampler.workers.map(_run_chain, [(move, target, chain, steps) for chain in chains])
    segments, ends, tallies = zip(*results, strict=True)
    target.tally.update(sum(tallies, Counter()))
    sampler.rngs[:-1] = [chain.rng for chain in ends]
    sampler.remember(
        position=[chain.position for chain in ends],
        log_prior=[chain.log_prior for chain in ends],
        loglik=[chain.loglik for chain in ends],
    )
    return list(segments)


def moves(positions: Array) -> int:
    """Count the draws of a chain that differ from the one before."""
    return int((positions[1:] != positions[:-1]).any(axis=1).sum())


def blend_factor(factor: Array, points: Array, information: float) -> Array:
    """Pull the covariance with Cholesky `factor` toward that of `points`.

    `information` is about how many independent draws the points are worth.
    """
    size = len(factor)
    whitened = np.linalg.solve(factor, (points - points.mean(axis=0)).T)
    weight = information / (information + 5 * size + 5)
    blend = weight * whitened @ whitened.T / len(points) + (1 - weight) * np.eye(size)
    return factor @ np.linalg.cholesky(blend)


def rescaled(scale: float, accepted: float, tried: float, aim: float) -> float:
    """Return the length of step that should bring the share of acceptances to `aim`."""
    from scipy.special import ndtri

    # A random walk on a Gaussian accepts a share of 2 Φ(-c scale) (Roberts et al. 1997).
    share = (accepted + aim) / (tried + 1)
    change = float(ndtri(aim / 2) / ndtri(share / 2))
    return scale * (0.2 if accepted == 0 else min(change, 4.0))

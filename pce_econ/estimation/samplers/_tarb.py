"""Tailored randomised-block Metropolis-Hastings (Chib and Ramamurthy 2010).

Each draw splits the parameters into random blocks. A block is proposed from a Student t law at
its conditional mode, scaled by the curvature there. The original finds that mode by simulated
annealing from the block's present value. Here Newton steps start from a guess that depends on
the other blocks alone, so the proposal does too and the acceptance ratio is exact.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._types import Array
from ...errors import InputError
from .._search import derivatives
from ._locate import place_chains
from ._rwmh import walk_once
from ._sampler import Chain, Sampler, Segment, blend_factor, moves, run_chains
from ._target import Target

_NEW_BLOCK = 0.15
_DEGREES = 10
_WARM_UP = (25, 25, 50)


class Tailored(Sampler):
    """The sampler of ``method="tarb"``."""

    def start(self, starts: Array | None) -> None:
        if self.target.loglik.is_stochastic:
            raise InputError(
                'method="tarb" needs derivatives, which a noisy log-likelihood lacks. Use "pce", '
                '"rwmh" or "smc".'
            )
        place_chains(self, starts, self.chains)

    def adapt(self) -> bool:
        segments = self.advance(_WARM_UP[self.state["round"]])
        points = np.concatenate([each.positions for each in segments])
        factor = blend_factor(self.state["factor"], points, moves(points) / 4)
        self.remember(centre=points.mean(axis=0), factor=factor, round=self.state["round"] + 1)
        return bool(self.state["round"] == len(_WARM_UP))

    def advance(self, steps: int) -> list[Segment]:
        return run_chains(self, partial(_sweep, self.state["centre"], self.state["factor"]), steps)


def _sweep(centre: Array, factor: Array, target: Target, chain: Chain, steps: int) -> Segment:
    inverse = np.linalg.inv(factor)
    precision, rng, size = inverse.T @ inverse, chain.rng, target.size
    segment = Segment.empty(steps, size)
    for step in range(steps):
        cuts = 1 + np.flatnonzero(rng.random(size - 1) < _NEW_BLOCK)
        for block in np.split(rng.permutation(size), cuts):
            _update_block(target, chain, block, centre, precision)
        # Without this step, a chain in a tail heavier than the t law's would stay there long.
        walk_once(factor * 2.38 / math.sqrt(size), target, chain)
        segment.record(step, chain)
    return segment


def _update_block(
    target: Target, chain: Chain, block: Array, centre: Array, precision: Array
) -> None:
    # Work in v, in which the block is standard normal under the Gaussian given the other blocks.
    offset = chain.position - centre
    offset[block] = 0
    own = precision[np.ix_(block, block)]
    guess = centre[block] - np.linalg.solve(own, precision[block] @ offset)
    root = np.linalg.cholesky(np.linalg.inv(own))

    def point(v: Array) -> Array:
        whole = chain.position.copy()
        whole[block] = guess + root @ v
        return whole

    mode, spread = _tailor(lambda v: target(point(v)), len(block))
    stretch = math.sqrt(_DEGREES / chain.rng.chisquare(_DEGREES))
    new = stretch * chain.rng.standard_normal(len(block))
    old = np.linalg.solve(spread, np.linalg.solve(root, chain.position[block] - guess) - mode)
    bias = (_DEGREES + len(block)) / 2 * math.log((_DEGREES + new @ new) / (_DEGREES + old @ old))
    proposal = point(mode + spread @ new)
    chain.offer(proposal, target.evaluate(proposal), bias)


def _tailor(density: Callable[[Array], float], size: int) -> tuple[Array, Array]:
    """Return the mode of `density` near 0, and a square root of the covariance there."""
    mode, spread = np.zeros(size), np.eye(size)
    for _ in range(4):
        value, slope, curvature = derivatives(density, mode, np.full(size, 0.1))
        if not np.isfinite(curvature).all():
            break
        values, vectors = np.linalg.eigh(-curvature)
        spread = vectors / np.sqrt(np.maximum(values, 0.25))
        scaled = spread.T @ slope
        distance = float(np.linalg.norm(scaled))
        step = spread @ scaled * (3 / max(distance, 3))
        shares = (share for share in (1, 0.5, 0.2) if density(mode + share * step) > value)
        share = next(shares, 0)
        mode = mode + share * step
        if distance < 1.5 or not share:
            break
    return mode, spread

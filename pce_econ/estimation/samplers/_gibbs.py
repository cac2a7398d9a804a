"""Gibbs sampling of the entries of a linear state-space model."""

from functools import cached_property, partial

from ..._types import Array
from ...statespace import GibbsSweep
from ._locate import place_chains
from ._sampler import Chain, Sampler, Segment, run_chains
from ._target import Target

_WARM_UP = 200


class Gibbs(Sampler):
    """The sampler of ``method="gibbs"``. It has nothing to tune."""

    @cached_property
    def _move(self) -> partial[Segment]:
        return partial(_run, GibbsSweep(self.target.loglik, self.target.priors))

    def start(self, starts: Array | None) -> None:
        self._move  # noqa: B018  (refuse an unsuitable likelihood before the search)
        place_chains(self, starts, self.chains)

    def adapt(self) -> bool:
        self.advance(_WARM_UP)
        return True

    def advance(self, steps: int) -> list[Segment]:
        return run_chains(self, self._move, steps)


def _run(sweep: GibbsSweep, target: Target, chain: Chain, steps: int) -> Segment:
    segment, coordinates = Segment.empty(steps, target.size), target.coordinates
    for step in range(steps):
        chain.position = coordinates.to_free(
            sweep(coordinates.from_free(chain.position), chain.rng)
        )
        chain.log_prior, chain.loglik = target.evaluate(chain.position)
        segment.record(step, chain)
    return segment

"""The ensemble sampler of emcee (Foreman-Mackey et al. 2013). Each walker is a chain."""

import numpy as np

from ..._types import Array
from ._locate import place_chains
from ._sampler import Sampler, Segment

_ROUNDS = 4


class Ensemble(Sampler):
    """Differential-evolution and stretch moves. With too few chains, extra walkers run unkept."""

    @staticmethod
    def default_chains(size: int) -> int:
        return max(16, 4 * size)

    def start(self, starts: Array | None) -> None:
        place_chains(self, starts, max(self.chains, 2 * self.target.size + 4))
        # emcee draws from NumPy's legacy generator, whose state is these three entries.
        self.remember(key=self.rng.integers(2**32, size=624, dtype="u4"), cursor=[624, 0], spare=0)

    def adapt(self) -> bool:
        self.advance(50 + 3 * self.target.size)
        self.remember(round=self.state["round"] + 1)
        return bool(self.state["round"] == _ROUNDS)

    def advance(self, steps: int) -> list[Segment]:
        import emcee

        def density(free: Array) -> Array:
            log_prior, loglik = self.evaluate(free)
            return np.column_stack([log_prior + loglik, log_prior, loglik])

        state = self.state
        # DESnookerMove is left out, since it is biased in emcee 3.1.6.
        mix = [(emcee.moves.DEMove(), 0.8), (emcee.moves.StretchMove(), 0.2)]
        ensemble = emcee.EnsembleSampler(
            *state["position"].shape, density, moves=mix, vectorize=True
        )
        stream = ("MT19937", state["key"], *state["cursor"].tolist(), float(state["spare"]))
        blobs = np.column_stack([state["log_prior"], state["loglik"]])
        begin = emcee.State(state["position"], blobs.sum(axis=1), blobs, stream, True)
        end = ensemble.run_mcmc(begin, steps, skip_initial_state_check=True)
        _, key, *cursor, spare = end.random_state
        self.remember(position=end.coords, log_prior=end.blobs[:, 0], loglik=end.blobs[:, 1])
        self.remember(key=key, cursor=cursor, spare=spare)
        positions, loglik = ensemble.get_chain(), ensemble.get_blobs()[..., 1]
        return [Segment(positions[:, each], loglik[:, each]) for each in range(self.chains)]

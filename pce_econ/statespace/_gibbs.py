"""The Gibbs sampler of Carter and Kohn (1994): states given parameters, and the reverse.

Each block of parameters is drawn from its regression under a conjugate prior. A Metropolis-Hastings
decision then accounts for what that leaves out: the difference from the user's priors, and the
density of an unconditional first state. With normal and inverse gamma priors and a given start,
every draw is accepted.
"""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from ..errors import InputError, NonstationaryError
from ..priors import InverseGamma, Normal, Priors
from ..qoi import QoI
from ._entries import Entries, EntryLikelihood
from ._regressions import equations, series_sums, state_sums, stationary_part
from ._start import inverse


class GibbsSweep:
    """One pass over the states and all blocks of parameters, as a function of the last draw."""

    def __init__(self, likelihood: QoI, priors: Priors) -> None:
        if not isinstance(likelihood, EntryLikelihood):
            raise InputError('method="gibbs" needs StateSpace.likelihood(y). Use another method.')
        exact = likelihood.filter != "steady_state" and not likelihood.presample
        if not exact or likelihood.model.initial == "unknown":
            raise InputError(
                'method="gibbs" needs the exact likelihood: no presample, no steady-state filter '
                'and no initial="unknown". Use another method.'
            )
        self._y, self._priors = likelihood.y, priors
        self._entries = Entries(likelihood.model, priors.names)
        self._equations = equations(self._entries)
        # The conjugate stand-ins: a normal for a coefficient, an inverse gamma for a variance.
        self._centre, self._precision, self._shape, self._scale = np.zeros((4, len(priors)))
        for i, law in enumerate(priors.values()):
            if math.isfinite(law.sd):
                self._centre[i] = law.mean
                self._precision[i] = (law.sd if isinstance(law, Normal) else 2 * law.sd) ** -2
            if isinstance(law, InverseGamma):
                self._shape[i], self._scale[i] = law.shape, law.scale

    def __call__(self, point: Array, rng: np.random.Generator) -> Array:
        """Return the next draw."""
        model = self._entries.write(point)
        assert model is not None
        states = model._draw_states(model._centred(self._y), 1, rng)[:, 0]
        known = np.zeros((len(states), *model.transition.shape))
        for part in self._equations:
            first = states[0] if part.of_states and model.initial_cov is None else None
            weight = self._weight(point, first)

            def offer(places: Array, values: Array, stand_in: Callable[[Array], float]) -> None:
                nonlocal point, weight
                proposal = point.copy()
                proposal[places] = values
                proposed = self._weight(proposal, first)  # noqa: B023
                gain = proposed - weight - stand_in(values) + stand_in(point[places])
                if gain > -rng.standard_exponential():
                    point, weight = proposal, proposed

            if part.of_states:
                sums = state_sums(model, states, known, known[1:])
            else:
                sums = series_sums(model, self._y, states, known, rng)
            before = point[part.places]
            if len(before):
                information, score = part.normal_equations(model, sums)
                offer(
                    part.places, *self._coefficients(part.places, before, information, score, rng)
                )
            squares = part.squares(sums, point[part.places] - before)
            for block, places in part.blocks:
                offer(places, *self._covariance(places, squares[block][:, block], rng))
        return point

    def _coefficients(
        self, places: Array, now: Array, information: Array, score: Array, rng: np.random.Generator
    ) -> tuple[Array, Callable[[Array], float]]:
        centre, precision = self._centre[places], self._precision[places]
        lower = np.linalg.cholesky(information + np.diag(precision))
        shift = np.linalg.solve(lower, score + precision * (centre - now))
        draw = now + np.linalg.solve(lower.T, shift + rng.standard_normal(len(now)))
        return draw, lambda values: -0.5 * precision @ (values - centre) ** 2

    def _covariance(
        self, places: Array, squares: Array, rng: np.random.Generator
    ) -> tuple[Array, Callable[[Array], float]]:
        """Draw from an inverse Wishart law, by Bartlett's decomposition."""
        size = len(places)
        shape, scale = (
            (self._shape[places].item(), self._scale[places].item()) if size == 1 else (0, 0)
        )
        bartlett = np.tril(rng.standard_normal((size, size)), -1)
        bartlett += np.diag(np.sqrt(rng.chisquare(len(self._y) + 2 * shape - np.arange(size))))
        root = np.linalg.solve(bartlett, np.linalg.cholesky(squares + 2 * scale).T)

        def stand_in(cov: Array) -> float:
            return -(shape + (size + 1) / 2) * np.linalg.slogdet(cov)[1] - scale / cov[0, 0]

        return root.T @ root, stand_in

    def _weight(self, point: Array, first: Array | None) -> float:
        """Return the log prior, plus the log density of the `first` state if that is given."""
        log_prior = float(self._priors._logpdf_many(point[None])[0])
        if first is None or not math.isfinite(log_prior):
            return log_prior
        if (model := self._entries.write(point)) is None:
            return -math.inf
        try:
            keep, cov = stationary_part(model)
        except NonstationaryError:
            return -math.inf
        gap, precision = keep @ (first - model._start.mean), inverse(cov)
        redundant = len(cov) - round(float((cov * precision).sum()))
        if redundant:
            logdet = np.log(np.linalg.eigvalsh(cov)[redundant:]).sum()
        else:
            logdet = np.linalg.slogdet(cov)[1]
        return log_prior - 0.5 * (logdet + gap @ precision @ gap)

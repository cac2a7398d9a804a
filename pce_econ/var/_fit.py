"""An estimated reduced form, its uncertainty, and the shocks that restrictions find in it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError, ReliabilityWarning, warn
from ._regression import Conjugate, Models, Regression, bootstrap
from ._restrictions import LONG_RUN, Restrictions
from ._rotations import Conditions, Structure, check_instrument, median_target, normalise

_FEWEST_DRAWS = 10


@dataclass(eq=False)
class Fit:
    """A reduced-form VAR. Only a Bayesian one has a `posterior`."""

    regression: Regression
    method: str
    estimate: Models
    stderr: Array
    count: int
    seed: int
    posterior: Models | None = None
    hyperparameters: dict[str, float] = field(default_factory=dict)
    log_density: float | None = None
    criteria: pd.DataFrame | None = None

    def rng(self, purpose: int) -> np.random.Generator:
        """Return a generator that does not depend on what was asked of the VAR before."""
        return np.random.default_rng([self.seed, purpose])

    @cached_property
    def draws(self) -> Models:
        """Draws from the posterior, or from the bootstrap."""
        return self.posterior or bootstrap(self.regression, self.estimate, self.count, self.rng(0))

    def identify(self, wanted: Restrictions, tries: int, estimation_error: bool) -> Structure:
        """Find the shocks at the estimate and in each draw."""
        regression, rng, best = self.regression, self.rng(1), self.estimate.coefficients[0]
        if any(r.horizon == LONG_RUN for r in wanted.responses) and (
            (root := regression.largest_root(best)) >= 1
        ):
            raise InputError(
                f"The VAR has a root of {root:.4f}, so its responses have no long-run sum. Enter "
                "the trending series in differences."
            )
        at_estimate = Conditions(regression, wanted, self.estimate, None)
        exact = at_estimate.are_exact(rng)
        scheme, weights = "exact restrictions" if exact else "set identification", None
        if wanted.instrument is not None:
            strength = check_instrument(regression.residuals(best), wanted.instrument[1])
            scheme = (
                f"{'' if exact else 'set identification with '}an instrument (F = {strength:.1f})"
            )
        if not estimation_error:
            models = self.estimate.take(np.zeros(self.count, dtype=int))
        elif self.posterior or (
            exact and not (wanted.instrument or wanted.events or wanted.episodes)
        ):
            models = self.draws
        else:  # a bootstrap sample has no dates to restrict, nor to match an instrument on
            models = Conjugate(regression.rows, regression.size).draw(self.count, rng)
        if estimation_error and wanted.instrument is not None:
            weights = rng.dirichlet(np.ones(len(regression.rows)), self.count)
        tries = 1 if exact and not wanted.episodes else tries
        unsigned = at_estimate.unsigned()
        point = normalise(at_estimate.search(rng, tries), unsigned) if exact else None
        found = Conditions(regression, wanted, models, weights).search(rng, tries)
        draws = normalise(found, unsigned, point)
        kept = len(draws.factor)
        message = (
            f"Only {kept} of {self.count} draws meet the restrictions. The data may speak against "
            "them; if they are just narrow, raise tries=."
        )
        if kept < _FEWEST_DRAWS:
            raise InputError(message)
        if 2 * kept < self.count:
            warn(message, ReliabilityWarning)
        return Structure(wanted.shocks, scheme, point or median_target(regression, draws), draws)

"""The posterior density in free coordinates, with a count of evaluations and failures."""

import copy
import math
from collections import Counter
from typing import Any

import numpy as np

from ..._jit import kernel
from ..._types import Array
from ...errors import EvaluationError, InputError, SolutionError
from ...priors import Priors
from ...priors._density import log_density
from ...qoi import Rejected, derive_seeds, describe_point, split_output
from .._coordinates import Coordinates, constrain_point
from .._diagnostics import RAISED
from .._setting import Setting

EVALUATIONS = "evaluations"


@kernel
def free_log_prior(coordinates: Array, prior: Array, free: Array, point: Array) -> float:
    """Fill `point` with the parameters at `free`, and return the log prior of `free`."""
    total = constrain_point(coordinates, free, point) + log_density(prior, point)
    # A density that is infinite on a bound gives inf or NaN once a parameter rounds onto it.
    return total if total < math.inf else -math.inf


class Target:
    """A log-likelihood and its priors, as functions of free coordinates.

    Attributes
    ----------
    priors : Priors
        The user's, bounded so that a surrogate is not asked to extrapolate.
    usual : ndarray
        The start when none is given: the model's calibration, or else the priors' medians.
    tally : Counter
        Calls of the log-likelihood under `EVALUATIONS`, and failures under their causes.
    """

    def __init__(self, setting: Setting, coordinates: Coordinates | None = None) -> None:
        self.loglik, self.priors = setting.qoi, _within(setting.priors, setting.bounds)
        self.coordinates = coordinates or Coordinates(self.priors)
        self.size = len(self.priors)
        self.usual = self.coordinates.to_free(setting.given(None)[0])
        self._bind()

    def _bind(self) -> None:
        self.tally: Counter[str] = Counter()
        self.last_error: Exception | None = None
        self._function = self.loglik.bind(self.priors.names)

    def __getstate__(self) -> dict[str, Any]:
        kept = ("loglik", "priors", "coordinates", "size", "usual")
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    def fork(self) -> "Target":
        """Return a copy with a tally of its own, for one task."""
        return copy.copy(self)

    def evaluate(self, free: Array, rng: np.random.Generator | None = None) -> tuple[float, float]:
        """Return the log prior of `free`, and the log-likelihood. `rng` seeds a noisy one."""
        seed = derive_seeds(rng, 1)[0] if rng is not None and self.loglik.is_stochastic else None
        return self._evaluate(free, seed)

    def evaluate_rows(self, task: tuple[Array, list[int]]) -> tuple[Array, Counter[str]]:
        """Evaluate rows of free coordinates, each with its seed, and return the tally too."""
        own = self.fork()
        values = [own._evaluate(free, seed) for free, seed in zip(*task, strict=True)]
        return np.reshape(values, (-1, 2)), own.tally

    def __call__(self, free: Array) -> float:
        """Return the log posterior of `free`, up to a constant."""
        return sum(self._evaluate(free, None))

    def _evaluate(self, free: Array, seed: int | None) -> tuple[float, float]:
        point = np.empty(self.size)
        if self.priors._table is not None:
            log_prior = free_log_prior(self.coordinates.table, self.priors._table, free, point)
        else:
            log_prior = constrain_point(self.coordinates.table, free, point)
            log_prior += float(self.priors._logpdf_many(point[None])[0])
        if not math.isfinite(log_prior):
            return -math.inf, -math.inf
        self.tally[EVALUATIONS] += 1
        try:
            value = self._function(point, seed)
        except SolutionError as error:
            value, self.last_error = Rejected(error.cause), error
        except (InputError, EvaluationError):
            raise
        except Exception as error:
            value, self.last_error = Rejected(RAISED + type(error).__name__), error
        if not isinstance(value, float):
            value = self._scalar(value, point)
        if math.isfinite(value):
            return log_prior, float(value)
        self.tally[getattr(value, "cause", f"log-likelihood is {float(value)}")] += 1
        return log_prior, -math.inf

    def _scalar(self, value: Any, point: Array) -> float:
        array = split_output(value)[0]
        if array.size != 1:
            raise InputError(
                f"The log-likelihood has shape {array.shape} at "
                f"{describe_point(self.priors.names, point)}. Return one number: the sum over "
                "the observations."
            )
        return array.item()


def _within(priors: Priors, bounds: Array) -> Priors:
    laws = dict(priors._laws)
    for name, ends in zip(priors.names, bounds, strict=True):
        if name in laws and tuple(ends) != priors[name].support:
            laws[name] = priors[name].bounded(*ends)
    return Priors(laws)

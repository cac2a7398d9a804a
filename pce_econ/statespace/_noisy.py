"""The particle filter's log-likelihood as a noisy map, with its noise and its filtered states."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names, check_number, generator
from .._types import Array, Params, Seed
from ..errors import EvaluationError, InputError, ReliabilityWarning, SolutionError, listing, warn
from ..qoi import Bound, QoI, Rejected, merge_params
from ._estimates import StateEstimates
from ._inputs import error_sizes
from ._particles import DONE, RAISED, run_filter
from ._stages import Stage, stage_error

MAX_VALUES = 10**8
_FEW_SURVIVORS = 3.0
_NO_WEIGHT = "no particle explains the data"


class Dynamics(NamedTuple):
    """A model at given parameters.

    `stages` are the transition, the measurement or log density, and perhaps a proposal.
    ``initial(count, key)`` draws states with a row per particle. `shift` is added to the data.
    """

    stages: Sequence[Stage]
    constants: Array
    initial: Callable[[int, int], Array]
    shift: Any = 0.0


class ParticleLikelihood(QoI):
    """The log of an unbiased estimate of the likelihood. A call takes ``seed=`` too.

    Attributes
    ----------
    observed : tuple of str
    particles : int
    """

    is_stochastic = True

    def __init__(
        self,
        data: pd.DataFrame,
        layout: tuple[tuple[str, ...], ...],
        calibration: Params,
        errors: Params,
        filter: str,
        particles: int,
        resample_below: float,
        burn: int = 0,
    ) -> None:
        """`layout` names the states, shocks and series. Further columns of `data` are inputs."""
        self._states, self._shocks, self.observed = layout
        self._filter = check_choice("filter", filter, ("bootstrap", "guided"))
        self.particles = check_count("particles", particles, 2, MAX_VALUES // sum(map(len, layout)))
        if not 0 <= check_number("resample_below", resample_below) <= 1:
            raise InputError(f"resample_below is a share from 0 to 1, not {resample_below}.")
        self._least = float(resample_below) * self.particles
        self._errors, self._defaults = tuple(errors), {**calibration, **errors}
        self.names = check_names("parameter", [*calibration, *errors], self._defaults)
        self._index, self._burn = data.index, burn
        self._rows = np.array(data.to_numpy(float)[[0] * burn + [*range(len(data))]], order="C")
        self._rows[:burn, : len(self.observed)] = np.nan
        self._seen = ~np.isnan(self._rows[:, : len(self.observed)]).all(axis=1)

    @abstractmethod
    def _dynamics(self, given: Params) -> Dynamics:
        """Set the model up, or raise `SolutionError`. Parameters left out keep their values."""

    @property
    def defaults(self) -> Params:
        """The calibration, and the sizes of the measurement errors."""
        return dict(self._defaults)

    def __repr__(self) -> str:
        return (
            f"<Log-likelihood for {listing(self.observed)}: {len(self._index)} periods; "
            f"{self._filter} filter with {self.particles:,} particles>"
        )

    def bind(self, names: Sequence[str]) -> Bound:
        """Check `names` once, and return a function of a vector and a seed."""
        names = check_names("parameter", names, self._defaults)

        def loglik(point: Array, seed: int | None = None) -> float:
            keys = self._keys(generator(seed))
            given = dict(zip(names, point.tolist(), strict=True))
            return self._replay(given, keys, np.empty(len(self._rows)))

        return loglik

    def noise(
        self, params: Params | None = None, /, *, runs: int = 50, seed: Seed = None, **named: float
    ) -> float:
        """Return the Monte Carlo standard deviation of the log-likelihood at one point.

        Samplers do best if it is about 1 near the mode. It falls with the root of `particles`.

        Parameters
        ----------
        params : mapping, optional
            Parameters may also be keywords. Those left out keep their calibration.
        runs : int
            The number of independent filters.
        seed : int, optional

        Returns
        -------
        float
            Infinite if some run loses every particle.
        """
        (dynamics, errors), rng = self._checked(params, named), generator(seed)
        values, increments = (
            np.empty(check_count("runs", runs, 2, 10**6)),
            np.empty(len(self._rows)),
        )
        for run in range(len(values)):
            if not _Cloud(self, dynamics, errors, self._keys(rng)).advance(increments):
                return math.inf
            values[run] = increments.sum()
        return float(values.std(ddof=1))

    def filter(
        self, params: Params | None = None, /, *, seed: Seed = None, **named: float
    ) -> StateEstimates:
        """Estimate each period's states, shocks and series from the data up to that period.

        Parameters
        ----------
        params : mapping, optional
            Parameters may also be keywords. Those left out keep their calibration.
        seed : int, optional

        Returns
        -------
        StateEstimates
            It has no series if the model gives only their density.
        """
        dynamics, errors = self._checked(params, named)
        cloud = _Cloud(self, dynamics, errors, self._keys(generator(seed)))
        cloud.advance(np.empty(self._burn))
        means, covs, survivors = [], [], []
        for period in self._index:
            if not cloud.advance(np.empty(1)):
                raise EvaluationError(
                    f"No particle explains the data of period {period}. Check their units and the "
                    "parameters, and that the model's functions are finite there."
                )
            weights = np.exp(cloud.log_weights - cloud.log_weights.max())
            values = np.vstack([cloud.states, cloud.shocks, cloud.out[: len(errors)]])
            alive = (weights > 0) & np.isfinite(values).all(axis=0)
            values, weights = values[:, alive], weights[alive] / weights[alive].sum()
            means.append(values @ weights)
            values -= means[-1][:, None]
            covs.append(values * weights @ values.T)
            survivors.append(1 / (weights @ weights) if alive.any() else 0.0)
        if min(survivors) < _FEW_SURVIVORS:
            warn(
                f"In period {self._index[np.argmin(survivors)]} the weights are worth only "
                f"{min(survivors):.1f} particles. Use more, or a guided filter.",
                ReliabilityWarning,
            )
        size, series = len(self._states), self.observed[: len(errors)]
        edges, cov = [size, size + len(self._shocks)], np.array(covs)
        states, shocks, fitted = np.hsplit(np.array(means), edges)
        state_stderr, _, series_stderr = np.hsplit(np.sqrt(cov.diagonal(0, 1, 2)), edges)
        return StateEstimates(
            "filtered",
            pd.DataFrame(states, self._index, self._states),
            pd.DataFrame(state_stderr, self._index, self._states),
            pd.DataFrame(fitted - dynamics.shift, self._index, series),
            pd.DataFrame(series_stderr, self._index, series),
            pd.DataFrame(shocks, self._index, self._shocks),
            cov[:, :size, :size].copy(),
        )

    def _keys(self, rng: np.random.Generator, *shape: int) -> Array:
        """Draw all the randomness of a run: a key for the initial states and for each period."""
        return rng.integers(2**63, size=(*shape, 1 + len(self._rows)))

    def _replay(self, given: Params, keys: Array, increments: Array) -> float:
        """Fill `increments` with the log densities of the first periods, and return their sum."""
        increments[:] = -math.inf
        try:
            cloud = _Cloud(self, *self._prepared(given), keys)
        except SolutionError as error:
            return Rejected(error.cause)
        return float(increments.sum()) if cloud.advance(increments) else Rejected(_NO_WEIGHT)

    def _checked(self, params: Params | None, named: Params) -> tuple[Dynamics, Array]:
        given = merge_params(params, named)
        check_names("parameter", given, self._defaults)
        return self._prepared({name: check_number(name, given[name]) for name in given})

    def _prepared(self, given: Params) -> tuple[Dynamics, Array]:
        errors = np.array([given.get(name, self._defaults[name]) for name in self._errors])
        if not (errors > 0).all():
            raise unsolved("a measurement error is not positive", "Keep each above 0.")
        return self._dynamics({n: v for n, v in given.items() if n not in self._errors}), errors

    def _explain_failure(self, period: int) -> None:
        """Raise if the loss of every particle in this period is a mistake of the user's."""
        row = self._rows[period, : len(self.observed)]
        if not self._errors and self._seen[period] and np.isnan(row).any():
            raise InputError(
                f"In period {self._index[period - self._burn]} some series are missing, and "
                "log_density is NaN. Let it leave out the terms of series that are NaN."
            )


class _Cloud:
    """The particles of one run."""

    def __init__(
        self, source: ParticleLikelihood, dynamics: Dynamics, errors: Array, keys: Array
    ) -> None:
        count, shocks = source.particles, len(source._shocks)
        self._source, self._keys, self._period = source, keys[1:], 0
        self._rows = source._rows + dynamics.shift
        stages = np.array([*(stage.address for stage in dynamics.stages), 0], dtype=np.int64)
        self._fixed = stages, dynamics.constants, errors, source._filter == "guided", source._least
        self.states = np.array(dynamics.initial(count, int(keys[0])).T, order="C")
        self.shocks, self.log_weights = np.empty((shocks, count)), np.zeros(count)
        self.out, self._dynamics = np.empty((max(len(errors), 2 * shocks), count)), dynamics

    def advance(self, increments: Array) -> bool:
        """Filter a period for each entry of `increments`, and tell whether any particle is left."""
        span = slice(self._period, self._period + len(increments))
        data = self._rows[span], self._source._seen[span], self._keys[span]
        status, done, self.states = run_filter(
            *self._fixed, *data, self.states, self.shocks, self.out, self.log_weights, increments
        )
        self._period += done
        if status == RAISED:
            raise stage_error()
        if status != DONE and np.isnan(self.out[0]).all():
            self._source._explain_failure(self._period)
        return status == DONE


def unsolved(cause: str, detail: str) -> SolutionError:
    """Word an error that a likelihood counts as a rejection under `cause`."""
    error = SolutionError(f"At these parameters {cause}. {detail}")
    error.cause = cause
    return error


def required_errors(series: Sequence[str], given: float | Mapping[str, float] | None) -> Params:
    """Return the parameters ``stderr_<series>``, which must be positive for every series."""
    sizes = error_sizes(series, given)
    if bare := [name for name in series if not sizes.get(name)]:
        raise InputError(
            f"A particle filter needs a measurement_error above 0 for {listing(bare)}: no "
            "particle would match the data exactly. Give a standard deviation for each series."
        )
    return {f"stderr_{name}": sizes[name] for name in series}

"""The likelihood of a global solution, by a particle filter."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._checks import check_names
from .._linalg import lyapunov
from .._types import Array, Params
from ..errors import InputError, NonstationaryError, ReliabilityWarning, SolutionError, warn
from ..statespace import Dynamics, ParticleLikelihood, fill_normal, required_errors
from ._global import Economy

if TYPE_CHECKING:
    from ._projection import Projection

_STEP = 1e-4
# Data this many of the model's standard deviations from its mean are likely in other units.
_FAR = 15.0


class GlobalLikelihood(ParticleLikelihood):
    """See `Projection.likelihood`."""

    def __init__(
        self,
        model: "Projection",
        data: pd.DataFrame,
        measurement_error: float | Mapping[str, float],
        logs: bool | str | Iterable[str],
        deviations: bool,
        filter: str,
        particles: int,
        resample_below: float,
    ) -> None:
        space, observed, variables = model._space, tuple(data.columns), model._variables()
        if not space.shocks:
            raise InputError("This model has no shocks. Name them with shocks= in pe.collocation.")
        if isinstance(logs, bool):
            logs = observed if logs else ()
        self._logged = np.isin(observed, check_names("variable", logs, variables))
        self._columns = np.array([variables.index(name) for name in observed])
        self._model, self._deviations, self.surrogate = model, deviations, model.surrogate
        errors = required_errors(observed, measurement_error)
        layout = space.states, space.shocks, observed
        super().__init__(data, layout, model.parameters, errors, filter, particles, resample_below)
        self._warn_of_scale()

    def _dynamics(self, given: Params) -> Dynamics:
        return self._solved(*self._model._solve(given))

    def _solved(self, economy: Economy, coefficients: Array) -> Dynamics:
        rest, factor = _stationary(economy, coefficients)

        def initial(count: int, key: int) -> Array:
            fill_normal(key, noise := np.empty(count * len(rest)))
            return economy.from_unit(rest + noise.reshape(count, -1) @ factor.T)

        view = self._columns, self._logged
        shift = np.zeros(len(self.observed))
        if self._deviations:
            shift = economy.observe(coefficients, economy.from_unit(rest[None]), *view)[0]
            if not np.isfinite(shift).all():
                raise InputError("A series in logs= is not positive in the model. Leave it out.")
        transition, measure, constants = economy.stages(coefficients, *view)
        return Dynamics((transition, measure), constants, initial, shift)

    def _warn_of_scale(self) -> None:
        try:  # exactly, since the calibration may lie outside a surrogate's region
            economy, coefficients = self._model._exact()._solve({})
            dynamics = self._solved(economy, coefficients)
        except SolutionError:  # other parameters may do
            return
        values = economy.observe(
            coefficients, dynamics.initial(200, 0), self._columns, self._logged
        )
        means = values.mean(axis=0) - dynamics.shift
        spreads = np.hypot(values.std(axis=0), [self._defaults[name] for name in self._errors])
        for name, y, mean, sd in zip(self.observed, self._rows.T, means, spreads, strict=True):
            if not np.nanmean((y - mean) ** 2) < (_FAR * sd) ** 2:
                warn(
                    f"{name} has mean {np.nanmean(y):.3g} and sd {np.nanstd(y):.3g} in the data, "
                    f"but mean {mean:.3g} and sd {sd:.3g} in the model. Check for per cent against "
                    "fractions, and the options logs= and deviations=.",
                    ReliabilityWarning,
                )


def _stationary(economy: Economy, coefficients: Array) -> tuple[Array, Array]:
    """Return where the states rest without shocks, and a factor of their covariance.

    Both are in the polynomials' coordinates. The covariance is that of the linearised transition.
    """
    size, shocks = len(economy.space.states), len(economy.space.shocks)
    steps = _STEP * np.eye(size + shocks + 1, size + shocks)
    rest, impulses = np.zeros(size), steps[:, None, size:].copy()
    for _ in range(20):  # Newton's method
        moved = economy.paths(coefficients, economy.from_unit(rest + steps[:, :size]), impulses)
        moved = economy.to_unit(moved[:, 0])
        if not np.isfinite(moved).all():
            break
        slopes, loading = np.vsplit((moved[:-1] - moved[-1]) / _STEP, [size])
        cov, stable = lyapunov(slopes.T.copy(), loading.T @ loading)
        if not stable:
            break
        change = np.linalg.solve(np.eye(size) - slopes.T, moved[-1] - rest)
        rest = rest + change
        if np.abs(change).max() < _STEP:
            values, vectors = np.linalg.eigh(cov)
            return rest, vectors * np.sqrt(values.clip(0))
    raise NonstationaryError(
        "Without shocks the states settle nowhere, so the filter has no initial distribution. "
        "Check the transition, and that the domain holds the steady state."
    )

"""The linear Gaussian state-space model, and what it says about data."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import check_count, check_names, check_number
from .._types import Array, Seed
from ..errors import InputError, listing
from ..qoi import QoI
from . import _forms
from ._collapse import collapsed
from ._em import EMResult, fit_em
from ._entries import EntryLikelihood
from ._estimates import StateEstimates, following, standard_errors
from ._inputs import observations
from ._process import Process, check_length
from ._smoothing import Smoothed, filtered, smoothed
from ._start import Start
from ._system import LogLikelihood, System, tagged

_SETTINGS = (
    *("transition", "state_cov", "design", "obs_cov", "obs_intercept", "shock_loading"),
    *("initial", "initial_mean", "initial_cov", "free_states", "states", "series", "shocks"),
)


class StateSpace(Process):
    """A linear Gaussian state-space model.

    The equations are

        x[t] = transition @ x[t-1] + shock_loading @ e[t],    e[t] ~ N(0, state_cov)
        y[t] = obs_intercept + design @ x[t] + u[t],          u[t] ~ N(0, obs_cov)

    Each argument is also a read-only attribute.

    Parameters
    ----------
    transition : array of shape (states, states)
    state_cov : array of shape (shocks, shocks)
        It may be singular. For any covariance, a vector or a number gives the diagonal.
    design : array of shape (series, states) or (periods, series, states)
    obs_cov : array of shape (series, series), optional
        The default is no measurement error.
    obs_intercept : array of shape (series,) or (periods, series), optional
    shock_loading : array of shape (states, shocks), optional
        The default is one shock for each state.
    initial : {"unconditional", "given", "diffuse", "unknown"}, optional
        The state in the period before the sample. "diffuse" puts a flat prior on the directions
        of unit and explosive roots, and "unknown" fixes them at their most likely values. Both
        draw the rest from its unconditional distribution.
    initial_mean, initial_cov : array, optional
        Either implies "given". The one left out takes its unconditional value.
    free_states : sequence of str, optional
        The states that are diffuse or unknown, in place of those that the roots pick.
    states, series, shocks : sequence of str, optional
        Names. With `series`, the columns of a DataFrame are matched by name.
    """

    @classmethod
    def arma(
        cls,
        ar: ArrayLike = (),
        ma: ArrayLike = (),
        variance: float = 1.0,
        mean: ArrayLike = 0.0,
        **options: Any,
    ) -> Self:
        """Return ``z[t] = ar[0] z[t-1] + ... + e[t] + ma[0] e[t-1] + ...``, for z = y - mean.

        Parameters
        ----------
        ar, ma : sequence of float
        variance : float
            The variance of e.
        mean : float, or array with a value per period
        **options
            Further arguments of `StateSpace`, such as ``initial="diffuse"`` for a unit root.
        """
        level = np.reshape(mean, (-1, 1)) if np.size(mean) > 1 else mean
        return cls.varma(ar, ma, cov=[check_number("variance", variance)], mean=level, **options)

    @classmethod
    def varma(
        cls,
        ar: ArrayLike = (),
        ma: ArrayLike = (),
        *,
        cov: ArrayLike,
        mean: ArrayLike = 0.0,
        **options: Any,
    ) -> Self:
        """Return the vector form of `arma`.

        Parameters
        ----------
        ar, ma : array of shape (lags, series, series)
        cov : array of shape (series, series)
            The covariance of the shocks, which are named after the series.
        mean : array of shape (series,) or (periods, series)
        **options
            Further arguments of `StateSpace`.
        """
        return cls(**_forms.varma(ar, ma, cov, options.get("series")) | options, obs_intercept=mean)

    @classmethod
    def dynamic_factor(
        cls,
        loadings: ArrayLike,
        ar: ArrayLike,
        variances: ArrayLike,
        *,
        error_ar: ArrayLike | None = None,
        mean: ArrayLike = 0.0,
        **options: Any,
    ) -> Self:
        """Return ``y = mean + loadings @ factors + errors``, where the factors follow a VAR.

        Parameters
        ----------
        loadings : array of shape (series, factors)
        ar : array of shape (lags, factors, factors)
            The factors' shocks are independent, with unit variance.
        variances : array of shape (series,)
            The variances of the errors, or of their shocks if they persist.
        error_ar : array of shape (series,), optional
            The errors' AR(1) coefficients. They then become states.
        mean : array of shape (series,)
        **options
            Further arguments of `StateSpace`.
        """
        matrices = _forms.dynamic_factor(loadings, ar, error_ar, variances)
        return cls(**matrices | options, obs_intercept=mean)

    def replace(self, **changes: Any) -> Self:
        """Return a model with some arguments changed. A new initialisation drops the old one."""
        settings = self._settings()
        if "initial" in changes and changes["initial"] != self.initial:
            settings |= {"initial_mean": None, "initial_cov": None, "free_states": None}
        elif changes.get("initial_mean") is not None or changes.get("initial_cov") is not None:
            settings |= {"initial": None, "free_states": None}
        check_names("argument", changes, _SETTINGS)
        return type(self)(**settings | changes)

    def _settings(self) -> dict[str, Any]:
        """Return the arguments that make this model again."""
        settings = {name: getattr(self, name) for name in _SETTINGS}
        return settings | {"series": self.series if self._named else None}

    def loglik(
        self, y: ArrayLike, filter: str = "askf", *, presample: int = 0, collapse: bool = False
    ) -> LogLikelihood:
        """Return the log-likelihood of the data.

        Parameters
        ----------
        y : array or DataFrame of shape (periods, series)
            NaN marks a missing value.
        filter : {"askf", "kalman", "augmented", "chandrasekhar", "univariate", "steady_state"}
            All are exact but the last, which starts from the steady-state covariance. Where an
            exact filter does not apply, another runs in its place.
        presample : int
            The number of first periods that inform the filter and are left out of the sum.
        collapse : bool
            First reduce the series to as few as there are states, which pays if they are many.

        Returns
        -------
        float
            Its attribute ``filter`` names the filter that ran.
        """
        data = self._centred(y)
        if check_count("presample", presample, 0) >= len(data):
            raise InputError(f"presample is {presample}, which leaves none of {len(data)} periods.")
        lagged, start, system = self._smallest
        design, rest = self._measurement(len(data))[0], 0.0
        if collapse:
            design, data, densities = collapsed(design, self.obs_cov, data)
            system = self._system(design, np.eye(data.shape[1]), lagged)
            rest = densities[int(presample) :].sum()
        elif design.ndim == 3:
            system = self._system(design, self.obs_cov, lagged)
        value = system.loglik(data, filter, int(presample), start, self.series)
        return tagged(value + rest, value.filter)

    def filter(self, y: ArrayLike) -> StateEstimates:
        """Estimate each period's states, series and shocks from the data up to that period."""
        data = self._centred(y)
        parts = filtered(self._whole(len(data)), data, self._start, self.series)
        return self._estimates("filtered", row_labels(y, len(data)), len(data), *parts)

    def smooth(self, y: ArrayLike) -> StateEstimates:
        """Estimate each period's states, series and shocks from all the data."""
        data = self._centred(y)
        return self._last("smoothed", row_labels(y, len(data)), self._smoothed(data))

    def forecast(self, y: ArrayLike, periods: int) -> StateEstimates:
        """Forecast the states and series for `periods` after the end of the data."""
        data = self._centred(y)
        periods = check_length("periods", periods, 10 * self.transition.size)
        padded = np.vstack([data, np.full((periods, data.shape[1]), np.nan)])
        index = following(row_labels(y, len(data)), periods)
        return self._last("forecast", index, self._smoothed(padded))

    def draw_states(self, y: ArrayLike, draws: int = 1, *, seed: Seed = None) -> Array:
        """Draw paths of the states given all the data (Durbin and Koopman, 2002).

        Returns
        -------
        ndarray of shape (draws, periods, states)
        """
        return self._draw_states(self._centred(y), draws, seed)[1:].swapaxes(0, 1)

    def historical_decomposition(self, y: ArrayLike, *, of: str = "series") -> Array:
        """Split the smoothed series or states into the parts of the smoothed shocks.

        Returns
        -------
        ndarray of shape (periods, series or states, shocks + 1)
            The last part is that of the initial state. The intercept is in none.
        """
        found = self._smoothed(self._centred(y), variances=False)
        return self.contributions(found.shocks[:, 0], found.states[0, 0], of=of)

    def aggregate(self, weights: Mapping[str, Sequence[float]]) -> Self:
        """Return the model in which some series are weighted sums over several periods.

        Put each such value in the last period that it covers, and NaN in the others.

        Parameters
        ----------
        weights : mapping from series to sequence of float
            The weights of this period, the one before, and so on: ``[1, 1, 1]`` for a quarter's
            total of monthly flows. The measurement error is that of the sum.

        Returns
        -------
        StateSpace
            It has further states, such as ``gdp(-1)``, for the lags of those series.
        """
        return self.replace(**_forms.aggregated(self, weights))

    def likelihood(self, y: ArrayLike, filter: str = "askf", *, presample: int = 0) -> QoI:
        """Return the log-likelihood as a map of the entries of the model's matrices.

        Its parameters have names such as ``"transition[x1,x2]"`` and ``"obs_intercept[y1]"``, and
        those left out keep their values. It goes to `pce_econ.mle`, and to `pce_econ.sample`,
        where ``method="gibbs"`` applies too. The arguments are those of `loglik`.
        """
        return EntryLikelihood(self, observations(y, self.series, self._named), filter, presample)

    def fit_em(
        self,
        y: ArrayLike,
        free: str | Sequence[str],
        *,
        tol: float = 1e-8,
        max_iterations: int = 500,
    ) -> EMResult:
        """Maximise the likelihood by expectation maximisation, starting from this model.

        Parameters
        ----------
        y : array or DataFrame of shape (periods, series)
        free : sequence of str
            Entries to estimate, named as in `likelihood`, or whole matrices. In a whole matrix
            zeros stay zero, and the transition's rows that no shock enters stay fixed.
        tol : float
            Stop once two iterations gain less than this in log-likelihood.
        max_iterations : int
        """
        likelihood = EntryLikelihood(self, observations(y, self.series, self._named), "askf", 0)
        limits = (
            check_number("tol", tol, positive=True),
            check_count("max_iterations", max_iterations),
        )
        return fit_em(likelihood, [free] if isinstance(free, str) else free, *limits)

    def _with(self, matrices: Mapping[str, Array]) -> Self:
        """Like `replace`, for matrices that need no check."""
        model = object.__new__(type(self))
        for name in (*_SETTINGS, "_named"):
            setattr(model, name, matrices.get(name, getattr(self, name)))
        return model

    def _centred(self, y: ArrayLike) -> Array:
        data = observations(y, self.series, self._named)
        return data - self._measurement(len(data))[1]

    def _system(self, design: Array, obs_cov: Array, states: Array) -> System:
        columns, loading = self.transition[:, states], self.shock_loading
        parts = columns[states], loading[states], design @ columns, design @ loading
        covs = self.state_cov, obs_cov, np.zeros(len(obs_cov))
        return System(*(np.array(part, order="C") for part in (*parts, *covs)))

    def _whole(self, periods: int) -> System:
        return self._system(
            self._measurement(periods)[0], self.obs_cov, np.arange(len(self.states))
        )

    @cached_property
    def _smallest(self) -> tuple[Array, Start, System]:
        """The states that matter for the next period, their start, and their system."""
        lagged = np.flatnonzero(self.transition.any(axis=0))
        return lagged, self._start.select(lagged), self._system(self.design, self.obs_cov, lagged)

    def _smoothed(self, data: Array, *, variances: bool = True) -> Smoothed:
        system = self._whole(len(data))
        return smoothed(system, data[:, None], self._start, self.series, variances=variances)

    def _draw_states(self, data: Array, draws: int, seed: Seed) -> Array:
        """Draw (period, draw, state), from the period before the sample on."""
        draws = check_length("draws", draws, 10 * len(data) * (len(self.states) + data.shape[1]))
        system, start = self._whole(len(data)), self._start
        if start.kind == "unknown":
            # The free part is a parameter, so every draw shares its estimate.
            first = self._smoothed(data, variances=False).states[0, 0]
            mean = first @ start.directions.T @ start.directions
            start = Start("given", mean, start.cov, start.directions[:0])
        states, y = self._draw(len(data), draws, start._replace(mean=0 * start.mean), seed)
        found = smoothed(system, data[:, None] - y, start, self.series, variances=False)
        hidden = (np.abs(found.unresolved[1:]) > 1e-8).any(axis=(0, 1))
        if hidden.any():
            raise InputError(
                f"The data do not reveal {listing(np.array(self.states)[hidden])}. A diffuse state "
                "like that cannot be drawn: give it an initial distribution."
            )
        return states + found.states

    def _last(self, kind: str, index: pd.Index, found: Smoothed) -> StateEstimates:
        parts = found.states[:, 0], found.shocks[:, 0], found.covs, found.unresolved
        periods = len(found.shocks)
        return self._estimates(kind, index, periods, *(part[-len(index) :] for part in parts))

    def _estimates(
        self,
        kind: str,
        index: pd.Index,
        end: int,
        states: Array,
        shocks: Array,
        covs: Array,
        unresolved: Array,
    ) -> StateEstimates:
        """Label the estimates for the periods just before `end`."""
        design, intercept = self._measurement(end)
        design = np.broadcast_to(design, (end, *design.shape[-2:]))[-len(index) :]
        intercept = np.broadcast_to(intercept, (end, len(self.series)))[-len(index) :]
        variances = ((design @ covs) * design).sum(axis=2)
        if kind == "forecast":
            variances += self.obs_cov.diagonal()
        scale = np.abs(design).sum(axis=2)[:, None]
        return StateEstimates(
            kind,
            pd.DataFrame(states, index, self.states),
            pd.DataFrame(
                standard_errors(covs.diagonal(0, 1, 2), unresolved, np.ones(1)), index, self.states
            ),
            pd.DataFrame(intercept + (design @ states[:, :, None])[:, :, 0], index, self.series),
            pd.DataFrame(
                standard_errors(variances, unresolved @ design.swapaxes(1, 2), scale),
                index,
                self.series,
            ),
            pd.DataFrame(shocks, index, self.shocks),
            covs,
        )


def row_labels(y: Any, periods: int) -> pd.Index:
    """Return the index of the data, or row numbers."""
    return y.index if isinstance(y, pd.DataFrame | pd.Series) else pd.RangeIndex(periods)

"""A linear Gaussian process: its matrices, and what follows from them without data."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_choice, check_count, check_names, generator
from .._linalg import lyapunov
from .._types import Array, Seed
from ..errors import InputError, listing
from ._inputs import covariance, labels, numbers, shaped
from ._recursions import accumulate
from ._start import Start, lower_factor, partly_free, square_root, unconditional

MOST_ENTRIES = 500_000_000


def check_length(name: str, value: Any, entries: int, least: int = 1) -> int:
    """Check a count of periods or draws, of which each takes this many entries of memory."""
    return check_count(name, value, least, MOST_ENTRIES // max(entries, 1))


class Process:
    """The part of `StateSpace` that needs no data."""

    def __init__(
        self,
        transition: ArrayLike,
        state_cov: ArrayLike,
        design: ArrayLike,
        obs_cov: ArrayLike | None = None,
        obs_intercept: ArrayLike | None = None,
        *,
        shock_loading: ArrayLike | None = None,
        initial: str | None = None,
        initial_mean: ArrayLike | None = None,
        initial_cov: ArrayLike | None = None,
        free_states: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        series: Sequence[str] | None = None,
        shocks: Sequence[str] | None = None,
    ) -> None:
        n = len(transition := numbers("transition", transition, 2))
        self.transition = shaped("transition", transition, rows=n, columns=n)
        self.design = shaped("design", design, by_period=True, series=None, states=n)
        p = check_count("The number of series", self.design.shape[-2])
        loading = np.eye(n) if shock_loading is None else numbers("shock_loading", shock_loading, 1)
        loading = loading[:, None] if loading.shape == (n,) else loading
        self.shock_loading = shaped("shock_loading", loading, states=n, shocks=None)
        k = self.shock_loading.shape[1]
        self.state_cov = covariance("state_cov", state_cov, k)
        self.obs_cov = np.zeros((p, p)) if obs_cov is None else covariance("obs_cov", obs_cov, p)
        intercept = numbers("obs_intercept", 0 if obs_intercept is None else obs_intercept)
        intercept = intercept if intercept.ndim else np.full(p, intercept)
        self.obs_intercept = shaped("obs_intercept", intercept, by_period=True, series=p)
        self.states = labels("states", states, n, "x")
        self.series = labels("series", series, p, "y")
        self.shocks = labels("shocks", shocks, k, "e")
        self._named = series is not None

        given = initial_mean is not None or initial_cov is not None
        self.initial = check_choice(
            "initialisation",
            ("given" if given else "unconditional") if initial is None else initial,
            ("unconditional", "given", "diffuse", "unknown"),
        )
        if given != (self.initial == "given"):
            raise InputError('initial_mean and initial_cov go with initial="given", and only so.')
        if free_states is not None and self.initial not in ("diffuse", "unknown"):
            raise InputError('free_states goes with initial="diffuse" or initial="unknown".')
        self.initial_mean = (
            None if initial_mean is None else shaped("initial_mean", initial_mean, states=n)
        )
        self.initial_cov = (
            None if initial_cov is None else covariance("initial_cov", initial_cov, n)
        )
        self.free_states = (
            None if free_states is None else check_names("state", free_states, self.states)
        )

    def __repr__(self) -> str:
        parts = (
            f"{kind}: {listing(getattr(self, kind))}" for kind in ("series", "states", "shocks")
        )
        return f"StateSpace({'; '.join(parts)}; initial: {self.initial})"

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise AttributeError(f"A StateSpace does not change. Use .replace({name}=...).")
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # the filters cache what they derive from it
        super().__setattr__(name, value)

    def _noise(self) -> Array:
        return self.shock_loading @ self.state_cov @ self.shock_loading.T

    def _stationary(self) -> Start:
        return unconditional(self.transition.copy(), self._noise(), self.states)

    @cached_property
    def _start(self) -> Start:
        if self.initial == "unconditional":
            return self._stationary()
        n = len(self.states)
        if self.initial == "given":
            mean = np.zeros(n) if self.initial_mean is None else self.initial_mean.copy()
            cov = self._stationary().cov if self.initial_cov is None else self.initial_cov.copy()
            return Start("given", mean, cov, np.zeros((0, n)))
        free = None if self.free_states is None else np.isin(self.states, self.free_states)
        return partly_free(self.initial, self.transition, self._noise(), free)

    def _measurement(self, periods: int) -> tuple[Array, Array]:
        """Return the design and the intercept, for the first `periods` if they vary."""
        parts = []
        for name, axes in (("design", 3), ("obs_intercept", 2)):
            part = getattr(self, name)
            if part.ndim == axes and len(part) < periods:
                raise InputError(
                    f"{name} covers {len(part)} periods, and {periods} are needed. Give a row for "
                    "each period, forecasts included."
                )
            parts.append(part[:periods] if part.ndim == axes else part)
        return parts[0], parts[1]

    def _view(self, of: str, periods: int | None = None) -> tuple[Array, Array]:
        """Return the design of the series or the states, and their measurement variance."""
        if check_choice("value of `of`", of, ("series", "states")) == "states":
            return np.eye(len(self.states)), np.zeros_like(self.transition)
        if periods is None and self.design.ndim == 3:
            raise InputError('The design varies by period, so this exists only for of="states".')
        return self._measurement(periods or 0)[0], self.obs_cov

    def _propagate(self, paths: Array) -> Array:
        """Turn the first states and later impulses, (period, path, state), into states."""
        paths = np.ascontiguousarray(paths)
        accumulate(self.transition.T.copy()[None], paths)
        return paths

    def _draw(self, periods: int, paths: int, start: Start, seed: Seed) -> tuple[Array, Array]:
        """Draw states from the period before the sample on, and centred series."""
        rng = generator(seed)

        def normal(cov: Array, *shape: int) -> Array:
            return rng.standard_normal((*shape, len(cov))) @ square_root(cov).T

        first = start.mean + normal(start.cov, 1, paths)
        impulses = normal(self.state_cov, periods, paths) @ self.shock_loading.T
        states = self._propagate(np.concatenate([first, impulses]))
        design = self._measurement(periods)[0].swapaxes(-1, -2)
        return states, states[1:] @ design + normal(self.obs_cov, periods, paths)

    def simulate(self, periods: int, *, seed: Seed = None, of: str = "series") -> Array:
        """Draw a sample. Diffuse and unknown states start at zero.

        Parameters
        ----------
        periods : int
        seed : int, optional
            The same seed gives the series and the states of the same sample.
        of : {"series", "states"}

        Returns
        -------
        ndarray of shape (periods, series or states)
        """
        periods = check_length("periods", periods, len(self.states) + len(self.series))
        self._view(of, periods)
        states, y = self._draw(periods, 1, self._start, seed)
        return states[1:, 0] if of == "states" else y[:, 0] + self._measurement(periods)[1]

    def impulse_responses(self, periods: int, *, of: str = "series") -> Array:
        """Return the responses to shocks of one standard deviation, from impact on.

        Correlated shocks are made orthogonal by the lower Cholesky factor of `state_cov`.

        Parameters
        ----------
        periods : int
        of : {"series", "states"}

        Returns
        -------
        ndarray of shape (periods, series or states, shocks)
        """
        periods = check_length("periods", periods, self.shock_loading.size)
        paths = np.zeros((periods, len(self.shocks), len(self.states)))
        paths[0] = (self.shock_loading @ lower_factor(self.state_cov)).T
        return self._view(of)[0] @ self._propagate(paths).swapaxes(1, 2)

    def autocovariances(self, lags: int = 0, *, of: str = "series") -> Array:
        """Return the unconditional autocovariances, measurement error included.

        Parameters
        ----------
        lags : int
        of : {"series", "states"}

        Returns
        -------
        ndarray of shape (lags + 1, n, n)
            Entry (h, i, j) is the covariance of variable i with variable j, h periods earlier.
        """
        design, errors = self._view(of)
        lags = check_length("lags", lags, max(design.shape) ** 2, least=0)
        paths = np.zeros((lags + 1, *design.shape))
        paths[0] = design @ self._stationary().cov
        covs = design @ self._propagate(paths).swapaxes(1, 2)
        covs[0] += errors
        return covs

    def variance_decomposition(self, periods: int | None = None, *, of: str = "series") -> Array:
        """Return each shock's share of the variance, with shocks as in `impulse_responses`.

        Parameters
        ----------
        periods : int, optional
            Decompose the errors of forecasts 1 to `periods` ahead. The default is the
            unconditional variance.
        of : {"series", "states"}

        Returns
        -------
        ndarray of shape (series or states, shocks), after an axis of `periods` if that is given
            What the shares leave of 1 is measurement error. They are NaN where nothing varies.
        """
        design, errors = self._view(of)
        if periods is None:
            self._stationary()
            impacts = (self.shock_loading @ lower_factor(self.state_cov)).T
            covs = [lyapunov(self.transition.copy(), np.outer(b, b))[0] for b in impacts]
            stacked = np.reshape(covs, (len(impacts), *self.transition.shape))
            parts = np.einsum("kij,ij->ik", design @ stacked, design).clip(0)
        else:
            parts = np.square(self.impulse_responses(periods, of=of)).cumsum(axis=0)
        total = parts.sum(axis=-1, keepdims=True) + errors.diagonal()[:, None]
        return np.divide(parts, total, out=np.full_like(parts, np.nan), where=total > 0)

    def contributions(
        self, shocks: ArrayLike, initial_state: ArrayLike | None = None, *, of: str = "series"
    ) -> Array:
        """Split the path that given shocks cause into the part of each.

        Parameters
        ----------
        shocks : array of shape (periods, shocks)
        initial_state : array of shape (states,), optional
            The state in the period before. The default is zero.
        of : {"series", "states"}

        Returns
        -------
        ndarray of shape (periods, series or states, shocks + 1)
            The last part is that of the initial state. The intercept is in none.
        """
        values = shaped("shocks", shocks, periods=None, shocks=len(self.shocks))
        paths = np.zeros((len(values) + 1, len(self.shocks) + 1, len(self.states)))
        paths[1:, :-1] = values[:, :, None] * self.shock_loading.T
        if initial_state is not None:
            paths[0, -1] = shaped("initial_state", initial_state, states=len(self.states))
        return self._view(of, len(values))[0] @ self._propagate(paths)[1:].swapaxes(1, 2)

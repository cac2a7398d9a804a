"""A VAR as the regression Y = X B + U, whose row of X holds lag 1, ..., lag p and a constant.

Least squares and every conjugate posterior come from one QR factor of [X Y], with any dummy
observations stacked on top. Nothing forms X'X, so series in levels lose no digits.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from .._checks import check_count
from .._types import Array
from ..data import read_data, select_series
from ..errors import DataError
from ..statespace import StateSpace

MAX_REGRESSORS = 2000
MAX_ENTRIES = 200_000_000


class Models(NamedTuple):
    """Some VARs, along the first axis of each array. The impact matrix is factor @ rotation."""

    coefficients: Array  # B, (models, regressors, series)
    factor: Array  # the lower Cholesky factor of the residual covariance
    rotation: Array  # orthonormal columns, (models, series, identified shocks)

    @classmethod
    def recursive(cls, coefficients: Array, covariance: Array) -> Self:
        """Identify by Cholesky."""
        identity = np.broadcast_to(np.eye(covariance.shape[-1]), covariance.shape)
        return cls(coefficients, np.linalg.cholesky(covariance), identity)

    def take(self, which: Any) -> Self:
        """Keep some of the models."""
        return type(self)(*(part[which] for part in self))


def triangular(rows: Array) -> Array:
    """Return the upper triangular R whose R'R is that of the rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


class Conjugate:
    """The matrix-normal inverse-Wishart law that rows of [X Y] give under Jeffreys' prior.

    Its `mean` is the least-squares estimate, and its `scale` the residuals' sum of squares.
    """

    def __init__(self, rows: Array, regressors: int, count: int | None = None) -> None:
        k, root = regressors, triangular(rows)
        self.freedom = (len(rows) if count is None else count) - k
        self._left, self._right = root[:k, :k], root[k:, k:]
        self.mean = np.linalg.solve(self._left, root[:k, k:])
        self.scale = self._right.T @ self._right

    def log_constant(self) -> float:
        """Return the log integral of the kernel, less terms that only count rows."""
        n = len(self.scale)
        left, right = (np.log(np.abs(r.diagonal())).sum() for r in (self._left, self._right))
        gammas = sum(math.lgamma((self.freedom - j) / 2) for j in range(n))
        return float(gammas - n * left - self.freedom * right)

    def stderr(self, covariance: Array) -> Array:
        """Return the standard deviation of each coefficient, given the residual covariance."""
        spread = np.square(np.linalg.inv(self._left)).sum(axis=1)
        return np.sqrt(np.outer(spread, covariance.diagonal()))

    def draw(self, count: int, rng: np.random.Generator) -> Models:
        """Draw covariances by Bartlett's decomposition, and coefficients given them."""
        k, n = self.mean.shape
        lower = np.tril(rng.standard_normal((count, n, n)), -1)
        lower[:, range(n), range(n)] = np.sqrt(
            rng.chisquare(self.freedom - np.arange(n), (count, n))
        )
        root = np.linalg.inv(lower) @ self._right
        noise = np.linalg.inv(self._left) @ rng.standard_normal((count, k, n)) @ root
        return Models.recursive(self.mean + noise, root.mT @ root)


@dataclass(frozen=True, eq=False)
class Regression:
    """The data of a VAR. The first `lags` rows are initial conditions."""

    data: pd.DataFrame
    lags: int
    constant: bool

    @property
    def series(self) -> list[str]:
        """The names of the series."""
        return list(self.data.columns)

    @property
    def regressors(self) -> list[str]:
        """The names of the columns of X."""
        lagged = [f"{name}(-{lag + 1})" for lag in range(self.lags) for name in self.series]
        return lagged + ["constant"] * self.constant

    @property
    def size(self) -> int:
        """The number of regressors."""
        return self.lags * self.data.shape[1] + self.constant

    @property
    def index(self) -> pd.Index:
        """The periods that are explained."""
        return self.data.index[self.lags :]

    @cached_property
    def rows(self) -> Array:
        """The matrix [X Y]."""
        return self.stack(self.data.to_numpy())

    def stack(self, y: Array) -> Array:
        """Return [X Y] for a sample of the series."""
        lagged = [y[self.lags - lag : -lag] for lag in range(1, self.lags + 1)]
        return np.hstack(
            [*lagged, np.ones((len(y) - self.lags, int(self.constant))), y[self.lags :]]
        )

    def residuals(self, coefficients: Array) -> Array:
        """Return U for one B, or for many."""
        return self.rows[:, self.size :] - self.rows[:, : self.size] @ coefficients

    def state(self, period: int) -> Array:
        """Return the companion state before this explained period, counting from 0."""
        recent = self.data.to_numpy()[period : period + self.lags][::-1]
        return np.append(recent, [1.0] * self.constant)

    def companion(self, coefficients: Array) -> Array:
        """Return the transition of the state, which is laid out as a row of X."""
        k, n = coefficients.shape
        transition = np.eye(k, k=-n)
        transition[:n] = coefficients.T
        if self.constant:
            transition[-1] = np.eye(1, k, k - 1)
        return transition

    def largest_root(self, coefficients: Array) -> float:
        """Return the largest modulus among the roots. Below 1, the VAR is stationary."""
        lagged = slice(self.size - self.constant)
        return float(np.abs(np.linalg.eigvals(self.companion(coefficients)[lagged, lagged])).max())

    def process(self, coefficients: Array, impact: Array) -> StateSpace:
        """Return one VAR in state-space form, with shocks of unit variance."""
        k, n = coefficients.shape
        return StateSpace(
            self.companion(coefficients),
            np.ones(impact.shape[1]),
            np.eye(n, k),
            shock_loading=np.eye(k, n) @ impact,
        )

    def responses(self, models: Models, periods: int) -> Array:
        """Return the impulse responses, (model, period, series, shock)."""
        impacts = models.factor @ models.rotation
        periods = check_count("periods", periods, 1, MAX_ENTRIES // impacts.size)
        pairs = zip(models.coefficients, impacts, strict=True)
        return np.array([self.process(*pair).impulse_responses(periods) for pair in pairs])


def complete_sample(data: Any) -> pd.DataFrame:
    """Read the data, and drop the rows at either end that lack a series."""
    frame = select_series(read_data(data))
    full = np.flatnonzero(frame.notna().all(axis=1))
    frame = frame.iloc[full[0] : full[-1] + 1] if full.size else frame
    if (gaps := np.argwhere(frame.isna())).size:
        row, column = gaps[0]
        raise DataError(
            f"{frame.columns[column]!r} is missing at {frame.index[row]}, and a VAR needs every "
            "value. Choose a sample without gaps, or leave the series out."
        )
    return frame


def checked_regression(frame: pd.DataFrame, lags: Any, constant: bool, spare: int) -> Regression:
    """Return the regression, if `spare` periods remain after the initial conditions."""
    lags = check_count("lags", lags, 1, (MAX_REGRESSORS - 1) // frame.shape[1])
    if len(frame) < lags + spare:
        raise DataError(
            f"A VAR of {frame.shape[1]} series with {lags} lags needs {lags + spare} periods, and "
            f"the data have {len(frame)}. Use fewer lags or series, or shrink them with fit_bvar."
        )
    return Regression(frame, lags, bool(constant))


def check_draws(draws: Any, regression: Regression) -> int:
    """Return a number of draws that fits in memory."""
    entries = max(regression.size, len(regression.data)) * len(regression.series)
    return check_count("draws", draws, 20, max(1000, MAX_ENTRIES // entries))


def bootstrap(regression: Regression, estimate: Models, count: int, rng: Any) -> Models:
    """Estimate the VAR again on samples built from resampled residuals (Runkle, 1987)."""
    coefficients, k = estimate.coefficients[0], regression.size
    residuals = regression.residuals(coefficients)
    periods, n = residuals.shape
    residuals = (residuals - residuals.mean(axis=0)) * math.sqrt(periods / (periods - k))
    first = regression.data.to_numpy()[: regression.lags]
    paths = residuals[rng.integers(periods, size=(periods, count))]
    state = np.tile(regression.state(0), (count, 1))
    lagged = k - regression.constant
    for step in paths:  # all samples at once
        step += state @ coefficients
        state[:, :lagged] = np.hstack([step, state[:, : lagged - n]])
    fits = [Conjugate(regression.stack(np.vstack([first, y])), k) for y in paths.swapaxes(0, 1)]
    covariances = np.array([fit.scale / fit.freedom for fit in fits])
    return Models.recursive(np.array([fit.mean for fit in fits]), covariances)

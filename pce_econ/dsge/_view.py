"""Some variables of a solved model as a linear process, in levels or in logs."""

from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.linalg

from .._checks import check_names
from .._jit import kernel
from .._linalg import lyapunov, multiply, product, transpose
from .._types import Array
from ..errors import InputError, NonstationaryError, SolutionError, SteadyStateError, listing
from ..statespace import System, lower_factor
from ._engine import Engine

Names: TypeAlias = str | Iterable[str] | None
_UNIT_ROOT = 1 - 1e-6


class CovarianceError(SolutionError, InputError):
    """Correlations that no random variables can have."""

    cause = "invalid covariance"


def chosen(kind: str, names: Names, known: Sequence[str]) -> tuple[str, ...]:
    """Return the names asked for, which default to all that are known."""
    found = tuple(known) if names is None else check_names(kind, names, known)
    if not found:
        raise InputError(f"At least one {kind} is needed. The model has: {listing(known)}.")
    return found


def selection(rows: Collection[str], columns: Collection[str]) -> Array:
    """Return the matrix with a one wherever a row and a column have the same name."""
    ones = [[row == column for column in columns] for row in rows]
    return np.array(ones, dtype=float).reshape(len(rows), len(columns))


class View:
    """Picks variables out of the values and the policy that an `Engine` gives.

    Parameters
    ----------
    engine : Engine
    variables : sequence of str
    logged : ndarray of bool
        What `Engine.logged` gives.

    Attributes
    ----------
    variables : tuple of str
    rows : ndarray
        Their positions in the model.
    logged : ndarray of bool
        Which of them are in logs.
    """

    def __init__(self, engine: Engine, variables: Sequence[str], logged: Array) -> None:
        system, self.variables = engine.system, tuple(variables)
        place = {name: at for at, name in enumerate(system.variables)}
        self.rows = np.array([place[name] for name in self.variables], dtype=np.int64)
        self.logged = logged[self.rows]
        self._logs = bool(self.logged.any())
        self._levels = system.slices.steady_state.start + self.rows
        self._lagged, self._slices = system.lagged, system.slices
        self._square = len(system.shocks), len(system.shocks)
        self._correlated = bool(engine.spec.covariances)
        self._measured = selection(engine.spec.measured, self.variables)
        self._no_errors = np.zeros((len(self.rows), len(self.rows)))

    def process(self, values: Array, policy: Array, prune: bool = True) -> System:
        """Return a system whose series are the variables, without measurement error.

        Its states are the lagged variables, in levels; if `prune`, only those that move the series.
        """
        A, B, C, D = _blocks(policy, self._lagged, self.rows, prune)
        if self._logs:
            scale = self.scale(values)[:, None]
            C, D = C / scale, D / scale
        cov = self._checked(values[self._slices.shock_cov].reshape(self._square))
        return System(A, B, C, D, cov, self._no_errors, self.means(values))

    def scale(self, values: Array) -> Array:
        """Return what each variable's level deviations are divided by: 1, or its level for logs."""
        scale = np.where(self.logged, values[self._levels], 1.0)
        if self._logs and not scale.min() > 0:
            raise SteadyStateError(
                f"The steady state of {listing(np.array(self.variables)[scale <= 0])} is not "
                "positive, so it has no log. Name the variables that are in logs with logs=[...]."
            )
        return scale

    def means(self, values: Array) -> Array:
        """Return the steady state, or its log."""
        levels = values[self._levels]
        return np.where(self.logged, np.log(self.scale(values)), levels) if self._logs else levels

    def errors(self, values: Array) -> Array:
        """Return the covariance of the measurement errors that the file gives the variables."""
        count = len(self._measured)
        cov = self._checked(values[self._slices.error_cov].reshape(count, count))
        return self._measured.T @ cov @ self._measured

    def stationary(self, process: System) -> System:
        """Remove the unit roots that the variables do not share, or name those that they do."""
        A, B, C = process[:3]
        if lyapunov(A, np.eye(len(A)))[1]:
            return process
        # Measuring each state by its short-run spread frees the verdict from the model's units.
        damped, stable = lyapunov(0.9 * A, B @ process.shock_cov @ B.T)
        variances = damped.diagonal()
        units = np.sqrt(np.where(stable & (variances > 0) & (variances < np.inf), variances, 1.0))
        A, B, C = A * units / units[:, None], B / units[:, None], C * units
        form, basis, count = scipy.linalg.schur(A, sort=lambda x, y: np.hypot(x, y) > _UNIT_ROOT)
        direct = process.D * np.sqrt(process.shock_cov.diagonal())
        rest, sizes = basis[:, count:], np.linalg.norm(np.hstack((C, direct)), axis=1)
        moved = np.linalg.norm(C @ basis[:, :count], axis=1) > 1e-9 * sizes
        smaller = form[count:, count:].copy()
        if moved.any() or not lyapunov(smaller, np.eye(len(smaller)))[1]:
            root = max(np.linalg.eigvals(A), key=abs)
            raise NonstationaryError(
                f"The solution has a root of modulus {abs(root):.7g}, so there is no unconditional "
                f"distribution of {listing(np.array(self.variables)[moved | ~moved.any()])}. Use "
                'stationary variables or, for a likelihood, initial="diffuse".'
            )
        return process._replace(A=smaller, B=rest.T @ B, C=C @ rest)

    def autocovariances(self, process: System, lags: int) -> Array:
        """Return (lag, i, j): the covariance of variable i with variable j that far back."""
        covs, stable = _autocovariances(*process[:5], lags)
        return covs if stable else _autocovariances(*self.stationary(process)[:5], lags)[0]

    def _checked(self, cov: Array) -> Array:
        if self._correlated:
            factor, sd = lower_factor(cov), np.sqrt(cov.diagonal())
            if (np.abs(factor @ factor.T - cov) > 1e-6 * np.outer(sd, sd)).any():
                raise CovarianceError(
                    "The covariance of the shocks or measurement errors is not positive "
                    "semi-definite. Make their correlations smaller."
                )
        return cov


def responses(process: System, periods: int, shocks: Array) -> Array:
    """Return (period, shock, variable) for some shocks of one standard deviation.

    Correlated shocks are made orthogonal by the lower Cholesky factor, as in Dynare.
    """
    impulses = np.zeros((periods, len(shocks), len(process.shock_cov)))
    impulses[0] = lower_factor(process.shock_cov).T[shocks]
    return paths(process, impulses)


def paths(process: System, shocks: Array) -> Array:
    """Turn shocks (period, path, shock) into deviations (period, path, variable), from rest."""
    return _paths(*process[:4], shocks)


@kernel
def _blocks(policy: Array, lagged: Array, rows: Array, prune: bool) -> tuple[Array, ...]:
    """Return A, B, C and D of `System`, for the variables in `rows`."""
    states = len(lagged)
    needed = np.zeros(states, dtype=np.bool_)
    queue, count = np.empty(len(rows) + states, dtype=np.int64), len(rows)
    for i in range(count):
        queue[i] = rows[i]
    done = 0
    while done < count < len(queue):
        for j in range(states):
            if not needed[j] and (policy[queue[done], j] != 0.0 or not prune):
                needed[j], queue[count] = True, lagged[j]
                count += 1
        done += 1
    kept, count = np.empty(count - len(rows), dtype=np.int64), 0
    for j in range(states):
        if needed[j]:
            kept[count], queue[count] = j, lagged[j]
            count += 1
    A, B = _rows(policy, queue[:count], kept, states)
    C, D = _rows(policy, rows, kept, states)
    return A, B, C, D


@kernel
def _rows(policy: Array, rows: Array, kept: Array, states: int) -> tuple[Array, Array]:
    shocks = policy.shape[1] - states
    on_states, on_shocks = np.empty((len(rows), len(kept))), np.empty((len(rows), shocks))
    for i in range(len(rows)):
        for j in range(len(kept)):
            on_states[i, j] = policy[rows[i], kept[j]]
        for j in range(shocks):
            on_shocks[i, j] = policy[rows[i], states + j]
    return on_states, on_shocks


@kernel
def _autocovariances(
    A: Array, B: Array, C: Array, D: Array, shock_cov: Array, lags: int
) -> tuple[Array, bool]:
    P, stable = lyapunov(A, multiply(B, multiply(shock_cov, transpose(B))))
    on_states, on_shocks = multiply(P, transpose(C)), multiply(shock_cov, transpose(D))
    covs = np.empty((lags + 1, len(C), len(C)))
    product(C, on_states, covs[0], 1.0, 0.0)
    product(D, on_shocks, covs[0], 1.0, 1.0)
    ahead = multiply(A, on_states)  # the covariance of the state with the series, ever earlier
    product(B, on_shocks, ahead, 1.0, 1.0)
    for lag in range(1, lags + 1):
        product(C, ahead, covs[lag], 1.0, 0.0)
        ahead = multiply(A, ahead)
    return covs, stable


@kernel
def _paths(A: Array, B: Array, C: Array, D: Array, shocks: Array) -> Array:
    periods, count, m = shocks.shape
    flat = shocks.reshape(periods * count, m)
    states, At = multiply(flat, transpose(B)), transpose(A)
    for start in range(count, len(flat), count):
        product(states[start - count : start], At, states[start : start + count], 1.0, 1.0)
    series = multiply(flat, transpose(D))
    product(states[: len(flat) - count], transpose(C), series[count:], 1.0, 1.0)
    return series.reshape(periods, count, len(C))

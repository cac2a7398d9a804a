"""A global solution at one parameter point: evaluate it, check it and simulate it.

The states s follow ``s(t) = transition(s(t-1), e(t))`` with independent standard normal shocks e,
and the variables are ``measure(s(t))``.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count, check_names, check_number, generator
from .._display import Tabular
from .._types import Array, Params, Seed
from ..errors import ExtrapolationWarning, InputError, SolutionError, listing, warn
from ..qoi import labelled, merge_params
from ..statespace import Stage, python_stage
from ._chebyshev import Chebyshev

MAX_STEPS = 10**8
BURN = 500


@dataclass(frozen=True)
class Space:
    """What a projection's arrays hold. `logs` marks the states whose polynomials are in logs."""

    states: tuple[str, ...]
    policies: tuple[str, ...]
    shocks: tuple[str, ...]
    logs: Array
    basis: Chebyshev

    @property
    def labels(self) -> tuple[tuple[str, ...], ...]:
        """The labels of the coefficients as users see them: a vector for a single policy."""
        return (self.basis.labels, self.policies)[: 1 + (len(self.policies) > 1)]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that goes with `labels`."""
        return tuple(map(len, self.labels))


class Economy(ABC):
    """A model's equations at given parameters.

    States have a row per point, and coefficients have the shape (terms, policies).
    """

    def __init__(self, space: Space, params: Params, domain: Array) -> None:
        self.space, self.params, self.domain = space, params, domain
        low, high = self._warped(domain.T)
        self.middle, self.radius = (high + low) / 2, (high - low) / 2

    def to_unit(self, states: Array) -> Array:
        """Map states to the cube on which the polynomials live."""
        return (self._warped(states) - self.middle) / self.radius

    def from_unit(self, points: Array) -> Array:
        """Map points of that cube to states."""
        states = self.middle + self.radius * points
        return np.exp(states, out=states, where=self.space.logs)

    def _warped(self, states: Array) -> Array:
        warped = np.array(states, dtype=float)
        with np.errstate(all="ignore"):
            return np.log(warped, out=warped, where=self.space.logs)

    @abstractmethod
    def guess(self, states: Array) -> Array:
        """Return rough values of the policies, of shape (n, policies)."""

    @abstractmethod
    def residuals(self, coefficients: Array, states: Array) -> Array:
        """Return the errors of the equations, of shape (n, policies)."""

    @abstractmethod
    def paths(self, coefficients: Array, initial: Array, shocks: Array) -> Array:
        """Apply shocks of shape (n, periods, shocks) to n states; gives (n, periods, states)."""

    @abstractmethod
    def measure(self, coefficients: Array, states: Array) -> tuple[tuple[str, ...], Array]:
        """Return the names of the variables, and their values of shape (n, variables)."""

    def stages(
        self, coefficients: Array, columns: Array, logged: Array
    ) -> tuple[Stage, Stage, Array]:
        """Return the transition, the measurement and their constants, for a particle filter.

        The measurement gives these `columns` of the variables, in logs where `logged`.
        """

        def transition(states: Array, shocks: Array, *_: Array) -> Array:
            return self.paths(coefficients, states, shocks[:, None])[:, 0]

        def measure(states: Array, *_: Array) -> Array:
            return self.observe(coefficients, states, columns, logged)

        sizes = len(self.space.states), len(self.space.shocks), 0, 0
        return python_stage(transition, sizes), python_stage(measure, sizes), np.zeros(1)

    def observe(self, coefficients: Array, states: Array, columns: Array, logged: Array) -> Array:
        """Return some `columns` of the variables, in logs where `logged`."""
        values = self.measure(coefficients, states)[1][:, columns]
        with np.errstate(all="ignore"):
            return np.log(values, out=values, where=logged)


class GlobalSolution(Tabular):
    """A model's policies as Chebyshev polynomials in its states.

    Call it with a number or an array for each state, ``solution(K=40.0, z=0.01)``, to get every
    variable there: a Series for one point, and otherwise a DataFrame with a row per point.

    Attributes
    ----------
    states, shocks : tuple of str
    """

    def __init__(self, economy: Economy, coefficients: Array) -> None:
        self._economy, self._coefficients = economy, coefficients
        self.states, self.shocks = economy.space.states, economy.space.shocks

    @property
    def parameters(self) -> pd.Series:
        """The parameters at which the model was solved."""
        return pd.Series(self._economy.params, dtype=float)

    @property
    def coefficients(self) -> pd.Series | pd.DataFrame:
        """The coefficient of each term, with a column per policy if there are several."""
        space = self._economy.space
        return labelled(self._coefficients.reshape(space.shape).copy(), space.labels)

    @property
    def domain(self) -> pd.DataFrame:
        """The range of each state over which the solution was fitted."""
        return pd.DataFrame(self._economy.domain, list(self.states), ["lower", "upper"], copy=True)

    @property
    def variables(self) -> tuple[str, ...]:
        """The columns of `measure`."""
        return self._economy.measure(self._coefficients, self._centre)[0]

    def __call__(self, states: Any = None, /, **named: Any) -> pd.Series | pd.DataFrame:
        """Evaluate every variable at some states, and warn if they are outside the domain."""
        points, shape = self._points(states, named)
        self._check_domain(points, 0.0)
        table = self._table(points)
        return table if shape else table.iloc[0].rename(None)

    def euler_errors(self, states: Any = None, /, **named: Any) -> Array:
        """Return the residuals of the equations, which are 0 for a perfect solution.

        Parameters
        ----------
        states : mapping or DataFrame, optional
            A number or an array for each state, which may also be given as keywords. By default,
            2,000 fixed points spread over the domain.

        Returns
        -------
        ndarray
            In the shape of the states, with a last axis for the equations if there are several.
        """
        if states is None and not named:
            unit = np.random.default_rng(0).uniform(-1, 1, (2000, len(self.states)))
            states = dict(zip(self.states, self._economy.from_unit(unit).T, strict=True))
        points, shape = self._points(states, named)
        errors = self._economy.residuals(self._coefficients, points)
        return errors.reshape(shape + self._economy.space.shape[1:])

    def transition(self, states: Array, shocks: Array) -> Array:
        """Move each row of `states` one period on.

        Parameters
        ----------
        states : ndarray of shape (n, len(states))
        shocks : ndarray of shape (n, len(shocks))
            In standard deviations.

        Returns
        -------
        ndarray of shape (n, len(states))
        """
        states, shocks = _rows("states", states, self.states), _rows("shocks", shocks, self.shocks)
        if len(states) != len(shocks):
            raise InputError(f"There are {len(states)} rows of states but {len(shocks)} of shocks.")
        return self._economy.paths(self._coefficients, states, shocks[:, None])[:, 0]

    def measure(self, states: Array) -> Array:
        """Return the `variables` at each row of `states`, an array of shape (n, len(states))."""
        return self._economy.measure(self._coefficients, _rows("states", states, self.states))[1]

    def simulate(
        self, periods: int, *, seed: Seed = None, burn: int = BURN, initial: Params | None = None
    ) -> pd.DataFrame:
        """Simulate the variables.

        Parameters
        ----------
        periods : int
        seed : int, optional
            The same seed gives the same shocks at any parameters.
        burn : int
            The periods that are simulated first and dropped.
        initial : mapping, optional
            The states before the first shock. By default, the middle of the domain.

        Returns
        -------
        DataFrame
            A row per period.
        """
        burn = check_count("burn", burn, 0, MAX_STEPS)
        total = burn + check_count("periods", periods, 1, MAX_STEPS)
        shocks = generator(seed).standard_normal((1, total, len(self.shocks)))
        states = self._paths(self._initial(initial), shocks)[0, burn:]
        self._check_domain(states[:: 1 + periods // 500], 0.5)
        return self._table(states)

    def irf(
        self,
        periods: int = 40,
        *,
        size: float = 1.0,
        initial: Params | None = None,
        draws: int = 500,
        seed: Seed = 0,
    ) -> pd.DataFrame:
        """Return impulse responses by simulation (Koop, Pesaran and Potter 1996).

        A response is the mean gap between paths that share all their shocks, except that one of
        them has `size` added to a shock on impact.

        Parameters
        ----------
        periods : int
        size : float
            The impulse, in standard deviations. It may be negative.
        initial : mapping, optional
            The states in the period before impact. By default, the middle of the domain.
        draws : int
            The number of paths, which come in antithetic pairs.
        seed : int, optional

        Returns
        -------
        DataFrame
            Row 0 is impact, and the columns are (shock, variable).
        """
        if not self.shocks:
            raise InputError("This model has no shocks. Name them with shocks= in pe.collocation.")
        periods, pairs = check_count("periods", periods), (check_count("draws", draws) + 1) // 2
        check_count("periods times draws", 2 * pairs * periods, 1, MAX_STEPS)
        half = generator(seed).standard_normal((pairs, periods, len(self.shocks)))
        shocks = np.concatenate([half, -half])
        start = np.repeat(self._initial(initial), len(shocks), axis=0)

        def mean_path(impulse: Array) -> Array:
            moved = shocks.copy()
            moved[:, 0] += impulse
            states = self._paths(start, moved).reshape(-1, len(self.states))
            self._check_domain(states, 0.5)
            return self.measure(states).reshape(len(shocks), periods, -1).mean(axis=0)

        impulses = check_number("size", size) * np.eye(len(self.shocks))
        base = mean_path(0 * impulses[0])
        columns = pd.MultiIndex.from_product(
            [self.shocks, self.variables], names=["shock", "variable"]
        )
        responses = np.hstack([mean_path(impulse) - base for impulse in impulses])
        return pd.DataFrame(responses, pd.RangeIndex(periods, name="period"), columns)

    def summary(self) -> pd.DataFrame:
        """Return the mean and the largest absolute Euler error over the domain."""
        errors = np.abs(self.euler_errors()).reshape(-1, len(self._economy.space.policies))
        sizes = {"mean error": errors.mean(axis=0), "largest error": errors.max(axis=0)}
        return pd.DataFrame(sizes, index=list(self._economy.space.policies))

    def plot(self) -> Any:
        """Draw each variable against the first state, and return the Matplotlib figure.

        There is a line for the ends and the middle of the second state's range.
        """
        from ..plots._policies import plot_policies

        curves = {}
        for level in (-1.0, 0.0, 1.0) if len(self.states) > 1 else (0.0,):
            unit = np.zeros((60, len(self.states)))
            unit[:, 0], unit[:, 1:2] = np.linspace(-1, 1, len(unit)), level
            points = self._economy.from_unit(unit)
            label = f"{self.states[1]} = {points[0, 1]:.3g}" if len(self.states) > 1 else ""
            curves[label] = self._table(points).set_axis(
                pd.Index(points[:, 0], name=self.states[0])
            )
        return plot_policies(curves)

    def _title(self) -> str:
        basis = self._economy.space.basis
        return f"Chebyshev solution of degree {basis.degree} in {listing(self.states)}"

    @property
    def _centre(self) -> Array:
        return self._economy.from_unit(np.zeros((1, len(self.states))))

    def _initial(self, initial: Params | None) -> Array:
        given = {
            **dict(zip(self.states, self._centre[0], strict=True)),
            **merge_params(initial, {}),
        }
        if len(point := self._points(given, {})[0]) != 1:
            raise InputError("initial takes one number for each state.")
        return point

    def _points(self, states: Any, named: dict[str, Any]) -> tuple[Array, tuple[int, ...]]:
        given = merge_params(states, named)
        check_names("state", given, self.states)
        if missing := [name for name in self.states if name not in given]:
            raise InputError(f"No value for the state {listing(missing)}. Give every state.")
        try:
            columns = np.broadcast_arrays(*(np.asarray(given[n], float) for n in self.states))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The states must be numbers, or arrays of one shape ({error})."
            ) from None
        return np.column_stack([column.ravel() for column in columns]), columns[0].shape

    def _table(self, states: Array) -> pd.DataFrame:
        names, values = self._economy.measure(self._coefficients, states)
        return pd.DataFrame(values, columns=list(names), copy=False)

    def _paths(self, initial: Array, shocks: Array) -> Array:
        states = self._economy.paths(self._coefficients, initial, shocks)
        if not np.isfinite(states).all():
            raise SolutionError(
                "The simulation exploded. Widen the domain so that it holds the states' range, or "
                "start from a guess nearer to the stable solution."
            )
        return states

    def _check_domain(self, states: Array, allowed: float) -> None:
        shares = (~(np.abs(self._economy.to_unit(states)) <= 1 + 1e-9)).mean(axis=0)
        if shares.max() > allowed:
            axis = int(shares.argmax())
            low, high = self._economy.domain[axis]
            warn(
                f"{self.states[axis]} is outside the solution's domain, {low:.4g} to {high:.4g}, "
                f"at {shares[axis]:.0%} of the points. Widen it, or check euler_errors there.",
                ExtrapolationWarning,
            )


def _rows(what: str, values: Any, names: tuple[str, ...]) -> Array:
    rows = np.array(
        values[list(names)] if isinstance(values, pd.DataFrame) else values, float, order="C"
    )
    if rows.ndim != 2 or rows.shape[1] != len(names):
        raise InputError(f"{what} needs a row per point and the columns {listing(names)}.")
    return rows

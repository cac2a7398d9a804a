"""Projection solutions of a user's own functional equations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._calls import NamedCall, as_columns, as_names
from .._checks import check_names, check_number
from .._types import Array, Params
from ..errors import InputError, SolutionError, listing
from ..qoi import merge_params
from ._chebyshev import Chebyshev
from ._global import Economy, Space
from ._projection import Projection

Function: TypeAlias = Callable[..., Any]
Domain: TypeAlias = Mapping[str, tuple[float, float]]


def collocation(
    residual: Function,
    domain: Domain | Callable[..., Domain],
    *,
    guess: Function | float,
    degree: int = 4,
    parameters: Params | None = None,
    policies: str | Sequence[str] = "policy",
    logs: str | Sequence[str] = (),
    transition: Function | None = None,
    shocks: str | Sequence[str] = (),
    measure: Function | None = None,
) -> Projection:
    """Set up a model whose unknown functions are found by Chebyshev collocation.

    Each function below takes, by name, whichever it needs of: the states (arrays of one length),
    the parameters, and ``policy``. That is the current approximation: ``policy(k=..., z=...)``
    takes arrays that broadcast, and gives an array, or a tuple of them for several policies.

    Parameters
    ----------
    residual : callable
        The errors of the equations: an array, or one for each policy. They are made zero at as
        many points as there are terms. Unit-free errors make `euler_errors` easy to read.
    domain : mapping or callable
        The (lower, upper) range of each state, or a function of the parameters that gives them.
    guess : callable or float
        Rough values of the policies. It cannot take ``policy``.
    degree : int
        The total degree of the polynomials.
    parameters : mapping, optional
        The calibration of every parameter.
    policies : str or sequence of str
        The names of the unknown functions.
    logs : str or sequence of str
        The states in whose logs the polynomials are taken.
    transition : callable, optional
        Next period's states as a dict. It also takes next period's shocks. Simulation needs it.
    shocks : str or sequence of str
        The names of the shocks, which are independent standard normals.
    measure : callable, optional
        A dict of further variables to report beside the states and the policies.

    Returns
    -------
    Projection
        With ``solve``, ``simulate``, the QoI map ``policy()`` and ``with_policy``.
    """
    calibration = {n: check_number(n, v) for n, v in merge_params(parameters, {}).items()}
    ranges = (
        NamedCall("domain", domain, calibration) if callable(domain) else partial(_constant, domain)
    )
    if not (isinstance(first := ranges(calibration), Mapping) and first):
        raise InputError("domain must name each state's range, such as {'k': (0.1, 0.3)}.")
    states, policies, shocks = tuple(first), as_names(policies), as_names(shocks)
    inputs = [*states, *calibration]
    everything = [*inputs, *shocks, "policy", *(name for name in policies if name != "policy")]
    check_names("state, shock, policy or parameter", everything, everything)
    if not policies:
        raise InputError("policies must name at least one unknown function.")
    in_logs = np.isin(states, check_names("state", logs, states))
    equations = _Equations(
        ranges,
        NamedCall("guess", guess, inputs) if callable(guess) else partial(_constant, guess),
        NamedCall("residual", residual, [*inputs, "policy"]),
        transition and NamedCall("transition", transition, [*inputs, *shocks, "policy"]),
        measure and NamedCall("measure", measure, [*inputs, "policy"]),
    )
    space = Space(states, policies, shocks, in_logs, Chebyshev(states, degree))
    return Projection(space, partial(_UserEconomy, equations, calibration), calibration)


def _constant(value: Any, _: Mapping[str, Any]) -> Any:
    return value


@dataclass(frozen=True)
class _Equations:
    domain: Function
    guess: Function
    residual: Function
    transition: Function | None
    measure: Function | None


class _UserEconomy(Economy):
    def __init__(
        self, equations: _Equations, calibration: Params, space: Space, given: Params
    ) -> None:
        self._equations, params = equations, {**calibration, **given}
        ranges = equations.domain(params)
        try:
            domain = np.array([ranges[name] for name in space.states], dtype=float)
            lower, upper = domain.T
        except (KeyError, TypeError, ValueError):
            raise InputError("domain must give each state two numbers: lower and upper.") from None
        if not (
            valid := np.isfinite(upper - lower) & (lower < upper) & ((lower > 0) | ~space.logs)
        ).all():
            error = SolutionError if given else InputError
            raise error(
                f"The range of {listing(np.array(space.states)[~valid])} is empty, infinite, or "
                "not positive although in logs. Check the domain at these parameters."
            )
        super().__init__(space, params, domain)

    def guess(self, states: Array) -> Array:
        values = self._equations.guess(self._pool(None, states))
        if isinstance(values, int | float):
            values = [values] * len(self.space.policies)
        return as_columns("guess", values, self.space.policies, len(states))

    def residuals(self, coefficients: Array, states: Array) -> Array:
        values = self._equations.residual(self._pool(coefficients, states))
        if isinstance(values, Mapping):
            values = list(values.values())
        return as_columns("residual", values, self.space.policies, len(states))

    def paths(self, coefficients: Array, initial: Array, shocks: Array) -> Array:
        if self._equations.transition is None:
            raise InputError(
                "Simulation needs the law of motion. Give pe.collocation a transition=."
            )
        space, states = self.space, initial
        paths = np.empty((*shocks.shape[:2], len(space.states)))
        for period in range(shocks.shape[1]):
            pool = self._pool(coefficients, states)
            pool.update(zip(space.shocks, shocks[:, period].T, strict=True))
            moved = self._equations.transition(pool)
            paths[:, period] = states = as_columns("transition", moved, space.states, len(states))
        return paths

    def measure(self, coefficients: Array, states: Array) -> tuple[tuple[str, ...], Array]:
        space = self.space
        policies = space.basis.matrix(self.to_unit(states)) @ coefficients
        values = dict(zip(space.states + space.policies, [*states.T, *policies.T], strict=True))
        if self._equations.measure is not None:
            if not isinstance(
                more := self._equations.measure(self._pool(coefficients, states)), Mapping
            ):
                raise InputError("measure must return a dict with an array for each variable.")
            values |= more
        return tuple(values), as_columns("measure", values, tuple(values), len(states))

    def _pool(self, coefficients: Array | None, states: Array) -> dict[str, Any]:
        named = dict(zip(self.space.states, states.T.copy(), strict=True))
        policy = None if coefficients is None else partial(self._policy, coefficients)
        return {**self.params, **named, "policy": policy}

    def _policy(self, coefficients: Array, /, *unnamed: Any, **states: Any) -> Any:
        names = self.space.states
        if unnamed or set(states) != set(names):
            raise InputError(f"Call it as policy({', '.join(f'{name}=...' for name in names)}).")
        points = np.stack(np.broadcast_arrays(*(states[name] for name in names)), axis=-1)
        values = (
            self.space.basis.matrix(self.to_unit(points.reshape(-1, len(names)))) @ coefficients
        )
        columns = tuple(column.reshape(points.shape[:-1]) for column in values.T)
        return columns if len(columns) > 1 else columns[0]

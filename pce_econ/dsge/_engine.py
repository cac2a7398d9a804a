"""From a vector of some parameters to a model's steady state and policy."""

import copy
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from .._checks import check_names, check_number
from .._types import Array, Params
from ..errors import InputError, SteadyStateError, listing
from ._solver import Solver
from ._system import System

Logs: TypeAlias = bool | str | Iterable[str] | None
Solve: TypeAlias = Callable[[Array], tuple[Array, Array]]


class PolicySource(Protocol):
    """Something that stands in for the solver."""

    def bind(self, engine: "Engine", names: Sequence[str]) -> Callable[[Array], Array]:
        """Return a function from what `System.evaluate` gives to the policy."""


class Engine:
    """A model's equations and solver, with the values of the parameters that are left out.

    A solved model is a pair of arrays: the *values* that `System.evaluate` gives, and the *policy*
    [G H] of ``x_t = G s_(t-1) + H e_t``, in level deviations, where s are the lagged variables.
    """

    def __init__(self, system: System) -> None:
        self.system, self.spec = system, system.spec
        self.solver = Solver(
            system.variables,
            len(system.shocks),
            system.rows,
            system.columns,
            self.spec.qz_criterium,
        )
        self.calibration = dict(system.calibration)
        self.source: PolicySource | None = None

    def changed(self, params: Params, source: PolicySource | None) -> "Engine":
        """Return a copy with other values of some parameters, and this source of the policy."""
        self.system.positions(params)
        other = copy.copy(self)
        other.calibration = self.calibration | {n: check_number(n, v) for n, v in params.items()}
        other.source = source
        return other

    def vector(self) -> Array:
        """Return the calibration as `System.evaluate` takes it."""
        return np.array(list(self.calibration.values()), dtype=float)

    def values(self, params: Params) -> Array:
        """Return the values at these parameters, without solving for the dynamics."""
        return self.system.evaluate(self.changed(params, None).vector())

    def solve(self, params: Params) -> tuple[Array, Array]:
        """Return the values and the policy at these parameters."""
        return self.bind(tuple(params))(np.array([check_number(*item) for item in params.items()]))

    def bind(self, names: Sequence[str]) -> Solve:
        """Return a function from a vector of these parameters to the values and the policy."""
        places, start = self.system.positions(names), self.vector()
        evaluate, jacobian = self.system.evaluate, self.system.slices.jacobian
        exact = self.solver.policy
        other = None if self.source is None else self.source.bind(self, names)

        def solve(point: Array) -> tuple[Array, Array]:
            vector = start.copy()
            vector[places] = point
            values = evaluate(vector)
            return values, exact(values[jacobian]) if other is None else other(values)

        return solve

    def logged(self, logs: Logs, variables: Sequence[str]) -> frozenset[str]:
        """Return those of `variables` that a ``logs=`` argument puts in logs."""
        if logs is None:
            return frozenset(variables if self.spec.loglinear else ())
        named = not isinstance(logs, bool | np.bool_)
        if not named and not logs:
            return frozenset()
        steady = self.values({})[self.system.slices.steady_state]
        # A numerical steady state of zero may come out as a tiny positive number.
        allowed = {self.system.variables[at] for at in np.flatnonzero(steady > 1e-10)}
        wanted = set(variables)
        if not isinstance(logs, bool | np.bool_):
            wanted &= set(check_names("variable", logs, self.spec.variables))
        if wanted - allowed if named else not wanted & allowed:
            raise InputError(
                f"The steady state of {listing(sorted(wanted - allowed))} is not positive, so it "
                "has no log. It may be a log or a deviation already: leave it out of `logs`."
            )
        return frozenset(wanted & allowed)


def positive(levels: Array, names: Sequence[str]) -> Array:
    """Return the steady state of variables that are wanted in logs, if it allows that."""
    if not levels.min(initial=1.0) > 0:
        broken = [name for name, level in zip(names, levels, strict=True) if level <= 0]
        raise SteadyStateError(
            f"The steady state of {listing(broken)} is not positive, so it has no log. Name the "
            "variables that are in logs with logs=[...]."
        )
    return levels

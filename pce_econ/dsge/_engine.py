"""From a vector of some parameters to a model's steady state and policy."""

import copy
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Protocol, TypeAlias

import numpy as np

from .._checks import check_names, check_number
from .._types import Array, Params
from ..errors import InputError, listing
from ._solver import Solver
from ._system import System

Logs: TypeAlias = bool | str | Iterable[str] | None
Solve: TypeAlias = Callable[[Array], tuple[Array, Array]]
_AUXILIARY = re.compile(r"(.+)\(([-+]?\d+)\)")


class PolicySource(Protocol):
    """Something that stands in for the solver."""

    def bind(self, engine: "Engine", names: Sequence[str]) -> Callable[[Array], Array]:
        """Return a function from what `System.evaluate` gives to the policy."""


class Engine:
    """A model's equations and solver, with the values of the parameters that are left out.

    A solved model is a pair of arrays: the *values* that `System.evaluate` gives, and the *policy*
    [G H] of ``x_t = G s_(t-1) + H e_t``, in level deviations, where s are the lagged variables.

    Attributes
    ----------
    origins : list of (str, int)
        The declared name and the shift behind each variable: ``("k", -1)`` for ``k(-1)``.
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
        found = ((name, _AUXILIARY.fullmatch(name)) for name in system.variables)
        self.origins = [(parts[1], int(parts[2])) if parts else (name, 0) for name, parts in found]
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

    def logged(self, logs: Logs, needed: Collection[str]) -> Array:
        """Mark the variables that a ``logs=`` argument puts in logs, where `needed` are in use."""
        declared = self.spec.variables
        if logs is None or (isinstance(logs, bool | np.bool_) and not logs):
            names = set(declared if logs is None and self.spec.loglinear else ())
            return np.array([name in names for name, _ in self.origins])
        steady = self.values({})[self.system.slices.steady_state]
        # A numerical steady state of zero may come out as a tiny positive number.
        names = {name for name, level in zip(declared, steady, strict=False) if level > 1e-10}
        if isinstance(logs, bool | np.bool_):
            broken = [] if names & set(needed) else list(needed)
        else:
            wanted = check_names("variable", logs, declared)
            names, broken = set(wanted), [name for name in wanted if name not in names]
        if broken:
            raise InputError(
                f"The steady state of {listing(broken)} is not positive, so it has no log. It may "
                "be a log or a deviation already: leave it out of `logs`."
            )
        return np.array([name in names for name, _ in self.origins])

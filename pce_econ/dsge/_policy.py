"""The policy matrix as users see it, and a surrogate of it in place of the solver."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import check_names
from .._types import Array
from ..errors import EvaluationError, InputError, SolutionError, listing
from ..qoi import Labels, QoI, default_labels, split_output
from ._engine import Engine, Logs
from ._view import View


class Layout:
    """Translates between the solver's policy and the matrix of `Model.policy`.

    Attributes
    ----------
    labels : tuple of tuple of str
        A name is written ``log(Y)`` or ``level(Y)`` if its unit is not the model's usual one.
    scales : tuple of str
        Parameters that only scale the shocks, and that the matrix leaves out.
    """

    scales: tuple[str, ...] = ()

    def __init__(self, engine: Engine, logs: Logs) -> None:
        system, spec = engine.system, engine.spec
        n = len(system.variables)
        # Auxiliaries that only copy a lag or a shock need no row, and those for leads no use.
        own = len(spec.variables) + len(spec.expectations)
        self._rows = np.union1d(np.arange(len(spec.variables)), system.lagged[system.lagged < own])
        self._copies = np.zeros((n, len(system.lagged) + len(system.shocks)))
        sources = np.concatenate((system.lagged, 3 * n + np.arange(len(system.shocks))))
        for row in system.lagged[system.lagged >= own]:
            self._copies[row] = np.isin(sources, system.columns[system.rows == row])

        logged = engine.logged(logs, spec.variables)
        self._view = View(engine, system.variables, logged) if logged.any() else None
        self._lagged = system.lagged

        def label(at: int, lag: int) -> str:
            name, shift = engine.origins[at]
            text = f"{name}({shift - lag})" if lag else name
            if name not in spec.variables or logged[at] == spec.loglinear:
                return text
            return f"level({text})" if spec.loglinear else f"log({text})"

        columns = *(label(at, 1) for at in system.lagged), *system.shocks
        self.labels: Labels = tuple(label(at, 0) for at in self._rows), columns

    def encode(self, values: Array, policy: Array) -> Array:
        """Return the matrix that users see."""
        matrix = policy[self._rows]
        return matrix * self._units(self._view, values) if self._view else matrix

    def decode(self, values: Array, matrix: Array) -> Array:
        """Return the solver's policy."""
        policy = self._copies.copy()
        policy[self._rows] = matrix / self._units(self._view, values) if self._view else matrix
        return policy

    def _units(self, view: View, values: Array) -> Array:
        levels, columns = view.scale(values), np.ones(self._copies.shape[1])
        columns[: len(self._lagged)] = levels[self._lagged]
        return columns / levels[self._rows, None]


def logs_of(labels: Labels | None, variables: Sequence[str], usual: bool) -> list[str]:
    """Return the variables that the row labels of a policy say are in logs."""
    other = "level(" if usual else "log("
    rows = labels[0] if labels else ()
    changed = {row[len(other) : -1].rstrip("'") for row in rows if row.startswith(other)}
    return [name for name in variables if (name in changed) != usual]


class StandIn:
    """A map that gives the policy matrix, as the source of an engine's policy.

    Parameters
    ----------
    surrogate : QoI
    layout : Layout
    base : Engine
        The model as it is when the surrogate's parameters are the only ones given.
    """

    def __init__(self, surrogate: QoI, layout: Layout, base: Engine) -> None:
        self._surrogate, self._layout, self._base = surrogate, layout, base
        self._names = tuple(base.calibration) if surrogate.names is None else surrogate.names
        self._places = base.system.positions(self._names)
        self._shape = tuple(map(len, layout.labels))
        self._order = self._match(surrogate.labels)

    def bind(self, engine: Engine, names: Sequence[str]) -> Callable[[Array], Array]:
        system, function = engine.system, self._surrogate.bind(self._names)
        everything = (*system.parameter_names, *system.derived)
        inputs = np.array([everything.index(name) for name in self._names], dtype=np.int64)
        known = self._base.calibration
        changed = [name for name, value in engine.calibration.items() if value != known.get(name)]
        others = [
            name
            for name in dict.fromkeys([*names, *changed])
            if name not in (*self._names, *self._layout.scales, *system.unused)
            and not name.startswith("stderr_")
        ]

        def policy(values: Array) -> Array:
            point = values[inputs]
            if others:
                self._check_unmoved(others, point, values[system.slices.jacobian])
            return self._layout.decode(values, self._matrix(function(point)))

        return policy

    def _matrix(self, value: Any) -> Array:
        order = self._order
        if type(value) is not np.ndarray:
            value, labels = split_output(value)
            order = self._match(labels) if labels else order
        self._check_shape(value.shape)
        if not np.isfinite(value).all():
            raise EvaluationError("The stand-in for the policy gave NaN or infinity.")
        return value if order is None else value[order]

    def _match(self, labels: Labels | None) -> tuple[Array, ...] | None:
        """Return how to put a labelled matrix in the model's order, if it is in another."""
        if labels is None:
            return None
        self._check_shape(tuple(map(len, labels)))
        if labels in (self._layout.labels, default_labels(self._shape)):
            return None
        axes = list(zip(labels, self._layout.labels, strict=True))
        for found, wanted in axes:
            check_names("row or column of the policy", found, wanted)
        return np.ix_(*([found.index(name) for name in wanted] for found, wanted in axes))

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != self._shape:
            raise InputError(
                f"The surrogate gives shape {shape}, and this model's policy has {self._shape}. "
                "Fit it to model.policy()."
            )

    def _check_unmoved(self, others: list[str], point: Array, jacobian: Array) -> None:
        """Refuse values of the other parameters that change what the surrogate stands for."""
        system, vector = self._base.system, self._base.vector()
        vector[self._places] = point
        try:
            fitted = system.evaluate(vector)[system.slices.jacobian]
        except SolutionError:
            fitted = np.full_like(jacobian, np.nan)
        rows = system.columns < 3 * len(system.variables) if self._layout.scales else slice(None)
        if not (np.abs(jacobian - fitted) <= 1e-10 * np.abs(fitted) + 1e-13)[rows].all():
            raise InputError(
                f"The policy's surrogate follows {listing(self._names)} only, so it would miss "
                f"the change in {listing(others)}. Fit it on every parameter that moves the policy."
            )

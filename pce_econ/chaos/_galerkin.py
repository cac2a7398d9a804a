"""Stochastic Galerkin: the expansion of a solution, straight from the equations that define it.

The unknowns y solve R(y, θ) = 0. Their expansion is put in for y, and its coefficients are chosen
so that R is orthogonal to every term (Ghanem and Spanos 1991).
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_names
from .._types import Array, Seed
from ..errors import ConvergenceError, Error, EvaluationError, InputError, SolutionError, listing
from ..priors import Priors, as_priors
from ..qoi import Bound, FunctionQoI, QoI, describe_point, labelled, split_output
from ..runs import Runner
from ._basis import Basis
from ._experiment import Experiment, Outcome
from ._fit import conclude
from ._fixed import _validate, regression_runs
from ._germs import MAX_NODES, Germs
from ._indices import Degree, Truncation, per_parameter
from ._measure import Measure
from ._newton import Projected, newton, too_coarse
from ._quadrature import tensor_rule
from ._surrogate import Surrogate

MAX_ENTRIES = 50_000_000
_SMALL_GRID, _LEAST_STRIDE, _MOST_RESCALINGS = 1000, 1 / 64, 20
_ONE = np.ones((1, 1))


def galerkin(
    residual: Callable[..., Any],
    priors: Priors | Mapping[Any, Any],
    degree: Degree,
    *,
    start: Any = 1.0,
    truncation: str | float = "total",
    nodes: Degree | None = None,
    seed: Seed = 0,
) -> Surrogate:
    """Expand the solution of a system of equations, without solving it point by point.

    Parameters
    ----------
    residual : callable
        ``residual(unknowns, **params)`` gives one error for each unknown. The unknowns come as
        `start` does: a number, an array, a dict, a Series or a DataFrame. If it is marked by
        `vectorized`, the unknowns, parameters and errors have a first axis for the points, and
        named unknowns come as a dict of arrays.
    priors : Priors
    degree, truncation
        As for `fit`.
    start : number, array, dict, Series or DataFrame
        A guess of the solution at the middle of the priors. It gives the surrogate its shape and
        labels, and chooses among several roots.
    nodes : int or mapping, optional
        The Gauss nodes along each axis. The default is degree + 2, or weighted random draws where
        such a grid would be far larger than the number of terms.
    seed : int, optional
        The source of those draws, and of the points that test the result.

    Returns
    -------
    Surrogate
        Its ``error`` compares it with the equations' exact solutions at fresh points, and its
        ``evaluations`` count the points at which `residual` was called.

    Examples
    --------
    >>> root = galerkin(lambda y, a: y**2 - a, Priors(a=Uniform(1, 4)), degree=8, start=1.0)
    >>> round(root(a=2.25), 4)
    1.5
    """
    priors = as_priors(priors)
    terms, germs = Truncation.read(priors.names, degree, truncation), Germs(priors)
    equations = _Equations(residual, priors.names, start)
    counts = _grid_counts(terms, nodes, priors.names, equations.start.size)
    basis, root = Basis(germs, terms.indices()), _Root(equations)
    with (
        Runner(root, priors.names, seed=seed) as runner,
        Experiment(germs, runner, None, True, None) as experiment,
    ):
        at, matrix, projector = _quadrature(basis, counts, experiment.rng)
        coefficients = _solve(equations, basis, at, matrix, projector)
        root.near = Surrogate(priors, basis.indices, coefficients)
        rmse, spread = _validate(experiment, basis.indices, coefficients, len(at))
    surrogate = conclude(
        priors,
        Outcome("galerkin", basis.indices, coefficients, rmse, spread),
        (experiment.points, experiment.values, experiment.measure),
        shape=equations.start.shape,
        labels=equations.labels,
        truncation=terms,
        evaluations=equations.calls,
    )
    surrogate.source = root
    return surrogate


class _Equations:
    """A user's residual, as a function of rows of parameters and rows of flat unknowns."""

    def __init__(self, residual: Callable[..., Any], names: Sequence[str], start: Any) -> None:
        self._vectorized = isinstance(residual, FunctionQoI) and residual.is_vectorized
        self._function = residual.function if isinstance(residual, FunctionQoI) else residual
        try:
            inspect.signature(self._function).bind(start, **dict.fromkeys(names))
        except TypeError as error:
            raise InputError(
                f"residual must be a function of the unknowns and then, by name, of "
                f"{listing(names)} ({error})."
            ) from None
        try:
            self.start, self.labels = split_output(start)
        except EvaluationError:
            self.start = np.empty(0)
        if not self.start.size or not np.isfinite(self.start).all():
            raise InputError(
                f"start must hold a finite number for each unknown, not {start!r:.60}."
            )
        self._keys = list(start.keys()) if self.labels else []
        self._as_table = isinstance(start, pd.Series | pd.DataFrame)
        self.names, self.calls = tuple(names), 0
        sizes = np.abs(np.where(self.start == 0, 1.0, self.start)).ravel()
        self.typical = np.maximum(sizes, 1e-4 * sizes.max())
        self.last_error: Exception | None = None

    def __call__(self, points: Array, unknowns: Array) -> Array:
        self.calls += len(points)
        values = unknowns.reshape(len(points), *self.start.shape).copy()
        if self._vectorized:
            return self._errors(values, points.T.copy(), len(points))
        # NumPy's floats give NaN where Python's would give a complex number.
        return np.vstack([self._errors(*each, 1) for each in zip(values, points, strict=True)])

    def _errors(self, values: Array, params: Array, rows: int) -> Array:
        size = self.start.size
        try:
            result = self._function(
                self._dressed(values), **dict(zip(self.names, params, strict=True))
            )
        except (ArithmeticError, ValueError, SolutionError) as error:
            if isinstance(error, Error) and not isinstance(error, SolutionError):
                raise
            self.last_error = error
            return np.full((rows, size), np.nan)
        errors = split_output(result)[0]
        if self._vectorized and isinstance(result, Mapping | list | tuple):
            errors = errors.swapaxes(0, 1)  # an array per equation
        if errors.size != rows * size or (self._vectorized and errors.shape[:1] != (rows,)):
            each = f" at each of {rows} points, with a row per point" * self._vectorized
            raise InputError(
                f"residual gave shape {errors.shape}, and start has {size} unknowns. Return one "
                f"error per unknown{each}."
            )
        return errors.reshape(rows, size)

    def _dressed(self, values: Array) -> Any:
        """Give the unknowns the form of `start`."""
        if self.labels is None:
            return values
        if self._vectorized:
            columns = np.moveaxis(values, -1 if self._as_table else 1, 0)
            return dict(zip(self._keys, columns, strict=True))
        if self._as_table:
            return labelled(values, self.labels)
        return dict(zip(self._keys, values, strict=True))

    def first_solution(self, point: Array) -> Array:
        """Solve from `start`, and shrink the `typical` size of unknowns that prove far smaller."""
        found = self.start
        for _ in range(_MOST_RESCALINGS):
            found = self.solve_at(point, found)
            if not (coarse := too_coarse(partial(self, point[None]), found, self.typical)).any():
                break
            self.typical[coarse] /= 100
        return found[0]

    def solve_at(self, point: Array, guess: Array) -> Array:
        """Solve the equations at one point; gives (1, unknowns)."""
        self.last_error = None
        system = Projected(partial(self, point[None]), _ONE, _ONE)
        if (found := newton(system, guess.reshape(1, -1), self.typical)) is None:
            raised = f" (residual raised {self.last_error!r})" if self.last_error else ""
            raise ConvergenceError(
                f"Newton's method found no solution at {describe_point(self.names, point)}{raised}."
                " Give a start nearer to it, at which the errors are finite and move with every "
                "unknown."
            ) from self.last_error
        return found


class _Root(QoI):
    """The exact solution as a map, found by Newton's method from the expansion `near`."""

    near: Surrogate

    def __init__(self, equations: _Equations) -> None:
        self._equations, self.labels = equations, equations.labels
        self.names: tuple[str, ...] = equations.names

    def bind(self, names: Sequence[str]) -> Bound:
        given = check_names("parameter", names, self.names)
        if missing := [name for name in self.names if name not in given]:
            raise InputError(f"No value for {listing(missing)}. The equations need each of them.")
        order = [given.index(name) for name in self.names]

        def root(point: Array, seed: int | None = None) -> Array:
            found = self._equations.solve_at(point[order], self.near._values(point[order]))
            return found.reshape(self._equations.start.shape)

        return root


def _grid_counts(
    terms: Truncation, nodes: Degree | None, names: Sequence[str], unknowns: int
) -> list[int] | None:
    """Return the nodes along each axis, or None for random draws. Refuse what cannot be held."""
    counts, size = [degree + 2 for degree in terms.degrees], terms.count()
    if nodes is not None:
        counts = per_parameter("nodes", nodes, names, 1, MAX_NODES)
        if np.less_equal(counts, terms.degrees).any():
            raise InputError("A tensor grid needs more nodes than the degree along each axis.")
    on_grid = nodes is not None or math.prod(counts) <= max(_SMALL_GRID, 8 * size)
    points = math.prod(counts) if on_grid else regression_runs(size)
    if points * max(size, unknowns**2) > MAX_ENTRIES:
        raise InputError(
            f"{size:,} terms and {unknowns:,} unknowns at {points:,} nodes need a matrix past the "
            f"limit of {MAX_ENTRIES:,} entries. Lower the degree, or give pe.fit a solver."
        )
    return counts if on_grid else None


def _quadrature(
    basis: Basis, counts: list[int] | None, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return rows of germs, the terms there, and the matrix that projects values on the terms."""
    germs = basis.germs
    if counts is not None:
        at, weights = tensor_rule(germs, counts)
        matrix = basis.matrix(at)
        return at, matrix, matrix.T * weights
    measure = Measure.spread(basis.indices, regression_runs(len(basis)))
    at = germs.at(measure.draw(germs, rng))
    matrix = basis.matrix(at)
    weighted = matrix.T * measure.weights(germs, at)
    return at, matrix, np.linalg.solve(weighted @ matrix, weighted)


def _solve(
    equations: _Equations, basis: Basis, at: Array, matrix: Array, projector: Array
) -> Array:
    """Solve at the middle of the priors, then widen them, in several strides if one fails."""
    germs = basis.germs
    coefficients = np.zeros((len(basis), equations.start.size))
    coefficients[0] = equations.first_solution(germs.parameters(0 * at[:1])[0])
    reached, stride = 0.0, 1.0
    while reached < 1:
        width = min(reached + stride, 1.0)
        system = Projected(partial(equations, germs.parameters(width * at)), matrix, projector)
        if (found := newton(system, coefficients, equations.typical)) is not None:
            coefficients, reached, stride = found, width, 1.5 * (width - reached)
        elif (stride := (width - reached) / 2) < _LEAST_STRIDE:
            raised = f" (residual raised {equations.last_error!r})" if equations.last_error else ""
            raise ConvergenceError(
                f"The Galerkin equations were solved over only {reached:.0%} of the priors' "
                f"width{raised}. Beyond it, the solution may not exist or the expansion may leave "
                "the equations' domain. Narrow the priors, change the degree, or solve for logs."
            )
    return coefficients

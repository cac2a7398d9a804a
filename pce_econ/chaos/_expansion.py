"""A polynomial in the parameters as a QoI map: evaluation and derivatives."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from .._checks import check_names, check_number
from .._types import Array, Params, Seed
from ..errors import ExtrapolationWarning, InputError, listing, warn
from ..priors import Marginal, Priors, as_priors
from ..qoi import Bound, Labels, QoI, merge_params
from ._basis import Basis, lay_out
from ._germs import MAX_DEGREE, as_saved, kernel_inputs
from ._indices import distinct
from ._kernels import KIND, SCORE, Plan, all_gradients, all_values, fill_values

_CHUNK_ENTRIES = 100_000
# Multiplications below which starting threads costs more than it saves.
_THREADED_WORK = 30_000_000


class Expansion(QoI):
    """Coefficients times orthonormal polynomials. `Surrogate` adds what a fit knows."""

    names: tuple[str, ...]
    is_vectorized = True

    def __init__(
        self,
        priors: Priors | Mapping[Any, Any],
        indices: Array,
        coefficients: Array,
        labels: Labels | None = None,
        *,
        _polynomials: tuple[Array, Array] | None = None,
    ) -> None:
        self.priors = as_priors(priors)
        self.names, self.labels = self.priors.names, labels
        self.indices, self.coefficients = _checked_terms(len(self.names), indices, coefficients)
        self.shape: tuple[int, ...] = self.coefficients.shape[1:]
        if labels is not None and tuple(map(len, labels)) != self.shape:
            raise InputError(f"The labels do not fit a value of shape {self.shape}.")
        if _polynomials is None:
            basis = Basis(self.priors, self.indices)
            plan, nodes = basis.plan, basis.nodes
        else:
            plan, nodes = lay_out(*_polynomials, self.indices)
        arranged = np.zeros((math.prod(self.shape), len(plan.parents)))
        arranged[:, nodes] = self.coefficients.reshape(len(nodes), -1).T
        self._plan = plan._replace(coefficients=arranged)
        self._scored: dict[int, Marginal] = {
            axis: as_saved(self.priors[self.names[axis]])
            for axis in np.flatnonzero(plan.germs[:, KIND] == SCORE).tolist()
        }
        self._direct = self.priors.independent and not self._scored

    @property
    def _compiled(self) -> Plan | None:
        """The plan for kernels, or None if dependence or a quantile map needs Python first."""
        return self._plan if self._direct else None

    def __call__(self, params: Params | None = None, /, **named: Any) -> Any:
        values = self._values(self._point(params, named))
        return values.reshape(self.shape) if self.shape else values.item()

    def bind(self, names: Sequence[str]) -> Bound:
        """Check that `names` are the parameters, and return a function of a vector of them."""
        order, shape = self._order(names), self.shape

        def one(point: Array, seed: int | None = None) -> Any:
            values = self._values(point[order])
            return values.reshape(shape) if shape else values.item()

        return one

    def gradient(self, params: Params | None = None, /, **named: Any) -> Array:
        """Differentiate at one point, given as a mapping, as keywords or both.

        Returns
        -------
        ndarray of shape (*shape, k)
            The derivatives with respect to the parameters, in the order of `names`.
        """
        return self._derivatives(self._point(params, named))[1].reshape(*self.shape, -1)

    def _bind_gradient(self, names: Sequence[str]) -> Callable[[Array], tuple[Any, Array]]:
        """Return a function of a vector that gives the value and the gradient, in that order."""
        order, shape = self._order(names), self.shape
        back = np.argsort(order)

        def both(point: Array) -> tuple[Any, Array]:
            values, gradients = self._derivatives(point[order])
            value = values.reshape(shape) if shape else values.item()
            return value, gradients.take(back, axis=1).reshape(*shape, -1)

        return both

    def batch(self, frame: pd.DataFrame | Array, *, seed: Seed = None) -> Array:
        """Evaluate at many points, on all cores if there are enough of them.

        Parameters
        ----------
        frame : DataFrame or ndarray of shape (n, k)
            A row per point. A DataFrame's columns are matched by name, and an array's are in the
            order of `names`.
        seed : int, optional
            Not used, since a surrogate has no noise.

        Returns
        -------
        ndarray of shape (n, *shape)
        """
        names = self.names
        try:
            if isinstance(frame, pd.DataFrame | Mapping):
                frame = pd.DataFrame(frame)
                names = tuple(map(str, frame.columns))
            points = np.asarray(frame)
            if points.dtype.kind not in "fiu":
                points = points.astype(float, casting="unsafe" if points.dtype == "O" else "safe")
        except (TypeError, ValueError) as error:
            raise InputError(f"The points must be real numbers ({error}).") from None
        if points.ndim != 2 or points.shape[1] != len(names):
            raise InputError(
                f"The points have shape {points.shape}. Give a row per point and {len(names)} "
                f"columns: {listing(names)}."
            )
        return self.evaluate_many(names, points)

    def evaluate_many(
        self, names: Sequence[str], points: Array, seeds: Sequence[int] | None = None
    ) -> Array:
        """Evaluate at each row of `points`, whose columns are `names`; gives (n, *shape)."""
        columns = slice(None) if tuple(names) == self.names else self._order(names)
        outputs, nodes = self._plan.coefficients.shape
        values = np.empty((len(points), outputs))
        workers = _cores() if len(points) * nodes * (outputs + 4) > _THREADED_WORK else 1
        step = max(64, min(_CHUNK_ENTRIES // len(names), len(points) // workers + 1))

        def fill(start: int) -> bool:
            rows = slice(start, start + step)
            return self._fill(points[rows, columns], values[rows])

        starts = range(0, len(points), step)
        if workers > 1 and self._direct:
            # Plain threads, unlike Numba's parallel backend, leave a process safe to fork.
            with _blas().limit(limits=1), ThreadPoolExecutor(workers) as pool:
                inside = list(pool.map(fill, starts))
        else:
            inside = list(map(fill, starts))
        if not all(inside):
            self._outside(points[:, columns])
        return values.reshape(len(points), *self.shape)

    def _fill(self, points: Array, values: Array) -> bool:
        inputs = kernel_inputs(self.priors, self._scored, points)
        return fill_values(self._plan, inputs, values) and (self._direct or self._holds(points))

    def _values(self, point: Array) -> Array:
        values = np.empty(len(self._plan.coefficients))
        if self._direct:
            inside = all_values(self._plan, point, values)
        else:
            inside = self._fill(point[None], values[None])
        if not inside:
            self._outside(point[None])
        return values

    def _derivatives(self, point: Array) -> tuple[Array, Array]:
        outputs = len(self._plan.coefficients)
        values, gradients = np.empty(outputs), np.empty((outputs, len(point)))
        if self._direct:
            inside = all_gradients(self._plan, point, values, gradients)
        else:
            # Only the map to the kernels' inputs is differenced, and not the polynomial.
            steps, (lower, upper) = np.diag(self._steps), self.priors.bounds.T
            held = np.clip(point, lower, upper)
            ahead, behind = np.minimum(held + steps, upper), np.maximum(held - steps, lower)
            inputs = kernel_inputs(self.priors, self._scored, np.vstack([point, ahead, behind]))
            all_gradients(self._plan, inputs[0], values, gradients)
            change = np.subtract(*np.split(inputs[1:], 2))
            gradients = gradients @ change.T / np.diag(ahead - behind)
            inside = self._holds(point[None])
        if not inside:
            self._outside(point[None])
        return values, gradients

    @functools.cached_property
    def _steps(self) -> Array:
        quartiles = [each.ppf(np.array([0.25, 0.75])) for each in self.priors.values()]
        return 1e-5 * np.ptp(quartiles, axis=1)

    def _point(self, params: Params | None, named: dict[str, Any]) -> Array:
        given = named if params is None else merge_params(params, named)
        values: list[Any] = [given.get(name) for name in self.names]
        if len(given) != len(values) or not all(isinstance(value, float) for value in values):
            self._order(tuple(given))
            values = [check_number(name, given[name]) for name in self.names]
        return np.array(values)

    def _order(self, names: Sequence[str]) -> Array:
        """Return where each parameter stands among `names`, which must be exactly those."""
        given = check_names("parameter", names, self.names)
        if missing := [name for name in self.names if name not in given]:
            raise InputError(
                f"No value for {listing(missing)}. A surrogate needs every parameter that it was "
                "fitted on."
            )
        return np.array([given.index(name) for name in self.names])

    def _strays(self, points: Array) -> Array:
        """Tell which entries of `points` lie outside the support."""
        lower, upper = self.priors.bounds.T
        strays = ~((lower <= points) & (points <= upper) & np.isfinite(points))
        for block, joint in self.priors._joints:
            if not strays[:, block].any():
                strays[:, block] = np.isneginf(joint.logpdf(points[:, block]))[:, None]
        return strays

    def _holds(self, points: Array) -> bool:
        return not self._strays(points).any()

    def _outside(self, points: Array) -> None:
        """Say which parameters left the support."""
        if (broken := ~np.isfinite(points).all(axis=0)).any():
            names = listing(np.array(self.names)[broken])
            raise InputError(f"{names} must be finite, not NaN or infinite.")
        strays, bounds = self._strays(points), self.priors.bounds
        found = [
            f"{self.names[axis]}={points[strays[:, axis].argmax(), axis]:.8g} "
            f"(support {bounds[axis, 0]:.8g} to {bounds[axis, 1]:.8g})"
            for axis in np.flatnonzero(strays.any(axis=0))
        ]
        count = f" at {strays.any(axis=1).sum():,} of {len(points):,} points" * (len(points) > 1)
        warn(
            f"The surrogate was asked outside its priors{count}: {listing(found)}. Its value "
            "there can be far off. Fit it on wider priors.",
            ExtrapolationWarning,
        )


def _checked_terms(size: int, indices: Any, coefficients: Any) -> tuple[Array, Array]:
    """Return read-only copies, since the compiled plan would not follow a change."""
    rows, values = np.array(indices), np.array(coefficients, dtype=float)
    valid = rows.ndim == 2 and rows.shape[1] == size and len(rows) and rows.dtype.kind in "iu"
    if not valid or rows.min() < 0 or rows.max() > MAX_DEGREE or len(distinct(rows)) < len(rows):
        raise InputError(
            f"indices must hold distinct rows of {size} whole numbers from 0 to {MAX_DEGREE}."
        )
    if values.shape[:1] != (len(rows),) or not values.size or not np.isfinite(values).all():
        raise InputError(f"coefficients must be finite, with a row for each of {len(rows)} terms.")
    rows = rows.astype(np.int64)
    rows.flags.writeable = values.flags.writeable = False
    return rows, values


def _cores() -> int:
    """Count the cores that Numba may use, which NUMBA_NUM_THREADS sets."""
    return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@functools.cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (kernels multiply through SciPy's BLAS)

    return ThreadpoolController().select(user_api="blas")

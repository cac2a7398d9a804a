"""Maps from named parameters to numbers: the quantities of interest.

A model's policy, moments and likelihood are such maps, and so is a surrogate of any of them.
Users call a map by name, ``qoi(beta=0.99)``. Loops call ``qoi.bind(names)`` once, which checks
the names, and then pass plain vectors to the function that it returns.
"""

import inspect
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, Self, TypeAlias

import numpy as np
import pandas as pd

from ._checks import check_names, check_number, generator
from ._types import Array, Params, Seed
from .errors import EvaluationError, InputError, listing

Labels: TypeAlias = tuple[tuple[str, ...], ...]


class Bound(Protocol):
    """A map whose parameter order is fixed. Only noisy maps use the seed."""

    def __call__(self, point: Array, seed: int | None = None, /) -> Any:
        """Evaluate at a float64 vector. `split_output` makes an array of the result."""


class Rejected(float):
    """A log density of ``-inf`` that says why, so that samplers can count failures by cause."""

    cause: str

    def __new__(cls, cause: str) -> Self:
        """Make the value for one cause, such as ``"indeterminacy"``."""
        value = super().__new__(cls, -math.inf)
        value.cause = cause
        return value

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause,)


class QoI(ABC):
    """A map from named parameters to a float or an array.

    A subclass defines `bind` and sets the attributes. It can be sent to worker processes.

    Attributes
    ----------
    names : tuple of str or None
        The parameters that the map takes, or None if it takes any.
    labels : tuple of tuple of str, or None
        The labels along each axis of the value, if it has any.
    defaults : mapping
        The values of parameters that are left out.
    is_stochastic : bool
        Whether the value is noisy, and each call takes a seed.
    is_vectorized : bool
        Whether `evaluate_many` is much faster than a loop.
    """

    names: tuple[str, ...] | None = None
    labels: Labels | None = None
    is_stochastic: bool = False
    is_vectorized: bool = False

    @property
    def defaults(self) -> Params:
        """The values of parameters that are left out."""
        return {}

    @property
    def start(self) -> Params:
        """The values from which estimators start."""
        return self.defaults

    @abstractmethod
    def bind(self, names: Sequence[str]) -> Bound:
        """Check `names` once, and return a fast function of a vector in that order."""

    def evaluate_many(
        self, names: Sequence[str], points: Array, seeds: Sequence[int] | None = None
    ) -> Array:
        """Evaluate at each row of `points`, whose columns are `names`; gives (n, *shape)."""
        function = self.bind(names)
        values: list[Array] = []
        for row, point in enumerate(points):
            values.append(split_output(function(point, None if seeds is None else seeds[row]))[0])
            if values[-1].shape != values[0].shape:
                raise EvaluationError(
                    f"The value has shape {values[-1].shape} at {describe_point(names, point)} "
                    f"but {values[0].shape} before. Return the same shape at every point."
                )
        return np.array(values)

    def __call__(self, params: Params | None = None, /, **named: Any) -> Any:
        """Evaluate at one point, given as a mapping, as keywords or both.

        Returns
        -------
        float or ndarray
        """
        value = self._raw(params, named)
        if isinstance(value, float):
            return float(value)
        array = split_output(value)[0]
        return array if array.ndim else float(array)

    def batch(self, frame: pd.DataFrame, *, seed: Seed = None) -> Array:
        """Evaluate at many points.

        Parameters
        ----------
        frame : DataFrame
            A row per point and a column per parameter, matched by name.
        seed : int, optional
            For a noisy map, the source of each point's seed.

        Returns
        -------
        ndarray of shape (n, *shape)
        """
        names, points = split_frame(frame)
        seeds = derive_seeds(generator(seed), len(points)) if self.is_stochastic else None
        return self.evaluate_many(names, points, seeds)

    def table(self, params: Params | None = None, /, **named: Any) -> pd.Series | pd.DataFrame:
        """Evaluate at one point, and return the value with its labels.

        Returns
        -------
        Series or DataFrame
            A matrix gives a DataFrame, and anything else a Series.
        """
        array, found = split_output(self._raw(params, named))
        return labelled(array, self.labels or found)

    def _raw(self, params: Params | None, named: dict[str, Any]) -> Any:
        given = merge_params(params, named)
        seed = given.pop("seed", None) if self.is_stochastic else None
        point = np.array([check_number(name, value) for name, value in given.items()])
        return self.bind(tuple(given))(point, seed)


class FunctionQoI(QoI):
    """A user's function of keyword scalars, or of keyword arrays if it is vectorized."""

    def __init__(
        self, function: Callable[..., Any], *, vectorized: bool = False, stochastic: bool = False
    ) -> None:
        if not callable(function):
            raise InputError(
                f"Expected a QoI map or a function of keyword parameters, not a "
                f"{type(function).__name__}. For a model, pass a map: "
                "model.likelihood(data) to estimate it, or one such as model.policy() to fit."
            )
        if isinstance(function, FunctionQoI):
            vectorized |= function.is_vectorized
            stochastic |= function.is_stochastic
            function = function.function
        self.function: Callable[..., Any] = function
        self.is_vectorized, self.is_stochastic = vectorized, stochastic
        self.names, self._required = _keywords(function, stochastic)

    def bind(self, names: Sequence[str]) -> Bound:
        """Check `names` against the function's signature."""
        self._check(names)
        names, function = tuple(names), self.function

        def one(point: Array, seed: int | None = None) -> Any:
            if self.is_vectorized:
                return self._many(names, point[None], seed)[0]
            return function(**dict(zip(names, point.tolist(), strict=True)), **self._seed(seed))

        return one

    def evaluate_many(
        self, names: Sequence[str], points: Array, seeds: Sequence[int] | None = None
    ) -> Array:
        """Call a vectorized function once, and any other once a row."""
        # A noisy function runs row by row, so that a point's value depends on its seed alone.
        if not self.is_vectorized or self.is_stochastic:
            return super().evaluate_many(names, points, seeds)
        self._check(names)
        return self._many(names, points, None)

    def _many(self, names: Sequence[str], points: Array, seed: int | None) -> Array:
        columns = dict(zip(names, np.array(points.T, order="C"), strict=True))
        returned = self.function(**columns, **self._seed(seed))
        values, labels = split_output(returned)
        if isinstance(returned, Mapping) and labels and values.ndim > 1:  # an array per output
            values, self.labels = values.swapaxes(0, 1), labels[:1] + labels[2:]
        elif isinstance(returned, pd.DataFrame) and labels:
            self.labels = labels[1:]
        if values.shape[:1] != (len(points),):
            raise EvaluationError(
                f"The vectorized function gave shape {values.shape} for {len(points)} points. "
                "Return one row per point, for example with np.stack(outputs, axis=1)."
            )
        return values

    def _seed(self, seed: int | None) -> dict[str, int]:
        if not self.is_stochastic:
            return {}
        return {"seed": derive_seeds(generator(None), 1)[0] if seed is None else seed}

    def _check(self, names: Sequence[str]) -> None:
        if self.names is not None:
            check_names("parameter", names, self.names)
        if missing := [name for name in self._required if name not in names]:
            raise InputError(
                f"The function also needs {listing(missing)}. Give each a value or a prior, or a "
                "default in the function's signature."
            )


def vectorized(function: Callable[..., Any]) -> QoI:
    """Mark a function that takes an array per parameter and returns a row per point.

    Parameters
    ----------
    function : callable
        Takes keyword arrays of length n, and gives shape (n,) or (n, ...), or a dict of these.

    Returns
    -------
    QoI
    """
    return FunctionQoI(function, vectorized=True)


def stochastic(function: Callable[..., Any]) -> QoI:
    """Mark a noisy function, such as a simulated moment or a particle likelihood.

    Parameters
    ----------
    function : callable
        Takes the parameters and an integer ``seed`` as keywords. Fits and samplers give each
        call a fresh seed, derived from their own.

    Returns
    -------
    QoI
    """
    return FunctionQoI(function, stochastic=True)


def as_qoi(function: QoI | Callable[..., Any]) -> QoI:
    """Accept a plain function wherever a map is taken."""
    return function if isinstance(function, QoI) else FunctionQoI(function)


def _keywords(
    function: Callable[..., Any], stochastic: bool
) -> tuple[tuple[str, ...] | None, tuple[str, ...]]:
    """Return the names that a function accepts (None for any) and those that it needs."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None, ()
    takes_any = any(each.kind is each.VAR_KEYWORD for each in arguments)
    named = {a.name: a for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)}
    if stochastic and named.pop("seed", None) is None and not takes_any:
        raise InputError("A stochastic function must take a `seed` keyword. Add one to it.")
    required = tuple(name for name, each in named.items() if each.default is each.empty)
    return (None if takes_any else tuple(named)), required


def derive_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """Draw seeds for calls of a noisy map. They fit in 32 bits, which every library accepts."""
    return rng.integers(2**32, size=count).tolist()


def merge_params(params: Params | None, named: Mapping[str, Any]) -> dict[str, Any]:
    """Join a mapping (or Series) of parameters with keywords, which win."""
    if params is not None and not hasattr(params, "keys"):
        raise InputError(
            f"Parameters are matched by name. Pass keywords or a mapping, not a "
            f"{type(params).__name__}."
        )
    return {**({} if params is None else params), **named}


def split_frame(frame: pd.DataFrame | Mapping[str, Any]) -> tuple[tuple[str, ...], Array]:
    """Return the column names of a table of points, and its rows as a float array."""
    if not isinstance(frame, pd.DataFrame | Mapping):
        raise InputError(
            "Parameters are matched by name. Pass a DataFrame with a column per parameter, such "
            "as pd.DataFrame(points, columns=priors.names)."
        )
    try:
        table = pd.DataFrame(frame)
        points = np.array(table.to_numpy(dtype=float), order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"The points must be columns of real numbers ({error}).") from None
    names = tuple(str(name) for name in table.columns)
    return check_names("parameter", names, names), points


def split_output(value: Any) -> tuple[Array, Labels | None]:
    """Turn what a function returned into a float array, and its labels if it has any."""
    labels: Labels | None = None
    if isinstance(value, Mapping):
        labels, value = (tuple(map(_label, value)),), list(value.values())
    elif isinstance(value, pd.Series | pd.DataFrame):
        labels = tuple(tuple(map(_label, axis)) for axis in value.axes)
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.asarray(None)
    if array.dtype.kind not in "fiub":
        raise EvaluationError(
            f"The function returned {value!r:.80}. Return a real number, or an array, Series or "
            "dict of real numbers."
        )
    if labels is not None:
        labels += default_labels(array.shape[len(labels) :])
    return array.astype(float), labels


def _label(key: Any) -> str:
    return ",".join(map(str, key)) if isinstance(key, tuple) else str(key)


def default_labels(shape: Sequence[int]) -> Labels:
    """Label each axis by position."""
    return tuple(tuple(map(str, range(size))) for size in shape)


def output_names(shape: Sequence[int], labels: Labels | None) -> list[str]:
    """Name each entry of a value, in the order of ``ravel``."""
    if not shape:
        return ["value"]
    return [",".join(key) for key in itertools.product(*(labels or default_labels(shape)))]


def labelled(array: Array, labels: Labels | None) -> pd.Series | pd.DataFrame:
    """Put labels on a value: a DataFrame for a matrix, and otherwise a Series."""
    if array.ndim == 2:
        rows, columns = labels or default_labels(array.shape)
        return pd.DataFrame(array, index=list(rows), columns=list(columns))
    return pd.Series(array.ravel(), index=output_names(array.shape, labels))


def describe_point(names: Sequence[str], point: Array) -> str:
    """Write a point for a message."""
    return listing(f"{name}={value:.8g}" for name, value in zip(names, point, strict=True))

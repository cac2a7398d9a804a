"""Checks of the matrices and the data that users give."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_names, check_number
from .._linalg import cholesky
from .._types import Array
from ..errors import DataError, InputError, listing, unknown_name


def numbers(name: str, value: Any, least: int = 0) -> Array:
    """Return a finite copy of `value` in C order, with at least `least` axes."""
    try:
        array = np.array(value, order="C", ndmin=least)
        if array.dtype.kind in "cUS":
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers, not {value!r:.60}.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Every entry must be finite.")
    return array


def shaped(name: str, value: Any, *, by_period: bool = False, **sizes: int | None) -> Array:
    """Return `value` with one axis per keyword, of that size unless it is None."""
    array = numbers(name, value, len(sizes))
    shape = array.shape[1:] if by_period and array.ndim == len(sizes) + 1 else array.shape
    wanted = sizes.values()
    if len(shape) != len(sizes) or any(
        n not in (None, m) for n, m in zip(wanted, shape, strict=True)
    ):
        axes = ", ".join(axis if n is None else f"{n} {axis}" for axis, n in sizes.items())
        raise InputError(f"{name} has shape {array.shape}, and needs ({axes}).")
    return array


def _slack(cov: Array) -> Array:
    variances = cov.diagonal()
    return 1e-9 * np.abs(variances) + 1e-14 * variances.max(initial=0) + 1e-300


def is_semidefinite(cov: Array) -> bool:
    """Tell whether a symmetric matrix is a covariance matrix, up to rounding."""
    return cholesky(cov + np.diag(_slack(cov)), np.zeros(len(cov))) < 0


def covariance(name: str, value: Any, size: int) -> Array:
    """Return a covariance matrix. A vector gives its diagonal, and a number each variance."""
    array = numbers(name, value)
    if array.shape in ((), (size,)):
        array = np.eye(size) * array
    if array.shape != (size, size):
        raise InputError(f"{name} has shape {array.shape}, and needs ({size}, {size}).")
    root = np.sqrt(_slack(array))
    if (np.abs(array - array.T) > 10 * root * root[:, None]).any():
        raise InputError(f"{name} is not symmetric. Pass a covariance matrix, not a factor of it.")
    array = (array + array.T) / 2
    if not is_semidefinite(array):
        raise InputError(
            f"{name} has the negative eigenvalue {np.linalg.eigvalsh(array)[0]:.3g}. A covariance "
            "matrix must be positive semi-definite."
        )
    return array


def labels(kind: str, names: Sequence[str] | None, size: int, letter: str) -> tuple[str, ...]:
    """Return `size` distinct names, which default to the letter and a number from 1."""
    if names is None:
        return tuple(f"{letter}{i + 1}" for i in range(size))
    chosen = (names,) if isinstance(names, str) else tuple(map(str, names))
    if len(chosen) != size:
        raise InputError(f"The model has {size} {kind}, but {len(chosen)} names for them.")
    return check_names("name", chosen, set(chosen))


def observations(y: Any, series: Sequence[str], by_name: bool) -> Array:
    """Return the data as (periods, series). A frame is matched by name if the model has names."""
    if isinstance(y, pd.DataFrame) and (by_name or set(y.columns) == set(series)):
        y = y.rename(columns=str)
        for name in series:
            if name not in y.columns:
                raise DataError(f"The data lack a series. {unknown_name('column', name, y)}")
        y = y[list(series)]
    try:
        if isinstance(y, pd.DataFrame | pd.Series):
            y = y.to_numpy(dtype=float, na_value=np.nan)
        if np.iscomplexobj(y):
            raise TypeError("they are complex")
        array = np.array(np.ma.filled(y, np.nan) if np.ma.is_masked(y) else y, float, order="C")
    except (TypeError, ValueError) as error:
        raise DataError(f"The data must be real numbers, with NaN for missing ({error}).") from None
    if array.ndim == 1 and len(series) == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] != len(series) or not len(array):
        raise DataError(
            f"The data have shape {array.shape}. They need at least one row, and a column for each "
            f"of the {len(series)} series ({listing(series)})."
        )
    if np.isinf(array).any():
        row, column = np.argwhere(np.isinf(array))[0]
        raise DataError(f"{series[column]} is infinite in row {row}. Use NaN for a missing value.")
    return array


def error_sizes(
    observed: Sequence[str], given: float | Mapping[str, float] | None
) -> dict[str, float]:
    """Return the standard deviation of each series' measurement error, where it has one."""
    if given is None:
        return {}
    sizes = dict(given) if hasattr(given, "keys") else dict.fromkeys(observed, given)  # type: ignore[arg-type]
    check_names("observed series", sizes, observed)
    checked = {
        name: check_number(f"The measurement error of {name}", sizes[name]) for name in sizes
    }
    if min(checked.values(), default=0.0) < 0:
        raise InputError("measurement_error gives standard deviations, which cannot be negative.")
    return checked

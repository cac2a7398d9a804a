"""Take the trend out of series."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_number
from .._types import Array
from ..errors import DataError, InputError
from ._read import read_data, select_series
from ._table import find_columns

_DEGREES = {"demean": 0, "linear": 1, "quadratic": 2}
_PERIODS_A_YEAR = {"Y": 1, "Q": 4, "M": 12}
MAX_SMOOTHING = 1e10


def detrend(
    data: Any,
    method: str = "linear",
    *,
    logs: bool | str | Iterable[str] = False,
    smoothing: float | None = None,
) -> Any:
    """Return each series less its trend.

    Parameters
    ----------
    data : path, DataFrame, Series or dict
        Anything that `read_data` takes. Missing values stay missing, and do not affect the trend.
    method : {"linear", "quadratic", "hp", "demean", "difference"}
        A least-squares polynomial in time, the filter of Hodrick and Prescott (1997), the mean,
        or the previous value, which costs the first row.
    logs : bool or list of str
        Whether to take natural logs first, or the series to take them of. Nothing is multiplied
        by 100.
    smoothing : float, optional
        The HP filter's weight. By default 1,600 for quarterly or undated data, and by the rule of
        Ravn and Uhlig (2002) 6.25 for annual and 129,600 for monthly data.

    Returns
    -------
    DataFrame or Series
        A Series if `data` is one.
    """
    method = check_choice("method", str(method).lower(), [*_DEGREES, "hp", "difference"])
    if smoothing is not None and method != "hp":
        raise InputError("smoothing belongs to the HP filter. Pass method='hp', or leave it out.")
    frame = select_series(read_data(data))
    names, values = list(frame.columns), frame.to_numpy(copy=True)
    if isinstance(logs, bool | np.bool_):
        logs = names if logs else []
    for at in find_columns(names, [logs] if isinstance(logs, str) else list(logs)):
        if (bad := values[:, at] <= 0).any():
            raise DataError(
                f"{names[at]!r} is {values[bad, at][0]:g} at {frame.index[bad][0]}, and has no "
                "log. Pass logs= the names of the positive series."
            )
        values[:, at] = np.log(values[:, at])
    least = _DEGREES.get(method, 1) + 2 - (method == "difference")
    for name, series in zip(names, values.T, strict=True):
        if (seen := np.isfinite(series).sum()) < least:
            raise DataError(f"{name!r} has {seen} values, and {method!r} needs {least} or more.")
        if method == "difference":
            series[1:] = np.diff(series)
            continue
        # A line passes through the HP filter unchanged, and taking it out first saves digits.
        series -= _polynomial_trend(series, _DEGREES.get(method, 1))
        if method == "hp":
            series -= _hp_trend(series, _smoothing(smoothing, frame.index))
    result = pd.DataFrame(values, frame.index, names).iloc[int(method == "difference") :]
    result.attrs = frame.attrs
    return result.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else result


def _polynomial_trend(series: Array, degree: int) -> Array:
    basis, seen = np.vander(np.linspace(-1, 1, len(series)), degree + 1), np.isfinite(series)
    return basis @ np.linalg.lstsq(basis[seen], series[seen])[0]


def _hp_trend(series: Array, smoothing: float) -> Array:
    """Solve (W + smoothing D'D) trend = W series; D takes second differences, W marks data."""
    from scipy.linalg import solveh_banded

    seen, ones = np.isfinite(series), np.full(len(series) - 2, smoothing)
    bands = np.zeros((3, len(series)))
    bands[0] = np.convolve(ones, [1, 4, 1]) + seen
    bands[1, :-1] = np.convolve(ones, [-2, -2])
    bands[2, :-2] = ones
    return solveh_banded(bands, np.where(seen, series, 0), lower=True)


def _smoothing(given: float | None, index: pd.Index) -> float:
    if given is not None:
        if check_number("smoothing", given, positive=True) > MAX_SMOOTHING:
            raise InputError(f"smoothing is past the limit of {MAX_SMOOTHING:g}. Use 'linear'.")
        return float(given)
    if not isinstance(index, pd.PeriodIndex):
        return 1600.0
    if (unit := index.freq.rule_code[0]) not in _PERIODS_A_YEAR:
        raise InputError("Daily and weekly data have no customary smoothing. Pass smoothing=.")
    return float(1600 * (_PERIODS_A_YEAR[unit] / index.freq.n / 4) ** 4)

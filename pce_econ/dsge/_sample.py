"""The data that a likelihood is given: which series and rows, and whether their units fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data import read_data, select_series
from ..errors import DataError, InputError, NonstationaryError, ReliabilityWarning, listing, warn
from ..statespace import System
from ._spec import ModelSpec
from ._view import View, chosen

# Per cent against fractions is a factor of 100, and a rough calibration is seldom off by 15.
_SPREAD_RATIO = 15.0


def read_sample(
    spec: ModelSpec,
    data: Any,
    observed: str | Iterable[str] | None,
    as_in_file: bool,
    options: Mapping[str, Any],
) -> tuple[pd.DataFrame, int]:
    """Return the observed series, and the number of their first row in the data.

    `options` go to `read_data`. If `as_in_file`, the file's ``loglinear`` may take logs.
    """
    stated = spec.estimation
    options = {name: value for name, value in options.items() if value is not None}
    if data is None:
        if stated.datafile is None:
            raise InputError("The model's file names no datafile. Pass a path or a DataFrame.")
        if stated.xls_range is not None:
            raise InputError(
                f"The file's xls_range={stated.xls_range} is not applied. Pass the data's path, "
                "with first_obs= and nobs= for the rows."
            )
        data = stated.datafile
        options = {"sheet": stated.xls_sheet, **options}
    cuts = {}
    if stated.first_obs != 1 and not {"start", "first_obs"} & set(options):
        cuts["first_obs"] = stated.first_obs
    if stated.nobs is not None and not {"end", "nobs"} & set(options):
        cuts["nobs"] = stated.nobs

    if observed is None and spec.observed:
        observed = spec.observed
    frame = read_series(data, observed, spec.variables, options | cuts)
    names = tuple(frame.columns)
    if cuts and data is not stated.datafile:
        whole = len(read_data(data, columns=names, **options))
        if whole > len(frame):
            everything = {"first_obs": 1, "nobs": whole}
            warn(
                f"The model file's {_as_keywords(cuts)} keeps {len(frame)} of the {whole} periods "
                "that you passed. Pass the same to confirm it, or "
                f"{_as_keywords({name: everything[name] for name in cuts})} for all of them.",
                ReliabilityWarning,
            )
    options |= cuts
    if as_in_file and stated.loglinear and not stated.logdata:
        if broken := [name for name in names if (frame[name] <= 0).any()]:
            raise DataError(
                f"The file's loglinear option takes logs of the data, and {listing(broken)} is "
                "not always positive. If the data are logs already, pass logs=True."
            )
        frame = frame.apply(np.log)
    first = options.get("first_obs", 1)
    if spec.trends and "start" in options:
        before: dict[str, Any] = options | {"start": None, "nobs": None, "end": frame.index[0]}
        first = len(read_data(data, columns=names, **before))
    return frame, int(first)


def _as_keywords(options: Mapping[str, int]) -> str:
    return ", ".join(f"{name}={value}" for name, value in options.items())


def read_series(
    data: Any,
    observed: str | Iterable[str] | None,
    variables: tuple[str, ...],
    options: Mapping[str, Any],
) -> pd.DataFrame:
    """Return the `observed` series, or else the columns that name one of the `variables`."""
    if observed is None:
        frame = read_data(data, **options)
        names = _named(frame.columns, variables)
    else:
        names = chosen("variable", observed, variables)
        frame = read_data(data, columns=names, **options)
    frame = select_series(frame, names)
    if empty := [name for name in names if frame[name].isna().all()]:
        raise DataError(f"The sample has no value of {listing(empty)}. Leave it out of observed=.")
    return frame


def _named(columns: Iterable[str], variables: tuple[str, ...]) -> tuple[str, ...]:
    """Return the variables that have a column, forgiving letter case where that is safe."""
    have = list(columns)
    others = {column.casefold() for column in have if column not in variables}
    folded = [name.casefold() for name in variables]
    names = tuple(
        name
        for name, key in zip(variables, folded, strict=True)
        if name in have or (key in others and folded.count(key) == 1)
    )
    if not names:
        raise DataError(
            f"No column of the data ({listing(have)}) names a variable of the model "
            f"({listing(variables, 40)}). Rename the columns that are observed."
        )
    return names


def warn_of_scale(y: Array, view: View, process: System) -> None:
    """Warn of series whose mean or spread the model could hardly have produced."""
    try:
        process = view.stationary(process)
    except NonstationaryError:
        return
    A, B, C, D, shock_cov, obs_cov, means = process
    variances = view.autocovariances(process, 0)[0].diagonal() + obs_cov.diagonal()
    total = D + C @ np.linalg.solve(np.eye(len(A)) - A, B)
    long_run = (total @ shock_cov * total).sum(axis=1)
    lines = []
    for at, name in enumerate(view.variables):
        series, sd = y[~np.isnan(y[:, at]), at], np.sqrt(max(variances[at], 0.0))
        if len(series) < 8 or sd == 0:
            continue
        # In a short sample, a persistent series shows part of its variance in its mean.
        of_mean = min(max(long_run[at], variances[at]) / len(series), variances[at])
        least = np.sqrt(max(variances[at] - of_mean, variances[at] / len(series) / 100))
        gap, spread = abs(series.mean() - means[at]), series.std()
        # Other parameter values move the steady state, but seldom by half.
        allowed = 0.5 * max(spread, 1.0 if view.logged[at] and means[at] else abs(means[at]))
        shifted = gap > max(allowed, 5 * np.sqrt(of_mean) * max(1.0, spread / sd))
        if shifted or not least / _SPREAD_RATIO < spread < sd * _SPREAD_RATIO:
            lines.append(
                f"\n  {name}: mean {series.mean():.3g} and sd {spread:.3g} in the data, "
                f"mean {means[at]:.3g} and sd {sd:.3g} in the model"
            )
    if lines:
        warn(
            f"The data are far from what the model gives:{''.join(lines)}\n"
            "Check for per cent against fractions. Observed variables include their steady state: "
            "pass logs=True for logs, deviations=True for deviations from it, or demean=True.",
            ReliabilityWarning,
        )

"""Least squares, with the number of lags given or chosen."""

import math
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, generator
from .._types import Seed
from ..errors import DataError
from ..qoi import derive_seeds
from ._fit import Fit
from ._regression import (
    Conjugate,
    Models,
    Regression,
    check_draws,
    checked_regression,
    complete_sample,
    triangular,
)
from ._result import VAR


def fit_var(
    data: Any,
    lags: int | str = "bic",
    *,
    max_lags: int | None = None,
    constant: bool = True,
    draws: int = 1000,
    seed: Seed = 0,
) -> VAR:
    """Estimate a vector autoregression by least squares.

    Parameters
    ----------
    data : path, DataFrame or dict
        Anything that `read_data` takes. Every column is a series, in the Cholesky order. Rows at
        either end that lack a value are dropped.
    lags : int or {"bic", "aic", "hq"}
        The number of lags, or the criterion that chooses it from 1 to `max_lags` on one sample.
    max_lags : int, optional
        By default 8, or fewer in a short sample.
    constant : bool
    draws : int
        The bootstrap samples behind bands and `VAR.irf_covariance`, made when first needed.
    seed : int, optional

    Returns
    -------
    VAR
        Identified by Cholesky, with each shock named after a series. The residual covariance is
        corrected for degrees of freedom.
    """
    frame, criteria = complete_sample(data), None
    if isinstance(lags, str):
        criterion = check_choice("lag criterion", lags.lower(), ("aic", "bic", "hq"))
        if max_lags is None:
            max_lags = max(1, min(8, len(frame) // (2 * frame.shape[1] + 2)))
        criteria = _criteria(_regression(frame, max_lags, constant))
        lags = int(criteria[criterion].idxmin())
    regression = _regression(frame, lags, constant)
    fit = Conjugate(regression.rows, regression.size)
    covariance = fit.scale / fit.freedom
    return VAR(
        Fit(
            regression,
            "least squares",
            Models.recursive(fit.mean[None], covariance[None]),
            fit.stderr(covariance),
            check_draws(draws, regression),
            derive_seeds(generator(seed), 1)[0],
            criteria=criteria,
        )
    )


def _regression(frame: pd.DataFrame, lags: Any, constant: bool) -> Regression:
    """Return a regression that has a unique solution and residuals of full rank."""
    n, count = frame.shape[1], checked_regression(frame, lags, constant, 0).lags
    regression = checked_regression(frame, count, constant, n * (count + 1) + bool(constant) + 1)
    rows, names = regression.rows, regression.regressors + regression.series
    # The constant goes first, so that the blame falls on a series.
    order = sorted(range(len(names)), key=lambda at: at != regression.size - 1 or not constant)
    left = np.abs(triangular(rows[:, order]).diagonal())
    if (redundant := left <= 1e-11 * np.linalg.norm(rows[:, order], axis=0)).any():
        raise DataError(
            f"{names[order[redundant.argmax()]]} is constant, or an exact combination of other "
            "series and lags. Leave that series out."
        )
    return regression


def _criteria(longest: Regression) -> pd.DataFrame:
    periods, n = len(longest.index), len(longest.series)
    penalties = {"aic": 2, "bic": math.log(periods), "hq": 2 * math.log(math.log(periods))}
    table = {}
    for lags in range(1, longest.lags + 1):
        shorter = Regression(longest.data.iloc[longest.lags - lags :], lags, longest.constant)
        misfit = np.linalg.slogdet(Conjugate(shorter.rows, shorter.size).scale / periods)[1]
        table[lags] = {k: misfit + c * n * shorter.size / periods for k, c in penalties.items()}
    return pd.DataFrame(table).T.rename_axis("lags")

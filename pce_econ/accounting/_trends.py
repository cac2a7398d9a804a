"""Log-linear trends, and the tests of Vogelsang and Franses (2005) for their slopes.

The series are logs, but for net exports, which are a share of output. Their trend is that of the
log of output plus that share.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from .._types import Array

TRENDS = ("separate", "common", "output", "none")
_LEVELS = {"10%": 0.1, "5%": 0.05, "1%": 0.01}
# The size of the simulation that stands in for the tables of the two statistics' limits.
_DRAWS, _STEPS = 10_000, 100


def take_out_trends(logs: pd.DataFrame, trend: str, hours: bool) -> tuple[pd.DataFrame, pd.Series]:
    """Return the series less their means and trends, and the slopes that were taken out."""
    values = logs.to_numpy()
    own = pd.Series(_regress(values)[0], logs.columns)
    slopes = own * (trend == "separate")
    if trend in ("common", "output"):
        shared = own["output"] if trend == "output" else _regress(_quantities(logs))[0].mean()
        slopes[~logs.columns.isin(["net_exports"])] = shared
    slopes["hours"] = own["hours"] * hours
    deviations = values - values.mean(axis=0) - np.outer(_time(len(logs)), slopes)
    return pd.DataFrame(deviations, logs.index, logs.columns), slopes


def trend_tests(logs: pd.DataFrame) -> pd.DataFrame:
    """Test for a common trend in the quantities, and for none in hours."""
    quantities, time = _quantities(logs), _time(len(logs))[:, None]
    slopes = _regress(quantities)[0]
    # Under each hypothesis, these series have no trend.
    hypotheses = {
        "equal growth": quantities[:, 1:] - quantities[:, :1],
        "growth of output": quantities - slopes[0] * time,
        "pooled growth": quantities - slopes.mean() * time,
        "no trend in hours": logs[["hours"]].to_numpy(),
    }
    rows, levels = {}, np.array(list(_LEVELS.values()))
    for hypothesis, series in hypotheses.items():
        count = series.shape[1]
        for prewhiten in False, True:
            for test in "VF1", "VF2", "HAC":
                value = float(_statistic(series, test, prewhiten))
                if test == "HAC":
                    p, critical = chdtrc(count, value), chdtri(count, levels)
                else:
                    limit = _limits(count)[test]
                    p = ((limit >= value).sum() + 1) / (_DRAWS + 1)
                    critical = np.quantile(limit, 1 - levels)
                rows[hypothesis, test, "VAR(1)" if prewhiten else "none"] = [value, *critical, p]
    table = pd.DataFrame(rows, index=["statistic", *_LEVELS, "p-value"]).T
    return table.rename_axis(["hypothesis", "test", "prewhitening"])


def _quantities(logs: pd.DataFrame) -> Array:
    quantities = logs.drop(columns="hours")
    if "net_exports" in logs:
        quantities["net_exports"] += logs["output"]
    return quantities.to_numpy()


def _time(periods: int) -> Array:
    return np.arange(periods) - (periods - 1) / 2


def _regress(series: Array) -> tuple[Array, Array]:
    """Return the slopes and residuals of series with shape (..., periods, series)."""
    time = _time(series.shape[-2])
    slopes = time @ series / (time @ time)
    fitted = series.mean(axis=-2, keepdims=True) + time[:, None] * slopes[..., None, :]
    return slopes, series - fitted


def _statistic(series: Array, test: str, prewhiten: bool = False) -> Array:
    """Return a statistic for slopes that are all zero: F for VF1 and VF2, and Wald's for HAC."""
    periods, count = series.shape[-2:]
    time, (slopes, errors) = _time(periods), _regress(series)
    weighted = slopes * np.sqrt(time @ time)
    if test == "VF1":
        errors = errors * (time / time.std())[:, None]
    if prewhiten:
        matrix = np.linalg.lstsq(errors[:-1], errors[1:])[0]
        errors, weighted = errors[1:] - errors[:-1] @ matrix, weighted - weighted @ matrix
    # Bartlett's weights over w lags are those of sums over every run of w periods.
    if test == "HAC":
        width = 1 + int(4 * (periods / 100) ** (2 / 9))
        sums = np.apply_along_axis(np.convolve, 0, errors, np.ones(width))
    elif prewhiten:  # these errors do not sum to zero
        width, sums = periods, np.apply_along_axis(np.convolve, 0, errors, np.ones(periods))
    else:
        sums, width = errors.cumsum(axis=-2) * np.sqrt(2), periods
    variance = sums.swapaxes(-1, -2) @ sums / (width * periods)
    wald = (weighted * np.linalg.solve(variance, weighted[..., None])[..., 0]).sum(axis=-1)
    return wald if test == "HAC" else wald / count


@cache
def _limits(count: int) -> dict[str, Array]:
    """Draw both statistics under the hypothesis. The seed is fixed, as a printed table is."""
    rng = np.random.default_rng(count)
    blocks = (rng.standard_normal((_DRAWS // 20, _STEPS, count)) for _ in range(20))
    draws = np.hstack([[_statistic(block, test) for test in ("VF1", "VF2")] for block in blocks])
    return {"VF1": draws[0], "VF2": draws[1]}

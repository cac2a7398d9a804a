import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pce_econ as pe

DATA = pe.us_macro()[["realgdp", "cpi"]]


def test_the_bundled_data_are_those_of_statsmodels():
    theirs = pytest.importorskip("statsmodels.datasets.macrodata").load_pandas().data
    assert_array_equal(pe.us_macro(), theirs.iloc[:, 2:])
    assert pe.us_macro().index.equals(pd.period_range("1959Q1", "2009Q3", freq="Q"))


@pytest.mark.parametrize(("frequency", "smoothing"), [("Y", 6.25), ("Q", 1600), ("M", 129_600)])
def test_hp_filter_matches_statsmodels(frequency, smoothing):
    hpfilter = pytest.importorskip("statsmodels.tsa.filters.hp_filter").hpfilter
    series = DATA.realgdp.set_axis(pd.period_range("1800", periods=len(DATA), freq=frequency))
    cycle = pe.detrend(series, "hp", logs=True)
    assert cycle.name == "realgdp"
    assert_allclose(cycle, hpfilter(np.log(series.to_numpy()), smoothing)[0], atol=1e-8)


@pytest.mark.parametrize("method", ["demean", "linear", "quadratic", "hp"])
def test_missing_values_do_not_affect_the_trend(method):
    y = DATA.cpi.to_numpy(copy=True)
    y[[0, 50, 51]] = np.nan
    seen, time = np.isfinite(y), np.arange(len(y))
    if method == "hp":
        second = np.diff(np.eye(len(y)), 2, axis=0)
        trend = np.linalg.solve(np.diag(seen) + 1600 * second.T @ second, np.nan_to_num(y))
    else:
        degree = ["demean", "linear", "quadratic"].index(method)
        trend = np.polyval(np.polyfit(time[seen], y[seen], degree), time)
    assert_allclose(pe.detrend({"y": y}, method).y, y - trend, atol=1e-8)


def test_differences_of_some_logs():
    expected = DATA.assign(cpi=np.log(DATA.cpi)).diff().iloc[1:]
    pd.testing.assert_frame_equal(pe.detrend(DATA, "difference", logs=["cpi"]), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"logs": True}, "'infl' is 0 at 1959Q1"),
        ({"method": "linaer"}, "Did you mean 'linear'"),
        ({"smoothing": 100}, "belongs to the HP filter"),
        ({"method": "hp", "smoothing": -1}, "greater than 0"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(pe.InputError, match=message):
        pe.detrend(pe.us_macro(), **options)

"""From users' tables to the model's series."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import pce_econ as pe
from pce_econ.accounting._trends import _limits, _statistic, trend_tests
from pce_econ.errors import ReliabilityWarning
from pce_econ.models import RBC
from tests.accounting.helper import deviations, levels

PEOPLE = 50 * np.exp(0.003 * np.arange(150))


def quick(frame, **options):
    return pe.account(frame, **{"method": "conditional", "stderr": False, **options})


def same(one, other):
    pd.testing.assert_frame_equal(one.data, other.data, atol=1e-10)
    np.testing.assert_allclose(one.calibration["value"], other.calibration["value"])


def test_shares_growth_and_deviations_come_from_the_data():
    frame = levels()
    found, time = quick(frame), np.arange(150)
    table = found.calibration
    assert table.loc["share_G", "value"] == pytest.approx((frame.government / frame.output).mean())
    assert table.loc["share_N", "value"] == pytest.approx(frame["hours"].mean())
    slope = np.polyfit(time, np.log(frame["investment"]), 1)[0]
    assert table.loc["g_I", "value"] == pytest.approx(np.exp(slope))
    assert list(table.loc[["alpha", "g_I"], "source"]) == ["calibration us", "data"]
    expected = pe.detrend(frame, logs=True).assign(
        hours=pe.detrend(frame.hours, "demean", logs=True)
    )
    np.testing.assert_allclose(found.data, expected, atol=1e-10)
    np.testing.assert_allclose(
        quick(frame, detrend_hours=True).data, pe.detrend(frame, logs=True), atol=1e-10
    )


def test_common_trends():
    logs = np.log(levels())
    slopes = pd.Series(np.polyfit(np.arange(150), logs, 1)[0], logs.columns).drop("hours")
    for trend, slope in ("common", slopes.mean()), ("output", slopes["output"]):
        found = quick(logs, trend=trend)
        np.testing.assert_allclose(found.calibration.loc[["g_Y", "g_I"], "value"], np.exp(slope))
        left = np.polyfit(np.arange(150), found.data["government"], 1)[0]
        assert left == pytest.approx(slopes["government"] - slope)


def test_every_form_of_the_same_accounts_gives_the_same_sample():
    frame = levels()
    plain = quick(frame)
    same(quick(np.log(frame).set_axis(list("ylxg"), axis=1).iloc[:, ::-1]), plain)
    names = ["Real GDP", "Hours worked", "real_investment", "Government spending"]
    same(quick(frame.set_axis(names, axis=1).assign(note="text")), plain)
    same(quick(frame.rename(columns={"output": "BIP"}), columns={"output": "BIP"}), plain)
    consumption = frame.output - frame.investment - frame.government
    same(quick(frame.drop(columns="government").assign(c=consumption)), plain)
    ragged = frame.reindex(pd.period_range("1979Q1", "2018Q4", freq="Q")).fillna({"hours": 0.1})
    same(quick(ragged), plain)
    shares = plain.calibration["value"].filter(like="share")
    same(quick(100 * frame / frame.iloc[0], units="levels", parameters=shares), plain)

    plain = quick(frame, parameters={"gamma_n": np.exp(0.003)})
    totals = frame.mul(PEOPLE, axis=0).assign(pop=PEOPLE)
    same(quick(totals), plain)
    same(quick(totals.assign(hours=frame.hours)), plain)
    same(quick(frame.assign(pop=PEOPLE), totals="none"), plain)
    weekly, share = totals.assign(hours=100 * frame.hours), {"share_N": frame.hours.mean()}
    same(quick(weekly, totals="quantities", parameters=share), plain)


def test_six_wedges_and_their_sums():
    frame = levels(6)
    six = quick(frame)
    assert list(six.wedges)[3:5] == ["durables", "net_exports"]
    np.testing.assert_allclose(
        six.data["net_exports"], pe.detrend(deviations(6)["net_exports"]), atol=1e-10
    )
    rest = frame.drop(columns="net_exports")
    same(quick(np.log(rest).assign(nx=frame.net_exports / frame.output)), six)
    same(quick(rest.assign(exports=frame.output + frame.net_exports, imports=frame.output)), six)
    sums = frame[["output", "hours"]].assign(
        x=frame.investment + frame.durables, g=frame.government + frame.net_exports
    )
    same(quick(frame, wedges=4), quick(sums))


def test_detrended_data_keep_their_trend_and_take_the_stated_growth():
    logs = np.log(levels(growth=0))
    with pytest.warns(ReliabilityWarning, match=r"detrended already, at the calibration's 1\.6 %"):
        guessed = quick(logs)
    same(guessed, quick(logs, growth=1.6))
    np.testing.assert_allclose(guessed.data, logs - logs.mean(), atol=1e-12)
    assert quick(logs, growth=2).model.parameters["g_Y"] == pytest.approx(1.02**0.25)
    np.testing.assert_allclose(quick(logs, growth=0).data.output, pe.detrend(logs.output))


def test_annual_data_get_annual_parameters():
    frame = levels().iloc[::4]
    dated = quick(frame.set_axis(frame.index.asfreq("Y")))
    np.testing.assert_allclose(
        dated.calibration.loc[["beta", "delta_I", "gamma_n"], "value"], [0.9722, 0.0464, 1.015]
    )
    undated = quick(frame.reset_index(drop=True), window=(3, 7), frequency="annual")
    np.testing.assert_allclose(undated.statistics(), dated.statistics((1983, 1987)))


def test_poorly_estimated_deltas_are_pointed_out():
    us = pe.us_macro()
    frame = us[["realgdp", "realcons", "realinv", "pop"]].assign(hours=0.27 * (1 - us.unemp / 100))
    assert "say little" not in repr(pe.account(frame, ("2007Q4", "2009Q2")))
    assert "say little" in repr(pe.account(frame, ("2007Q4", "2009Q2"), parameters={"eta_I": 0}))


def test_hours_with_a_trend_are_pointed_out():
    with pytest.warns(ReliabilityWarning, match="Hours drift by"):
        pe.account(levels().mul(PEOPLE, axis=0), stderr=False)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.drop(columns="hours"), {}, "recognised as hours"),
        (lambda f: f.rename(columns={"output": "y"}).assign(gdp=1), {}, "could each be output"),
        (lambda f: f.assign(hours=f.hours.mask(f.index == "1990Q1")), {}, "missing at 1990Q1"),
        (lambda f: f.assign(hours=-f.hours), {}, "has no log"),
        (lambda f: f.reset_index(drop=True), {}, "no dates"),
        (lambda f: f, {"frequency": "annual"}, "4 periods a year"),
        (lambda f: f[:12], {}, "need 20 or more"),
        (lambda f: f / f.iloc[0], {}, "Neither as levels nor as logs"),
        (lambda f: f / f.iloc[0], {"units": "levels"}, "pass share_I, share_G"),
        (lambda f: deviations(), {}, "units='deviations'"),
        (lambda f: 100 * deviations(), {"units": "deviations"}, "Divide per cent by 100"),
        (lambda f: deviations(), {"units": "deviations", "trend": "common"}, "as they are"),
        (lambda f: deviations(6), {"units": "deviations", "wedges": 4}, "cannot be added up"),
        (lambda f: deviations() + np.array([2.5, -1, 0.8, 0.9]), {}, "could be levels or logs"),
        (lambda f: np.log(f).assign(hours=f.hours), {}, "look like a share of time"),
        (lambda f: f, {"units": "logs"}, "share of time|too large"),
        (lambda f: f.assign(hours=300 * f.hours, pop=PEOPLE), {}, "a total or per person"),
        (lambda f: f, {"totals": "all"}, "need a population"),
        (lambda f: f.assign(nx=0.03), {}, "units of output"),
        (lambda f: f.assign(government=0.2 * f.output), {}, "cannot be told apart"),
        (lambda f: f, {"wedges": 6}, "need durables, net_exports"),
        (lambda f: f, {"wedges": 5}, "4 or 6"),
        (lambda f: f, {"growth": 0.016}, "per cent a year"),
        (lambda f: f, {"parameters": {"alfa": 0.3}}, "Did you mean 'alpha'"),
        (lambda f: f, {"parameters": {"alpha": 35}}, "below 1"),
        (lambda f: f, {"parameters": {"eta_I": -1}}, "negative"),
        (lambda f: f, {"parameters": {"beta": 1.2}}, "discount"),
        (lambda f: f, {"parameters": {"share_G": 0.9}}, "nothing to consume"),
        (lambda f: f, {"parameters": {"eta_I": 1}, "estimate": "eta_I"}, "both given"),
        (lambda f: f, {"estimate": ["eta"]}, "needs a range"),
        (lambda f: f, {"calibration": RBC()}, "with 4 wedges"),
        (lambda f: f, {"trends": "common"}, "Did you mean 'trend'"),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(change, options, message):
    with pytest.raises(pe.InputError, match=message):
        quick(change(levels()), **options)


def test_the_trend_statistics_are_wald_statistics_with_bartlett_weights():
    series = deviations()["hours"].to_numpy()
    regression = sm.OLS(series, sm.add_constant(np.arange(150.0)))
    weighted = regression.fit(cov_type="HAC", cov_kwds={"maxlags": 149}).tvalues[1] ** 2
    assert _statistic(series[:, None], "VF1") == pytest.approx(weighted)
    plain = regression.fit()
    lags = np.abs(np.subtract.outer(np.arange(150), np.arange(150)))
    for test, width in ("VF2", 150), ("HAC", 5):
        variance = plain.resid @ (1 - lags / width).clip(0) @ plain.resid / 150
        wald = plain.params[1] ** 2 / (variance * plain.normalized_cov_params[1, 1])
        assert _statistic(series[:, None], test) == pytest.approx(wald)


def test_the_critical_values_are_those_of_table_3():
    for test, five_slopes, one_slope in ("VF1", 78.3, 4.56), ("VF2", 70.1, 5.22):
        assert np.quantile(_limits(5)[test], 0.99) == pytest.approx(five_slopes, rel=0.06)
        assert np.quantile(_limits(1)[test], 0.9) ** 0.5 == pytest.approx(one_slope, rel=0.02)


def test_the_trend_tests_have_their_size_and_some_power():
    rng, time = np.random.default_rng(0), np.arange(200)[:, None]
    noise = rng.standard_normal((300, 200, 2))
    for period in range(1, 200):
        noise[:, period] += noise[:, period - 1] @ np.array([[0.7, 0.3], [0, 0.5]])
    for test in "VF1", "VF2":
        values = [_statistic(series, test, prewhiten=True) for series in noise]
        assert 0.06 < np.mean(values > np.quantile(_limits(2)[test], 0.9)) < 0.16
    names = ["output", "hours", "investment", "government"]
    logs = pd.DataFrame(0.01 * np.hstack(noise[:2]) + time * [0.004, 0, 0.002, 0.004], None, names)
    p = trend_tests(logs)["p-value"]
    assert p.drop("no trend in hours", level=0).max() < 0.01 < p["no trend in hours"].min()

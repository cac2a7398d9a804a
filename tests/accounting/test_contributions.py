"""Counterfactuals, their statistics, and saved results."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning
from tests.accounting.helper import deviations, fit, result

WINDOW = "1990Q1", "1993Q2"


@given(
    st.sampled_from([4, 6]),
    st.sampled_from(["two-step", "conditional"]),
    st.integers(0, 120),
    st.integers(2, 29),
)
def test_all_wedges_give_the_data_and_the_statistics_sum_to_one(wedges, method, base, length):
    found = result(wedges, method)
    data = found.data.iloc[base : base + length + 1]
    window = data.index[0], data.index[-1]
    paths = found.counterfactual(list(found.wedges), window)
    pd.testing.assert_frame_equal(paths[data.columns], data, atol=1e-12, rtol=0)
    for series in "output", "government":
        sums = found.statistics(window, series).drop(columns="delta_stderr").sum(skipna=False)
        np.testing.assert_allclose(sums, 1, atol=1e-9)


def test_the_statistics_follow_their_definitions():
    found = result(6)
    data, frozen = found.data["hours"]["1990Q2":"1993Q2"], found.counterfactual([], WINDOW)["hours"]
    own = pd.DataFrame({w: found.counterfactual(w, WINDOW)["hours"] for w in found.wedges})
    effects = own.sub(frozen, axis=0)
    np.testing.assert_allclose(found.contributions(WINDOW, "hours"), effects, atol=1e-13)
    gap, errors = data - frozen[1:], own[1:].sub(data, axis=0)
    phi, sigma = 1 / (errors**2).sum(), 1 / errors.var()
    table = found.statistics(WINDOW, "hours")
    np.testing.assert_allclose(table["delta"], effects.sum() / gap.sum())
    np.testing.assert_allclose(table["average_delta"], effects[1:].div(gap, axis=0).mean())
    np.testing.assert_allclose(table["phi"], phi / phi.sum())
    np.testing.assert_allclose(table["sigma"], sigma / sigma.sum())


def test_a_frozen_wedge_is_one_whose_shocks_keep_it_still():
    found = result()
    states = found.states[WINDOW[0] : WINDOW[1]]
    wanted = states.assign(z_A=states["z_A"].iloc[0], z_G=states["z_G"].iloc[0])
    policy = found.model.solve().policy
    now = found.model.smooth(found.data).states.loc[WINDOW[0]] - found.model.steady_state()
    lagged = [name.removesuffix("(-1)") for name in policy.columns[:-4]]
    outputs = []
    for _, target in wanted[1:].iterrows():
        expected = policy.iloc[:, :-4] @ now[lagged].to_numpy()
        now = expected + policy.iloc[:, -4:] @ (target - expected[target.index]).to_numpy()
        outputs.append(now["output"])
    paths = found.counterfactual(["labor", "investment"], WINDOW)
    np.testing.assert_allclose(paths["output"][1:], outputs, atol=1e-7)


def test_the_standard_error_of_delta_is_its_spread_over_draws_of_the_estimates():
    found = fit(deviations(periods=600))
    estimate, economy, effects = found.estimate, found._economy, []
    rows = found._locate(None)
    net = found.states.to_numpy()[rows] @ found._fit.policy.on_wedges[:4].T
    rng = np.random.default_rng(1)
    for draw in rng.multivariate_normal(estimate.params, estimate.covariance, 400):
        params = {**found.model.parameters, **dict(zip(estimate.names, draw, strict=True))}
        policy = economy.policy(params)
        effects.append(policy.effects(net @ np.linalg.inv(policy.on_wedges[:4]).T)[:, 0].sum(0))
    spread = np.std(effects / np.sum(effects, axis=1, keepdims=True), axis=0)
    np.testing.assert_allclose(found.summary()["delta_stderr"], spread, rtol=0.2)


def test_wedges_are_those_of_the_static_conditions():
    found = result()
    path = found.counterfactual(list(found.wedges), ("1980", "2017"))
    alpha, share = found.calibration.loc[["alpha", "share_N"], "value"]
    efficiency = (path["output"] - alpha * path["capital"]) / (1 - alpha) - path["hours"]
    labour = path["consumption"] - path["output"] + path["hours"] / (1 - share)
    np.testing.assert_allclose(found.wedges["efficiency"], efficiency, atol=1e-10)
    np.testing.assert_allclose(found.wedges["labour"], labour, atol=1e-10)
    np.testing.assert_allclose(found.wedges["government"], path["government"], atol=1e-10)


@pytest.mark.parametrize("parameters", [{}, {"eta_I": 0}])
def test_the_us_recession_of_1979_to_1982(third_party_data, parameters):
    with pytest.warns(ReliabilityWarning, match="detrended already"):
        found = pe.account(third_party_data("ckm_us.csv"), ("1979", "1982"), parameters=parameters)
    delta = found.summary()["delta"]
    assert 0.65 < delta["efficiency"] + delta["labour"] < 1
    assert delta.idxmax() == "efficiency"


def test_the_higher_of_two_peaks_is_found(third_party_data):
    found = pe.account(third_party_data("ckm_us.csv"), growth=1.6, parameters={"eta_I": 3.36})
    assert found.loglik > 2358.3  # the peak next to the first step is at 2357.9


def test_windows():
    found = result()
    output = found.data["output"]
    falls = {(a, b): output[a] - output[b] for a in output.index for b in output[a:].index[1:21]}
    assert found.window == max(falls, key=falls.get)
    pd.testing.assert_frame_equal(
        found.statistics((1990, "1993")), found.statistics(("1990Q1", pd.Period("1993Q4")))
    )
    for window, message in [
        (("1970Q1", "1990Q1"), "have no period '1970Q1'"),
        (("soon", "1990Q1"), "have no period 'soon'"),
        (("1990Q1", "1990Q1"), "must end after"),
        ("1990", "a base period and a last one"),
    ]:
        with pytest.raises(pe.InputError, match=message):
            found.statistics(window)
    with pytest.raises(pe.InputError, match="Did you mean 'efficiency'"):
        found.counterfactual("eficiency")


def test_a_window_whose_gaps_cancel_is_pointed_out():
    found = result()
    gaps = {
        (base, base + 20): found.contributions((base, base + 20)).to_numpy().sum()
        for base in found.data.index[:120]
    }
    window = min(gaps, key=lambda each: abs(gaps[each]))
    assert "largely cancel" in repr(fit(deviations(), window=window, stderr=False))


def test_saving_and_drawing(tmp_path):
    found = result(6)
    found.save(tmp_path / "result.pce")
    for copy in pe.load(tmp_path / "result.pce"), pickle.loads(pickle.dumps(found)):
        assert repr(copy) == repr(found)
        assert repr(copy.estimate) == repr(found.estimate)
        pd.testing.assert_frame_equal(copy.calibration, found.calibration)
        pd.testing.assert_frame_equal(
            copy.counterfactual("durables"), found.counterfactual("durables")
        )
    assert len(found.plot(series="durables").axes[0].lines) == 8
    assert len(found.plot_wedges().axes) == 6
    assert found.estimate.plot().axes


def test_the_first_format_opens():
    stored = pe.load(Path(__file__).parents[1] / "fixtures" / "accounting_v1.pce")
    again = stored.profile({"eta_I": [stored.estimate.params["eta_I"]]}).iloc[0]
    assert again["loglik"] == pytest.approx(stored.loglik, abs=1e-5)
    np.testing.assert_allclose(again.iloc[1:], stored.summary()["delta"], atol=1e-3)

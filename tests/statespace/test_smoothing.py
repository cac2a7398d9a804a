from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.initialization import Initialization

import pce_econ as pe
from tests.statespace.dense import Dense, as_statsmodels, ragged, random_model


def trend_and_cycle(initial="diffuse", noise=0.3):
    return pe.StateSpace(
        transition=[[1, 1, 0], [0, 1, 0], [0, 0, 0.7]],
        state_cov=[0.2, 0.05, 1],
        design=[[1, 0, 1], [0.5, 0, -1]],
        obs_cov=noise,
        initial=initial,
        states=["level", "slope", "cycle"],
    )


@given(st.integers(0, 999), st.integers(1, 6), st.booleans())
def test_smoother_and_filter_equal_the_dense_moments(seed, states, noise):
    shocks = min(states, 2)
    model = random_model(seed, states, 3 if noise else shocks, shocks, noise)
    y = ragged(model.simulate(14, seed=0), seed)
    found, dense, other = model.smooth(y), Dense(model, y), as_statsmodels(model, y).smooth()
    assert_allclose(found.states, dense.states, atol=1e-7)
    assert_allclose(found.shocks, dense.shocks, atol=1e-7)
    assert_allclose(found.state_cov, dense.covs, atol=1e-7)
    assert_allclose(found.states, other.smoothed_state.T, atol=1e-7)
    assert_allclose(model._smoothed(model._centred(y)).lag_covs[1:], dense.lag_covs, atol=1e-7)
    now = model.filter(y)
    assert_allclose(now.states, other.filtered_state.T, atol=1e-7)
    assert_allclose(now.state_cov, other.filtered_state_cov.T, atol=1e-7)
    assert_allclose(now.shocks.iloc[9], Dense(model, y[:10]).shocks[9], atol=1e-7)


@pytest.mark.parametrize("noise", [0.3, 0.0])
def test_diffuse_start_with_unit_and_stationary_roots(noise):
    model = trend_and_cycle(noise=noise)
    y = ragged(model.simulate(30, seed=0)) + 50
    start = Initialization(3)
    start.set((0, 2), "diffuse")
    start.set(2, "stationary")
    other = as_statsmodels(model, y, start).smooth()
    assert model.loglik(y).filter == "augmented"
    assert model.loglik(y) == pytest.approx(other.llf, rel=1e-10)
    assert model.loglik(y, presample=5) == pytest.approx(other.llf_obs[5:].sum(), rel=1e-10)
    assert_allclose(model.smooth(y).states, other.smoothed_state.T, atol=1e-8)
    assert_allclose(model.smooth(y).state_cov, other.smoothed_state_cov.T, atol=1e-8)
    now = model.filter(y)
    assert_allclose(now.states[4:], other.filtered_state.T[4:], atol=1e-8)
    assert_allclose(now.state_cov[4:], other.filtered_state_cov.T[4:], atol=1e-8)
    assert np.isinf(now.state_stderr["slope"][0])
    named = model.replace(free_states=["slope", "level"])
    assert named.loglik(y) == pytest.approx(other.llf, rel=1e-10)


def test_diffuse_start_does_not_depend_on_the_basis():
    model = trend_and_cycle()
    y = model.simulate(20, seed=0) + 5
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    turned = model.replace(
        transition=turn @ model.transition @ turn.T,
        shock_loading=turn,
        design=model.design @ turn.T,
    )
    assert turned.loglik(y) == pytest.approx(model.loglik(y), rel=1e-9)


def test_an_integrated_arma_has_the_likelihood_of_its_differences():
    changes = pe.StateSpace.arma([0.6], [0.3])
    y = changes.simulate(40, seed=0).cumsum() + 100
    levels = pe.StateSpace.arma([1.6, -0.6], [0.3], initial="diffuse")
    assert levels.loglik(y, presample=1) == pytest.approx(changes.loglik(np.diff(y)), rel=1e-10)


def test_a_diffuse_state_that_is_never_seen():
    model = pe.StateSpace(np.diag([0.5, 1]), 1, [1, 0], initial="diffuse")
    y = np.array([0.3, -1.0, 2.0])
    assert model.loglik(y) == pytest.approx(pe.StateSpace.arma([0.5]).loglik(y))
    assert np.isinf(model.smooth(y).state_stderr["x2"]).all()
    with pytest.raises(pe.InputError, match="do not reveal x2"):
        model.draw_states(y)


def test_unknown_start_is_the_most_likely_one():
    model = trend_and_cycle("unknown")
    y = ragged(model.simulate(12, seed=0)) + 3

    def dense(free):
        return Dense(model, y, np.r_[free, 0], np.diag([0, 0, 1 / 0.51]))

    best = scipy.optimize.minimize(lambda free: -dense(free).loglik, [0, 0])
    assert model.loglik(y) == pytest.approx(-best.fun, abs=1e-8)
    assert_allclose(model.smooth(y).states, dense(best.x).states, atol=1e-4)
    assert_allclose(model.smooth(y).state_cov, dense(best.x).covs, atol=1e-9)


@pytest.mark.parametrize(
    "model",
    [
        random_model(0, shocks=2, initial_mean=np.ones(4)),
        *map(trend_and_cycle, ["diffuse", "unknown"]),
    ],
)
def test_draws_have_the_smoothed_moments(model):
    y = ragged(model.simulate(10, seed=0)) + 2
    found, draws = model.smooth(y), model.draw_states(y, 20_000, seed=1)
    assert (np.abs(draws.mean(axis=0) - found.states) < 0.03 * found.state_stderr).all(axis=None)
    assert_allclose(draws.std(axis=0), found.state_stderr, rtol=0.03)
    assert_allclose(model.draw_states(y, seed=3), model.draw_states(y, seed=3), rtol=0)


def test_drifting_coefficients():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(43, 1, 2)), rng.normal(size=(40, 1))
    model = pe.StateSpace(np.eye(2), [0.1, 0.02], x, 0.5, initial="diffuse")
    other = as_statsmodels(model.replace(design=x[:40]), y, "diffuse").smooth()
    assert model.loglik(y) == pytest.approx(other.llf, rel=1e-10)
    assert_allclose(model.smooth(y).states, other.smoothed_state.T, atol=1e-9)
    assert_allclose(model.forecast(y, 3).series, x[40:] @ other.smoothed_state[:, -1])
    fixed = model.replace(state_cov=0).smooth(y).states.iloc[0]
    assert_allclose(fixed, np.linalg.lstsq(x[:40, 0], y[:, 0])[0])
    stationary = pe.StateSpace(0.9 * np.eye(2), 0.1, x[:40], 0.5)
    assert stationary.loglik(y) == pytest.approx(Dense(stationary, y).loglik)
    with pytest.raises(pe.InputError, match="covers 43 periods"):
        model.forecast(y, 4)


def test_quarterly_totals_of_a_monthly_series():
    monthly = random_model(1, series=2, noise=False)
    y = monthly.simulate(12, seed=0)
    mixed = y.copy()
    mixed[:, 1] = np.nan
    mixed[2::3, 1] = y[:, 1].reshape(4, 3).sum(axis=1)
    covs = monthly.autocovariances(11)
    total = np.block(
        [[covs[t - s] if t >= s else covs[s - t].T for s in range(12)] for t in range(12)]
    )
    rows = np.vstack([np.eye(24)[::2], np.eye(24)[1::2].reshape(4, 3, 24).sum(axis=1)])
    gap, cov = rows @ (y - monthly.obs_intercept).ravel(), rows @ total @ rows.T
    expected = -0.5 * (np.linalg.slogdet(2 * np.pi * cov)[1] + gap @ np.linalg.solve(cov, gap))
    assert monthly.aggregate({"y2": [1, 1, 1]}).loglik(mixed) == pytest.approx(expected, rel=1e-10)


def test_forecast_of_an_autoregression():
    y = pd.Series([0.0, 1.0, 3.0], pd.period_range("2000Q1", periods=3, freq="Q"))
    found = pe.StateSpace.arma([0.5], variance=4, mean=1).forecast(y, 2)
    assert list(map(str, found.series.index)) == ["2000Q4", "2001Q1"]
    assert_allclose(found.series["y1"], [2, 1.5])
    assert_allclose(found.series_stderr["y1"], [2, 5**0.5])
    noisy = pe.StateSpace(0, 1, 1, 3).forecast(np.zeros(4), 1)
    assert noisy.series_stderr.loc[4, "y1"] == pytest.approx(2)


def test_responses_and_variance_shares():
    model = random_model(2)
    impact = model.shock_loading @ np.linalg.cholesky(model.state_cov)
    powers = np.array([np.linalg.matrix_power(model.transition, h) for h in range(300)])
    responses = model.design @ powers @ impact
    assert_allclose(model.impulse_responses(300), responses, atol=1e-12)
    assert_allclose(model.impulse_responses(1, of="states")[0], impact)
    parts = np.square(responses).sum(axis=0)
    shares = parts / (parts.sum(axis=1) + np.diag(model.obs_cov))[:, None]
    assert_allclose(model.variance_decomposition(), shares)
    assert_allclose(model.variance_decomposition(300)[-1], shares)
    assert_allclose(
        model.autocovariances(1)[1], np.einsum("hik,hjk", responses[1:], responses[:-1])
    )


def test_simulations_have_the_model_moments():
    model = random_model(0, root=0.5)
    y, cov = model.simulate(100_000, seed=0), model.autocovariances()[0]
    scale = np.sqrt(np.diag(cov))
    assert np.abs((np.cov(y.T) - cov) / np.outer(scale, scale)).max() < 0.02
    assert np.abs((y.mean(axis=0) - model.obs_intercept) / scale).max() < 0.02


def test_historical_decomposition_adds_up_to_the_data():
    model = random_model(0, noise=False)
    y = model.simulate(15, seed=0)
    parts = model.historical_decomposition(y)
    assert_allclose(parts.sum(axis=2) + model.obs_intercept, y)
    first = model.design @ model.shock_loading * Dense(model, y).shocks[0]
    assert_allclose(parts[0, :, :3], first)


def smoothed_example():
    y = pd.Series([1.0, np.nan, 2.0], pd.period_range("2000Q1", periods=3, freq="Q"))
    return pe.StateSpace.arma([0.5]).smooth(y)


def test_estimates_print_plot_and_save(tmp_path):
    found = smoothed_example()
    assert "Smoothed states" in repr(found)
    assert [panel.get_title() for panel in found.plot().axes] == ["y1"]
    found.save(tmp_path / "states.npz")
    for path in (tmp_path / "states.npz", Path(__file__).parents[1] / "fixtures" / "states_v1.npz"):
        pd.testing.assert_frame_equal(pe.load(path).state_stderr, found.state_stderr, atol=1e-7)
        assert pe.load(path).series.loc["2000Q2", "y1"] == pytest.approx(1.2)

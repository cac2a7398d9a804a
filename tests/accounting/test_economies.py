"""The prototype economies against Dynare, closed forms and the general solver."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pce_econ as pe
from pce_econ.accounting import prototype
from pce_econ.models import FourWedges, SixWedges, by_name
from tests import dynare
from tests.accounting.regenerate import STORED, ask_dynare

needs_dynare = pytest.mark.skipif(not dynare.available(), reason="Dynare is not installed")


@pytest.mark.parametrize("live", [False, pytest.param(True, marks=needs_dynare)])
def test_the_solutions_are_dynares(live):
    answers = ask_dynare() if live else json.loads(STORED.read_text())
    assert len(answers) == 2
    for name, answer in answers.items():
        solution = by_name(name).solve()
        np.testing.assert_allclose(solution.steady_state, answer["steady_state"], rtol=1e-10)
        for parameter, value in answer["parameters"].items():
            assert solution.parameters[parameter] == pytest.approx(value, rel=1e-10)
        root = np.linalg.cholesky(answer["shock_covariance"])
        expected = root.T @ np.reshape(answer["responses"], (8, len(root), -1))
        np.testing.assert_allclose(solution.irf(8), expected.reshape(8, -1), atol=1e-10)


def drawn(wedges, seed):
    rng, economy = np.random.default_rng(seed), prototype(wedges)
    transition = 0.7 * np.eye(wedges) + rng.uniform(-0.04, 0.04, (wedges, wedges))
    params = dict(zip(economy.process, transition.ravel(), strict=False))
    params |= {name: rng.uniform(0, 4) for name in economy.costs}
    params |= {"eta": rng.uniform(0.5, 4), "g_I": rng.uniform(1, 1.01)}
    return economy, {**economy.model.parameters, **params}


economies = given(st.sampled_from([4, 6]), st.integers(0, 1000))


@economies
def test_the_solution_in_two_parts_is_that_of_the_whole_model(wedges, seed):
    economy, params = drawn(wedges, seed)
    policy, solution = economy.policy(params), economy.model.solve(params)
    shocks, series = list(economy.model.shocks), list(economy.series)
    np.testing.assert_allclose(
        policy.on_wedges[: len(series)], solution.policy.loc[series, shocks], atol=1e-9
    )
    path = solution.simulate(20, seed=seed, burn=0)
    stocks = np.zeros(len(economy.costs))
    rebuilt = policy.series(stocks, path[list(economy.states)].to_numpy())
    np.testing.assert_allclose(rebuilt, path[series], atol=1e-9)


@economies
def test_z1_and_z2_have_their_closed_forms(wedges, seed):
    economy, params = drawn(wedges, seed)
    letters = "ID"[: len(economy.costs)]
    kept = [(1 - params[f"delta_{x}"]) / params[f"g_{x}"] / params["gamma_n"] for x in letters]
    first = np.zeros((len(kept), wedges))
    first[:, 2 : 2 + len(kept)] = np.diag(1 - np.array(kept))
    part = economy.deterministic(params)
    np.testing.assert_allclose(part.Z1, first, atol=1e-10)
    np.testing.assert_allclose(part.Z2, np.diag(kept), atol=1e-10)
    on_wedges = economy.policy(params).on_wedges
    np.testing.assert_allclose(on_wedges[-len(kept) :], first @ on_wedges[:wedges], atol=1e-10)


@economies
def test_the_var_of_the_series_gives_back_that_of_the_wedges(wedges, seed):
    economy, params = drawn(wedges, seed)
    mixing = economy.policy(params).on_wedges[:wedges]
    persistence = mixing @ economy.transition(params) @ np.linalg.inv(mixing)
    unmixing = economy.deterministic(params).unmixing(persistence)
    np.testing.assert_allclose(unmixing @ mixing, np.eye(wedges), atol=1e-8)


def test_both_economies_are_identified():
    for model, count in (FourWedges(), 27), (SixWedges(), 59):
        found = pe.identify(model, lags=2)
        assert (len(found.names), found.unidentified) == (count, [])
    assert pe.identify(FourWedges(), lags=2, draws=5).identified

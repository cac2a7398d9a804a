from pathlib import Path

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pce_econ as pe
from pce_econ.errors import InputError, SolutionError
from pce_econ.models import RBC

MODEL = RBC().projection()


@pytest.mark.parametrize(("degree", "tolerance"), [(4, 2e-5), (7, 1e-6)])
def test_hours_match_a_fifth_order_perturbation(degree, tolerance):
    reference = pd.read_csv(Path(__file__).parents[1] / "reference" / "rbc" / "higher_order.csv")
    model, names = RBC().projection(degree=degree), ["zeta", "eta", "rho"]
    for values, rows in reference.groupby(names):
        solution = model.solve(dict(zip(names, values, strict=True)))
        assert solution.parameters["gamma"] == pytest.approx(rows["gamma"].iloc[0])
        hours = solution(rows[["K", "z"]])["N"]
        np.testing.assert_allclose(hours, rows["N_order5"], atol=tolerance, rtol=0)


@pytest.mark.parametrize("leisure", [{}, {"gamma": 1.5}])
def test_log_utility_and_full_depreciation_give_the_closed_form(leisure):
    solution = MODEL.solve(eta=1, delta=1, **leisure)
    values = solution(K=np.linspace(*solution.domain.loc["K"], 7), z=0.05)
    saving = 0.37 * 0.994
    hours = 0.63 / (0.63 + 1.5 * (1 - saving)) if leisure else 0.3
    np.testing.assert_allclose(values["N"], hours, rtol=1e-11)
    np.testing.assert_allclose(values["K"], saving * values["Y"], rtol=1e-11)
    assert np.abs(solution.euler_errors()).max() < 1e-11


@given(st.floats(0.15, 0.45), st.floats(1, 8), st.floats(0.75, 0.99), st.floats(0.97, 0.999))
def test_it_solves_all_over_the_papers_priors(zeta, eta, rho, beta):
    solution = MODEL.solve(zeta=zeta, eta=eta, rho=rho, beta=beta)
    assert np.abs(solution.euler_errors()).mean() < 1e-5


def test_euler_errors_match_a_direct_calculation():
    solution = RBC().projection(degree=1).solve()
    p, (nodes, weights) = solution.parameters, np.polynomial.hermite_e.hermegauss(11)
    now = solution(K=36.0, z=0.02)
    later = solution(K=now["K"], z=p.rho * 0.02 + p.sigma * nodes)
    assert now["Y"] == pytest.approx(np.exp(0.02) * 36**p.zeta * now["N"] ** (1 - p.zeta))
    value = later.C**-p.eta * ((1 - later.N) / (1 - now["N"])) ** (p.gamma * (1 - p.eta))
    expected = np.average(value * (1 - p.delta + p.zeta * later.Y / now["K"]), weights=weights)
    error = (p.beta * expected) ** (-1 / p.eta) / now["C"] - 1
    assert solution.euler_errors(K=36.0, z=0.02) == pytest.approx(error, rel=1e-6)


def test_small_shocks_give_the_linear_responses():
    linear = RBC().solve({"sigma": 1e-4}).irf(20)
    responses = MODEL.solve(sigma=1e-4).irf(20)
    pd.testing.assert_frame_equal(responses, linear, rtol=2e-3, atol=0)


def test_one_step_at_a_time_gives_the_simulation():
    solution = MODEL.solve()
    path = solution.simulate(5, seed=3, burn=0, initial={"K": 36.0})
    states = np.array([[36.0, 0.0]])
    for period, shock in enumerate(np.random.default_rng(3).standard_normal(5)):
        states = solution.transition(states, [[shock]])
        np.testing.assert_allclose(solution.measure(states)[0], path.iloc[period])
    assert len(solution.plot().axes) == len(solution.variables) == 6


def test_smm_agrees_in_all_three_modes():
    priors = pe.Priors(rho=pe.Uniform(0.85, 0.95), sigma=pe.Uniform(0.006, 0.012))
    labels, data = ["sd(Y)", "sd(N)", "corr(Y,Y(-1))"], MODEL.simulate(400, {"rho": 0.9}, seed=1)
    fast = MODEL.with_policy(pe.fit(MODEL.policy(), priors, degree=6))
    exact, by_policy = (pe.simulated_moments(each, labels, periods=2000) for each in (MODEL, fast))
    maps = exact, cloudpickle.loads(cloudpickle.dumps(by_policy)), pe.fit(exact, priors, degree=8)
    first, *others = (pe.smm(each, priors, data, weights="diagonal").summary() for each in maps)
    for other in others:
        np.testing.assert_allclose(other, first, rtol=2e-3)


def test_bad_input():
    with pytest.raises(SolutionError, match="rho=1"):
        MODEL.solve(rho=1)
    with pytest.raises(SolutionError, match="above 0"):
        MODEL.solve(sigma=0)
    with pytest.raises(InputError, match="Did you mean 'zeta'"):
        MODEL.policy()(zetta=0.3)
    with pytest.raises(InputError, match="No value for the state z"):
        MODEL.solve()(K=36)
    with pytest.raises(InputError, match="columns K, z"):
        MODEL.solve().measure(np.ones((4, 1)))

import cloudpickle
import numpy as np
import pytest

import pce_econ as pe
from pce_econ.dsge import Economy
from pce_econ.errors import ReliabilityWarning
from pce_econ.models import RBC
from pce_econ.models._rbc_global import _RBCEconomy
from tests.particles.examples import assert_unbiased, kalman, series


@pytest.fixture(scope="module")
def model():
    return RBC().projection()


def noisy(frame, sd):
    return frame + sd * np.random.default_rng(0).normal(size=frame.shape)


def test_small_shocks_give_the_linear_model_s_likelihood():
    linear = RBC(sigma=1e-4)
    data = noisy(linear.simulate(30, seed=1, variables=["Y", "N"], logs=True), 3e-5)
    data = data - np.log(linear.steady_state()[["Y", "N"]])
    data.iloc[5, 0] = np.nan
    options = {"logs": True, "deviations": True, "measurement_error": 3e-5}
    likelihood = linear.projection().likelihood(data, particles=20_000, **options)
    exact = linear.likelihood(data, **options)
    for params in {}, {"rho": 0.9, "stderr_Y": 5e-5}:
        assert likelihood(params, seed=1) == pytest.approx(exact(params), abs=0.15)


@pytest.mark.parametrize("logs", [(), ("Y", "C", "N", "I", "K")])
def test_the_compiled_stages_equal_the_solution_s_own(model, logs, monkeypatch):
    data = model.simulate(8, seed=1)
    data[list(logs)] = np.log(data[list(logs)])
    likelihood = model.likelihood(data, measurement_error=0.05, logs=logs, particles=101)
    compiled = likelihood(eta=3, seed=1)
    monkeypatch.setattr(_RBCEconomy, "stages", Economy.stages)
    assert likelihood(eta=3, seed=1) == pytest.approx(compiled, rel=1e-9)


def test_a_surrogate_policy_gives_the_same_likelihood(model):
    data = noisy(np.log(model.simulate(20, seed=2)[["Y"]]), 0.003)
    priors = pe.Priors(rho=pe.Uniform(0.85, 0.93))
    fast = model.with_policy(pe.fit(model.policy(), priors, degree=6))
    exact, near = (m.likelihood(data, measurement_error=0.003, logs=True) for m in (model, fast))
    near = cloudpickle.loads(cloudpickle.dumps(near))
    assert near(rho=0.9, seed=1) == pytest.approx(exact(rho=0.9, seed=1), abs=0.02)
    assert exact.bind(["rho"])(np.array([1.0])).cause
    assert np.abs(exact.filter(seed=1).series - data).max().item() < 0.01


def test_a_collocation_model_of_one_s_own_is_filtered():
    model = pe.collocation(
        lambda policy, x: policy(x=x) - x,
        {"x": (-3, 6)},
        guess=0.0,
        degree=1,
        policies="y",
        transition=lambda x, e: {"x": 0.7 * x + e},
        shocks="e",
    )
    y = series(6)
    assert_unbiased(model.likelihood({"y": y}, measurement_error=0.5), kalman(y), 30, 0.015)


def test_mistakes_in_the_data_are_named(model):
    data = model.simulate(20, seed=1)[["Y", "C"]]
    with pytest.raises(pe.InputError, match="above 0 for C"):
        model.likelihood(data, measurement_error={"Y": 0.01})
    with pytest.raises(pe.InputError, match="Did you mean 'particles'"):
        model.likelihood(data, measurement_error=0.01, particle=10)
    with pytest.warns(ReliabilityWarning, match="Y has mean"):
        model.likelihood(data, "Y", measurement_error=0.01, logs=True)

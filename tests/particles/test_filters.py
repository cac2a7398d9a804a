import math

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pce_econ as pe
from pce_econ.errors import DataError, EvaluationError, ReliabilityWarning
from tests.particles.examples import assert_unbiased, autoregression, kalman, series, two_states

Y = series(10)


@pytest.mark.parametrize("filter", ["bootstrap", "guided"])
@pytest.mark.parametrize("below", [0.0, 0.5, 1.0])
def test_the_likelihood_is_unbiased_with_few_particles(filter, below):
    model, linear, data = two_states()
    particles, periods = (8, 8) if filter == "guided" else (60, 8 if below else 4)
    likelihood = model.likelihood(data[:periods], filter, particles=particles, resample_below=below)
    assert_unbiased(likelihood, linear.loglik(data[:periods]), 1500, 0.04)


@pytest.mark.parametrize("filter", ["bootstrap", "guided"])
def test_filtered_moments_match_the_kalman_filter(filter):
    model, linear, data = two_states()
    found, exact = (
        model.likelihood(data, filter, particles=100_000).filter(seed=1),
        linear.filter(data),
    )
    for name in "states", "state_stderr", "series", "series_stderr", "shocks":
        pd.testing.assert_frame_equal(getattr(found, name), getattr(exact, name), atol=0.025)
    np.testing.assert_allclose(found.state_cov, exact.state_cov, atol=0.025)


def test_the_guide_is_the_optimal_proposal_of_a_linear_model():
    likelihood = autoregression(initial={"x": 0.0}).likelihood(Y[:1], "guided", particles=5)
    exact = stats.norm.logpdf(Y[0], 0, math.hypot(2, 0.001))
    assert likelihood(sigma=2, stderr_y=0.001) == pytest.approx(exact, abs=1e-8)


def test_any_proposal_is_unbiased_and_a_good_one_is_quieter():
    model = autoregression(proposal=lambda x, y, rho: (0.75 * (y - rho * x), 0.5))
    guided = model.likelihood(Y, particles=20)
    assert_unbiased(guided, kalman(Y), 1000, 0.02)
    assert guided.noise(seed=1) < 0.5 * model.likelihood(Y, "bootstrap", particles=20).noise(seed=1)


def normal_density(gap, sd):
    return -0.5 * (gap / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


def by_density(log_density, **changes):
    return autoregression(measure=None, measurement_error=None, log_density=log_density, **changes)


def test_a_density_with_a_helper_and_an_input_equals_the_measurement():
    model = by_density(
        lambda y, x, trend, sd=0.5: normal_density(y - x - trend, sd), inputs="trend"
    )
    data = pd.DataFrame({"trend": np.arange(10.0), "y": Y + np.arange(10)})
    assert model.likelihood(data)(seed=3) == pytest.approx(autoregression().likelihood(Y)(seed=3))
    assert model.likelihood(data).filter(seed=1).series.shape == (10, 0)
    with pytest.raises(DataError, match="input trend has missing"):
        model.likelihood(data.shift())


def test_what_numba_cannot_compile_runs_on_arrays():
    def density(y, x, sigma):
        if sigma > 5:
            raise KeyError("mine")
        return stats.norm.logpdf(y, x, 0.5)

    with pytest.warns(pe.PceWarning, match="cannot compile log_density"):
        likelihood = by_density(density).likelihood(Y)
    assert likelihood(seed=3) == pytest.approx(autoregression().likelihood(Y)(seed=3))
    with pytest.raises(KeyError, match="mine"):
        likelihood(sigma=6)


def test_stochastic_volatility_matches_a_grid():
    model = by_density(lambda y, x: -0.5 * (np.log(2 * np.pi) + x + y**2 * np.exp(-x)))
    grid, step = np.linspace(-10, 10, 401, retstep=True)
    mass, exact = stats.norm.pdf(grid, 0, 0.51**-0.5) * step, 0.0
    for y in Y:
        mass = stats.norm.pdf(grid[:, None], 0.7 * grid) @ mass * step
        mass *= 1 if np.isnan(y) else stats.norm.pdf(y, 0, np.exp(grid / 2))
        exact, mass = exact + np.log(mass.sum()), mass / mass.sum()
    assert_unbiased(model.likelihood(Y, particles=50), exact, 1000, 0.015)


def test_a_burn_in_reaches_the_stationary_law():
    likelihood = autoregression(initial={"x": 30}, burn=40).likelihood(Y, "guided", particles=50)
    assert_unbiased(likelihood, kalman(Y), 500, 0.02)
    assert len(likelihood.filter(seed=1).states) == len(Y)


def test_noise_is_the_spread_over_seeds_and_copies_agree():
    likelihood = autoregression().likelihood(Y, particles=200)
    values = [likelihood(rho=0.5, seed=seed) for seed in range(400)]
    assert likelihood.noise(rho=0.5, runs=400, seed=1) == pytest.approx(np.std(values), rel=0.15)
    assert cloudpickle.loads(cloudpickle.dumps(likelihood))(rho=0.5, seed=7) == values[7]


def test_a_model_and_its_copies_keep_the_values_that_they_were_made_with(monkeypatch):
    slopes = np.ones(1)
    likelihood = autoregression(measure=lambda x: slopes[0] * x).likelihood(Y)
    value, slopes[0] = likelihood(seed=1), 2.0
    assert autoregression(measure=lambda x: slopes[0] * x).likelihood(Y)(seed=1) != value
    monkeypatch.setattr("pce_econ.statespace._nonlinear._compiled", {})  # as in a new process
    assert cloudpickle.loads(cloudpickle.dumps(likelihood))(seed=1) == value


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_exception_in_compiled_code_is_reported():
    levels = np.zeros(2)
    with pytest.raises(EvaluationError, match="raised an exception"):
        autoregression(measure=lambda x: levels[int(10 * x)]).likelihood(Y)(seed=1)


def test_impossible_points_are_rejected_with_a_cause():
    likelihood = autoregression().likelihood(Y)
    assert "initial states" in likelihood.bind(["rho"])(np.array([1.5])).cause
    assert "measurement error" in likelihood.bind(["stderr_y"])(np.array([0.0])).cause
    bounded = by_density(lambda y, x: 0.0 if abs(y - x) < 1 else -np.inf).likelihood([0, 50])
    assert bounded() == -math.inf
    assert bounded.noise() == math.inf
    with pytest.raises(EvaluationError, match="period 1"):
        bounded.filter()
    with pytest.warns(ReliabilityWarning, match="period 1 the weights"):
        autoregression().likelihood([0, 50]).filter(seed=1)


def test_a_density_that_ignores_missing_series_is_named():
    model = pe.NonlinearStateSpace(
        lambda e: e,
        states="x",
        shocks="e",
        series=["p", "q"],
        initial={"x": 0},
        log_density=lambda p, q, x: -((p - x) ** 2) - (q - x) ** 2,
    )
    with pytest.raises(pe.InputError, match="period 1 some series are missing"):
        model.likelihood([[0, 0], [1, np.nan]])()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measurement_error": None}, "needs a measurement_error"),
        ({"log_density": lambda y: y}, "either measure="),
        ({"measure": lambda x, e: x + e}, "measure takes e, but"),
        ({"measure": lambda x: (x, x)}, "measure must give"),
        ({"measure": lambda x: stats.norm.cdf(x) if x > 0 else 0}, "np.where"),
        ({"initial": {"X": 0}}, "Did you mean 'x'"),
        ({"initial": {}}, "leaves out x"),
        ({"parameters": {"rho": 1.5, "sigma": 1}}, "no distribution"),
        ({"parameters": {"rho": 0, "sigma": 1, "x": 0}}, "named twice"),
    ],
)
def test_a_faulty_model_is_refused(changes, message):
    with pytest.raises(pe.InputError, match=message):
        autoregression(**changes)

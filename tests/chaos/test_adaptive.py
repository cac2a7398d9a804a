import numpy as np
import pytest

import pce_econ as pe
from pce_econ.errors import EvaluationError, ReliabilityWarning
from tests.chaos.functions import CENTRED, FUNCTIONS, UNIT, of_rows, true_error

PAIR = pe.Priors(a=UNIT, b=UNIT)


@pytest.mark.filterwarnings("ignore::pce_econ.errors.ReliabilityWarning")
def test_the_error_is_honest_on_hard_functions():
    ratios = []
    for qoi, priors in FUNCTIONS.values():
        for seed in range(2):
            surrogate = pe.fit(qoi, priors, tol=0.03, budget=250, seed=seed)
            true = true_error(surrogate, qoi)
            ratios.append(surrogate.error / true)
            assert surrogate.evaluations <= 250
            assert surrogate.stopped == ("tol" if surrogate.error <= 0.03 else "budget")
            assert true < 0.09 or not surrogate.converged
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= 0.9


def test_the_default_is_adaptive_to_a_thousandth():
    qoi, priors = FUNCTIONS["borehole"]
    surrogate = pe.fit(qoi, priors, seed=0)
    assert (surrogate.method, surrogate.stopped) == ("adaptive", "tol")
    assert true_error(surrogate, qoi) < 1e-3
    assert "Reached tol=0.001" in repr(surrogate)


def test_the_worst_output_decides_whatever_its_scale():
    qoi, priors = of_rows(
        lambda x: np.stack([1e6 * x[:, 0], 1e-6 * np.sin(5 * x[:, 1] + x[:, 0])], axis=1),
        [UNIT] * 2,
    )
    assert true_error(pe.fit(qoi, priors, tol=1e-5, seed=0), qoi) < 1e-5


def test_a_degree_limits_an_adaptive_fit():
    with pytest.warns(ReliabilityWarning, match="Stopped at the degree"):
        surrogate = pe.fit(lambda a, b: np.exp(a + b), PAIR, 2, method="adaptive", tol=1e-9, seed=0)
    assert surrogate.degree == 2
    assert surrogate.evaluations < 200


@pytest.mark.parametrize("marked", [True, False])
def test_a_noisy_fit_stops_at_the_noise_floor(marked):
    rng = np.random.default_rng(0)

    def noisy(a, b, seed=None):
        return np.exp(a + b) + 0.05 * (np.random.default_rng(seed) if marked else rng).normal()

    with pytest.warns(ReliabilityWarning, match="noise floor"):
        surrogate = pe.fit(pe.stochastic(noisy) if marked else noisy, PAIR, tol=1e-6, seed=0)
    assert surrogate.stopped == "noise"
    assert surrogate.evaluations < 600
    assert surrogate.noise == pytest.approx(0.05 / 1.22, rel=0.3)
    assert surrogate.error == pytest.approx(0.05 / 1.22, rel=0.4)
    assert true_error(surrogate, pe.vectorized(lambda a, b: np.exp(a + b))) < surrogate.noise


def test_rounding_is_a_floor_too():
    surrogate = pe.fit(lambda a, b: 1e8 + a * b, PAIR, budget=3000, seed=0)
    assert surrogate.stopped == "noise"
    assert surrogate.evaluations < 200


@pytest.mark.parametrize(
    "first", [{"tol": 1e-2}, {"degree": 3}, {"method": "sparse", "budget": 20}]
)
@pytest.mark.parametrize("then", [{"tol": 1e-7}, {"degree": 10}])
def test_refining_repeats_no_run(first, then):
    calls = []

    def model(a, b):
        calls.append((a, b))
        return np.exp(a * b)

    coarse = pe.fit(model, PAIR, seed=0, **first)
    before = coarse.evaluations
    fine = coarse.refine(seed=0, **then)
    assert coarse.evaluations == before < fine.evaluations == len(calls) == len(set(calls))
    assert true_error(fine, pe.vectorized(lambda a, b: np.exp(a * b))) < 1e-7


def test_refining_a_loaded_surrogate(tmp_path):
    qoi, priors = FUNCTIONS["oscillating"]
    coarse = pe.fit(qoi, priors, budget=100, seed=0)
    coarse.save(tmp_path / "coarse.pce")
    loaded = pe.load(tmp_path / "coarse.pce")
    with pytest.raises(pe.InputError, match="Give it again"):
        loaded.refine(tol=1e-3)
    with pytest.raises(pe.InputError, match="budget=150"):
        loaded.refine(qoi, budget=50)
    with pytest.raises(EvaluationError, match="the map that was fitted"):
        loaded.refine(lambda **x: [1, 2], budget=200)
    fine = loaded.refine(qoi, budget=200, seed=1)
    assert fine.evaluations == 200
    np.testing.assert_array_equal(fine.coefficients, coarse.refine(budget=200, seed=1).coefficients)


def test_a_sparse_fit_needs_fewer_runs_than_terms():
    qoi, priors = of_rows(lambda x: 10 + x.sum(axis=1), [CENTRED] * 3)
    surrogate = pe.fit(qoi, priors, 4, budget=20, seed=0)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((10, 1))
    assert (surrogate.method, len(surrogate.indices)) == ("sparse", 4)


@pytest.mark.parametrize(
    ("name", "runs", "most"), [("Ishigami", 100, 1.5e-4), ("borehole", 200, 1.4e-3)]
)
def test_sparse_fits_of_standard_functions(name, runs, most):
    qoi, priors = FUNCTIONS[name]
    designs = [priors.sample(runs, seed=seed) for seed in range(5)]
    fits = [pe.fit_samples(x, qoi.evaluate_many(priors.names, x), priors) for x in designs]
    assert np.median([true_error(each, qoi) for each in fits]) < most


def test_a_sparse_fit_grows_its_design_to_a_tolerance():
    qoi, priors = FUNCTIONS["borehole"]
    surrogate = pe.fit(qoi, priors, method="sparse", tol=5e-3, seed=0)
    assert surrogate.converged
    assert true_error(surrogate, qoi) < 1e-2


def test_a_sparse_fit_of_many_runs():
    qoi, priors = FUNCTIONS["oscillating"]
    surrogate = pe.fit(qoi, priors, method="sparse", budget=700, seed=0)
    true = true_error(surrogate, qoi)
    assert true < 2e-3
    assert 0.5 < surrogate.error / true < 2


@pytest.mark.parametrize("budget", [6, 7, 11, 19])
def test_a_tiny_budget_is_spent_exactly(budget):
    assert pe.fit(lambda a, b: np.exp(a * b), PAIR, budget=budget, seed=0).evaluations == budget

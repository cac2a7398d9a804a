import numpy as np
import pytest

import pce_econ as pe
from pce_econ.chaos._germs import germ_of
from pce_econ.errors import EvaluationError, ReliabilityWarning
from tests.chaos.functions import CENTRED, FUNCTIONS, UNIT, of_rows, true_error

FIXED = ["tensor", "smolyak", "smolyak_paper", "least_squares", "least_squares_paper"]
METHODS = [*FIXED, "sparse", "adaptive"]
PAIR = pe.Priors(a=UNIT, b=UNIT)
EXPONENTIAL = of_rows(lambda x: np.exp(x.sum(axis=1)), [CENTRED] * 3)


def test_the_worked_example_of_the_paper():
    """Table 4.1 of Fehrle, Heiberger and Huber (2022), whose Legendre polynomials end at 1."""
    law = pe.Uniform(0, 0.9)
    nodes, weights, _ = germ_of(law).rule(5)
    points = germ_of(law).parameter(nodes)
    table = [
        [0.2369, 0.4786, 0.5689, 0.4786, 0.2369],
        [-0.9062, -0.5385, 0, 0.5385, 0.9062],
        [0.0422, 0.2077, 0.45, 0.6923, 0.8578],
        [-1.0441, -1.2621, -1.8182, -3.25, -7.0314],
    ]
    ours = [2 * weights, nodes / 3**0.5, points, -1 / (1 - points)]
    np.testing.assert_allclose(ours, table, atol=6e-5)
    surrogate = pe.fit(lambda theta: -1 / (1 - theta), {"theta": law}, 1, nodes=5, seed=0)
    np.testing.assert_allclose(surrogate.coefficients * [1, 3**0.5], [-2.55, -2.70], atol=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_a_polynomial_is_recovered(method):
    priors = pe.Priors(a=pe.Normal(1, 2), b=pe.Gamma(3, scale=2), c=pe.Beta(2, 5, 1, 3))
    qoi = pe.vectorized(lambda a, b, c: np.stack([a * b * c - b**2, 1 + c**3], axis=1))
    surrogate = pe.fit(qoi, priors, 3, method=method, seed=0)
    assert true_error(surrogate, qoi, 500) < 1e-11
    assert surrogate.error < 1e-11
    assert surrogate.method == method


@pytest.mark.parametrize("method", METHODS)
def test_every_run_is_counted_and_none_repeats(method):
    calls = []

    def model(a, b):
        calls.append((a, b))
        return np.exp(a * b)

    surrogate = pe.fit(model, PAIR, 4, method=method, budget=70, seed=0)
    assert surrogate.evaluations == len(calls) == len(set(calls)) <= 70
    again = pe.fit(model, PAIR, 4, method=method, budget=70, seed=0)
    np.testing.assert_array_equal(again.coefficients, surrogate.coefficients)


@pytest.mark.parametrize("method", ["tensor", "smolyak", "least_squares"])
def test_the_error_is_within_a_factor_of_two(method):
    ratios = []
    for qoi, priors in FUNCTIONS.values():
        for seed in range(3 * (len(priors) <= 4)):
            surrogate = pe.fit(qoi, priors, 5, method=method, seed=seed)
            ratios.append(surrogate.error / true_error(surrogate, qoi))
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= 0.9


def test_the_variance_of_a_narrow_prior_converges_and_stays():
    for degree in range(4, 26):
        surrogate = pe.fit(lambda b: 1 / (1 - b), {"b": pe.Uniform(0.98, 0.995)}, degree, seed=0)
        # Terms fall by a factor of 3 a degree, given the distance to the pole.
        assert surrogate.variance == pytest.approx(1458.6131, abs=1e-4 + 1e4 * degree / 9**degree)


def test_smolyak_converges_with_no_term_that_it_cannot_resolve():
    exact = (np.sinh(2) / 2) ** 3 - np.sinh(1) ** 6
    fits = [pe.fit(*EXPONENTIAL, degree, method="smolyak", seed=0) for degree in (2, 4, 6, 8, 10)]
    gaps = [abs(each.variance - exact) for each in fits]
    assert gaps == sorted(gaps, reverse=True)
    assert fits[-1].variance == pytest.approx(3.32917, abs=1e-5)
    assert [each.degree for each in fits] == [2, 4, 6, 8, 10]


def test_the_default_variants_beat_those_of_the_paper():
    qoi, priors = FUNCTIONS["logistic"]
    for method in ("smolyak", "least_squares"):
        ours, theirs = (
            pe.fit(qoi, priors, 7, method=m, seed=0) for m in (method, f"{method}_paper")
        )
        assert true_error(ours, qoi) < true_error(theirs, qoi)


@pytest.mark.parametrize("method", ["tensor", "smolyak"])
def test_the_order_of_parameters_does_not_matter(method):
    laws = [pe.Normal(1, 0.1), pe.Beta(2, 5), pe.Gamma(9, rate=9), pe.LogNormal(0, 0.2)]
    laws = dict(zip("abcdefghijkl", laws * 3, strict=True))
    degree = {name: 2 if name in "abcj" else 1 for name in laws}
    qoi = pe.vectorized(lambda **x: np.exp(sum(x[name] / (3 + n) for n, name in enumerate(laws))))
    one, other = (
        pe.fit(qoi, order, degree, method=method, seed=0)
        for order in (laws, dict(reversed(laws.items())))
    )
    assert one.variance == pytest.approx(other.variance, rel=1e-11)
    np.testing.assert_allclose(one.sobol().total, other.sobol().total[::-1], atol=1e-11)


def test_truncations():
    def terms(degree, **options):
        return len(pe.fit(*EXPONENTIAL, degree, seed=0, **options).indices)

    assert [terms(4), terms(4, truncation="max"), terms(4, truncation=0.5)] == [35, 125, 16]
    assert terms({"x2": 0, "x0": 4, "x1": 1}) == 9
    assert terms(0) == 1


@pytest.mark.parametrize("method", METHODS)
def test_rounding_noise_is_no_sensitivity_but_a_large_level_hides_none(method):
    def model(a, b):
        return [1e8 + a + 2 * b, np.sin(a) ** 2 + np.cos(a) ** 2, (a + b) - a - b, 1e-20 * a, 0]

    surrogate = pe.fit(model, PAIR, 2, method=method, seed=0)
    expected = [[0.2, 0, 0, 1, 0], [0.8, 0, 0, 0, 0]]
    np.testing.assert_allclose(surrogate.sobol().first, expected, atol=1e-6)
    assert surrogate.error < 1e-6
    assert surrogate.sobol().constant == ("1", "2", "4")


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_function(method):
    surrogate = pe.fit(lambda a, b: 0.1, PAIR, 2, method=method, seed=0)
    assert (surrogate.mean, surrogate.variance, surrogate.error) == (0.1, 0, 0)


def failing(a, b):
    if a > 0.9:
        raise ZeroDivisionError("no steady state")
    return np.inf if b > 0.97 else np.nan if b < 0.03 else a + b**2


def test_failures_are_named_and_the_finished_runs_kept():
    with pytest.raises(EvaluationError, match=r"(?s)a=0\.96.*no steady state") as caught:
        pe.fit(failing, PAIR, 5, seed=0)
    assert len(caught.value.points) + len(caught.value.failures) == 36
    rescued = pe.fit_samples(caught.value.points, caught.value.values, PAIR, 2)
    assert rescued(a=0.5, b=0.5) == pytest.approx(0.75)


@pytest.mark.parametrize("method", [None, "tensor", "smolyak", "sparse", "adaptive"])
def test_dropped_failures_are_reported(method):
    with pytest.warns(ReliabilityWarning, match=r"%\) failed"):
        surrogate = pe.fit(failing, PAIR, 4, method=method, on_failure="drop", seed=0)
    assert 0 < surrogate.failed < surrogate.evaluations
    assert surrogate(a=0.5, b=0.5) == pytest.approx(0.75)


def test_dropped_runs_are_replaced():
    with pytest.warns(ReliabilityWarning, match="failed"):
        surrogate = pe.fit(
            lambda a, b: a * b if a < 0.3 else np.nan, PAIR, 6, on_failure="drop", seed=0
        )
    assert surrogate.evaluations - surrogate.failed > 2 * len(surrogate.indices)
    assert surrogate.error < 1e-10


def test_a_model_that_always_fails():
    with pytest.raises(EvaluationError, match="division by zero"):
        pe.fit(lambda a, b: 1 / 0, PAIR, on_failure="drop", seed=0)


@pytest.mark.parametrize("odd", [[1.0, 2.0], 1j, "text", None])
def test_odd_outputs_name_the_point(odd):
    with pytest.raises(EvaluationError, match=r"a=0\.88"):
        pe.fit(lambda a, b: odd if a > 0.8 else a, PAIR, 2, seed=0)


@pytest.mark.parametrize("method", ["tensor", "least_squares", "adaptive"])
def test_a_function_that_is_not_square_integrable_never_converges(method):
    options = {"budget": 400} if method == "adaptive" else {"degree": 12}
    for seed in range(3):
        with pytest.warns(ReliabilityWarning, match="short of tol"):
            surrogate = pe.fit(
                lambda x: 1 / (1 - x), {"x": UNIT}, method=method, tol=0.01, seed=seed, **options
            )
        assert surrogate.error > 0.1
        assert not surrogate.converged


def test_no_run_left_over_means_no_error_estimate():
    assert np.isnan(pe.fit(*EXPONENTIAL, 2, method="tensor", budget=27).error)
    assert np.isnan(pe.fit(*EXPONENTIAL, 2, method="least_squares", budget=10, seed=0).error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 7, "method": "tensor"}, f"{8**20:,} points.*adaptive"),
        ({"degree": 7, "method": "smolyak"}, "888,030 terms.*adaptive"),
        ({"degree": 150, "method": "smolyak", "truncation": 0.9}, "at least .* terms"),
        ({"degree": 5, "method": "least_squares"}, "53,130 terms.*adaptive"),
        ({"degree": 2, "method": "least_squares", "budget": 20}, "20 runs for 231 terms"),
        ({"degree": 1, "method": "smolyak", "budget": 20}, "needs 41 runs"),
        ({"degree": 2, "method": "smolyack"}, "Did you mean 'smolyak'"),
        ({"method": "tensor"}, "needs degree="),
        ({"degree": -1}, "at least 0"),
        ({"degree": 10**6}, "past the limit"),
        ({"degree": [1] * 20}, "mapping from name"),
        ({"degree": {"x0": 1}}, "no entry for x1"),
        ({"degree": 2, "nodes": 2}, "more nodes than the degree"),
        ({"degree": 2, "nodes": 3, "method": "sparse"}, "belongs to"),
        ({"degree": 2, "truncation": 3}, "hyperbolic norm"),
        ({"tol": 0}, "greater than 0"),
        ({"budget": 2}, "at least 6"),
        ({"on_failure": "ignore"}, "Unknown on_failure"),
    ],
)
def test_bad_requests_are_refused_before_any_run(options, message):
    with pytest.raises(pe.InputError, match=message):
        pe.fit(*of_rows(pytest.fail, [UNIT] * 20), **options)


def test_a_store_spares_every_run_of_a_repeated_fit(tmp_path):
    log = tmp_path / "calls"

    def model(a, b):
        with log.open("a") as file:
            file.write(".")
        return np.exp(a * b)

    first, second = (pe.fit(model, PAIR, tol=1e-4, store=tmp_path / "runs") for _ in range(2))
    assert len(log.read_text()) == first.evaluations == second.evaluations
    np.testing.assert_array_equal(first.coefficients, second.coefficients)

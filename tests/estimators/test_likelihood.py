import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pce_econ as pe
from pce_econ.errors import (
    EvaluationError,
    FormatError,
    IndeterminacyError,
    InputError,
    ReliabilityWarning,
)
from pce_econ.models import SmetsWouters

SAMPLE = np.random.default_rng(1).normal(1.0, 2.0, 200)
PRIORS = pe.Priors(mu=pe.Uniform(0, 2), sigma=pe.Uniform(1.2, 3))
SQUARE = pe.Priors(a=pe.Uniform(0, 2), b=pe.Uniform(0, 2))
CUBE = pe.Priors({**SQUARE, "c": pe.Uniform(0, 2)})
EXACT = [SAMPLE.mean(), SAMPLE.std()]
STDERR = SAMPLE.std() / np.sqrt([200, 400])


def normal(mu, sigma):
    return -200 * math.log(sigma * math.tau**0.5) - 0.5 * np.sum((SAMPLE - mu) ** 2) / sigma**2


def two_peaks(a, b):
    return np.logaddexp(-50 * (a - 0.5) ** 2, 1 - 50 * (a - 1.5) ** 2) - 50 * (b - 1) ** 2


@pytest.mark.parametrize(
    "priors",
    [
        PRIORS,
        {"sigma": pe.InverseGamma(2, scale=1), "mu": pe.Normal(0, 100)},
        {"mu": pe.Uniform(-1e6, 1e6), "sigma": pe.Uniform(0, 1e4)},
    ],
)
def test_normal_sample_has_the_closed_form_whatever_the_priors(priors):
    estimate = pe.mle(normal, priors)
    assert list(estimate.params.index) == list(priors)
    np.testing.assert_allclose(estimate.params[["mu", "sigma"]], EXACT, atol=2e-5)
    np.testing.assert_allclose(estimate.stderr[["mu", "sigma"]], STDERR, rtol=1e-3)
    assert estimate.loglik == pytest.approx(normal(*EXACT), abs=1e-7)


def test_logit_matches_statsmodels():
    rng = np.random.default_rng(2)
    x = sm.add_constant(rng.normal([50, 0], [2, 1e-3], (500, 2)))
    y = rng.random(500) < 1 / (1 + np.exp(-x @ [-25, 0.5, 400]))
    peer = sm.Logit(y, x)
    fitted = peer.fit(disp=0)
    priors = {"a": pe.Normal(0, 30), "b": pe.Normal(0, 1), "c": pe.Normal(0, 500)}
    with np.errstate(all="ignore"):
        estimate = pe.mle(lambda a, b, c: peer.loglike(np.array([a, b, c])), priors)
    assert (np.abs(estimate.params - fitted.params) < 1e-3 * fitted.bse).all()
    np.testing.assert_allclose(estimate.stderr, fitted.bse, rtol=5e-3)
    np.testing.assert_allclose(estimate.intervals(0.9), fitted.conf_int(0.1), rtol=5e-3)


def test_posterior_mode_of_a_conjugate_model():
    variance = 1 / (1 / 0.3**2 + 200 / 4)
    estimate = pe.posterior_mode(lambda mu: normal(mu, 2.0), {"mu": pe.Normal(0.5, 0.3)})
    mode = variance * (0.5 / 0.3**2 + SAMPLE.sum() / 4)
    evidence = stats.multivariate_normal(np.full(200, 0.5), 4 * np.eye(200) + 0.09).logpdf(SAMPLE)
    assert estimate.params["mu"] == pytest.approx(mode, abs=1e-5)
    assert estimate.stderr["mu"] == pytest.approx(variance**0.5, rel=1e-5)
    assert estimate.log_marginal_likelihood == pytest.approx(evidence, abs=1e-5)

    # Bounds leave the log posterior alone, and the marginal likelihood renormalises for them.
    half = pe.posterior_mode(lambda mu: normal(mu, 2.0), {"mu": pe.Normal(0.5, 0.3).bounded(0.5)})
    assert half.log_posterior == pytest.approx(estimate.log_posterior, abs=1e-7)
    assert half.log_marginal_likelihood == pytest.approx(evidence + math.log(2), abs=1e-5)


def test_the_mode_has_no_jacobian():
    estimate = pe.posterior_mode(
        lambda p: 7 * math.log(p) + 3 * math.log1p(-p), {"p": pe.Beta(2, 4)}
    )
    assert estimate.params["p"] == pytest.approx(8 / 14, abs=1e-5)


def test_a_parameter_at_its_bound_is_named_and_held():
    with pytest.warns(ReliabilityWarning, match="for mu: at a bound"):
        estimate = pe.posterior_mode(normal, {**PRIORS, "mu": pe.Uniform(-1, 0)})
    sigma = np.sqrt(np.mean(SAMPLE**2))
    np.testing.assert_allclose(estimate.params, [0, sigma], atol=1e-4)
    np.testing.assert_allclose(estimate.stderr, [np.nan, sigma / 20], rtol=1e-3)
    assert math.isnan(estimate.log_marginal_likelihood)


@pytest.mark.parametrize(
    ("ridge", "flat"),
    [
        (lambda a, b: a + b - 1.7, "ab"),
        (lambda a, b: a * b - 0.7, "ab"),
        (lambda a, b: math.log(a) + b**2 - 0.2, "ab"),
        (lambda a, b: a - 0.7, "b"),
    ],
)
def test_flat_directions_are_named_and_the_rest_keeps_its_error(ridge, flat):
    def loglik(a, b, c):
        return -300 - 50 * ridge(a, b) ** 2 - 50 * (c - 1.2 + ridge(a, b)) ** 2

    with pytest.warns(ReliabilityWarning, match=f"for {', '.join(flat)}: not determined"):
        estimate = pe.mle(loglik, CUBE)
    assert list(estimate.withheld) == list(flat)
    assert estimate.stderr["c"] == pytest.approx(0.02**0.5, rel=1e-2)


def test_a_kink_has_no_standard_error():
    with pytest.warns(ReliabilityWarning, match="for a: not determined"):
        pe.mle(lambda a: -30 * abs(a - 0.7), {"a": pe.Uniform(0, 2)})


@pytest.mark.parametrize(
    "failure", [-math.inf, math.nan, IndeterminacyError(), ZeroDivisionError()]
)
def test_failing_points_are_passed_over_even_at_the_start(failure):
    def loglik(a, b):
        if a + b < 1.9:
            return -50 * (a - 0.8) ** 2 - 50 * (b - 0.9) ** 2
        if isinstance(failure, Exception):
            raise failure
        return failure

    np.testing.assert_allclose(pe.mle(loglik, SQUARE).params, [0.8, 0.9], atol=1e-5)


def test_an_optimum_against_a_failing_region_is_named():
    with pytest.warns(ReliabilityWarning, match="for a: next to a region"):
        pe.mle(lambda a, b: 9 * a - 50 * (b - 1) ** 2 if a < 1.5 else -math.inf, SQUARE)


def test_several_starts_find_the_higher_peak_and_report_the_other():
    assert pe.mle(two_peaks, SQUARE, start={"a": 0.4}).params["a"] == pytest.approx(0.5, abs=1e-4)
    estimate = pe.mle(two_peaks, SQUARE, start={"a": 0.4}, starts=8, seed=1)
    assert estimate.params["a"] == pytest.approx(1.5, abs=1e-4)
    assert sorted(set(estimate.starts["objective"].round(3))) == [0, 1]
    assert "searches disagree" in repr(estimate)
    with pytest.warns(ReliabilityWarning, match="1 of 2 reached the best"):
        pe.mle(two_peaks, SQUARE, start=pd.DataFrame({"a": [0.4, 1.6]}))


def test_processes_do_not_change_the_result():
    one, two = (pe.mle(normal, PRIORS, starts=3, seed=4, n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one.starts, two.starts)
    assert one.evaluations == two.evaluations


@given(st.floats(0, 2), st.floats(1.2, 3))
def test_any_start_will_do_even_on_a_bound(mu, sigma):
    estimate = pe.mle(normal, PRIORS, start={"sigma": sigma, "mu": mu})
    np.testing.assert_allclose(estimate.params, EXACT, atol=1e-4)


def test_every_call_is_counted():
    calls = []
    estimate = pe.mle(lambda mu, sigma: calls.append(1) or normal(mu, sigma), PRIORS, starts=2)
    assert estimate.evaluations == len(calls)


@pytest.mark.parametrize("estimator", [pe.mle, pe.posterior_mode])
def test_a_surrogate_gives_the_exact_estimate(estimator):
    priors = {"sigma": pe.Beta(2, 5, lower=1.2, upper=3), "mu": pe.Beta(5, 2, lower=0, upper=2)}
    exact, fast = (estimator(f, priors) for f in (normal, pe.fit(normal, PRIORS, degree=16)))
    np.testing.assert_allclose(fast.params, exact.params, atol=1e-4)
    np.testing.assert_allclose(fast.stderr, exact.stderr, rtol=2e-3)


def test_exact_evaluations_check_and_polish_a_rough_surrogate():
    rough = pe.fit(normal, PRIORS, degree=3)
    with pytest.warns(ReliabilityWarning, match="exact map would move"):
        checked = pe.mle(rough, PRIORS, exact=normal, polish=False)
    assert checked.exact_evaluations == 5
    np.testing.assert_allclose(checked.params + checked.shift, EXACT, atol=0.03)
    polished = pe.mle(rough, PRIORS, exact=normal)
    np.testing.assert_allclose(polished.params, EXACT, atol=1e-3)
    np.testing.assert_allclose(polished.stderr, STDERR, rtol=2e-3)
    np.testing.assert_allclose(polished.params - polished.shift, checked.params)
    assert polished.exact_evaluations < pe.mle(normal, PRIORS).evaluations


@pytest.mark.parametrize("law", [pe.Uniform(-1, 0.3), pe.Normal(-1, 0.2)])
def test_the_edge_of_a_surrogate_is_reported_and_never_passed(law):
    surrogate = pe.fit(normal, {**PRIORS, "mu": law}, degree=8)
    with pytest.warns(ReliabilityWarning) as caught:
        estimate = pe.mle(surrogate, {**PRIORS, "mu": pe.Uniform(-1, 2)})
    assert any("mu lies at the edge" in str(each.message) for each in caught)
    assert estimate.params["mu"] <= 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": {"sigm": 2}}, "Did you mean 'sigma'"),
        ({"start": {"mu": 5}}, "outside its bounds"),
        ({"start": [1, 2]}, "start takes a mapping"),
        ({"starts": 0}, "at least 1"),
        ({"starts": 10**9}, "limit"),
        ({"loglik": lambda mu, sigma: SAMPLE}, "one number"),
        ({"loglik": lambda mu: 0.0}, "Unknown parameter 'sigma'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        pe.mle(**{"loglik": normal, "priors": PRIORS, **options})


def test_a_function_that_never_works_shows_its_error():
    with pytest.raises(EvaluationError, match="math domain error|expected a positive"):
        pe.mle(lambda a, b: math.log(-a), SQUARE)


def test_an_estimate_prints_plots_and_survives_a_file(tmp_path):
    estimate = pe.posterior_mode(lambda **x: normal(x["<b>"], 2), {"<b>": pe.Normal()})
    assert "&lt;b&gt;" in estimate._repr_html_()
    assert "<b> = " in estimate.plot().axes[0].get_yticklabels()[0].get_text()
    estimate.save(tmp_path / "estimate.pce")
    assert repr(pe.load(tmp_path / "estimate.pce")) == repr(estimate)
    estimate._arrays["params"] = np.zeros(3)
    estimate.save(tmp_path / "estimate.pce")
    with pytest.raises(FormatError, match="damaged"):
        pe.load(tmp_path / "estimate.pce")


def test_the_first_format_still_opens():
    estimate = pe.load(Path(__file__).parents[1] / "fixtures" / "estimate_v1.pce")
    np.testing.assert_allclose(estimate.params, EXACT, atol=2e-5)
    assert estimate.loglik == pytest.approx(normal(*EXACT))


def test_smets_wouters_reaches_its_mode_from_a_draw_that_leads_elsewhere(third_party_data):
    model = SmetsWouters()
    loglik, start = model.likelihood(third_party_data("sw07_us.csv")), model.priors.sample(6, 5)[5]
    with pytest.warns(ReliabilityWarning, match="searches disagree"):
        estimate = pe.posterior_mode(loglik, model.priors, start=start)
    assert estimate.log_posterior == pytest.approx(-845.106, abs=1e-3)
    assert not estimate.withheld

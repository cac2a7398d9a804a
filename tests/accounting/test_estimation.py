"""Both steps against general-purpose filters, searches and Hessians."""

import numpy as np
import pytest

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning
from pce_econ.estimation._search import derivatives
from pce_econ.models import FourWedges
from tests.accounting.helper import deviations, fit, result


def slope_and_covariance(loglik, estimate):
    """Differentiate in steps that are uncorrelated under the reported covariance."""
    root = np.linalg.cholesky(estimate.covariance)
    size, centre = len(root), estimate.params.to_numpy()
    _, slope, hessian = derivatives(
        lambda move: loglik(centre + root @ move), np.zeros(size), np.full(size, 2e-3)
    )
    return slope, np.linalg.inv(-hessian)


@pytest.mark.parametrize("estimated", [False, True])
def test_two_steps_end_at_the_peak_of_the_models_likelihood(estimated):
    found = fit(deviations(), estimate=estimated)
    estimate = found.estimate
    assert ("eta_I" in estimate.names) == estimated
    loglik = found.model.likelihood(found.data, filter="kalman")
    assert loglik() == pytest.approx(found.loglik, abs=1e-7)
    slope, covariance = slope_and_covariance(loglik.bind(estimate.names), estimate)
    np.testing.assert_allclose(slope, 0, atol=2e-3)
    np.testing.assert_allclose(covariance, np.eye(len(slope)), atol=0.02)


def test_six_wedges_with_both_adjustment_costs():
    found = fit(deviations(6), estimate=True)
    assert found.estimate.stderr.notna().sum() == 59
    assert found.loglik > result(6).loglik
    assert found.model.likelihood(found.data)() == pytest.approx(found.loglik, abs=1e-7)


def test_the_first_step_is_the_peak_of_the_likelihood_from_the_steady_state():
    found = result(method="conditional")
    model, estimate = found.model, found.estimate

    def loglik(point):
        space = model.state_space(dict(zip(estimate.names, point, strict=True)))
        names = "transition", "state_cov", "design", "shock_loading"
        parts = {name: getattr(space, name) for name in names}
        start = pe.StateSpace(**parts, initial_cov=0 * space.transition)
        return start.loglik(found.data.to_numpy(), filter="kalman")

    centre = estimate.params.to_numpy()
    assert loglik(centre) == pytest.approx(found.loglik, abs=1e-6)
    for move in 1e-3 * np.linalg.cholesky(estimate.covariance).T:
        drops = found.loglik - loglik(centre + move), found.loglik - loglik(centre - move)
        np.testing.assert_allclose(drops, 0.5e-6, rtol=0.05)
    assert found.counterfactual([], (found.data.index[0], "1990")).iloc[0]["capital"] == 0


@pytest.mark.parametrize("wedges", [4, 6])
def test_the_wedges_are_those_of_the_kalman_smoother(wedges):
    found = result(wedges)
    smoothed = found.model.smooth(found.data).states
    np.testing.assert_allclose(found.states, smoothed[found.states.columns], atol=1e-7)
    whole = found.counterfactual(list(found.wedges), ("1980Q1", "2017Q2"))
    np.testing.assert_allclose(whole, smoothed[whole.columns], atol=1e-7)


def test_a_long_sample_recovers_the_parameters():
    estimate = fit(deviations(periods=3000), estimate=True).estimate
    truth = [FourWedges().parameters[name] for name in estimate.names]
    assert (np.abs(estimate.params - truth) < 3.5 * estimate.stderr).all()
    assert estimate.stderr["eta_I"] < 0.2


def test_explosive_data_give_a_stationary_var():
    frame = deviations()
    frame["government"] += 0.01 * 1.03 ** np.arange(150)
    with pytest.warns(ReliabilityWarning, match="edge of stationarity"):
        conditional = fit(frame, method="conditional")
    assert conditional.summary()["delta_stderr"].isna().all()
    for found in conditional, fit(frame, stderr=False):
        transition = found.estimate.params.to_numpy()[:16].reshape(4, 4)
        assert 0.99 < np.abs(np.linalg.eigvals(transition)).max() < 1


def test_a_parameter_on_its_bound_is_named():
    with pytest.warns(ReliabilityWarning, match="eta_I: at a bound"):
        found = fit(deviations(), estimate={"eta_I": (2, 3)})
    assert found.estimate.params["eta_I"] == pytest.approx(2, abs=1e-6)
    assert found.estimate.stderr.isna().sum() == 1


def test_the_profile_peaks_at_the_estimate():
    found = fit(deviations(), estimate=True, stderr=False)
    best = found.estimate.params["eta_I"]
    profile = found.profile({"eta_I": [0.8 * best, best, 1.2 * best, 0.86]})
    assert profile["loglik"].idxmax() == best
    assert profile.loc[best, "loglik"] == pytest.approx(found.loglik, abs=1e-6)
    assert profile.loc[0.86, "loglik"] == pytest.approx(result().loglik, abs=1e-6)
    np.testing.assert_allclose(profile.loc[best].iloc[1:], found.summary()["delta"], atol=1e-3)
    assert len(found.plot_profile(profile).axes) == 2


def test_the_robustness_surrogate_agrees_with_a_new_estimation():
    priors = pe.Priors(eta_I=pe.Uniform(1, 2), psi=pe.Uniform(2, 3))
    surrogate = result().robustness(priors, degree=3, method="tensor")
    direct = fit(deviations(), parameters={"eta_I": 1.3, "psi": 2.5}, stderr=False).summary()
    np.testing.assert_allclose(surrogate(eta_I=1.3, psi=2.5), direct["delta"], atol=2e-3)
    # With log utility, the weight of leisure only rescales the labour wedge.
    np.testing.assert_allclose(surrogate.sobol().total.loc["eta_I"], 1, atol=1e-3)
    assert list(surrogate.sobol().total) == list(direct.index)

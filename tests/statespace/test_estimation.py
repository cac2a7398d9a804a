import cloudpickle
import numpy as np
import pytest
import scipy.optimize
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning
from pce_econ.models import GenericStateSpace
from pce_econ.statespace import GibbsSweep
from tests.statespace.dense import EXACT, Dense, ragged

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
AR = np.array([[[0.5, 0.1], [-0.2, 0.3]], [[0.1, 0.0], [0.2, -0.1]]])


def test_arma_matches_statsmodels():
    model = pe.StateSpace.arma([0.5, -0.2], [0.4, 0.1, 0.3], variance=2, mean=1)
    y = model.simulate(50, seed=0)
    expected = sm.tsa.SARIMAX(y - 1, order=(2, 0, 3)).loglike([0.5, -0.2, 0.4, 0.1, 0.3, 2])
    assert model.loglik(y) == pytest.approx(expected, rel=1e-9)
    trend = np.arange(50.0)
    shifted = pe.StateSpace.arma([0.5, -0.2], [0.4, 0.1, 0.3], variance=2, mean=1 + trend)
    assert shifted.loglik(y[:, 0] + trend) == pytest.approx(expected, rel=1e-9)


@pytest.mark.filterwarnings("ignore:Estimation of VARMA")
def test_varma_matches_statsmodels():
    ma, lower = np.array([[0.3, -0.1], [0.0, 0.4]]), np.array([[1, 0], [0.5, 0.8]])
    model = pe.StateSpace.varma(AR, ma, cov=lower @ lower.T)
    y = model.simulate(50, seed=0)
    params = np.r_[np.hstack(AR).ravel(), ma.ravel(), 1, 0.5, 0.8]
    expected = sm.tsa.VARMAX(y, order=(2, 1), trend="n").loglike(params)
    assert model.loglik(y) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("error_ar", [None, [0.1, 0.5, -0.3, 0.7]])
def test_dynamic_factor_matches_statsmodels(error_ar):
    loadings, variances = np.random.default_rng(0).normal(size=(4, 2)), [0.5, 1, 2, 0.3]
    model = pe.StateSpace.dynamic_factor(loadings, AR, variances, error_ar=error_ar)
    y = ragged(model.simulate(50, seed=0))
    other = sm.tsa.DynamicFactor(y, k_factors=2, factor_order=2, error_order=int(bool(error_ar)))
    params = np.r_[loadings.ravel(), variances, np.hstack(AR).ravel(), error_ar or []]
    assert model.loglik(y) == pytest.approx(other.loglike(params), rel=1e-9)


FACTOR = pe.StateSpace.dynamic_factor([1, 0.5, -0.8], [0.6, 0.2], [0.5, 0.4, 1], mean=[1, 2, 3])
PAIR = pe.StateSpace(AR[0], [[1, 0.4], [0.4, 1]], [[1, 0], [0, 1], [1, 1]], 0.5)
CORRELATED = pe.StateSpace(0.8, 1, [[1], [2]], [[1, 0.5], [0.5, 1]], initial_cov=1)
DRIFT = pe.StateSpace(
    1, 0.1, np.random.default_rng(0).normal(size=(120, 1, 1)), 1, initial="diffuse"
)
TREND = pe.StateSpace(np.diag([1, 0.6]), 1, np.tri(2), 0.5, initial="diffuse", free_states=["x1"])


@pytest.mark.parametrize(
    ("model", "free"),
    [
        (FACTOR, ["transition", "design", "obs_cov", "obs_intercept"]),
        (PAIR, ["transition", "state_cov", "obs_cov"]),
        (CORRELATED, ["transition", "obs_cov", "design[y2,x1]"]),
        (DRIFT, ["state_cov", "obs_cov"]),
        (TREND, ["transition[x2,x2]", "state_cov"]),
        (pe.StateSpace.varma(AR[0], cov=[[1, 0.3], [0.3, 2]]), ["transition", "state_cov"]),
    ],
)
def test_em_climbs_to_the_numerical_maximum(model, free):
    y = ragged(model.simulate(120, seed=1))
    found = model.fit_em(y, free)
    assert found.converged
    assert (np.diff(found.history) >= 0).all()
    assert found.model.loglik(y) == found.loglik
    likelihood = model.likelihood(y)
    loglik = likelihood.bind(found.params.index)
    start = [likelihood.defaults[name] for name in found.params.index]
    best = scipy.optimize.minimize(lambda x: min(-loglik(x), 1e6), start, options={"gtol": 1e-4})
    assert found.loglik == pytest.approx(-best.fun, abs=1e-6)
    assert_allclose(found.params, best.x, atol=2e-3)


def test_em_warns_when_it_stops_early():
    with pytest.warns(ReliabilityWarning, match="stopped after 1"):
        found = FACTOR.fit_em(FACTOR.simulate(50, seed=0), "design", max_iterations=1)
    assert "NOT converged" in repr(found)


@pytest.mark.parametrize(
    ("model", "free", "words"),
    [
        (pe.StateSpace.arma([0.5], [0.3]), "transition[y1,y1]", "cannot move"),
        (pe.StateSpace.arma([0.5]), "obs_intercept", "cannot move"),
        (pe.StateSpace.arma([0.5]), "obs_cov", "nothing to estimate"),
        (PAIR, "state_cov[e1,e1]", "blocks"),
        (PAIR, "transition[x1, x1]", r"Did you mean 'transition\[x1,x1\]'"),
        (DRIFT, "transition", "free_states"),
    ],
)
def test_em_refuses_what_it_cannot_estimate(model, free, words):
    with pytest.raises(pe.InputError, match=words):
        model.fit_em(model.simulate(20, seed=0), free)


def test_likelihood_rejects_impossible_entries():
    likelihood = cloudpickle.loads(cloudpickle.dumps(PAIR.likelihood(PAIR.simulate(9, seed=0))))
    assert likelihood({"transition[x1,x1]": 1.5}) == -np.inf
    assert likelihood({"state_cov[e1,e2]": 1.5}) == -np.inf


@pytest.mark.filterwarnings("ignore::pce_econ.errors.ReliabilityWarning")  # the chains are short
def test_gibbs_and_random_walk_posteriors_agree():
    model = pe.StateSpace(0.7, 1, [[1], [0.5]], [0.5, 0.5])
    likelihood = model.likelihood(ragged(model.simulate(25, seed=0)))
    priors = {
        "transition[x1,x1]": pe.Uniform(0, 0.99),
        "state_cov[e1,e1]": pe.InverseGamma(4, scale=3),
        "design[y2,x1]": pe.Normal(0, 1),
        "obs_cov[y2,y2]": pe.Gamma(3, scale=0.3),
    }
    gibbs = pe.sample(likelihood, priors, "gibbs", draws=600, chains=2, seed=1)
    walk = pe.sample(likelihood, priors, "rwmh", draws=3000, chains=2, seed=1)
    error = walk.sd * np.sqrt(1 / gibbs.ess + 1 / walk.ess)
    assert (np.abs(gibbs.mean - walk.mean) < 3.5 * error).all()
    assert_allclose(gibbs.sd, walk.sd, rtol=0.2)


def test_gibbs_on_a_covariance_block_matches_importance_sampling():
    model = pe.StateSpace(0.5, 0.2, [[1], [1]], [[1, 0.3], [0.3, 1]], initial_cov=1)
    likelihood = model.likelihood(ragged(model.simulate(16, seed=0)))
    laws = pe.Uniform(0.5, 2), pe.Uniform(-0.49, 0.49), pe.Uniform(0.5, 2)
    priors = pe.Priors(
        dict(zip(["obs_cov[y1,y1]", "obs_cov[y2,y1]", "obs_cov[y2,y2]"], laws, strict=True))
    )
    points, loglik = priors.sample(2000, seed=0), likelihood.bind(priors.names)
    expected = np.average(points, axis=0, weights=np.exp([loglik(point) for point in points]))
    sweep, rng, draws = GibbsSweep(likelihood, priors), np.random.default_rng(0), [expected]
    for _ in range(1500):
        draws.append(sweep(draws[-1], rng))
    assert_allclose(np.mean(draws, axis=0), expected, atol=0.06)


def test_gibbs_needs_a_state_space_likelihood():
    with pytest.raises(pe.InputError, match="StateSpace.likelihood"):
        pe.sample(lambda a: -(a**2), {"a": pe.Normal(0, 1)}, "gibbs", draws=10)


@pytest.mark.parametrize("name", EXACT)
def test_generic_model(name):
    model = GenericStateSpace()
    data = model.simulate(20, seed=0)
    assert len(model.priors) == 60
    assert model.state_space().design[8].tolist() == [0, -0.5, 0.3, -0.1, 0]
    params = dict(zip(model.priors.names, model.priors.sample(1, seed=1)[0], strict=True))
    likelihood = model.likelihood(data.iloc[:, ::-1], filter=name)
    expected = Dense(model.state_space(params), data.to_numpy()).loglik
    assert likelihood(params) == pytest.approx(expected, rel=1e-10)
    assert likelihood(persistence_1=1.0) == -np.inf

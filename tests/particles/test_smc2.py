import numpy as np
import pytest
from scipy.special import logsumexp

import pce_econ as pe
from pce_econ.estimation.samplers._smc2 import Sequential
from tests.particles.examples import autoregression, kalman, series

pytestmark = pytest.mark.filterwarnings("ignore::pce_econ.errors.ReliabilityWarning")
Y = series(25)


def exact_posterior(top):
    """Return the log evidence, means and deviations under flat priors, on a grid."""
    middles = (np.arange(600) + 0.5) / 600
    points = np.stack(np.meshgrid(0.95 * middles, 0.2 + (top - 0.2) * middles)).reshape(2, -1)
    loglik = kalman(Y, *points)
    weights = np.exp(loglik - logsumexp(loglik))
    mean = points @ weights
    return logsumexp(loglik) - np.log(len(loglik)), mean, np.sqrt(points**2 @ weights - mean**2)


def run(method, top=3, y=Y, **options):
    priors = pe.Priors(rho=pe.Uniform(0, 0.95), sigma=pe.Uniform(0.2, top))
    likelihood = autoregression().likelihood(y, "guided", particles=12)
    return pe.sample(likelihood, priors, method, seed=1, **options)


# The wide prior makes the first observation too informative to enter whole.
@pytest.mark.parametrize(("method", "top"), [("smc2", 3), ("smc2", 60), ("pce", 3), ("rwmh", 3)])
def test_a_noisy_likelihood_gives_the_exact_posterior(method, top):
    evidence, mean, sd = exact_posterior(top)
    posterior = run(method, top, draws={"smc2": 200, "pce": 600, "rwmh": 1500}[method])
    draws = posterior.draws.reshape(-1, 2)
    assert (np.abs(draws.mean(axis=0) - mean) < 0.15 * sd).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.12)
    if method == "smc2":
        assert posterior.log_marginal_likelihood() == pytest.approx(evidence, abs=0.25)


def test_an_interrupted_run_resumes_to_the_same_draws(tmp_path, monkeypatch):
    options, adapt = {"draws": 30, "chains": 1, "y": Y[:12]}, Sequential.adapt
    whole, path = run("smc2", **options), tmp_path / "run.pce"

    def interrupted(sampler):
        if sampler.state["round"] == 1:
            raise KeyboardInterrupt
        return adapt(sampler)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Sequential, "adapt", interrupted)
        run("smc2", checkpoint=path, **options)
    with pytest.raises(pe.InputError, match="differs in its log-likelihood"):
        run("smc2", checkpoint=path, **options | {"y": Y[:12] + 1})
    resumed = run("smc2", checkpoint=path, **options)
    np.testing.assert_array_equal(resumed.draws, whole.draws)
    assert resumed.evaluations == whole.evaluations + 2  # to mark and recognise the likelihood


def test_points_with_no_likelihood_lower_the_evidence():
    likelihood = autoregression().likelihood(Y[:6], "guided", particles=12)
    posterior = pe.sample(likelihood, {"rho": pe.Uniform(0, 2)}, "smc2", draws=100, seed=1)
    exact = np.log(np.exp(kalman(Y[:6], (np.arange(500) + 0.5) / 500)).mean() / 2)
    assert posterior.draws.max() < 1
    assert posterior.log_marginal_likelihood() == pytest.approx(exact, abs=0.2)


def test_other_likelihoods_are_refused():
    with pytest.raises(pe.InputError, match="particle filter's likelihood"):
        pe.sample(lambda a: -a * a, {"a": pe.Normal(0, 1)}, "smc2")

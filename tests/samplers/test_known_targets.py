"""Every sampler against posteriors with known answers."""

import math

import numpy as np
import pytest

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning
from pce_econ.estimation.samplers import _pce
from tests.samplers import targets
from tests.samplers.targets import worst_z

METHODS = ["pce", "rwmh", "tarb", "emcee", "smc"]
TARGETS = ["gaussian", "banana", "heavy_tails", "mass_at_a_bound", "failing_region", "scipy_prior"]
# A correct sampler passes this many standard errors in all of about 150 comparisons.
LIMIT = 4.0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", TARGETS)
def test_draws_follow_the_posterior(name, method):
    known = getattr(targets, name)()
    posterior = pe.sample(known.loglik, known.priors, method, target_ess=1000, seed=1)
    assert posterior.ess.min() >= 1000
    assert posterior.r_hat.max() < 1.01
    assert worst_z(known, posterior.draws) < LIMIT


def wrong_surrogate(known):
    """A fitted surrogate of another likelihood: shifted, and too wide."""
    return pe.fit(lambda a, b, c: 0.7 * known.loglik(a - 0.1, b - 0.07, c), known.priors, degree=2)


def test_a_wrong_surrogate_costs_only_efficiency():
    known = targets.gaussian()
    posterior = pe.sample(known.loglik, known.priors, surrogate=wrong_surrogate(known), seed=2)
    assert worst_z(known, posterior.draws) < LIMIT


def test_without_the_correction_the_same_check_fails(monkeypatch):
    def accept_always(chain, proposal, values, gain):
        return chain.offer(proposal, values, math.inf)

    monkeypatch.setattr(_pce, "_correct", accept_always)
    known = targets.gaussian()
    posterior = pe.sample(known.loglik, known.priors, surrogate=wrong_surrogate(known), seed=2)
    assert worst_z(known, posterior.draws) > 3 * LIMIT


def test_a_useless_surrogate_is_reported_and_the_draws_stay_exact():
    known = targets.gaussian()
    with pytest.warns(ReliabilityWarning, match="surrogate was poor"):
        posterior = pe.sample(
            known.loglik, known.priors, surrogate=lambda a, b, c: -(a**2 + b**2 + c**2), seed=3
        )
    assert worst_z(known, posterior.draws) < LIMIT


def two_modes(a, b):
    return np.logaddexp(math.log(0.3) - 50 * (a + 2) ** 2, math.log(0.7) - 50 * (a - 2) ** 2) - b**2


TWO_MODE_PRIORS = pe.Priors(a=pe.Uniform(-5, 5), b=pe.Uniform(-5, 5))


def test_smc_weighs_two_modes():
    posterior = pe.sample(two_modes, TWO_MODE_PRIORS, "smc", draws=1500, seed=1)
    assert (posterior.draws[..., 0] > 0).mean() == pytest.approx(0.7, abs=0.025)
    evidence = math.log(math.sqrt(math.pi / 50) * math.sqrt(math.pi) / 100)
    assert posterior.log_marginal_likelihood() == pytest.approx(evidence, abs=0.1)


@pytest.mark.parametrize("method", ["pce", "rwmh"])
def test_chains_in_different_modes_are_reported(method):
    with pytest.warns(ReliabilityWarning) as caught:
        starts = np.array([[-2.0, 0.0], [2.0, 0.0]])
        pe.sample(two_modes, TWO_MODE_PRIORS, method, draws=300, start=starts, seed=1)
    assert any("different starts disagree" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("sampler", "estimate", "tolerance"),
    [("pce", "laplace", 1e-3), ("pce", "harmonic", 0.05), ("smc", "smc", 0.15)],
)
def test_marginal_likelihood_of_a_conjugate_case(sampler, estimate, tolerance):
    known = targets.gaussian()
    posterior = pe.sample(known.loglik, known.priors, sampler, draws=1500, seed=1)
    value = posterior.log_marginal_likelihood(estimate)
    assert value == pytest.approx(known.log_evidence, abs=tolerance)


@pytest.mark.parametrize(("sampler", "estimate"), [("pce", "harmonic"), ("smc", "smc")])
def test_bounded_priors_are_renormalised_in_the_marginal_likelihood(sampler, estimate):
    priors = pe.Priors(a=pe.Normal().bounded(0))
    posterior = pe.sample(lambda a: -0.5 * a**2, priors, sampler, draws=1500, seed=1)
    assert posterior.log_marginal_likelihood(estimate) == pytest.approx(-math.log(2) / 2, abs=0.04)


@pytest.mark.parametrize("method", ["pce", "rwmh", "emcee", "smc"])
def test_an_unbiased_noisy_likelihood_leaves_the_draws_exact(method):
    known = targets.gaussian()

    @pe.stochastic
    def noisy(a, b, c, seed):
        sd = 0.4 + 0.5 * (a > 1)  # a plain Metropolis step would be biased toward the quiet side
        return known.loglik(a, b, c) + np.random.default_rng(seed).normal(-(sd**2) / 2, sd)

    posterior = pe.sample(noisy, known.priors, method, target_ess=800, seed=1)
    assert worst_z(known, posterior.draws) < LIMIT


def test_correlated_priors():
    priors = pe.Priors({("a", "b"): pe.MultivariateNormal([0, 0], [[1, 0.8], [0.8, 1]])})
    posterior = pe.sample(lambda a, b: -0.5 * (a - 2) ** 2, priors, seed=1)
    mean, factor = np.array([1, 0.8]), np.linalg.cholesky([[0.5, 0.4], [0.4, 0.68]])
    known = targets.Known(None, priors, lambda x: (x - mean) @ np.linalg.inv(factor).T)
    assert worst_z(known, posterior.draws) < LIMIT


def test_smc_marginal_likelihood_with_many_parameters():
    size, sd = 25, 0.02
    priors = pe.Priors({f"x{number}": pe.Normal() for number in range(size)})

    def loglik(**x):
        return -0.5 * math.hypot(*x.values()) ** 2 / sd**2

    posterior = pe.sample(loglik, priors, "smc", draws=400, seed=1)
    truth = -size / 2 * math.log(1 + sd**-2)
    assert posterior.log_marginal_likelihood() == pytest.approx(truth, abs=0.75)

"""Seeds, workers, checkpoints, failures and the result."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning
from pce_econ.estimation._diagnostics import concerns
from pce_econ.estimation.samplers import _rwmh
from tests.samplers import targets

FIXTURE = Path(__file__).parents[1] / "fixtures" / "posterior_v1.npz"
METHODS = ["pce", "rwmh", "tarb", "emcee", "smc"]
KNOWN = targets.gaussian()
short_chains = pytest.mark.filterwarnings("ignore::pce_econ.errors.ReliabilityWarning")


class Counted:
    """The Gaussian log-likelihood, which counts its calls and is interrupted at one of them."""

    def __init__(self, stop=None):
        self.calls, self.stop = 0, stop

    def __call__(self, a, b, c):
        self.calls += 1
        if self.calls == self.stop:
            raise KeyboardInterrupt
        return KNOWN.loglik(a, b, c)


@pytest.fixture(scope="module")
def posterior():
    return pe.sample(KNOWN.loglik, KNOWN.priors, seed=1)


@short_chains
@pytest.mark.parametrize("method", METHODS)
def test_an_interrupted_run_resumes_to_the_same_draws(method, tmp_path):
    options = {"method": method, "draws": 120, "chains": 2, "seed": 4}
    counted = Counted()
    whole = pe.sample(counted, KNOWN.priors, **options)
    assert whole.draws.shape == (2, 120, 3)
    assert whole.evaluations == counted.calls
    for stop in (counted.calls // 2, counted.calls - 3):
        path = tmp_path / f"{stop}.npz"
        with pytest.raises(KeyboardInterrupt):
            pe.sample(Counted(stop), KNOWN.priors, checkpoint=path, **options)
        rest = Counted()
        resumed = pe.sample(rest, KNOWN.priors, checkpoint=path, **options)
        np.testing.assert_array_equal(resumed.draws, whole.draws)
        assert rest.calls < counted.calls
        np.testing.assert_array_equal(pe.load(path).draws, whole.draws)


@short_chains
def test_draws_counts_those_already_stored(tmp_path):
    options = {"method": "rwmh", "seed": 1, "checkpoint": tmp_path / "run"}
    pe.sample(KNOWN.loglik, KNOWN.priors, draws=100, **options)
    counted = Counted()
    longer = pe.sample(counted, KNOWN.priors, draws=150, **options)
    assert counted.calls == 4 * 50 + 1  # and one to recognise the likelihood
    unbroken = pe.sample(KNOWN.loglik, KNOWN.priors, "rwmh", draws=150, seed=1)
    np.testing.assert_array_equal(longer.draws, unbroken.draws)
    assert pe.sample(counted, KNOWN.priors, draws=20, **options).draws.shape == (4, 20, 3)
    assert pe.load(options["checkpoint"]).draws.shape == (4, 150, 3)


@short_chains
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed"),
        ({"method": "pce"}, "method"),
        ({"priors": {name: pe.Normal() for name in "abc"}}, "priors"),
        ({"loglik": lambda a, b, c: -(a**2)}, "log-likelihood"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(change, named, tmp_path):
    call = {"loglik": KNOWN.loglik, "priors": KNOWN.priors, "method": "rwmh", "seed": 1}
    pe.sample(**call, draws=10, checkpoint=tmp_path / "run")
    with pytest.raises(pe.InputError, match=f"differs in its {named}"):
        pe.sample(**call | change, draws=20, checkpoint=tmp_path / "run")


@short_chains
def test_a_stored_checkpoint_opens_and_continues(tmp_path):
    stored = pe.load(FIXTURE)
    assert (stored.method, stored.names, stored.draws.shape) == ("pce", tuple("abc"), (2, 50, 3))
    expected = [KNOWN.loglik(*draw) for draw in stored.draws[0]]
    np.testing.assert_allclose(stored.loglik[0], expected)
    (tmp_path / "run").write_bytes(FIXTURE.read_bytes())
    more = pe.sample(KNOWN.loglik, KNOWN.priors, draws=1500, chains=2, checkpoint=tmp_path / "run")
    np.testing.assert_array_equal(more.draws[:, :50], stored.draws)
    assert targets.worst_z(KNOWN, more.draws) < 4


@short_chains
def test_an_interrupt_without_a_checkpoint_returns_the_draws_so_far():
    with pytest.warns(pe.PceWarning, match="Interrupted"):
        partial = pe.sample(Counted(stop=9000), KNOWN.priors, "rwmh", draws=10**6, seed=1)
    assert 0 < partial.draws.shape[1] < 2000


@short_chains
@pytest.mark.parametrize("method", ["pce", "smc"])
def test_draws_do_not_depend_on_the_workers(method):
    call = {"method": method, "draws": 50, "seed": 1}
    serial = pe.sample(KNOWN.loglik, KNOWN.priors, **call)
    with ThreadPoolExecutor(3) as threads:
        for workers in ({"n_jobs": 2}, {"executor": threads}):
            parallel = pe.sample(KNOWN.loglik, KNOWN.priors, **call, **workers)
            np.testing.assert_array_equal(parallel.draws, serial.draws)
            assert parallel.evaluations == serial.evaluations


def test_a_walk_on_a_surrogate_is_compiled_and_exact(monkeypatch):
    reordered = KNOWN.priors.subset(["c", "a", "b"])
    surrogate = pe.fit(KNOWN.loglik, reordered, degree=2)
    monkeypatch.delattr(_rwmh, "walk_once")
    posterior = pe.sample(surrogate, KNOWN.priors, "rwmh", draws=20_000, seed=1)
    assert targets.worst_z(KNOWN, posterior.draws) < 4


@pytest.mark.parametrize("method", ["rwmh", "emcee", "pce"])
def test_a_posterior_against_the_edge_of_a_surrogate_is_not_presented_as_reliable(method):
    surrogate = pe.fit(lambda a: -200 * (a - 2) ** 2, {"a": pe.Uniform(0, 1)}, degree=2)
    with pytest.warns(ReliabilityWarning, match="a piles against the edge"):
        posterior = pe.sample(surrogate, {"a": pe.Normal(0, 3)}, method, seed=1)
    assert posterior.draws.max() <= 1
    assert "not reliable" in repr(posterior)


def test_failures_are_counted_by_cause():
    def loglik(a):
        if a > 1.5:
            raise ZeroDivisionError
        return math.nan if a < -1.5 else 0.0

    with pytest.warns(ReliabilityWarning, match="raised ZeroDivisionError"):
        posterior = pe.sample(loglik, {"a": pe.Normal()}, "rwmh", seed=1)
    assert set(posterior.failures) == {"raised ZeroDivisionError", "log-likelihood is nan"}
    assert np.abs(posterior.draws).max() <= 1.5


@pytest.mark.parametrize("method", METHODS)
def test_sampling_runs_where_the_hessian_is_singular(method):
    priors = pe.Priors(a=pe.Uniform(0, 1), b=pe.Uniform(0, 1), flat=pe.Uniform(2, 3))
    posterior = pe.sample(lambda a, b, flat: -50 * (a + b - 1) ** 2, priors, method, seed=1)
    assert posterior.mean.to_numpy() == pytest.approx([0.5, 0.5, 2.5], abs=0.04)
    assert posterior.sd["flat"] == pytest.approx(12**-0.5, rel=0.07)


def test_short_and_stuck_chains_are_reported():
    draws = np.random.default_rng(0).normal(size=(4, 500, 1))
    facts = {"target_ess": None, "failures": {}}
    assert concerns(("a",), draws, facts) == []
    draws[2, 100:] = 3.0
    text = " ".join(concerns(("a",), draws, facts))
    assert all(part in text for part in ["R-hat", "effective sample size", "Chain 2 was stuck"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "rwhm"}, "Did you mean 'rwmh'"),
        ({"draws": 0}, "at least 1"),
        ({"draws": 10**9}, "past the limit"),
        ({"start": {"aa": 1}}, "Did you mean 'a'"),
        ({"method": "rwmh", "surrogate": KNOWN.loglik}, "pass it as loglik"),
        ({"loglik": lambda a, b, c: [a, b]}, "one number"),
        ({"loglik": lambda a, b, c: 1 / 0}, "ZeroDivisionError"),
        ({"loglik": lambda a, b, c: -math.inf, "method": "smc"}, "not finite"),
    ],
)
def test_misuse_is_explained(options, message):
    with pytest.raises(pe.Error, match=message):
        pe.sample(**{"loglik": KNOWN.loglik, "priors": KNOWN.priors} | options)


def test_the_summary_agrees_with_arviz(posterior):
    arviz = pytest.importorskip("arviz")
    theirs = arviz.summary(posterior.to_arviz(), round_to="none")
    columns = ["mean", "sd", "ess_bulk", "ess_tail", "r_hat"]
    np.testing.assert_allclose(
        posterior.summary()[columns], theirs[columns].astype(float), rtol=0.02
    )


def test_bands_are_quantiles_of_the_map(posterior):
    bands = posterior.bands(lambda b: {"twice": 2 * b, "minus": -b}, draws=10**6)
    low, high = posterior.summary().loc["b", ["5%", "95%"]]
    np.testing.assert_allclose([bands.lower, bands.upper], [[2 * low, -high], [2 * high, -low]])
    assert list(bands.summary().index) == ["twice", "minus"]
    assert len(bands.plot().axes) == 1


def test_save_and_plot(posterior, tmp_path):
    posterior.save(tmp_path / "draws")
    assert repr(pe.load(tmp_path / "draws")) == repr(posterior)
    panels = [len(posterior.plot(kind).axes) for kind in ("density", "trace", "pairs")]
    assert panels == [3, 3, 9]


@short_chains
def test_a_checkpoint_of_another_noisy_likelihood_is_refused(tmp_path):
    def noisy(centre):
        return pe.stochastic(
            lambda a, seed: np.random.default_rng(seed).random() - (a - centre) ** 2
        )

    call = {"priors": {"a": pe.Normal()}, "method": "rwmh", "checkpoint": tmp_path / "run"}
    pe.sample(noisy(0), draws=10, **call)
    assert pe.sample(noisy(0), draws=20, **call).draws.shape == (4, 20, 1)
    with pytest.raises(pe.InputError, match="log-likelihood"):
        pe.sample(noisy(1), draws=30, **call)


def test_priors_that_a_file_does_not_state_are_named(tmp_path):
    path = tmp_path / "ar.mod"
    path.write_text(
        "var y; varexo e; parameters rho; rho = 0.5; model(linear); y = rho * y(-1) + e; end;"
        "shocks; var e = 1; end; estimated_params; rho, 0.5, 0, 0.99; end; varobs y;"
    )
    with pytest.warns(pe.PceWarning) as caught:
        model = pe.read_mod(path)
        pe.posterior_mode(lambda rho: -((rho - 0.5) ** 2), model.priors)
        pe.sample(lambda rho: 0.0, model.priors, seed=1)
    assert sum("rests on stand-ins" in str(each.message) for each in caught) == 2

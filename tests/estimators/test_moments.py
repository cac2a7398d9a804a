import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal, stats

import pce_econ as pe
from pce_econ.errors import DataError, InputError, ReliabilityWarning
from pce_econ.estimation._marquardt import least_squares
from pce_econ.estimation._statistics import Statistics, long_run_covariance
from pce_econ.models import RBC

PRIORS = pe.Priors(rho=pe.Uniform(0, 0.9), sigma=pe.Uniform(0.5, 2))
TRUTH = {"rho": 0.6, "sigma": 1.3}
LABELS = ["var(y)", "cov(y,y(-1))", "cov(y,y(-2))"]


def moments(rho, sigma):
    return dict(zip(LABELS, sigma**2 / (1 - rho**2) * rho ** np.arange(3), strict=True))


def simulate(periods, seed, rho, sigma):
    shocks = sigma * np.random.default_rng(seed).standard_normal(periods + 50)
    return pd.DataFrame({"y": signal.lfilter([1], [1, -rho], shocks)[50:]})


DATA = simulate(2000, 3, **TRUTH)
# Yule-Walker estimates are efficient, with these asymptotic errors.
STDERR = np.array([0.8, 1.3 / 2**0.5]) / 2000**0.5


@given(st.floats(0.02, 0.88), st.floats(0.52, 1.98))
def test_exact_targets_are_recovered_without_standard_errors(rho, sigma):
    estimate = pe.gmm(moments, PRIORS, targets=pd.Series(moments(rho, sigma)).iloc[::-1])
    np.testing.assert_allclose(estimate.params, [rho, sigma], atol=1e-8)
    assert estimate.stderr.isna().all()
    assert "j_pvalue" not in estimate.statistics


@given(st.integers(0, 10**6))
def test_the_bounded_solver_agrees_with_scipy(seed):
    rng = np.random.default_rng(seed)
    matrix, goal = rng.normal(size=(7, 5)) + 2 * rng.normal(size=(7, 1)), 3 * rng.normal(size=7)
    bounds = np.tile([-1.0, 1.0], (5, 1))
    fit = least_squares(
        lambda x: matrix @ x - goal, lambda _: matrix, np.zeros(5), bounds, np.ones(5)
    )
    peer = optimize.lsq_linear(matrix, goal, bounds=(-1, 1), method="bvls")
    np.testing.assert_allclose(fit.point, peer.x, atol=1e-4)


@pytest.mark.parametrize("weights", ["identity", "diagonal", "optimal", np.diag([1.0, 2, 3, 4])])
def test_linear_moments_give_generalised_least_squares(weights):
    rng = np.random.default_rng(0)
    design, root = rng.normal(size=(4, 2)), rng.normal(size=(4, 6)) / 50
    covariance, targets = root @ root.T, design @ [0.5, 1.0] + root @ rng.normal(size=6)
    estimate = pe.gmm(
        lambda rho, sigma: design @ [rho, sigma],
        PRIORS,
        targets=targets,
        covariance=covariance,
        weights=weights,
    )
    named = {
        "identity": np.eye(4),
        "diagonal": np.diag(1 / np.diag(covariance)),
        "optimal": np.linalg.inv(covariance),
    }
    matrix = named[weights] if isinstance(weights, str) else weights
    bread = np.linalg.solve(design.T @ matrix @ design, design.T @ matrix)
    np.testing.assert_allclose(estimate.params, bread @ targets, atol=1e-6)
    np.testing.assert_allclose(estimate.covariance, bread @ covariance @ bread.T, rtol=1e-6)
    squares = sm.GLS(targets, design, sigma=covariance).fit().ssr
    assert (estimate.j_statistic, estimate.j_dof) == (pytest.approx(squares), 2)
    assert estimate.j_pvalue == pytest.approx(stats.chi2.sf(squares, 2))


def test_a_labelled_covariance_is_matched_by_name():
    covariance = pd.DataFrame(np.diag([1, 4, 9]) + 0.5, LABELS, LABELS) / 1000
    one, two = (
        pe.gmm(moments, PRIORS, targets=moments(**TRUTH), covariance=each)
        for each in (covariance.to_numpy(), covariance.iloc[::-1, [1, 0, 2]])
    )
    pd.testing.assert_frame_equal(one.summary(), two.summary())


def test_data_give_the_asymptotic_errors_from_a_frame_a_file_or_a_saved_surrogate(tmp_path):
    estimate = pe.gmm(moments, PRIORS, data=DATA.assign(other=1.0), weights="optimal")
    assert (np.abs(estimate.params - pd.Series(TRUTH)) < 3 * STDERR).all()
    np.testing.assert_allclose(estimate.stderr, STDERR, rtol=0.15)
    assert estimate.j_pvalue > 0.01
    assert len(estimate.plot().axes) == 2

    DATA.to_csv(tmp_path / "data.csv", index=False)
    pe.fit(moments, PRIORS, degree=20).save(tmp_path / "moments.pce")
    fast = pe.gmm(pe.load(tmp_path / "moments.pce"), PRIORS, tmp_path / "data.csv", weights="hac")
    np.testing.assert_allclose(fast.summary(), estimate.summary(), rtol=1e-3)
    fast.save(tmp_path / "estimate.pce")
    pd.testing.assert_frame_equal(pe.load(tmp_path / "estimate.pce").moments, fast.moments)


def test_the_j_test_rejects_a_wrong_model():
    shocks = np.random.default_rng(0).standard_normal(2001)
    moving_average = pd.DataFrame({"y": shocks[1:] + 0.9 * shocks[:-1]})
    assert pe.gmm(moments, PRIORS, data=moving_average).j_pvalue < 1e-6


def test_fixed_lags_give_newey_west():
    estimate = pe.gmm(lambda mu: {"mean(y)": mu}, {"mu": pe.Normal()}, data=DATA, hac_lags=7)
    peer = sm.OLS(DATA["y"], np.ones(2000)).fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    np.testing.assert_allclose(estimate.params, peer.params)
    np.testing.assert_allclose(estimate.stderr, peer.bse)


def test_prewhitening_finds_the_long_run_variance_of_a_persistent_series():
    series = simulate(20_000, 0, 0.95, 1.0).to_numpy()
    twice = np.hstack([series, 2 * series])
    np.testing.assert_allclose(long_run_covariance(twice), [[400, 800], [800, 1600]], rtol=0.15)


def test_labels_name_the_statistics_of_pandas_and_their_influence():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.multivariate_normal([1, 2], [[4, 1.2], [1.2, 1]], 40_000))
    x, y = frame[0], frame[1]
    named = Statistics(["mean(x)", "sd(x)", "corr(x,y)", "cov(x,y(-2))"])
    expected = [
        x.mean(),
        x.std(ddof=0),
        x.corr(y),
        ((x - x.mean()) * (y - y.mean()).shift(2)).mean(),
    ]
    frame.columns = ["x", "y"]
    rows = named.contributions(frame)
    np.testing.assert_allclose(rows.mean(axis=0), expected)
    np.testing.assert_allclose(list(named(frame).values()), expected)
    np.testing.assert_allclose(rows.std(axis=0), [2, 2**0.5, 1 - 0.6**2, 2], rtol=0.03)


def test_missing_values_widen_the_errors():
    gappy = DATA.assign(y=DATA["y"].where(DATA.index < 500))
    one, two = (pe.gmm(moments, PRIORS, data=each) for each in (gappy, DATA[:500]))
    np.testing.assert_allclose(one.summary(), two.summary(), rtol=0.03)


@pytest.mark.parametrize("per_period", [True, False])
def test_a_statistic_of_the_users_own(per_period):
    def statistic(frame):
        products = pd.DataFrame({"b": frame.y * frame.y.shift(), "a": frame.y**2})
        return products if per_period else products.mean()

    def model(rho, sigma):
        return dict(zip("ab", moments(rho, sigma).values(), strict=False))

    estimate = pe.gmm(model, PRIORS, data=DATA, statistic=statistic)
    np.testing.assert_allclose(estimate.params, pe.gmm(moments, PRIORS, DATA).params, atol=0.01)
    np.testing.assert_allclose(estimate.stderr, STDERR, rtol=0.25)


def test_flat_and_bounded_parameters_are_named():
    priors = {**PRIORS, "scale": pe.Uniform(0.5, 2), "unused": pe.Normal()}
    with pytest.warns(ReliabilityWarning, match="for sigma, scale, unused: not determined"):
        flat = pe.gmm(
            lambda rho, sigma, scale, unused: {**moments(rho, sigma * scale), "mean(y)": 0},
            priors,
            DATA,
        )
    assert flat.stderr["rho"] == pytest.approx(STDERR[0], rel=0.15)
    with pytest.warns(ReliabilityWarning, match="for rho: at a bound"):
        bounded = pe.gmm(moments, {**PRIORS, "rho": pe.Uniform(0, 0.5)}, DATA)
    assert bounded.params["rho"] == pytest.approx(0.5)


def test_exact_evaluations_check_and_polish_a_rough_surrogate():
    rough, exact = pe.fit(moments, PRIORS, degree=5), pe.gmm(moments, PRIORS, DATA)
    with pytest.warns(ReliabilityWarning, match="exact map would move"):
        checked = pe.gmm(rough, PRIORS, DATA, exact=moments, polish=False)
    polished = pe.gmm(rough, PRIORS, DATA, exact=moments)
    np.testing.assert_allclose(polished.summary().iloc[:, :4], exact.summary(), rtol=1e-4)
    assert np.abs(checked.shift - polished.shift).max() < 0.5 * np.abs(polished.shift).max()
    assert checked.exact_evaluations == 2


def sd_and_correlation(frame):
    y = frame["y"].to_numpy()
    return {"sd": y.std(), "corr": np.corrcoef(y[1:], y[:-1])[0, 1]}


def test_simulated_moments_have_common_random_numbers_and_average_their_samples():
    own = pe.simulated_moments(simulate, sd_and_correlation, periods=500, replications=4, seed=1)
    named = pe.simulated_moments(simulate, ["sd(y)"], periods=500, replications=4, seed=1)
    assert own(rho=0.6, sigma=2.0) == pytest.approx(own(rho=0.6, sigma=1.0) * [2, 1], rel=1e-12)
    assert named(**TRUTH)[0] == pytest.approx(own.table(TRUTH)["sd"], rel=1e-12)


@pytest.mark.parametrize("covariance", [None, "data"])
@pytest.mark.parametrize("ratio", [1, 10])
def test_smm_on_a_correlation_counts_simulation_noise(ratio, covariance):
    simulated = pe.simulated_moments(simulate, sd_and_correlation, periods=2000 * ratio)
    estimate = pe.smm(simulated, PRIORS, data=DATA, covariance=covariance)
    assert (np.abs(estimate.params - pd.Series(TRUTH)) < 3 * estimate.stderr).all()
    np.testing.assert_allclose(estimate.stderr, STDERR * (1 + 1 / ratio) ** 0.5, rtol=0.2)


def test_smm_through_a_surrogate_finds_the_simulation_behind_it(tmp_path):
    simulated = pe.simulated_moments(
        simulate, ["sd(y)", "corr(y,y(-1))", "corr(y,y(-2))"], periods=2000
    )
    surrogate = pe.fit(simulated, PRIORS, degree=11)
    exact = pe.smm(simulated, PRIORS, DATA)
    np.testing.assert_allclose(
        pe.smm(surrogate, PRIORS, DATA).summary(), exact.summary(), rtol=2e-3
    )
    surrogate.save(tmp_path / "moments.pce")
    loaded = pe.load(tmp_path / "moments.pce")
    with pytest.warns(ReliabilityWarning, match="leave out simulation noise"):
        without = pe.smm(loaded, PRIORS, DATA)
    told = pe.smm(loaded, PRIORS, DATA, simulation_ratio=1)
    np.testing.assert_allclose(told.stderr, without.stderr * 2**0.5)


@pytest.mark.parametrize("kind", ["stochastic", "simulated"])
def test_noise_is_measured_when_only_targets_are_given(kind):
    def noisy(mu, seed, periods=100):
        return mu + np.random.default_rng(seed).standard_normal(periods)

    maps = {
        "stochastic": pe.stochastic(lambda mu, seed: noisy(mu, seed).mean()),
        "simulated": pe.simulated_moments(noisy, np.mean, periods=25, replications=4),
    }
    estimate = pe.smm(maps[kind], {"mu": pe.Normal()}, targets=0.3, covariance=0.01)
    assert estimate.objective < 1e-12
    assert estimate.stderr["mu"] == pytest.approx(0.02**0.5, rel=0.1)


def test_smm_on_a_frequency_steps_over_its_jumps():
    def draws(periods, seed, mu):
        return mu + np.random.default_rng(seed).standard_normal(periods)

    simulated = pe.simulated_moments(draws, lambda x: (x > 0).mean(), periods=5000)
    estimate = pe.smm(simulated, {"mu": pe.Uniform(-2, 2)}, data=draws(1000, 5, 0.7))
    share = stats.norm.cdf(0.7)
    stderr = math.sqrt(1.2 * share * (1 - share) / 1000) / stats.norm.pdf(0.7)
    assert estimate.params["mu"] == pytest.approx(0.7, abs=3 * stderr)
    assert estimate.stderr["mu"] == pytest.approx(stderr, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either data="),
        ({"data": DATA, "targets": [1, 2, 3]}, "either data="),
        ({"targets": [1, 2]}, "shape"),
        ({"targets": [1, 2, math.nan]}, r"y\(-2\)\) are not finite"),
        ({"targets": {"var(x)": 1}}, r"Did you mean 'var\(y\)'"),
        ({"targets": {"var(y)": 1}}, "1 targets cannot determine 2"),
        ({"targets": [3, 2, 1], "weights": "optimal"}, "needs the covariance"),
        ({"targets": [3, 2, 1], "weights": "diagnal"}, "Did you mean 'diagonal'"),
        ({"targets": [3, 2, 1], "weights": -np.eye(3)}, "positive semidefinite"),
        ({"targets": [3, 2, 1], "covariance": np.eye(2)}, "3 by 3"),
        ({"data": DATA, "moments": lambda rho, sigma: [rho, sigma]}, "statistic="),
        ({"data": DATA, "moments": pe.simulated_moments(simulate, LABELS)}, "pe.smm"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        pe.gmm(**{"moments": moments, "priors": PRIORS, **options})


@pytest.mark.parametrize(
    ("data", "message"),
    [(DATA[:4], "too few"), (0 * DATA, "constant"), (DATA.set_axis(["x"], axis=1), "'y'| y")],
)
def test_bad_data(data, message):
    with pytest.raises(DataError, match=message):
        pe.gmm(moments, PRIORS, data=data)


def test_large_sample_results_are_not_offered_in_silence_where_they_fail():
    with pytest.warns(ReliabilityWarning, match="worth about"):
        pe.gmm(lambda mu: {"mean(y)": mu}, {"mu": pe.Normal()}, simulate(200, 0, 0.97, 1.0))
    singular = {"targets": moments(**TRUTH), "covariance": np.ones((3, 3)) + np.diag([0, 0, 1])}
    with pytest.warns(ReliabilityWarning, match="almost combinations"):
        pe.gmm(moments, PRIORS, weights="optimal", **singular)


@pytest.mark.parametrize("mode", ["exact", "policy", "moments"])
def test_the_rbc_model_in_all_three_modes(mode):
    model, priors = RBC(), pe.Priors(rho=pe.Uniform(0.5, 0.9), sigma=pe.Uniform(0.004, 0.012))
    data = model.simulate(3000, {"rho": 0.7, "sigma": 0.008}, seed=0)
    chosen = exact = model.moments(variables=["Y", "N"])
    if mode == "policy":
        chosen = model.with_policy(pe.fit(model.policy(), priors, degree=8)).moments(["Y", "N"])
    elif mode == "moments":
        chosen = pe.fit(exact, priors, degree=12)
    estimate = pe.gmm(chosen, priors, data=data, exact=exact, polish=False)
    assert (np.abs(estimate.params - [0.7, 0.008]) < 3 * estimate.stderr).all()
    assert (np.abs(estimate.shift) < 0.01 * estimate.stderr).all()

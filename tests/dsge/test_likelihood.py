"""Likelihoods, smoothing and forecasts against Dynare and the dense Gaussian density."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

import pce_econ as pe
from pce_econ.errors import (
    DataError,
    NonstationaryError,
    ReliabilityWarning,
    StochasticSingularityError,
)
from tests.dsge.estimation_cases import ANSWERS, CASES, write_case
from tests.dsge.test_maps import WALK


def dense(model, data, params, errors=0.0):
    """Return the log density of all the data at once, from the autocovariances."""
    solution, names, periods = model.solve(params), list(data), range(len(data))
    covs = [solution.covariance(names, lag=lag).to_numpy() for lag in periods]
    cov = np.block([[covs[t - s] if t >= s else covs[s - t].T for s in periods] for t in periods])
    cov += np.diag(np.broadcast_to(np.square(errors), data.shape).ravel())
    gaps = (data - solution.steady_state[names]).to_numpy().ravel()
    seen = ~np.isnan(gaps)
    return multivariate_normal(cov=cov[seen][:, seen]).logpdf(gaps[seen])


@pytest.fixture(scope="module")
def output(rbc):
    return rbc.simulate(120, seed=2, variables="Y")


@pytest.mark.parametrize("name", CASES)
def test_estimation_options_as_in_dynare(tmp_path, name):
    model, answer = pe.read_mod(write_case(tmp_path, name)), json.loads(ANSWERS.read_text())[name]
    loglik = model.likelihood()
    assert [loglik(), loglik(rho=0.3)] == pytest.approx(answer["loglik"], rel=1e-10)
    # With these starts, Dynare's first period need not obey the model's equations.
    if not name.startswith(("wide", "riccati")):
        smoothed = model.smooth()
        np.testing.assert_allclose(smoothed.states.a[::5], answer["a"], atol=1e-10)
        np.testing.assert_allclose(smoothed.states.y[::5], answer["y"], atol=1e-10)
        np.testing.assert_allclose(smoothed.shocks.eb[::5], answer["eb"], atol=1e-10)


@pytest.mark.parametrize("names", [["robs"], ["dy", "pinfobs", "robs"], ["dw", "dc"]])
def test_any_subset_of_the_series(sw, sw_sample, names):
    data, params = sw_sample[:20], {"crr": 0.7, "stderr_em": 0.3}
    expected = dense(sw, data[names], params)
    assert sw.likelihood(data, observed=names)(params) == pytest.approx(expected, rel=1e-10)
    assert sw.state_space(params, names).loglik(data) == pytest.approx(expected, rel=1e-10)


def test_ragged_data_use_another_filter_and_say_so(sw, sw_sample):
    data = sw_sample[:12].copy()
    data.iloc[3], data.iloc[:5, 1], data.iloc[-1, 4:] = np.nan, np.nan, np.nan
    loglik = sw.likelihood(data)
    assert loglik.filter == "kalman"
    assert "1966Q1 to 1968Q4" in repr(loglik)
    assert loglik() == pytest.approx(dense(sw, data, {}), rel=1e-10)


def test_measurement_errors_are_parameters(rbc):
    data = rbc.simulate(15, seed=0, variables=["Y", "C"])
    loglik = rbc.likelihood(data, measurement_error={"C": 0.01})
    assert loglik() == pytest.approx(dense(rbc, data, {}, [0, 0.01]), rel=1e-9)
    expected = dense(rbc, data, {"rho": 0.9}, [0, 0.03])
    assert loglik(stderr_C=0.03, rho=0.9) == pytest.approx(expected, rel=1e-9)
    assert loglik.defaults["stderr_C"] == 0.01
    assert rbc.likelihood(data, measurement_error=0.01)(stderr_Y=0) == loglik()


def test_levels_deviations_and_logs(rbc, output):
    level, value = rbc.steady_state().Y, rbc.likelihood(output)()
    assert rbc.likelihood(output - level, deviations=True)() == pytest.approx(value)
    relative = output / level - 1
    in_logs = pytest.approx(value + len(output) * np.log(level))
    assert rbc.likelihood(relative + np.log(level), logs=True)() == in_logs
    assert rbc.likelihood(relative, logs="Y", deviations=True)() == in_logs
    centred = rbc.likelihood(output - output.mean(), deviations=True)()
    assert rbc.likelihood(output + 7, demean=True)() == pytest.approx(centred)


def test_series_and_samples_are_chosen_by_name(sw, sw_sample, rbc, output, tmp_path):
    value = sw.likelihood(sw_sample)()
    sw_sample.iloc[:, ::-1].assign(y=1.0).rename(columns=str.upper).to_csv(tmp_path / "us.csv")
    assert sw.likelihood(tmp_path / "us.csv")() == pytest.approx(value, rel=1e-12)
    part = sw.likelihood(sw_sample, start="1970Q1", end="1979Q4")()
    assert (
        part
        == sw.likelihood(sw_sample, first_obs=17, nobs=40)()
        == sw.likelihood(sw_sample[16:56])()
    )
    head = sw.likelihood(sw_sample[:4])()
    assert sw.likelihood(sw_sample, presample=4)() == pytest.approx(value - head, rel=1e-10)
    assert rbc.likelihood(output.rename(columns=str.lower).assign(gdp=1.0)).observed == ("Y",)
    with pytest.raises(DataError, match="robs"):
        sw.likelihood(sw_sample.drop(columns="robs"))


def test_a_trend_counts_rows_from_the_top_of_the_data(tmp_path):
    model = pe.read_mod(write_case(tmp_path, "trend"))
    data = pe.read_data(tmp_path / "us.mat").set_axis(
        pd.period_range("1990Q1", periods=40, freq="Q")
    )
    assert model.likelihood(data, start="1990Q4")() == model.likelihood()()


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda d: d.rename(columns={"Y": "gdp"}), {}, "No column.*gdp"),
        (lambda d: d * np.nan, {}, "no value of Y"),
        (lambda d: d.to_numpy(), {}, "matched by name"),
        (lambda d: None, {}, "no datafile"),
        (lambda d: d, {"observed": "y"}, "Did you mean 'Y'"),
        (lambda d: d, {"filter": "askv"}, "Did you mean 'askf'"),
        (lambda d: d, {"frist_obs": 3}, "Did you mean 'first_obs'"),
        (lambda d: d, {"presampel": 3}, "Did you mean 'presample'"),
        (lambda d: d, {"initial": "difuse"}, "Did you mean 'diffuse'"),
        (lambda d: d, {"presample": 120}, "leaves none"),
        (lambda d: d, {"measurement_error": {"C": 1}}, "Unknown observed series"),
        (lambda d: d, {"measurement_error": -1}, "negative"),
    ],
)
def test_bad_arguments(rbc, output, change, options, words):
    with pytest.raises(pe.InputError, match=words):
        rbc.likelihood(change(output), **options)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"rho": 1.0}, "not stationary"),
        ({"rho": 1.01}, "no stable solution"),
        ({"beta": 1.5}, "no steady state"),
        ({"sigma": 0.0}, "stochastic singularity"),
        ({"rho": np.nan}, "a parameter is not finite"),
    ],
)
def test_failed_points_say_why(rbc, output, params, cause):
    value = rbc.likelihood(output).bind(tuple(params))(np.array(list(params.values())))
    assert (value, value.cause) == (-np.inf, cause)


def test_stochastic_singularity_is_refused_at_once(rbc, sw):
    with pytest.raises(StochasticSingularityError, match="Y, C"):
        rbc.likelihood(rbc.simulate(20, seed=0, variables=["Y", "C"]))
    with pytest.raises(StochasticSingularityError, match="pinf"):
        sw.likelihood(sw.simulate(20, seed=0), observed=["pinfobs", "pinf"])


def test_a_shock_without_a_size_is_an_error_until_it_gets_one(read):
    model = read("var x; varexo e; model; x = 0.5*x(+1) + 1 + e; end;")
    loglik = model.likelihood({"x": [1.0, 3.0]})
    assert loglik(stderr_e=2) == pytest.approx(norm(2, 2).logpdf([1, 3]).sum())
    with pytest.raises(StochasticSingularityError):
        loglik()


def test_a_unit_root_needs_a_diffuse_start_only_if_observed(read):
    model = read(WALK)
    data = model.simulate(30, seed=3)
    with pytest.raises(NonstationaryError, match='modulus 1.*level.*initial="diffuse"'):
        model.likelihood(data[["level"]])
    value = model.likelihood(data[["a"]][1:])()
    assert model.likelihood(data[["growth"]][1:])() == pytest.approx(value)
    diffuse = model.likelihood(data[["level"]], initial="diffuse", presample=1)
    assert diffuse() == pytest.approx(value)
    smoothed = model.smooth(data[["growth"]])
    np.testing.assert_allclose(smoothed.states.a, data.a, atol=1e-10)
    assert np.isinf(smoothed.state_stderr.level).all()


def test_data_in_other_units_get_a_warning(rbc, sw, sw_sample, output):
    gaps = output - output.mean()
    for model, data, options in (
        (rbc, 100 * gaps, {"deviations": True}),
        (rbc, gaps, {}),
        (rbc, output, {"deviations": True}),
        (rbc, np.log(output), {}),
        (sw, sw_sample / 100, {}),
        (sw, sw_sample - sw_sample.mean(), {}),
    ):
        with pytest.warns(ReliabilityWarning, match="mean .* and sd .* in the data, mean .* model"):
            model.likelihood(data, **options)


def test_smoothing_warns_of_units_too(sw, sw_sample):
    with pytest.warns(ReliabilityWarning, match="per cent"):
        sw.smooth(sw_sample / 100)


def test_a_surrogate_need_not_cover_the_calibration(rbc, output):
    policy = pe.fit(rbc.policy(), pe.Priors(rho=pe.Uniform(0.8, 0.9)), degree=6)
    value = rbc.with_policy(policy).likelihood(output)(rho=0.85)
    assert value == pytest.approx(rbc.likelihood(output)(rho=0.85), abs=1e-3)


def test_data_from_other_parameters_get_no_warning(rbc):
    for seed, point in enumerate(rbc.priors.sample(40, seed=1)):
        params, logs = dict(zip(rbc.priors, point, strict=True)), bool(seed % 2)
        data = rbc.simulate(200, params, seed=seed, variables="Y", logs=logs)
        assert np.isfinite(rbc.likelihood(data, logs=logs)(params))


def test_an_option_that_is_not_applied_is_reported(tmp_path):
    path = write_case(tmp_path, "plain")
    path.write_text(path.read_text().replace("smoother", "order=2"))
    with pytest.warns(pe.PceWarning, match="order") as caught:
        pe.read_mod(path).likelihood()
    assert "not applied" in str(caught[-1].message)


def test_a_value_does_not_depend_on_earlier_calls(sw, sw_sample):
    loglik = sw.likelihood(sw_sample)
    first = loglik(crr=0.7)
    assert [loglik(crr=0.9) < first, loglik(crpi=0.5), loglik(crr=0.7)] == [True, -np.inf, first]


def test_smoothing_forecasts_and_decomposition_recover_a_known_path(rbc):
    params = {"rho": 0.9}
    truth = rbc.simulate(400, params, seed=4).set_axis(
        pd.period_range("1900Q1", periods=400, freq="Q")
    )
    data, solution = truth[["Y"]], rbc.solve(params)
    smoothed = rbc.smooth(data, params)
    np.testing.assert_allclose(smoothed.states[-5:], truth[-5:], atol=1e-4)

    forecast = rbc.forecast(data, 3, params)
    gaps = truth.iloc[-1] - solution.steady_state
    ahead = solution.policy.loc["Y"] @ [gaps.K, 0.9 * gaps.z] + solution.steady_state.Y
    assert forecast.states.Y["2000Q1"] == pytest.approx(ahead, abs=1e-6)
    spread = np.sqrt(np.square(solution.irf(3)["e"]).cumsum())
    np.testing.assert_allclose(forecast.state_stderr, spread, rtol=1e-3)

    parts = rbc.historical_decomposition(data, params)
    assert list(parts["C"]) == ["e", "initial state"]
    np.testing.assert_allclose(parts["C"].sum(axis=1) + solution.steady_state.C, smoothed.states.C)


def test_the_files_sample_never_cuts_other_data_in_silence(tmp_path):
    model = pe.read_mod(write_case(tmp_path, "sample"))
    assert "rows 5 to 34" in repr(model.likelihood())
    data = model.simulate(50, seed=1, variables=model.observed)
    with pytest.warns(ReliabilityWarning, match="keeps 30 of the 50 .* first_obs=1, nobs=50 for"):
        cut = model.likelihood(data)
    assert cut() == model.likelihood(data, first_obs=5, nobs=30)()
    assert cut() == model.likelihood(data[4:34], first_obs=1)()

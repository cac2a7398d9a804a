import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pce_econ as pe

CLOSE = {"rtol": 1e-8, "atol": 1e-10}
HYPER = {"shrinkage": 3.0, "decay": 1.5, "sum_of_coefficients": 0.7, "co_persistence": 2.0}
SCALE = {"growth": 3.0, "infl": 2.0, "rate": 1.0}


@pytest.fixture(scope="module")
def peer():
    return pytest.importorskip("statsmodels.tsa.vector_ar.var_model").VAR


def cube(frame, shocks=3):
    """Return (period, variable, shock)."""
    return frame.to_numpy().reshape(len(frame), shocks, -1).swapaxes(1, 2)


@pytest.mark.parametrize(
    ("lags", "constant", "levels"), [(1, False, False), (4, True, False), (4, True, True)]
)
def test_least_squares_matches_statsmodels(us, peer, lags, constant, levels):
    data = np.log(pe.us_macro()[["realgdp", "realcons", "realinv"]]) if levels else us
    var = pe.fit_var(data, lags=lags, constant=constant)
    theirs = peer(data.to_numpy()).fit(lags, trend="c" if constant else "n")
    assert_allclose(var.coefficients, np.roll(theirs.params, -constant, axis=0), **CLOSE)
    stderr = theirs.stderr
    if levels:  # statsmodels inverts X'X, which costs it eight digits here; the SVD does not
        spread = np.linalg.norm(np.linalg.pinv(theirs.endog_lagged), axis=1)
        stderr = np.outer(spread, np.sqrt(theirs.sigma_u.diagonal()))
    assert_allclose(var.stderr, np.roll(stderr, -constant, axis=0), **CLOSE)
    assert_allclose(var.covariance, theirs.sigma_u, **CLOSE)
    assert_allclose(var.residuals, theirs.resid, **CLOSE)
    assert_allclose(cube(var.irf(21)), theirs.irf(20).orth_irfs, **CLOSE)
    assert_allclose(var.variance_decomposition(20), np.hstack(theirs.fevd(20).decomp), **CLOSE)
    assert_allclose(var.forecast(8), theirs.forecast(data.to_numpy(), 8), **CLOSE)
    assert str(var.forecast(8).index[0]) == "2009Q4"
    assert list(var.irf(1).columns.names) == ["shock", "variable"]


@pytest.mark.parametrize("criterion", ["aic", "bic", "hq"])
def test_lag_selection_matches_statsmodels(us, peer, criterion):
    var, theirs = pe.fit_var(us, criterion), peer(us.to_numpy()).select_order(8)
    name = criterion.replace("hq", "hqic")
    assert var.lags == theirs.selected_orders[name]
    assert_allclose(var.criteria[criterion], theirs.ics[name][1:], **CLOSE)


def test_bands_agree_with_asymptotic_ones_in_a_long_sample(simulate, peer):
    impact = [[1, 0, 0], [0.5, 2, 0], [-1, 0.3, 0.5]]
    data, _ = simulate(np.array([[0.5, 0.2, 0], [0, 0.3, 0.1], [0.2, 0, 0.6]]), impact, 800)
    var, theirs = pe.fit_var(data, 2, draws=600), peer(data.to_numpy()).fit(2)
    expected = theirs.irf(2).stderr(orth=True)
    spread = np.sqrt(var.irf_covariance(3).diagonal()).reshape(3, 3, 3).swapaxes(1, 2)
    assert_allclose(spread, expected, rtol=0.2, atol=1e-12)
    width = cube(var.irf(3, quantile=0.84) - var.irf(3, quantile=0.16))
    assert_allclose(width / 2, expected, rtol=0.2, atol=1e-12)
    upper = theirs.forecast_interval(data.to_numpy(), 4, alpha=0.2)[2]
    assert_allclose(
        var.forecast(4, quantile=0.9) - var.forecast(4), upper - var.forecast(4), rtol=0.05
    )


def test_the_state_space_form_has_the_likelihood_of_the_residuals(us):
    var = pe.fit_var(us, 2)
    expected = stats.multivariate_normal(cov=var.covariance).logpdf(var.residuals).sum()
    assert var.state_space().loglik(us.iloc[2:]) == pytest.approx(expected, rel=1e-10)


def dummies(data, prior):
    """Write out the dummy observations of a VAR(2), one at a time."""
    s, mean, unit = list(SCALE.values()), data.iloc[:2].mean().to_numpy(), np.eye(3)
    rows = [(np.zeros(7), s[i] * unit[i]) for i in range(3)]
    if prior == "ridge":
        return rows + [(3**0.5 * row, np.zeros(3)) for row in np.eye(7)]
    for i in range(3):
        rows.append((3 * s[i] * np.eye(7)[i], 3 * s[i] * unit[i]))
        rows.append((3 * s[i] * 2**1.5 * np.eye(7)[3 + i], np.zeros(3)))
        rows.append((0.7 * mean[i] * np.r_[unit[i], unit[i], 0], 0.7 * mean[i] * unit[i]))
    return [*rows, (2 * np.r_[mean, mean, 1], 2 * mean)]


@pytest.mark.parametrize("prior", ["minnesota", "ridge"])
def test_the_marginal_density_is_the_product_of_predictive_densities(us, prior):
    rows, y, total = dummies(us, prior), us.to_numpy(), 0.0
    for t in range(2, len(y) + 1):
        X, Y = map(np.array, zip(*rows, strict=True))
        mean, spread = np.linalg.lstsq(X, Y)[0], np.linalg.inv(X.T @ X)
        scale, freedom = (Y - X @ mean).T @ (Y - X @ mean), len(X) - 7 - 3 + 1
        if t < len(y):
            x = np.r_[y[t - 1], y[t - 2], 1]
            shape = scale * (1 + x @ spread @ x) / freedom
            total += stats.multivariate_t(x @ mean, shape, freedom).logpdf(y[t])
            rows.append((x, y[t]))
    hyper = HYPER if prior == "minnesota" else {"shrinkage": 3.0}
    var = pe.fit_bvar(us, 2, prior=prior, scale=SCALE, draws=20_000, **hyper)
    assert var.log_marginal_density == pytest.approx(total, rel=1e-11)
    assert_allclose(var.coefficients, mean, **CLOSE)
    law, draws = stats.invwishart(freedom + 2, scale), var._fit.posterior
    assert_allclose(var.covariance, law.mean(), **CLOSE)
    assert_allclose((draws.factor @ draws.factor.mT).mean(0), law.mean(), rtol=0.02)
    assert_allclose((draws.factor @ draws.factor.mT).var(0), law.var(), rtol=0.06)
    exact = np.kron(spread, law.mean())
    sd = np.sqrt(exact.diagonal())
    assert_allclose(var.stderr.to_numpy().ravel(), sd, **CLOSE)
    assert (
        np.abs((np.cov(draws.coefficients.reshape(-1, 21).T) - exact) / np.outer(sd, sd)).max()
        < 0.05
    )


@pytest.mark.parametrize("prior", ["minnesota", "ridge"])
def test_chosen_hyperparameters_beat_their_neighbours(us, prior):
    best = pe.fit_bvar(us, 3, prior=prior, draws=20)
    for name, value in best.hyperparameters.items():
        for factor in (0.1, 0.9, 1.1, 5):
            other = best.hyperparameters | {name: factor * value}
            var = pe.fit_bvar(us, 3, prior=prior, draws=20, **other)
            assert var.log_marginal_density < best.log_marginal_density


def test_a_tight_prior_gives_its_mean(us):
    var = pe.fit_bvar(us, 2, shrinkage=1e6, own_lag={"growth": 0}, sum_of_coefficients=0)
    assert_allclose(var.coefficients.iloc[:6], np.eye(6, 3) * [0, 1, 1], atol=1e-6)


def test_gibbs_matches_quadrature_over_the_precision(us):
    grid = np.geomspace(4, 200, 25)
    fits = [pe.fit_bvar(us, 2, prior="ridge", shrinkage=value, draws=20) for value in grid]
    logs = np.array([fit.log_marginal_density for fit in fits])
    weights = grid * np.exp(logs - logs.max())
    var = pe.fit_bvar(us, 2, prior="hierarchical", draws=2000)
    assert var.hyperparameters["shrinkage"] == pytest.approx(
        np.average(grid, weights=weights), rel=0.04
    )
    expected = np.average([fit.coefficients for fit in fits], 0, weights)
    assert ((var.coefficients - expected).abs() < 0.1 * var.stderr).all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda y: pe.fit_var(y.assign(sum=y.infl + y.rate), 1),
            r"sum\(-1\) is constant, or an exact",
        ),
        (lambda y: pe.fit_var(y.assign(one=1.0), 1), r"one\(-1\) is constant"),
        (lambda y: pe.fit_var(y.assign(trend=range(len(y))), 1), "trend is constant, or an exact"),
        (lambda y: pe.fit_bvar(y.assign(one=1.0)), "'one'.* follows its own past"),
        (
            lambda y: pe.fit_var(y.assign(rate=y.rate.mask(y.index == "1980Q1")), 1),
            "missing at 1980Q1",
        ),
        (lambda y: pe.fit_var(y.iloc[:15], 4), "needs 21 periods"),
        (lambda y: pe.fit_var(y, 0), "at least 1"),
        (lambda y: pe.fit_var(y, 10**9), "past the limit"),
        (lambda y: pe.fit_var(y, "aci"), "Did you mean 'aic'"),
        (lambda y: pe.fit_var(y, 1).irf(10**9), "past the limit"),
        (lambda y: pe.fit_var(y, 1, draws=20).irf(quantile=95), "from 0 to 1"),
        (lambda y: pe.fit_bvar(y, prior="ridge", decay=1), "takes no decay"),
        (lambda y: pe.fit_bvar(y, shrinkage=-1), "greater than 0"),
        (lambda y: pe.fit_bvar(y, own_lag={"grwth": 0}), "Did you mean 'growth'"),
    ],
)
def test_bad_input_is_explained(us, call, message):
    with pytest.raises(pe.InputError, match=message):
        call(us)


def test_one_series_and_ragged_ends(us):
    series = us.rate.shift(1)
    var = pe.fit_var(series, 1, draws=20)
    slope = np.polyfit(series.iloc[1:-1], series.iloc[2:], 1)[0]
    assert var.irf(2).iloc[1, 0] / var.irf(2).iloc[0, 0] == pytest.approx(slope)
    assert var.irf_covariance(1).shape == (1, 1)


@pytest.mark.parametrize("fit", [pe.fit_var, pe.fit_bvar])
def test_a_saved_var_gives_the_same_results(us, tmp_path, fit):
    signs = {"money": {"rate": 1, "infl": -1}}
    plain = fit(us, draws=20)
    for var in (plain, plain.identify(signs=signs)):
        var.save(tmp_path / "var")
        loaded = pe.load(tmp_path / "var")
        assert repr(loaded) == repr(var)
        assert_array_equal(loaded.irf_covariance(2), var.irf_covariance(2))
        assert_array_equal(loaded.identify(signs=signs).irf(), var.identify(signs=signs).irf())
        pd.testing.assert_frame_equal(
            loaded.historical_decomposition(), var.historical_decomposition()
        )


def test_a_var_of_version_1_opens(us, request):
    var = pe.load(request.path.parents[1] / "fixtures" / "var_v1.npz")
    expected = pe.fit_var(us.iloc[-60:], 1, draws=20).identify("long_run")
    assert_allclose(var.irf(), expected.irf(), **CLOSE)


def test_plots_draw_the_results(us):
    var = pe.fit_var(us.rename(columns={"rate": r"$\rate$"}), 1, draws=20)
    line = var.plot(shocks="infl", series="growth").axes[0].lines[-1]
    assert_array_equal(line.get_ydata(), var.irf(20)["infl", "growth"])
    for kind in ("forecast", "variance_decomposition", "historical_decomposition"):
        figure = var.plot(kind, series=var.series[-1])
        figure.canvas.draw()
        assert len(figure.axes) == 1


def test_matching_a_vars_responses_recovers_the_truth(simulate):
    impact = np.array([[1, 0, 0], [0.5, 2, 0], [-1, 0.3, 0.5]])
    var = pe.fit_var(simulate(0.6 * np.eye(3), impact, 1000)[0], 1, draws=200)
    layout = var.irf(4)

    def responses(rho):
        values = np.outer(rho ** np.arange(4), impact.T.ravel())
        return pd.DataFrame(values, layout.index, layout.columns)

    estimate = pe.match_responses(responses, pe.Priors(rho=pe.Uniform(0, 1)), targets=var, seed=0)
    assert abs(estimate.params["rho"] - 0.6) < 3 * estimate.stderr["rho"] < 0.1

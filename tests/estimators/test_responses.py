import numpy as np
import pandas as pd
import pytest

import pce_econ as pe
from pce_econ.errors import InputError
from pce_econ.models import RBC

PRIORS = pe.Priors(rho=pe.Uniform(0, 0.95), sigma=pe.Uniform(0.5, 2))
TRUTH = {"rho": 0.6, "sigma": 1.3}


def responses(rho, sigma, periods=6):
    path = sigma * rho ** np.arange(periods)
    return pd.DataFrame({("e", "y"): path, ("e", "x"): np.cumsum(path)})


def test_entries_and_their_covariance_are_matched_by_label():
    rng = np.random.default_rng(0)
    targets = responses(**TRUTH) + 0.01 * rng.standard_normal((6, 2))
    variances = pd.DataFrame(rng.uniform(1e-4, 1e-3, (6, 2)), columns=targets.columns)
    plain = pe.gmm(responses, PRIORS, targets=targets, covariance=np.diag(np.ravel(variances)))

    def rearranged(table):
        wider = table.iloc[:, ::-1].rename(columns={"e": "supply"}).reindex(range(9), fill_value=1)
        wider["e", "y"] = 7.0
        return wider

    estimate = pe.match_responses(
        responses,
        PRIORS,
        targets=rearranged(targets),
        covariance=np.diag(np.ravel(rearranged(variances))),
        shocks={"e": "supply"},
    )
    np.testing.assert_allclose(estimate.summary(), plain.summary(), rtol=1e-6)
    assert "does not give: (e,y)" in repr(estimate)


def test_missing_and_restricted_responses_carry_no_weight():
    targets, variances = responses(**TRUTH), np.ones(12)
    targets.iloc[0, 1], variances[1], targets.iloc[3, 0] = 0.0, 0.0, np.nan
    estimate = pe.match_responses(responses, PRIORS, targets, covariance=np.diag(variances))
    np.testing.assert_allclose(estimate.params, [0.6, 1.3], atol=1e-8)


def test_the_figure_has_a_panel_per_response():
    targets = responses(**TRUTH, periods=12) + 0.1
    targets.iloc[3, 0] = np.nan
    estimate = pe.match_responses(lambda rho, sigma: responses(rho, sigma, 12), PRIORS, targets)
    figure, fitted = estimate.plot(), responses(**estimate.params, periods=12)
    assert [panel.get_title() for panel in figure.axes] == ["e shock → y", "e shock → x"]
    for panel, name in zip(figure.axes, targets, strict=True):
        kept = targets[name].dropna()
        target, model = (line.get_xydata().astype(float) for line in panel.lines[1:])
        np.testing.assert_allclose(target, kept.reset_index())
        np.testing.assert_allclose(model, fitted[name][kept.index].reset_index())


def test_a_var_gives_the_errors_of_least_squares():
    rng, series = np.random.default_rng(1), np.zeros(2000)
    for t in range(1, 2000):
        series[t] = 0.6 * series[t - 1] + 1.3 * rng.standard_normal()
    var = pe.fit_var(pd.DataFrame({"y": series}), lags=1)
    estimate = pe.match_responses(responses, PRIORS, targets=var, shocks={"e": "y"})
    impact, second = var.irf(2).iloc[:, 0]
    np.testing.assert_allclose(estimate.params, [second / impact, impact], atol=1e-7)
    np.testing.assert_allclose(estimate.stderr, np.array([0.8, 1.3 / 2**0.5]) / 2000**0.5, rtol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": responses(**TRUTH).rename(columns={"e": "y"})}, "pair the shocks"),
        ({"shocks": {"ee": "e"}}, "Did you mean 'e'"),
        ({"shocks": {"e": "u"}}, "shock of the targets"),
        ({"covariance": np.eye(6)}, "12 by 12"),
        ({"targets": np.ones((5, 2))}, "shape"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        pe.match_responses(responses, PRIORS, **{"targets": responses(**TRUTH), **options})


def test_a_models_own_table_is_a_target():
    model, truth = RBC(), {"beta": 0.985, "rho": 0.9, "sigma": 0.007}
    some = model.impulse_responses(variables=["N", "Y"], periods=8)
    estimate = pe.match_responses(some, model.priors, targets=model.solve(truth).irf(12))
    np.testing.assert_allclose(estimate.params, list(truth.values()), rtol=1e-7)

"""The bundled models against Dynare's answers."""

import numpy as np
import pandas as pd
import pytest

import pce_econ as pe
from benchmarks.likelihood import agreement, draws
from pce_econ.errors import IndeterminacyError, NoStableSolutionError
from pce_econ.models import RBC, SmetsWouters, by_name, model_file
from tests import dynare

CALIBRATION = {"zeta": 0.37, "eta": 2, "rho": 0.95, "beta": 0.994, "delta": 0.014, "sigma": 0.01}


@pytest.mark.parametrize("name", ["linear", "linear_fixed_hours"])
def test_rbc_solution(rbc, reference, name):
    table = reference(f"rbc/{name}.csv")
    points = table[[*CALIBRATION, "gamma"] if name == "linear" else [*CALIBRATION]]
    policies = rbc.policy().batch(points).reshape(len(table), -1)
    np.testing.assert_allclose(policies, table.filter(like="A_"), rtol=1e-9, atol=1e-11)
    sds = rbc.moments(["Y", "C", "N", "I", "K"], 0, correlations=True).batch(points)[:, :5]
    np.testing.assert_allclose(sds, table.filter(like="sd_"), rtol=1e-9)
    for row in table.index:
        solution = rbc.solve(points.loc[row])
        levels = solution.steady_state[["K", "Y", "C", "N", "I"]]
        np.testing.assert_allclose(levels, table.filter(like="ss_").loc[row], rtol=1e-10)
        assert solution.parameters["gamma"] == pytest.approx(table.gamma[row], rel=1e-10)


def test_rbc_is_as_the_paper_states_it(rbc):
    assert rbc.variables == ("Y", "C", "N", "I", "K", "z")
    assert rbc.parameters == pytest.approx(CALIBRATION | {"gamma": 1.983}, rel=1e-3)
    assert rbc.observed == ()
    assert rbc.policy().labels == (("K'", "z'", "Y", "C", "N", "I"), ("K", "z"))
    table = pe.Priors(
        beta=pe.Beta(2, 2, lower=0.97, upper=0.999),
        rho=pe.Beta(2, 2, lower=0.75, upper=0.995),
        sigma=pe.Uniform(0.004, 0.012),
    )
    assert rbc.priors.names == table.names
    assert rbc.priors.logpdf(rbc.start) == pytest.approx(table.logpdf(rbc.start), rel=1e-11)


def test_gamma_stays_given_once_calibrated(rbc):
    assert rbc.solve(zeta=0.3).steady_state["N"] == pytest.approx(0.3)
    free = RBC(gamma=2.4, eta=3)
    np.testing.assert_array_equal(free.policy()(zeta=0.3), rbc.policy()(gamma=2.4, eta=3, zeta=0.3))
    assert free.solve().steady_state["N"] < 0.28
    np.testing.assert_allclose(rbc.policy()(rbc.parameters), rbc.policy()(), atol=1e-12)


@pytest.mark.parametrize("edge", [{"rho": 0.0}, {"sigma": 0.0}])
def test_rbc_policy_needs_neither_persistence_nor_shocks(rbc, edge):
    nearby = dict.fromkeys(edge, 1e-9)
    np.testing.assert_allclose(rbc.policy()(edge), rbc.policy()(nearby), atol=1e-7)


@pytest.mark.parametrize("name", ["askf", "kalman", "augmented", "chandrasekhar", "univariate"])
def test_smets_wouters_likelihood(sw, reference, third_party_data, name):
    table = reference("sw07/points.csv")
    loglik = sw.likelihood(third_party_data("sw07_us.csv"), filter=name)
    assert loglik.filter == name
    np.testing.assert_allclose(loglik.batch(table[list(sw.priors)]), table.loglik, rtol=1e-9)


def test_the_matlab_file_from_row_75_is_the_same_sample(sw, third_party_data):
    from_matlab = sw.likelihood(third_party_data("usmodel_data.mat"), first_obs=75)
    assert from_matlab() == pytest.approx(-822.7478093604068, rel=1e-10)


def test_smets_wouters_priors_and_verdicts(sw, reference, sw_sample):
    table = reference("sw07/points.csv")
    assert sw.priors.names == tuple(reference("sw07/priors.csv").name)
    assert sw.start == pytest.approx({name: table[name][0] for name in sw.priors}, rel=1e-14)
    failures = {"indeterminate": IndeterminacyError, "explosive": NoStableSolutionError}
    loglik = sw.likelihood(sw_sample).bind(sw.priors.names)
    for _, row in table.iterrows():
        params = row[list(sw.priors)].astype(float)
        logprior = -np.inf if np.isnan(row.logprior) else row.logprior
        assert sw.priors.logpdf(params) == pytest.approx(logprior, rel=1e-9)
        if row.status != "ok":
            with pytest.raises(failures[row.status], match=f"{row.status}.*needs 12.*pinf"):
                sw.solve(params)
            assert loglik(params.to_numpy()).cause == failures[row.status].cause
            assert sw.roots(params).stable.sum() != 20


def test_smets_wouters_responses_and_covariances(sw, reference):
    solution = sw.solve()
    responses = reference("sw07/irf.csv").pivot(index="period", columns=["shock", "variable"]).value
    np.testing.assert_allclose(
        solution.irf(len(responses))[responses.columns], responses, atol=1e-10
    )
    covariance = reference("sw07/covariance.csv").pivot(index="var1", columns="var2").value
    np.testing.assert_allclose(solution.covariance(covariance.index), covariance, rtol=1e-9)


def test_smets_wouters_has_the_customary_names(sw, reference):
    names = reference("sw07/names.csv").groupby("kind").name.agg(set)
    assert set(sw.parameters) == names["estimated"] | names["fixed"]
    assert set(sw.shocks) == names["shock"]
    assert names["variable"] | names["observable"] <= set(sw.variables)
    for name in names["dependent"]:
        with pytest.raises(pe.InputError, match=f"{name} cannot be set"):
            sw.solve({name: 1.0})
    for name in ("curvp", "curvw"):
        assert abs(SmetsWouters(**{name: 5}).policy()() - sw.policy()()).max() > 1e-3


def test_the_fast_path_agrees_with_qz_and_the_plain_filter(sw, sw_sample):
    for points in draws(sw, 60).values():
        counts, gaps = agreement(sw, sw_sample, points)
        assert counts["wrong"] == 0
        assert counts["certified"] >= 20
        assert max(gaps.values()) < 1e-8


@pytest.mark.skipif(not dynare.available(), reason="Dynare and Octave are not installed")
def test_dynare_runs_the_files_and_agrees(tmp_path):
    free = tmp_path / "free_hours.mod"
    free.write_text("@#define FIXED_HOURS = 0\n" + model_file("rbc").read_text())
    answers = dynare.run_dynare([model_file("rbc"), free, model_file("smets_wouters")])
    for path, answer in answers.items():
        solution = pe.read_mod(path).solve()
        np.testing.assert_allclose(solution.steady_state, answer["steady_state"], rtol=1e-10)
        sds = np.sqrt(np.atleast_2d(answer["shock_covariance"]).diagonal())
        expected = answer["responses"] * np.repeat(sds, len(answer["variables"]))
        np.testing.assert_allclose(solution.irf(8), expected, atol=1e-10)
        pd.testing.assert_series_equal(
            solution.parameters[list(answer["parameters"])],
            pd.Series(answer["parameters"]),
            check_names=False,
        )


def test_lookup_by_name():
    assert isinstance(by_name("Smets-Wouters"), SmetsWouters)
    with pytest.raises(pe.InputError, match="Did you mean 'rbc'"):
        by_name("rbx")

"""What each command finds, against closed forms."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pce_econ as pe
from pce_econ.estimation.samplers import _rwmh
from pce_econ.runs._store import Store

QUICK = "estimate asset.mod --method rwmh --jobs 1"


def grid_posterior(dividends):
    """Return values of rho, their posterior probabilities, and the log marginal likelihood."""
    rho, d = (np.arange(900) + 0.5) / 1000, dividends.to_numpy()
    loglik = norm.logpdf(d[0], 0, (1 - rho**2) ** -0.5)
    density = np.exp(loglik + norm.logpdf(d[1:] - np.outer(rho, d[:-1])).sum(axis=1))
    return rho, density / density.sum(), np.log(density.mean())


def test_demo_posteriors_agree_and_the_surrogates_chain_is_compiled(cli, monkeypatch):
    steps, compiled = [], _rwmh._walk_compiled
    monkeypatch.setattr(_rwmh, "_walk_compiled", lambda *a: steps.append(len(a[6])) or compiled(*a))
    done = cli("demo")
    assert done.status == 0
    assert "Warning" not in done.out + done.err
    exact, cheap = done.table("posterior_exact"), done.table("posterior_surrogate")
    assert ((exact["mean"] - cheap["mean"]).abs() < 0.1 * exact["sd"]).all()
    assert (done.table("comparison")["Monte Carlo error / sd"] < 0.025).all()
    assert sum(steps) > 4 * 12_000
    seconds = done.table("times")["total (s)"]
    assert ("did not pay" in done.out) == (seconds["surrogate"] > seconds["exact"])
    assert Path("out/posteriors.png").read_bytes().startswith(b"\x89PNG")


def test_check_honours_defines_and_values(cli):
    done = cli("check asset -D SCALE=2 --set rho=0.8 --set stderr_e=0.25")
    assert done.status == 0
    assert done.table("roots", 0)["modulus"].tolist() == pytest.approx([0.8, 1 / 0.9])
    assert done.table("responses")["e,p"][1] == pytest.approx(0.5 * 0.8 / (1 - 0.72))


def test_check_reports_the_roots_of_a_model_without_a_solution(cli, no_figures):
    done = cli("check asset.mod --set beta=2")
    assert done.status == 1
    assert done.table("roots", 0)["stable"].all()
    assert "indetermina" in done.err.lower()
    assert "cannot be solved" in done.page


def test_a_bundled_model_takes_defines(cli, no_figures):
    done = cli("check RBC -D FIXED_HOURS=0 --set gamma=3")
    hours = pe.models.RBC(gamma=3).steady_state()["N"]
    assert done.table("steady_state").loc["N"].item() == pytest.approx(hours)


def test_sensitivity_of_a_product(cli):
    done = cli("sensitivity asset.mod --variables d --horizons 0 1 --uniform stderr_e=1:3")
    assert (done.status, "Warning" in done.err) == (0, False)
    # The response is stderr_e rho, whose factors have these means and variances.
    alone = np.array([2**2 * 0.9**2 / 12, 0.45**2 / 3])
    shares = alone / (alone.sum() + 0.9**2 / 12 / 3)
    assert done.table("sobol_first").loc["d to e at 1"].tolist() == pytest.approx(shares)
    assert done.table("sobol_total").loc["d to e at 0"].tolist() == pytest.approx([0, 1])


def test_sensitivity_counts_each_cause_and_withholds_extrapolated_indices(cli, no_figures):
    done = cli("sensitivity asset.mod --uniform beta=0:2 --uniform rho=0:1.25 --horizons 1")
    table = done.table("no_solution")
    # With both roots on the wrong side the count is right, but the rank condition fails.
    assert table["share"]["solved"] == pytest.approx(0.5 * 0.8, abs=0.05)
    assert table["share"]["indeterminacy"] > 0.35
    assert table["share"]["no stable solution"] > 0.07
    assert set(done.table("culprits").index) == {"beta", "rho"}
    assert done.table("sobol_total").loc["p to e at 1"].isna().all()
    assert "withheld" in done.err
    assert "withheld" in done.page


def test_sensitivity_resumes_and_refuses_another_model(cli, no_figures, monkeypatch):
    line = "sensitivity asset.mod --draws 50 --budget 200 --set beta=0.5"
    first = cli(line).table("quantities")
    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", None)  # no run may be new
        pd.testing.assert_frame_equal(cli(line).table("quantities"), first)
    refused = cli(line, "--set", "beta=0.6")
    assert (refused.status, "--restart" in refused.err) == (1, True)
    assert not cli(line, "--set", "beta=0.6", "--restart").table("quantities").equals(first)


def test_estimate_matches_a_grid(cli, dividends):
    done = cli("estimate asset.mod --jobs 1 --target-ess 2000 --variables d,p --periods 3")
    assert (done.status, "Warning" in done.err) == (0, False)
    rho, mass, evidence = grid_posterior(dividends)
    found = done.table("posterior").loc["rho"]
    assert found["mean"] == pytest.approx(mass @ rho, abs=0.1 * found["sd"])
    assert done.table("marginal_likelihood").to_numpy() == pytest.approx(evidence, abs=0.15)
    band = rho[np.searchsorted(mass.cumsum(), [0.05, 0.5, 0.95])]
    responses = done.table("responses", 3)
    assert responses.loc[1, "e", "d"].tolist() == pytest.approx(band, abs=0.025)
    assert responses.loc[0, "e", "p"].tolist() == pytest.approx(1 / (1 - 0.9 * band), rel=0.08)
    pd.testing.assert_frame_equal(done.table("draws", 2), pe.load("out/posterior.pce").to_frame())


def test_a_file_without_priors_gets_maximum_likelihood(cli, no_figures, dividends):
    model = Path("asset.mod")
    model.write_text(model.read_text().replace("uniform_pdf, , , 0, 0.9", "0.5, 0, 0.9"))
    done = cli("estimate asset.mod --jobs 1 --start 1992Q1 --end 2003Q4 dividends.csv")
    rho, mass, _ = grid_posterior(dividends["1992Q1":"2003Q4"])
    assert done.table("estimates").iloc[0, 0] == pytest.approx(rho[mass.argmax()], abs=1e-3)
    assert "no prior for rho" in cli(QUICK, "--draws", 50).err


def test_an_interrupted_estimate_resumes_to_the_same_draws(cli, no_figures, monkeypatch):
    whole = cli(QUICK, "--draws", 300).table("draws")
    calls, advance = iter(range(8)), _rwmh.RandomWalk.advance

    def interrupted(self, steps):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return advance(self, steps)

    with monkeypatch.context() as patch:
        patch.setattr(_rwmh.RandomWalk, "advance", interrupted)
        stopped = cli(QUICK, "--draws", 300, "--restart")
    assert (stopped.status, "again to resume" in stopped.err) == (130, True)
    assert 0 < pe.load("out/checkpoint.pce").draws.shape[1] < 300
    resumed = cli(QUICK, "--draws", 300)
    assert "Resuming" in resumed.err
    pd.testing.assert_frame_equal(resumed.table("draws"), whole)


def test_changed_inputs_are_refused_and_leave_the_results_alone(cli, no_figures):
    cli(QUICK, "--draws", 50)
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    for change in ("--first-obs 2", "--seed 2", "-D SCALE=2", "--uniform rho=0:0.8", "--chains 2"):
        refused = cli(f"{QUICK} --draws 50 {change}")
        assert (refused.status, "--restart" in refused.err) == (1, True), change
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_the_mat_file_gives_the_posterior_of_the_csv_file(cli, no_figures, third_party_data):
    line = "estimate smets_wouters --only crhoa --method rwmh --chains 1 --draws 50 -j 1 --restart"
    done = cli(line, third_party_data("usmodel_data.mat"), "--first-obs", 75)
    assert "156 periods, rows 75 to 230" in done.out
    mat = done.table("draws")
    csv = cli(line, third_party_data("sw07_us.csv")).table("draws")
    pd.testing.assert_frame_equal(mat, csv, rtol=1e-5)

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning

TRANSITION = np.array([[0.5, 0.2, 0.0], [-0.1, 0.4, 0.2], [0.2, 0.0, 0.6]])
IMPACT = np.array([[1.0, 0.5, 0.3], [-0.6, 1.0, 0.2], [0.4, -0.3, 0.8]])


def impact(var, **options):
    return var.irf(1, **options).to_numpy().reshape(-1, 3).T


def assert_covers(var, truth):
    assert (impact(var, quantile=0) - 1e-9 <= truth).all()
    assert (truth <= impact(var, quantile=1) + 1e-9).all()


@pytest.fixture(scope="module")
def sample(simulate):
    data, shocks = simulate(TRANSITION, IMPACT, 3000)
    return pe.fit_var(data, 1, draws=200), shocks


@given(st.permutations(["growth", "infl", "rate"]))
def test_an_order_gives_the_var_of_the_reordered_columns(us, order):
    expected = pe.fit_var(us[order], 2).irf(6)
    found = pe.fit_var(us, 2, draws=20).identify(order=order)
    assert_allclose(found.irf(6)[expected.columns], expected, atol=1e-11)
    assert (found.irf_covariance(1).diagonal() == 0).sum() == 3


def test_long_run_identification_recovers_the_truth(simulate):
    total = np.array([[2.0, 0, 0], [-1, 1.5, 0], [0.5, 1, 2]])
    truth = (np.eye(3) - TRANSITION) @ total
    var = pe.fit_var(simulate(TRANSITION, truth, 3000)[0], 1, draws=200).identify("long_run")
    assert_allclose(impact(var), truth, atol=0.1)
    assert_covers(var, truth)
    sums = var.irf(200, cumulative=True).iloc[-1].to_numpy().reshape(3, 3).T
    gain = np.linalg.inv(np.eye(3) - var.coefficients.iloc[:3].T)
    assert_allclose(sums, np.linalg.cholesky(gain @ var.covariance.to_numpy() @ gain.T), atol=1e-10)


def test_zeros_at_mixed_horizons_recover_the_truth(simulate):
    truth = IMPACT.copy()
    truth[:, 0] = np.cross([0, 1, 0], np.linalg.matrix_power(TRANSITION, 2)[2])
    truth[:, 0] *= np.sign(truth[0, 0]) / np.linalg.norm(truth[:, 0])
    truth[:, 1] = [0.5, 1, -0.5 * TRANSITION[2, 0] / TRANSITION[2, 2]]
    var = pe.fit_var(simulate(TRANSITION, truth, 3000)[0], 1, draws=200)
    found = var.identify(zeros={"third": {}, "second": {"c": 1}, "first": {"b": 0, "c": 2}})
    assert_allclose(impact(found)[:, ::-1], truth, atol=0.12)
    assert_covers(found, truth[:, ::-1])
    assert found.irf(3, quantile=0.9).loc[2, ("first", "c")] == 0
    assert_allclose(impact(found) @ impact(found).T, var.covariance)


def test_signs_cover_the_truth_and_narratives_narrow_the_set(sample):
    var, shocks = sample
    signs = {"first": {"a": ("+", range(2)), "b": -1, "c": +1}}
    wide = var.identify(signs=signs)
    assert_covers(wide, IMPACT[:, :1])
    assert (wide.irf(2, quantile=0)["first", "a"] > 0).all()
    assert impact(wide, quantile=1)[1] < 0
    dates = [int(t) for t in np.flatnonzero(np.abs(shocks[:, 0]) > 0.6)[1:40]]
    peak = int(np.abs(shocks[:, 0]).argmax())
    narrow = var.identify(
        signs=signs,
        narrative={"first": {t: np.sign(shocks[t, 0]) for t in dates}},
        dominant={"first": {"a": peak}},
    )
    assert_covers(narrow, IMPACT[:, :1])
    widths = [impact(each, quantile=0.9) - impact(each, quantile=0.1) for each in (narrow, wide)]
    assert (widths[0] < 0.8 * widths[1]).all()
    for quantile in (0, 1):
        found = narrow.structural_shocks(quantile=quantile).loc[dates, "first"]
        assert (found * shocks[dates, 0] > 0).all()


def test_a_dominant_shock_adds_most_over_its_episode(us):
    signs = {"x": {"rate": 1}, "y": {"growth": 1}, "z": {"infl": 1}}
    for seed in range(8):
        var = pe.fit_var(us, 2, draws=20, seed=seed)
        var = var.identify(signs=signs, dominant={"y": {"rate": ("1980Q3", "1981Q1")}})
        shocks = var.structural_shocks().loc["1980Q3":"1981Q1"].to_numpy()[::-1]
        parts = (var.irf(3).xs("rate", axis=1, level="variable") * shocks).sum()
        assert parts.abs().idxmax() == "y"


def test_rotations_are_uniform_on_the_admissible_set(us):
    var = pe.fit_var(us, 1, draws=2000)
    found = var.identify(signs={"x": {"growth": 1}}, estimation_error=False)
    # By Archimedes' theorem, a coordinate of a uniform point on a sphere is uniform.
    q = found._structure.draws.rotation[:, :, 0]
    assert stats.kstest(q[:, 0], stats.uniform(0, 1).cdf).pvalue > 0.01
    assert stats.kstest(q[:, 2], stats.uniform(-1, 2).cdf).pvalue > 0.01


def test_an_instrument_on_part_of_the_sample_recovers_its_shock(sample):
    var, shocks = sample
    noisy = pd.Series(5 + shocks[:, 1] + np.random.default_rng(1).standard_normal(3000)).iloc[1000:]
    found = var.identify(instrument={"policy": noisy.iloc[::-1]})
    assert_allclose(impact(found), IMPACT[:, 1:2], atol=0.08)
    assert_covers(found, IMPACT[:, 1:2])
    assert np.corrcoef(found.structural_shocks().policy, shocks[1:, 1])[0, 1] > 0.99
    moments = var.residuals.apply(noisy.cov)
    assert_allclose(impact(found)[:, 0] / impact(found)[0, 0], moments / moments.a)
    both = var.identify(instrument={"policy": noisy}, signs={"first": {"a": 1, "b": -1}})
    assert_covers(both, IMPACT[:, :2])
    with pytest.warns(ReliabilityWarning, match="weak"):
        var.identify(instrument={"policy": noisy.shift(7)})


def test_decompositions_add_up(us):
    var = pe.fit_bvar(us, 2, draws=50).identify(signs={"money": {"rate": 1, "infl": -1}})
    parts = var.historical_decomposition()
    assert list(parts.columns.unique("shock")) == ["money", "other shocks", "baseline"]
    assert_allclose(parts.T.groupby("variable", sort=False).sum().T, us.iloc[2:], atol=1e-9)
    direct = np.convolve(var.structural_shocks().money, var.irf(200)["money", "rate"])[:200]
    assert_allclose(parts["rate", "money"], direct, atol=1e-9)
    whole = pe.fit_var(us, 2, draws=20)
    shares = whole.identify(zeros={"x": {"growth": 0, "infl": 0}}).variance_decomposition(5)
    assert_allclose(shares, whole.variance_decomposition(5).xs("rate", axis=1, level="shock"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"signs": {"x": {"rate": [(1, 0), (-1, 0)]}}},
            "No rotation .* x raises rate at horizon 0",
        ),
        (
            {"signs": {"x": {"rate": 1}}, "zeros": {"x": {"rate": 0}}},
            r"raises rate at horizon 0 \(0%\)",
        ),
        ({"signs": {s: {"rate": 1, "infl": -1} for s in "xyz"}}, "No rotation"),
        ({"zeros": {"x": {"rate": [0, 1, 2]}}}, "x has more zero restrictions"),
        (
            {"zeros": {"x": {"rate": 0, "infl": 0}, "y": {"rate": 0, "growth": 0}}},
            "y has more zero",
        ),
        ({"zeros": {s: {} for s in "wxyz"}}, "4 shocks are named"),
        ({"zeros": {"x": {"rte": 0}}}, "Did you mean 'rate'"),
        ({"zeros": {"x": {"rate": "longrun"}}}, "Did you mean 'long_run'"),
        ({"zeros": {"x": {"rate": range(10**12)}}}, "past the limit"),
        ({"signs": {"x": {"rate": 2}}}, "A sign is"),
        ({"signs": {"rate": 1}}, "must be a dict by series"),
        ({"narrative": {"x": {"1900Q1": 1}}}, "not one period"),
        ({"narrative": {"x": {1980: 1}}}, "not one period"),
        ({"instrument": {"x": pd.Series(range(200))}}, "with the index of the VAR's data"),
        ({"order": ["rate", "infl"]}, "Add growth"),
        ({"scheme": "long_run", "zeros": {"x": {}}}, "not both"),
    ],
)
def test_restrictions_that_cannot_be_met_are_explained(us, options, message):
    with pytest.raises(pe.InputError, match=message):
        pe.fit_var(us, 2, draws=20).identify(tries=500, **options)


def test_an_explosive_var_has_no_long_run(simulate):
    data, _ = simulate(1.02 * np.eye(3), IMPACT, 300)
    with pytest.raises(pe.InputError, match="no long-run sum"):
        pe.fit_var(data, 1).identify("long_run")

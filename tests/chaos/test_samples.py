import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

import pce_econ as pe
from pce_econ.errors import DataError, EvaluationError, ExtrapolationWarning, ReliabilityWarning
from tests.chaos.functions import CENTRED, true_error

PRIORS = pe.Priors(a=CENTRED, b=CENTRED, c=CENTRED)
POINTS = pd.DataFrame(PRIORS.sample(60, seed=0), columns=list("abc"))
VALUES = POINTS.a + 2 * POINTS.b * POINTS.c


def test_twenty_runs_at_degree_four():
    points = POINTS[:20]
    surrogate = pe.fit_samples(points, 10 + points.sum(axis=1), PRIORS, 4, method="sparse")
    assert (surrogate.mean, surrogate.variance) == pytest.approx((10, 1))
    with pytest.raises(pe.InputError, match="20 runs for 35 terms"):
        pe.fit_samples(points, 10 + points.sum(axis=1), PRIORS, 4, method="least_squares")


@pytest.mark.parametrize("copies", [1, 3])
def test_as_many_runs_as_terms_leave_the_error_undefined(copies):
    points = pd.concat([POINTS[:10]] * copies)
    surrogate = pe.fit_samples(points, np.exp(points.a), PRIORS, 2, method="least_squares")
    assert np.isnan(surrogate.error)
    assert "unknown" in repr(surrogate)


def test_columns_and_rows_are_matched_by_name():
    expected = pe.fit_samples(POINTS.to_numpy(), VALUES.to_numpy(), PRIORS, 2).coefficients
    table = POINTS[["c", "a", "b"]].assign(note="text", y=VALUES)
    for results in ("y", VALUES[::-1], list(VALUES)):
        np.testing.assert_array_equal(
            pe.fit_samples(table, results, PRIORS, 2).coefficients, expected
        )
    assert pe.fit_samples(table, ["y", "a"], PRIORS, 2).labels == (("y", "a"),)


def test_results_keep_their_shape():
    values = VALUES.to_numpy()[:, None, None] * np.arange(6).reshape(2, 3)
    surrogate = pe.fit_samples(POINTS, values, PRIORS)
    np.testing.assert_allclose(surrogate.batch(POINTS), values, atol=1e-12)


def test_the_round_trip_through_files(tmp_path):
    priors = pe.Priors(a=pe.Normal(), b=pe.Gamma(4, scale=0.1))
    qoi = pe.vectorized(lambda a, b: np.stack([np.sin(a) * b, np.exp(-b)], axis=1))
    pe.design(priors, 7, seed=0).to_csv(tmp_path / "design.csv")
    table = pd.read_csv(tmp_path / "design.csv")
    table[["y", "z"]] = qoi.batch(table[["a", "b"]])
    table[::-1].to_csv(tmp_path / "all.csv", index=False)
    table[["run", "y", "z"]][:3:-1].to_csv(tmp_path / "some.csv", index=False)
    table[["y", "z"]].to_csv(tmp_path / "bare.csv")
    surrogate = pe.fit_samples(tmp_path / "design.csv", tmp_path / "all.csv", priors, 7)
    assert surrogate.labels == (("y", "z"),)
    assert 0.5 < surrogate.error / true_error(surrogate, qoi, 200_000) < 2
    for points, results in [("all.csv", ["y", "z"]), ("design.csv", tmp_path / "bare.csv")]:
        same = pe.fit_samples(tmp_path / points, results, priors, 7)
        np.testing.assert_allclose(same.coefficients, surrogate.coefficients, atol=1e-12)
    with pytest.raises(EvaluationError, match="4 of 108 results"):
        pe.fit_samples(tmp_path / "design.csv", tmp_path / "some.csv", priors, 7)
    with pytest.warns(ReliabilityWarning, match="4 of 108 runs"):
        pe.fit_samples(tmp_path / "design.csv", tmp_path / "some.csv", priors, 7, on_failure="drop")


def test_design_weights_restore_the_priors():
    table = pe.design({"x": pe.Normal()}, runs=4000, seed=0)
    assert table.x.var() > 3
    assert np.average(table.x**2, weights=table.design_weight) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("points", "results", "message"),
    [
        (POINTS.rename(columns={"a": "A"}), VALUES, "Did you mean 'A'"),
        (POINTS.to_numpy()[:, :2], VALUES, "3 columns"),
        (POINTS, VALUES[:50], "60 points"),
        (POINTS, VALUES * 1j, "complex"),
        (POINTS.assign(b=POINTS.b + 1), VALUES, "b is 1.* outside"),
        (POINTS.assign(design_weight=-1), VALUES, "above 0"),
        (POINTS, POINTS.assign(y=VALUES)[::-1].reset_index(drop=True), "differ from the points"),
        ("absent.csv", VALUES, "Cannot read"),
    ],
)
def test_bad_tables_are_refused(points, results, message):
    with pytest.raises(DataError, match=message):
        pe.fit_samples(points, results, PRIORS, 2)


def test_the_regressor_passes_the_checks_of_scikit_learn():
    results = check_estimator(pe.PCERegressor(), on_skip=None)
    assert sum(each["status"] == "passed" for each in results) > 40


@pytest.mark.parametrize("priors", [None, PRIORS])
def test_the_regressor_in_cross_validation(priors):
    regressor = pe.PCERegressor(priors, degree=2)
    assert cross_val_score(regressor, POINTS[["b", "c", "a"]], VALUES).min() > 1 - 1e-12
    with pytest.warns(ExtrapolationWarning, match="a="):
        regressor.fit(POINTS, VALUES).predict(POINTS.assign(a=9.0))

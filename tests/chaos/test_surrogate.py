import dataclasses
from pathlib import Path

import chaospy
import cloudpickle
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pce_econ as pe
from pce_econ._storage import read_archive, write_archive
from pce_econ.errors import ExtrapolationWarning, FormatError, ReliabilityWarning
from tests.chaos.functions import FUNCTIONS, UNIT

FIXTURE = Path(__file__).parents[1] / "fixtures" / "surrogate_v1.pce"
PAIR = pe.Priors(a=pe.Normal(1, 2), b=UNIT)
CORRELATED = pe.Priors({("a", "b"): pe.MultivariateNormal([0, 0], [[1, 0.5], [0.5, 1]])})


def matrix(a, b):
    return pd.DataFrame([[a, a + b], [a * b, 3.0]], index=["Y", "<C>"], columns=["K", "z"])


def chaospy_pair():
    first = chaospy.Uniform(1, 2)
    return pe.Priors({("a", "b"): chaospy.J(first, chaospy.Uniform(0, first))})


@pytest.fixture(scope="module")
def surrogate():
    return pe.fit(matrix, PAIR, 2, seed=0)


def test_every_way_to_evaluate(surrogate):
    expected = matrix(2, 0.25)
    pd.testing.assert_frame_equal(surrogate.table(b=0.25, a=2), expected)
    for value in (
        surrogate(a=2, b=0.25),
        surrogate(pd.Series({"b": 0.25, "a": 9}), a=2.0),
        surrogate.bind(["b", "a"])(np.array([0.25, 2])),
        surrogate.batch(pd.DataFrame({"b": [0.25], "a": [2]}))[0],
        surrogate.batch([[2, 0.25]])[0],
        cloudpickle.loads(cloudpickle.dumps(surrogate.bind(["a", "b"])))(np.array([2, 0.25])),
    ):
        np.testing.assert_allclose(value, expected)
    assert surrogate.batch(np.empty((0, 2))).shape == (0, 2, 2)


def test_a_large_batch_on_threads():
    qoi, priors = FUNCTIONS["oscillating"]
    fitted, points = (
        pe.fit(qoi, priors, 10, method="smolyak", seed=0),
        priors.sample(30_001, seed=0),
    )
    one_by_one = list(map(fitted.bind(priors.names), points))
    np.testing.assert_allclose(fitted.batch(points), one_by_one, atol=1e-13)


def test_moments(surrogate):
    np.testing.assert_allclose(surrogate.mean, [[1, 1.5], [0.5, 3]])
    np.testing.assert_allclose(surrogate.variance, [[4, 4 + 1 / 12], [5 / 3 - 1 / 4, 0]])
    assert surrogate.covariance.loc["Y,K", "<C>,K"] == pytest.approx(2)
    levels = [0.05, 0.5, 0.9]
    quantiles = surrogate.quantiles(levels)
    np.testing.assert_allclose(quantiles[:, 0, 0], stats.norm(1, 2).ppf(levels), atol=1e-3)


def test_sobol_indices_of_the_ishigami_function():
    sobol = pe.fit(*FUNCTIONS["Ishigami"], 16, seed=0).sobol()
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225])
    first, second, joint = parts / parts.sum()
    np.testing.assert_allclose(sobol.first["value"], [first, second, 0], atol=1e-8)
    np.testing.assert_allclose(sobol.total["value"], [first + joint, second, joint], atol=1e-8)
    assert sobol.second.loc[("x0", "x2"), "value"] == pytest.approx(joint)
    assert sobol.second["value"].sum() == pytest.approx(joint)


@pytest.mark.parametrize(
    "priors",
    [
        {"a": pe.LogNormal(0, 0.3), "b": pe.InverseGamma(9, 6)},
        {"a": pe.InverseGamma1(mean=1, sd=0.4), "b": stats.t(4)},
        CORRELATED,
        chaospy_pair(),
    ],
)
def test_gradients_and_files_with_every_kind_of_germ(priors, tmp_path):
    fitted = pe.fit(lambda a, b: [np.tanh(a) * np.arctan(b), np.tanh(b)], priors, 4, seed=0)
    point, steps = np.array([1.2, 0.7]), 1e-6 * np.eye(2)
    slopes = (fitted.batch(point + steps) - fitted.batch(point - steps)).T / 2e-6
    np.testing.assert_allclose(fitted.gradient(a=1.2, b=0.7), slopes, atol=1e-6)
    value, backwards = fitted._bind_gradient(["b", "a"])(point[::-1])
    np.testing.assert_allclose(backwards, slopes[:, ::-1], atol=1e-6)
    np.testing.assert_allclose(value, fitted(a=1.2, b=0.7))
    fitted.save(tmp_path / "saved")
    loaded = pe.load(tmp_path / "saved", priors=fitted.priors)
    points = fitted.priors.sample(20, seed=1)
    np.testing.assert_array_equal(loaded.batch(points), fitted.batch(points))
    assert repr(loaded) == repr(fitted)


@pytest.mark.parametrize("law", [chaospy.Triangle(0, 1, 4), chaospy.StudentT(3)], ids=str)
def test_a_foreign_marginal_loads_with_identical_values(law, tmp_path):
    fitted = pe.fit(lambda x: np.tanh(x), {"x": law}, 6, seed=0)
    fitted.save(tmp_path / "saved")
    assert pe.load(tmp_path / "saved")(x=0.77) == fitted(x=0.77)


def test_the_first_file_format_still_opens():
    loaded = pe.load(FIXTURE)
    pd.testing.assert_frame_equal(loaded.table(a=2, b=0.25), matrix(2, 0.25))
    assert (loaded.evaluations, loaded.method) == (49, "tensor")
    assert loaded.refine(matrix, degree=3, seed=0).error < 1e-12


def test_a_damaged_file_is_refused(tmp_path):
    archive = read_archive(FIXTURE)
    arrays = {**archive.arrays, "recurrence": archive.arrays["recurrence"][:-1]}
    write_archive(tmp_path / "damaged", dataclasses.replace(archive, arrays=arrays))
    with pytest.raises(FormatError, match="damaged"):
        pe.load(tmp_path / "damaged")


def test_dependent_priors():
    fitted = pe.fit(lambda a, b: a + b, CORRELATED, seed=0)
    assert fitted.variance == pytest.approx(3)
    assert fitted(a=0.3, b=-2) == pytest.approx(-1.7)
    with pytest.raises(pe.InputError, match="independent"):
        fitted.sobol()
    fitted = pe.fit(lambda a, b: b, chaospy_pair(), 15, seed=0)
    assert (fitted.mean, fitted.variance) == pytest.approx((3 / 4, 7 / 9 - 9 / 16), rel=1e-3)
    with pytest.warns(ExtrapolationWarning):
        fitted(a=1.1, b=1.9)


def test_extrapolation_warns_by_name(surrogate):
    for ask in (
        lambda: surrogate(a=0, b=1.5),
        lambda: surrogate.gradient(a=0, b=1.5),
        lambda: surrogate.batch([[0, 0.5], [0, 1.5]]),
        lambda: surrogate.bind(["b", "a"])(np.array([1.5, 0])),
    ):
        with pytest.warns(ExtrapolationWarning, match=r"b=1\.5 \(support 0 to 1\)"):
            ask()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s(a=1.0), "No value for b"),
        (lambda s: s(a=1.0, B=0.5), "Did you mean 'b'"),
        (lambda s: s(a=1.0, b=0.5, c=1.0), "Unknown parameter 'c'"),
        (lambda s: s(a="1", b=0.5), "real number"),
        (lambda s: s(a=np.nan, b=0.5), "a must be finite"),
        (lambda s: s.batch([[np.inf, 0.5]]), "a must be finite"),
        (lambda s: s.batch([[1j, 0.5]]), "real numbers"),
        (lambda s: s.batch(np.zeros((2, 3))), "2 columns"),
        (lambda s: s.quantiles(95), "from 0 to 1"),
        (lambda s: pe.Surrogate(PAIR, [[0, 0], [0, 0]], [1, 2]), "distinct rows"),
        (lambda s: pe.Surrogate(PAIR, [[0, 0]], [1, 2]), "a row for each"),
    ],
)
def test_bad_arguments(surrogate, ask, message):
    with pytest.raises(pe.InputError, match=message):
        ask(surrogate)


def test_tables_and_figures(surrogate):
    assert list(surrogate.summary().index) == ["Y,K", "Y,z", "<C>,K", "<C>,z"]
    assert "<C>" not in surrogate._repr_html_() + surrogate.sobol()._repr_html_()
    assert [panel.get_title() for panel in surrogate.sobol().plot().axes] == ["Y,K", "Y,z", "<C>,K"]
    assert surrogate.plot().axes[0].lines[0].get_ydata()[0] == pytest.approx(1)


@pytest.mark.parametrize("priors", [PAIR, CORRELATED])
def test_export_to_chaospy(priors):
    exported = pe.fit(matrix, priors, 3, seed=0).to_chaospy()
    np.testing.assert_allclose(exported(2.0, 0.25), matrix(2, 0.25))


def test_an_export_that_loses_accuracy_says_so():
    with pytest.warns(ReliabilityWarning, match="lose accuracy"):
        pe.fit(lambda b: 1 / (1 - b), {"b": pe.Uniform(0.98, 0.995)}, 4, seed=0).to_chaospy()
    with pytest.raises(pe.InputError, match="transform of x"):
        pe.fit(lambda x: x, {"x": pe.LogNormal(0, 1)}, 2, seed=0).to_chaospy()

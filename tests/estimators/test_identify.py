from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pce_econ as pe
from pce_econ.errors import EvaluationError, InputError, ReliabilityWarning
from pce_econ.models import RBC, SmetsWouters

PRIORS = pe.Priors({name: pe.Uniform(0.5, 1.5) for name in "abcdefg"})
GROUPS = [["a", "c"], ["b", "e", "f"], ["g"]]


def tangled(a, b, c, d, e, f, g):
    ratio, total, gap = a / c**2, b + e + f, b - f
    return np.array([ratio * d, total + d, np.exp(gap), ratio + gap, d**2, total * gap, g - g])


@given(st.integers(0, 10**6))
def test_groups_do_not_depend_on_units(seed):
    rng = np.random.default_rng(seed)
    inputs, outputs = 10.0 ** rng.uniform(-6, 6, (2, 7))
    point = dict(zip(PRIORS, inputs * PRIORS.sample(1, rng)[0], strict=True))
    result = pe.identify(lambda **x: outputs * tangled(*(list(x.values()) / inputs)), params=point)
    assert result.unidentified == GROUPS


def test_rounding_noise_is_not_information_but_a_weak_effect_is():
    def noisy(a, b):
        return [a * b, np.exp(a * b), (a + b) * 0.1 - 0.1 * a - 0.1 * b]

    point = {"a": 0.7, "b": 1.3}
    assert pe.identify(noisy, params=point).unidentified == [["a", "b"]]
    weak = pe.identify(lambda a, b: [a + b, a + 1.000001 * b], params=point)
    assert weak.identified
    assert weak.independence.max().max() < 1e-6


def test_independence_is_what_a_regression_leaves():
    matrix = np.random.default_rng(0).normal(size=(5, 3))
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    result = pe.identify(lambda a, b, c: matrix @ [a, b, c], params=dict.fromkeys("abc", 1))
    left = np.linalg.lstsq(matrix[:, 1:], matrix[:, 0])[1][0] ** 0.5 / np.linalg.norm(matrix[:, 0])
    assert result.summary().loc["a", "independence"] == pytest.approx(left)


def test_too_few_moments_and_a_point_on_the_edge():
    assert pe.identify(lambda a, b: a + b, params={"a": 0, "b": 1}).unidentified == [["a", "b"]]
    assert pe.identify(lambda a: np.exp(a) if a >= 0 else np.nan, params={"a": 0}).identified
    assert pe.identify(lambda a: a**2, params={"a": 0}).unidentified == [["a"]]
    assert pe.identify(lambda a: 1 + a, params={"a": 1e-17}).identified


def test_draws_pass_over_failures(tmp_path):
    result = pe.identify(
        lambda **x: tangled(**x) * (x["a"] < 1.2 or np.nan), priors=PRIORS, draws=20
    )
    assert result.unidentified == GROUPS
    assert result.failed == (PRIORS.sample(20, seed=0)[:, 0] > 1.2).sum() > 0
    assert result.summary()["share of draws identified"].tolist() == [0, 0, 0, 1, 0, 0, 0]
    assert len(result.plot().axes[0].texts) == 6
    result.save(tmp_path / "result.pce")
    pd.testing.assert_frame_equal(pe.load(tmp_path / "result.pce").summary(), result.summary())


def test_a_surrogates_error_sets_the_tolerance():
    def function(a, b, c):
        return [np.exp(a * b), np.sin(a * b + c), c**2]

    priors = PRIORS.subset(["a", "b", "c"])
    assert pe.identify(pe.fit(function, priors, degree=12), draws=10).unidentified == [["a", "b"]]
    with pytest.warns(ReliabilityWarning, match="too rough"):
        pe.identify(pe.fit(function, priors, degree=3))


def test_smets_wouters_cannot_tell_kimball_curvature_from_calvo_probability():
    model = SmetsWouters()
    assert pe.identify(model).identified
    result = pe.identify(model, parameters=[*model.priors, "curvp", "curvw"])
    assert sorted(map(sorted, result.unidentified)) == [["cprobp", "curvp"], ["cprobw", "curvw"]]


def test_productivity_alone_says_nothing_of_preferences():
    names = ["beta", "rho", "sigma", "eta"]
    assert pe.identify(RBC(), names, variables=["z"]).unidentified == [["beta"], ["eta"]]
    assert pe.identify(RBC(), names, draws=5).identified


def test_bad_input():
    with pytest.raises(InputError, match="Did you mean 'sigma'"):
        pe.identify(RBC(), ["sigm"])
    with pytest.raises(InputError, match="no value for 'a'"):
        pe.identify(tangled)
    with pytest.raises(InputError, match="needs priors"):
        pe.identify(tangled, draws=5)
    with pytest.raises(EvaluationError, match="no derivatives at"):
        pe.identify(RBC(), params={"rho": 1.2})


def test_the_first_format_still_opens():
    path = Path(__file__).parents[1] / "fixtures" / "identification_v1.pce"
    assert pe.load(path).unidentified == GROUPS

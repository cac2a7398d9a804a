import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pce_econ.statespace._lanes import exp, fill_normal, log
from pce_econ.statespace._particles import _resample

EDGES = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 1.7e308, 709.78, 709.79, -745.0]


def test_exp_and_log_match_numpy_over_the_whole_range():
    rng = np.random.default_rng(0)
    wide = rng.uniform(-745, 709, 5000)
    points = np.concatenate([EDGES, wide, np.exp(wide), 1 + rng.normal(size=5000) ** 3 / 100])
    for ours, usual in (exp, np.exp), (log, np.log):
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(list(map(ours, points)), usual(points), 1e-15, 1e-323)


def test_draws_are_independent_standard_normals():
    draws, others = np.full(400_001, np.nan), np.empty(400_001)
    fill_normal(12345, draws)
    fill_normal(12346, others)
    assert stats.kstest(draws, "norm").pvalue > 0.01
    assert abs((np.abs(draws) > 3.5).sum() - 186) < 45
    first = draws[:200_000]
    for second in draws[200_000:-1], draws[1:200_001], others[:200_000]:
        assert abs(np.corrcoef(first, second)[0, 1]) < 0.008
        assert abs(np.corrcoef(first**2, second**2)[0, 1]) < 0.008


@given(st.lists(st.integers(0, 9), min_size=2, max_size=30).filter(any), st.floats(1e-6, 1 - 1e-6))
def test_resampling_rounds_each_expected_number_of_children(weights, offset):
    weights, count = np.array(weights, float), len(weights)
    children = np.empty((1, count))
    _resample(weights, weights.sum(), offset, np.arange(float(count))[None], children)
    counts = np.bincount(children[0].astype(int), minlength=count)
    assert (np.abs(counts - count * weights / weights.sum()) < 1 + 1e-9).all()
    assert not counts[weights == 0].any()

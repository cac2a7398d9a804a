import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import pce_econ as pe
from pce_econ.errors import NonstationaryError, StochasticSingularityError
from pce_econ.statespace import Status, askf
from tests.statespace.dense import EXACT, Dense, as_statsmodels, ragged, random_model


@st.composite
def models(draw):
    states, noise = draw(st.integers(1, 9)), draw(st.booleans())
    shocks = draw(st.integers(1, states))
    series = draw(st.integers(1, 6 if noise else shocks))
    root = draw(st.sampled_from([0.3, 0.9, 0.99]))
    return random_model(draw(st.integers(0, 999)), states, series, shocks, noise, root)


@pytest.mark.parametrize("name", EXACT)
@given(models(), st.integers(1, 40), st.booleans())
def test_filters_equal_the_dense_density_and_statsmodels(name, model, periods, gaps):
    y = model.simulate(periods, seed=1)
    y = ragged(y) if gaps else y
    value = model.loglik(y, name)
    assert value == pytest.approx(Dense(model, y).loglik, rel=1e-8, abs=1e-8)
    assert value == pytest.approx(as_statsmodels(model, y).loglike(), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("shape", [{}, {"noise": False}, {"noise": False, "series": 1}])
def test_each_filter_runs_itself_with_a_presample(name, shape):
    model = random_model(3, **shape)
    y = model.simulate(30, seed=0)
    value = model.loglik(y, name, presample=4)
    assert value.filter == name
    assert value == pytest.approx(Dense(model, y).loglik - Dense(model, y[:4]).loglik, rel=1e-10)


def test_every_sample_length():
    model = random_model(0, states=5)
    y = model.simulate(70, seed=0)
    expected = as_statsmodels(model, y).loglikeobs().cumsum()
    np.testing.assert_allclose([model.loglik(y[:n]) for n in range(1, 71)], expected, rtol=1e-11)


def test_the_result_names_the_filter_that_took_over():
    model = random_model(0)
    y = ragged(model.simulate(20, seed=0))
    ran = [model.loglik(y, name).filter for name in EXACT]
    assert ran == ["kalman", "kalman", "augmented", "kalman", "univariate"]
    assert pickle.loads(pickle.dumps(model.loglik(y))).filter == "kalman"
    with pytest.raises(pe.InputError, match="complete data"):
        model.loglik(y, "steady_state")


@pytest.mark.parametrize("ma", [0.5, -1.0, 1.0, 1.001, 1.02, 1.11, -3.0])
@pytest.mark.parametrize("ar", [0.5, 0.9999])
def test_askf_with_roots_on_and_outside_the_unit_circle(ar, ma):
    model = pe.StateSpace.arma([ar], [ma])
    y = model.simulate(200, seed=2)
    value = model.loglik(y)
    assert value.filter == "askf"
    # The innovations of an ARMA(1, 1) in closed form: the dense density is too ill-conditioned.
    expected, forecast, variance = 0.0, 0.0, (1 + 2 * ar * ma + ma**2) / (1 - ar**2)
    for now in y[:, 0]:
        expected -= 0.5 * (np.log(2 * np.pi * variance) + (now - forecast) ** 2 / variance)
        forecast = ar * now + ma * (now - forecast) / variance
        variance = 1 + ma**2 - ma**2 / variance
    assert value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("shape", [{}, {"noise": False}, {"noise": False, "series": 2}])
@pytest.mark.parametrize("seed", range(3))
def test_steady_state_filter_starts_at_the_strong_solution(seed, shape):
    model = random_model(seed, **shape)
    F, H, R = model.transition, model.design, model.obs_cov
    Q = model.shock_loading @ model.state_cov @ model.shock_loading.T
    P = scipy.linalg.solve_discrete_are(F.T, H.T, Q, R)
    cov = P - P @ H.T @ np.linalg.solve(H @ P @ H.T + R, H @ P)
    y = model.simulate(12, seed=0)
    expected = Dense(model, y, cov=cov).loglik
    assert model.loglik(y, "steady_state") == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize(("root", "size"), [(0.9, 0.0), (0.9, 5.0), (1.05, 1.0)])
def test_given_start(name, root, size):
    mean, cov = np.arange(4.0), size * np.eye(4)
    model = random_model(1, root=root, initial_mean=mean, initial_cov=cov)
    y = model.simulate(25, seed=0)
    assert model.loglik(y, name) == pytest.approx(Dense(model, y, mean, cov).loglik, rel=1e-10)


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize("gaps", [False, True])
def test_collapse_changes_nothing(name, gaps):
    model = random_model(2, states=3, series=7, shocks=2)
    y = model.simulate(25, seed=0)
    y = ragged(y) if gaps else y
    expected = Dense(model, y).loglik - Dense(model, y[:2]).loglik
    assert model.loglik(y, name, collapse=True, presample=2) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", EXACT)
def test_units_do_not_matter(name):
    model = random_model(4)
    y, state, unit = (
        model.simulate(30, seed=0),
        10.0 ** np.array([-7, 0, 3, 8]),
        np.r_[1e-6, 1, 1e7],
    )
    scaled = model.replace(
        transition=state[:, None] * model.transition / state,
        shock_loading=state[:, None] * model.shock_loading,
        design=unit[:, None] * model.design / state,
        obs_cov=np.outer(unit, unit) * model.obs_cov,
        obs_intercept=unit * model.obs_intercept,
    )
    expected = model.loglik(y) - 30 * np.log(unit).sum()
    assert scaled.loglik(y * unit, name) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", [*EXACT, "steady_state"])
def test_white_noise_has_no_lagged_state(name):
    y = np.array([0.3, -1.0, 2.0])
    expected = -0.5 * (3 * np.log(4 * np.pi) + y @ y / 2)
    assert pe.StateSpace(0, 2, 1).loglik(y, name) == pytest.approx(expected)


@pytest.mark.parametrize("name", EXACT)
def test_a_series_that_no_shock_moves_on_impact(name):
    model = pe.StateSpace([[0.5, 0], [1, 0.3]], [1, 0], [0, 1])
    y = model.simulate(20, seed=0)
    assert model.loglik(y, name) == pytest.approx(Dense(model, y).loglik, rel=1e-10)


@pytest.mark.parametrize("name", [*EXACT, "steady_state"])
@pytest.mark.parametrize("seed", range(5))
def test_more_series_than_shocks_is_singular(name, seed):
    model = random_model(seed, states=6, series=3, shocks=2, noise=False)
    with pytest.raises(StochasticSingularityError, match=r"y\d exactly.*3 observed.*2 shock"):
        model.loglik(np.random.default_rng(0).normal(size=(30, 3)), name)


@pytest.mark.parametrize("name", EXACT)
def test_singularity_counts_only_what_is_observed(name):
    model = pe.StateSpace(0.5 * np.eye(3), 1, [[1, 0, 0], [0, 1, 0], [1, 1, 0]], series=[*"ciy"])
    y = model.simulate(12, seed=0)
    with pytest.raises(StochasticSingularityError, match="predicts y exactly from c, i"):
        model.loglik(y, name)
    y[np.arange(12), np.arange(12) % 3] = np.nan
    assert model.loglik(y, name) == pytest.approx(Dense(model, y).loglik, rel=1e-10)


def test_a_huge_initial_variance_is_not_singularity():
    model = pe.StateSpace(1, 1e-7, 1, 1e-7, initial_cov=1e7)
    y = np.cumsum(np.random.default_rng(0).normal(size=30)) * 3e-4
    expected = model.replace(initial="diffuse").loglik(y) - 0.5 * np.log(1e7)
    assert model.loglik(y, "kalman") == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("root", "words"), [(1, "a unit root, 1,"), (-1.2, "explosive root, -1.2")]
)
def test_a_root_that_is_not_stationary_is_named(root, words):
    model = pe.StateSpace(np.diag([0.5, root]), 1, [1, 1], states=["cycle", "trend"])
    with pytest.raises(NonstationaryError, match=f"{words}.*moves trend.*diffuse"):
        model.loglik(np.zeros(5))


def test_kernel_reports_its_status():
    def run(root, y):
        one = np.ones((1, 1))
        return askf(root * one, one, root * one, one, one, 0 * one, np.ones(1), y, 0)

    y = np.array([[0.1], [0.5], [-0.3]])
    assert run(0.5, y) == (pytest.approx(pe.StateSpace.arma([0.5], mean=1).loglik(y)), Status.OK)
    assert run(1.0, y) == (-np.inf, Status.NONSTATIONARY)
    assert run(0.5, y * np.nan)[1] == Status.FALL_BACK


def test_columns_match_by_name():
    model = random_model(0, series=3).replace(series=["gdp", "hours", "wage"])
    y = model.simulate(10, seed=0)
    frame = pd.DataFrame(y, columns=model.series).assign(other="text")
    assert model.loglik(frame.iloc[:, ::-1]) == model.loglik(y)
    with pytest.raises(pe.InputError, match="Did you mean 'hour'"):
        model.loglik(frame.rename(columns={"hours": "hour"}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"transition": np.ones((4, 3))}, "transition has shape"),
        ({"design": np.ones((3, 5))}, "4 states"),
        ({"obs_cov": -np.eye(3)}, "negative eigenvalue"),
        ({"state_cov": np.tri(3)}, "not symmetric"),
        ({"obs_intercept": [0, np.nan, 0]}, "NaN"),
        ({"obs_intercept": "abc"}, "real numbers"),
        ({"initial": "difuse"}, "Did you mean 'diffuse'"),
        ({"initial": "given"}, "initial_mean"),
        ({"series": ["a", "a", "b"]}, "twice"),
        ({"desing": 1}, "Did you mean 'design'"),
    ],
)
def test_bad_models(changes, words):
    with pytest.raises(pe.InputError, match=words):
        random_model(0).replace(**changes)


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (np.zeros((3, 5)), {}, "shape"),
        (np.zeros((0, 3)), {}, "at least one row"),
        (np.full((5, 3), np.inf), {}, "y1 is infinite in row 0"),
        (np.zeros((5, 3)), {"filter": "kalmann"}, "Did you mean 'kalman'"),
        (np.zeros((5, 3)), {"presample": 5}, "leaves none"),
        (np.zeros((5, 3)), {"collapse": True}, "measurement error"),
    ],
)
def test_bad_data(y, options, words):
    with pytest.raises(pe.InputError, match=words):
        random_model(0, noise=False).loglik(y, **options)


def test_a_model_cannot_change_under_its_cache():
    model = random_model(0)
    with pytest.raises(AttributeError, match="replace"):
        model.transition = np.eye(4)
    with pytest.raises(ValueError, match="read-only"):
        model.transition[0, 0] = 1

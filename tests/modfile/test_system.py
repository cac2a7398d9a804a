"""The compiled system and its ways to the steady state."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pce_econ.dsge import _compile
from pce_econ.dsge._system import System
from pce_econ.dsge.modfile import read_spec
from pce_econ.errors import (
    InputError,
    ModelFileError,
    PceWarning,
    ReliabilityWarning,
    SteadyStateError,
)
from tests.modfile.helper import HEAD, MODEL, MODELS, quiet_system, steady_state

GROWTH = (MODELS / "loglinear.mod").read_text()
SEARCHED = GROWTH[: GROWTH.index("steady_state_model")]


def capital(alpha=0.33, beta=0.99, delta=0.025):
    return (alpha / (1 / beta - 1 + delta)) ** (1 / (1 - alpha))


def test_auxiliaries_follow_the_declared_variables(write):
    system = quiet_system(write(HEAD + "model; y = a*y(-3) + y(+2)/9 + e(-2); end;"))
    assert system.variables == ("y", "e(0)", "e(-1)", "y(-1)", "y(-2)", "y(+1)")
    assert (list(system.lagged), list(system.leading)) == ([0, 1, 2, 3, 4], [0, 5])
    assert (system.first_order_only, system.unused) == (True, ("b",))


def test_derived_and_unknown_parameters_cannot_be_set():
    system = quiet_system(MODELS / "derived_parameters.mod")
    assert system.derived == ("beta", "delta")
    assert system.evaluate(system.vector({"ky": 8}))[system.slices.derived][1] == 0.2 / 8
    with pytest.raises(InputError, match="beta cannot be set"):
        system.vector({"beta": 0.9})
    with pytest.raises(InputError, match="beta cannot be set"):
        read_spec(MODELS / "derived_parameters.mod", parameters={"beta": 0.9})
    with pytest.raises(InputError, match="Did you mean 'alpha'"):
        system.vector({"alfa": 0.3})


def test_correlations_scale_and_covariances_stay():
    system = quiet_system(MODELS / "shocks.mod")
    out = system.evaluate(system.vector({"stderr_a": 2, "stderr_b": 3, "corr_a_b": 0.5}))
    assert_allclose(out[system.slices.shock_cov][:4], [4, 3, 0.01, 0])


def test_a_missing_value_matters_only_when_needed(write):
    text = HEAD + "parameters c;\nmodel; #spare = 1/c; y = a*y(-1) + e; end;"
    assert steady_state(quiet_system(write(text))) == {"y": 0}
    system = quiet_system(write(text.replace("a*y", "max(c, a)*y")))
    with pytest.raises(ModelFileError, match="no value for c"):
        steady_state(system)
    assert steady_state(system, c=0.1) == {"y": 0}


def test_many_shocks(write):
    loop = "\n@#for i in 1:40\n{}\n@#endfor\n".format
    text = loop("varexo e@{i};") + "var y; model; y = " + loop("+ e@{i}") + "; end; shocks;"
    system = quiet_system(write(text + loop("var e@{i} = @{i};") + "var e1, e40 = 0.5; end;"))
    expected = np.diag(np.arange(1.0, 41))
    expected[0, 39] = expected[39, 0] = 0.5
    out = pickle.loads(cloudpickle.dumps(system)).evaluate(system.vector())
    assert_allclose(out[system.slices.shock_cov], expected.ravel())


def test_a_model_without_parameters(write):
    system = quiet_system(write("var y; varexo e; model; y = 1 + y(-1)/2 + e; end;"))
    assert steady_state(system) == {"y": 2}


@pytest.mark.parametrize(
    ("equation", "level", "accepted"),
    [
        ("y = 1/3 + e", "0.333333", True),
        ("y = 1/3 + e", "0.333", False),
        ("y^-8 = 20^-8 + 1e-9*e", "15", False),
        ("y^-40 = 20^-40*exp(e)", "19", False),
        ("y^2 = 2e14 + e", "sqrt(2e14)", True),
    ],
)
def test_a_stated_steady_state_is_checked_in_scale(write, equation, level, accepted):
    text = f"{HEAD}model;\n{equation};\nend;\nsteady_state_model; y = {level}; end;"
    system = quiet_system(write(text))
    if accepted:
        assert steady_state(system)["y"] > 0
    else:
        with pytest.raises(SteadyStateError, match=r"residual .*model\.mod, line 7: y"):
            steady_state(system)


def test_nocheck_is_reported():
    with pytest.warns(ReliabilityWarning, match="residual -0.1"):
        steady_state(quiet_system(MODELS / "drift.mod"))


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("model; y^2 + a = e; end;", "No steady state was found"),
        ("model; y^2 + a = e; end; steady(nocheck);", "No steady state was found"),
        ("model; 1/y = e; end; initval; y = 1; end;", "No steady state was found"),
        ("model(linear); y = a + y(-1) + e; end;", "do not hold"),
        ("model; y = sqrt(e); end;", "no finite derivative"),
        ("model; y = log(e); end;", "finite|do not hold"),
        (MODEL + "steady_state_model; y = log(-a); end;", "not a finite real"),
        (MODEL + "steady_state_model; y = (-2*a)^0.5 + 1/0; end;", "not a finite real"),
    ],
)
def test_no_steady_state(write, tail, message):
    with pytest.raises(SteadyStateError, match=message):
        steady_state(quiet_system(write(HEAD + tail)))


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """The growth model with no first guesses at all."""
    path = tmp_path_factory.mktemp("searched") / "model.mod"
    path.write_text(SEARCHED)
    return quiet_system(path)


@given(st.floats(0.05, 0.8), st.floats(0.8, 0.9999), st.floats(0.001, 1))
def test_the_search_finds_the_closed_form(searched, alpha, beta, delta):
    found = steady_state(searched, alpha=alpha, beta=beta, delta=delta)
    assert found["k"] == pytest.approx(capital(alpha, beta, delta), rel=1e-10)


def test_a_far_out_point_is_no_root(write):
    """With c in the millions, marginal utility is so small that its equation seems to hold."""
    text = "var c m n; varexo e; model; m = c^-2; m*n = 2*m; m*(n - 3) = e; end;"
    with pytest.raises(SteadyStateError):
        steady_state(quiet_system(write(text + "initval; c = 1; m = 1; n = 1; end;")))


def test_the_search_has_no_memory(write, searched):
    fresh = steady_state(quiet_system(write(SEARCHED)), alpha=0.4)
    steady_state(searched, alpha=0.7)
    with pytest.raises(SteadyStateError):
        steady_state(searched, beta=1.5)
    assert steady_state(searched, alpha=0.4) == fresh


@pytest.mark.parametrize(
    "function",
    [
        lambda p: {**p, "k": capital(p["alpha"])},
        lambda alpha, **rest: {"k": np.array([capital(alpha)]), "z": 1, "spare": "text"},
        lambda alpha: {"z": 1, "k": (k := capital(alpha)), "c": k**alpha - 0.025 * k},
    ],
)
def test_a_python_steady_state(write, function):
    system = quiet_system(write(SEARCHED), function)
    k = capital(0.4)
    assert system.derived == ()
    assert steady_state(system, alpha=0.4) == pytest.approx({"k": k, "c": k**0.4 - k / 40, "z": 1})


def test_a_python_steady_state_is_checked(write):
    path = write(SEARCHED)
    system = quiet_system(path, lambda p: {"k": 20, "delta": math.log(p["beta"]) + 0.1})
    assert system.derived == ("delta",)
    with pytest.raises(SteadyStateError, match="Check the steady_state function"):
        steady_state(system)
    with pytest.raises(SteadyStateError, match="math domain error"):
        steady_state(system, beta=-1)
    with pytest.raises(SteadyStateError, match="not a real number"):
        quiet_system(path, lambda p: {"k": (-1) ** p["alpha"]})
    with pytest.raises(InputError, match="by name"):
        quiet_system(path, lambda p: [1, 2, 3])


def test_a_matlab_steady_state_file_is_never_passed_over_in_silence(write):
    path = write(SEARCHED)
    write("alpha = M_.params(1);\nk = 1;", "model_steadystate.m")
    with pytest.warns(PceWarning, match="model_steadystate.m is MATLAB code"):
        assert steady_state(System(read_spec(path)))["k"] == pytest.approx(capital())
    write("delta = 0.2/ratio;", "model_steadystate.m")
    with pytest.raises(ModelFileError, match="delta: model_steadystate.m sets it"):
        steady_state(quiet_system(path))


def test_a_matlab_helper_must_be_implied_by_the_equations(write):
    text = HEAD + "model; y = b + e; end; steady_state_model; b = target(a); y = b; end;"
    with pytest.raises(ModelFileError, match="do not pin down what target returns"):
        steady_state(quiet_system(write(text)))


@pytest.mark.parametrize("backend", ["llvm", "lambda"])
@pytest.mark.parametrize("name", ["operators", "predetermined"])
def test_backends_pickles_and_threads_agree(monkeypatch, name, backend):
    usual = quiet_system(MODELS / f"{name}.mod")
    points = [usual.vector() * scale for scale in np.linspace(0.9, 1, 40)]
    end = usual.slices.residuals.stop
    expected = [usual.evaluate(point)[:end] for point in points]
    if backend == "lambda":
        monkeypatch.setattr(_compile, "_BACKEND", backend)
    system = quiet_system(MODELS / f"{name}.mod")
    own = [system.evaluate(point)[:end] for point in points]
    assert_allclose(own, expected, atol=1e-11)
    with ThreadPoolExecutor(4) as pool:
        copy = pickle.loads(cloudpickle.dumps(system))
        again = [out[:end] for out in pool.map(copy.evaluate, points)]
    assert_allclose(again, own, rtol=0, atol=0 if backend == "llvm" else 1e-11)

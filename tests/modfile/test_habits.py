"""Habits of published files: MATLAB tables, powers of zero, unit roots and odd units."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning
from pce_econ.models import SmetsWouters
from tests.modfile.helper import HEAD, MODEL, quiet_system

GROWTH = """
var y c k m z; varexo e; parameters A; A = 1;
model;
m = c^-2; m = 0.99*m(+1)*(0.33*y(+1)/k + 0.975);
y = A*exp(z)*k(-1)^0.33; c + k = y + 0.975*k(-1); z = RHO*z(-1) + e;
end;
initval; k = 1.2*(0.33*A/(1/0.99 - 0.975))^(1/0.67); y = A*k^0.33; c = y - k/40; m = c^-2; end;
shocks; var e = 1; end;
"""


@pytest.mark.parametrize(
    "lines",
    [
        "P = [1 2; 3 4];\nb = P(2, 1);",
        "P = [1 2\n 3 4e0];\nb = P(2);",
        "P = [1 3; 2 4]';\nb = P(2, 1);",
        "x = [1 -2, 5 - 2, max(1, 2)];\nb = x(3);",
        "x = [a (1 + 2)];\nset_param_value('b', x(end))",
        "x = linspace(1, 5, 5);\nb = x(size(x, 2) - 2);",
        "x = zeros(2, 3);\nx(2, 2) = 1;\nx(4) = x(4) + 2;\nb = x(2, 2)*length(x)/numel(x)*2;",
        "M_.params(strcmp('b', M_.param_names)) = 3;",
        "at = find(strcmp(M_.param_names, 'b'));\nM_.params(at, 1) = 3;",
        "if ~exist('given', 'var')\ngiven = 3;\nend\nb = given;",
    ],
)
def test_tables_and_searches_are_followed(write, lines):
    assert quiet_system(write(f"{HEAD}{lines}\n{MODEL}")).calibration["b"] == 3


@pytest.mark.parametrize(
    "lines",
    [
        "x = [1 2; 3];\nb = x(1);",
        "x = [1 2];\nx(:) = 4;\nb = x(1);",
        "x = [1 2];\nif rand > 0.5\nx(1) = 4;\nend\nb = x(1);",
        "for x = [1; 2]\nb = x;\nend",
        "load values\nif ~exist('given', 'var')\ngiven = 3;\nend\nb = given;",
    ],
)
def test_a_table_in_doubt_gives_no_value(write, lines):
    assert math.isnan(quiet_system(write(f"{HEAD}{lines}\n{MODEL}")).calibration["b"])


def test_a_whole_covariance_matrix(write):
    text = f"{HEAD}varexo u;\n{MODEL}shocks; corr e, u = 0.9; end;\nM_.Sigma_e = [4 1; 1 9];"
    system = quiet_system(write(text))
    assert list(system.evaluate(system.vector())[system.slices.shock_cov]) == [4, 1, 1, 9]


@pytest.mark.parametrize(("power", "slope"), [(1, 0.5), (2, 0), (2.5, 0)])
@pytest.mark.parametrize("base", ["a*x", "(x - x(-1))/(2 + x(-1))", "a*log(1 + x)"])
def test_a_power_of_zero_has_a_slope(write, base, power, slope):
    text = f"{HEAD}var x;\nmodel; x = e; y = ({base})^b; end; shocks; var e = 1; end;"
    assert pe.read_mod(write(text)).solve(b=power).irf(1)["e", "y"][0] == pytest.approx(slope)


def test_a_random_walk_keeps_its_initval_when_other_guesses_are_poor(write):
    with pytest.warns(ReliabilityWarning, match="many steady states.* z at"):
        levels = pe.read_mod(write(GROWTH.replace("RHO", "1"))).solve().steady_state
    assert levels["z"] == 0
    assert levels["k"] == pytest.approx((0.33 / (1 / 0.99 - 0.975)) ** (1 / 0.67))


@pytest.mark.parametrize("level", [1e-4, 1e4, 1e6])
def test_units_do_not_change_responses_in_logs(write, level):
    text = GROWTH.replace("initval; k = 1.2*", "steady_state_model; k = ")
    path = write(text.replace("RHO", "0.9"))
    plain, scaled = (
        pe.read_mod(path).solve(A=each).irf(8, logs=["y", "c", "k"]).drop(columns="m", level=1)
        for each in (1, level)
    )
    assert_allclose(scaled, plain, rtol=1e-8)


def test_the_solver_is_blind_to_the_units_of_variables_and_equations():
    engine, rng = SmetsWouters()._engine(), np.random.default_rng(0)
    system = engine.system
    jacobian, ones = engine.values({})[system.slices.jacobian], np.ones(len(system.shocks))
    for rows, units in 10 ** rng.uniform(-10, 10, (20, 2, len(system.variables))):
        scales = rows[system.rows] * np.r_[units, units, units, ones][system.columns]
        policy = engine.solver.policy(jacobian * scales) * units[:, None]
        policy /= np.r_[units[system.lagged], ones]
        assert_allclose(policy, engine.solver.policy(jacobian), atol=1e-6)


def test_a_rounded_steady_state_that_dynare_accepts_gives_a_warning(write):
    text = f"{HEAD}model; y/1000 = 1/3000 + e/1000; end; steady_state_model; y = 0.333; end;"
    with pytest.warns(ReliabilityWarning, match="seems to be rounded"):
        assert pe.read_mod(write(text)).steady_state()["y"] == 0.333


def test_a_stand_in_prior_does_not_reach_a_sampler_in_silence(write):
    text = f"{HEAD}{MODEL}estimated_params; a, 0.5, 0, 1; b, normal_pdf, 2, 1; end;"
    priors = pe.read_mod(write(text)).priors.subset(["b", "a"])
    with pytest.raises(ReliabilityWarning, match="no prior for a,"):
        pe.sample(lambda a, b: 0.0, priors, draws=10, seed=1)

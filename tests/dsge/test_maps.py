"""Policies, moments, responses and simulations against closed forms and each other."""

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import pce_econ as pe
from pce_econ.errors import NonstationaryError, ReliabilityWarning
from pce_econ.runs._fingerprint import fingerprint

LAGS = """
var x p; varexo e u; parameters a b idle;
a = 0.5; b = 0.3; idle = 1;
model; x = 0.4 + a*x(-1) + b*x(-2) + e + 0.4*e(-2); p = 0.5*p(+2) + x + u; end;
shocks; var e; stderr 0.2; var u; stderr 0.1; corr e, u = 0.5; end;
"""
WALK = """
var level growth a; varexo e; parameters rho; rho = 0.6;
model(linear); level = level(-1) + a; growth = level - level(-1); a = rho*a(-1) + e; end;
shocks; var e; stderr 2; end;
"""


def test_policy_has_a_row_per_variable_and_named_lags(read):
    table = read(LAGS).policy().table(a=0.2)
    assert list(table.index) == ["x", "p"]
    expected = {"x(-1)": 0.2, "x(-2)": 0.3, "e(-1)": 0, "e(-2)": 0.4, "e": 1, "u": 0}
    assert table.loc["x"].to_dict() == pytest.approx(expected)
    assert list(table.columns[-2:]) == ["e", "u"]


def test_moments_are_sums_over_the_responses(read):
    model = read(LAGS)
    irf = model.solve().irf(400)
    x, p = (irf.xs(name, axis=1, level="variable").to_numpy() for name in "xp")
    moments = model.moments(lags=[2], means=True, cross=True).table()
    expected = {
        "mean(x)": 2,
        "mean(p)": 4,
        "var(x)": np.vdot(x, x),
        "var(p)": np.vdot(p, p),
        "cov(x,p)": np.vdot(x, p),
        "cov(x,x(-2))": np.vdot(x[2:], x[:-2]),
        "cov(x,p(-2))": np.vdot(x[2:], p[:-2]),
        "cov(p,x(-2))": np.vdot(p[2:], x[:-2]),
        "cov(p,p(-2))": np.vdot(p[2:], p[:-2]),
    }
    pd.testing.assert_series_equal(moments, pd.Series(expected), rtol=1e-10)
    scaled = model.moments(lags=[2], cross=True, correlations=True).table()
    assert scaled["corr(x,p(-2))"] * scaled["sd(x)"] * scaled["sd(p)"] == pytest.approx(
        expected["cov(x,p(-2))"]
    )
    assert model.solve().covariance(lag=2).loc["x", "p"] == pytest.approx(expected["cov(x,p(-2))"])
    for horizon in (None, 3):
        parts = np.square(p[:horizon]).sum(axis=0)
        shares = model.variance_decomposition(horizon=horizon).loc["p"]
        np.testing.assert_allclose(shares, parts / parts.sum())


def test_correlated_shocks_use_the_lower_factor(read):
    model = read(LAGS)
    impact = model.solve().irf(1).iloc[0]
    assert impact["e", "x"] == pytest.approx(0.2)
    assert impact["u"].tolist() == pytest.approx([0, 0.1 * 0.75**0.5])
    with pytest.raises(pe.SolutionError, match="positive semi-definite"):
        model.impulse_responses()(corr_e_u=1.2)


def test_the_response_map_is_the_solutions_table(sw):
    responses = sw.impulse_responses(["r", "y"], ["em", "ea"], 5)
    whole = sw.solve(crr=0.7).irf(5)
    pd.testing.assert_frame_equal(responses.table(crr=0.7), whole[responses.table().columns])
    assert responses.labels[1] == ("em,r", "em,y", "ea,r", "ea,y")


def test_logs_divide_by_the_steady_state(rbc):
    solution = rbc.solve(zeta=0.3)
    units = solution.steady_state.replace(0, 1)
    np.testing.assert_allclose(solution.irf(5, logs=True), solution.irf(5)["e"] / units)
    table = rbc.policy(logs=True).table(zeta=0.3)
    elasticity = solution.policy.loc["Y", "K"] * units["K"] / units["Y"]
    assert table.loc["log(Y)", "log(K)"] == pytest.approx(elasticity)
    assert rbc.moments("Y", 0, means=True, logs="Y")(zeta=0.3)[0] == pytest.approx(np.log(units.Y))
    with pytest.raises(pe.InputError, match="steady state of z is not positive"):
        rbc.moments(logs=["z"])


def test_stationary_variables_have_moments_beside_a_unit_root(read):
    model = read(WALK)
    np.testing.assert_allclose(model.moments(["growth", "a"], 0)(), 4 / (1 - 0.36))
    with pytest.raises(NonstationaryError, match="modulus 1.*distribution of level\\."):
        model.moments()()


def test_a_unit_root_is_seen_in_any_units(read):
    model = read("""
        var debt ratio; varexo e u;
        model(linear); debt = debt(-1) + 1e12*e; ratio = debt/1e12 + u; end;
        shocks; var e = 1; var u = 1; end;
    """)
    with pytest.raises(NonstationaryError, match="ratio"):
        model.moments("ratio")()


def test_simulation_follows_the_policy_and_the_seed(rbc):
    params = {"rho": 0.8, "sigma": 0.02}
    path, solution = rbc.simulate(20_000, params, seed=1), rbc.solve(params)
    gaps = path - solution.steady_state
    states = np.column_stack((gaps.K[:-1], gaps.z[1:]))
    implied = states @ solution.policy.drop("z'").T.to_numpy()
    np.testing.assert_allclose(implied, gaps[["K", "Y", "C", "N", "I"]][1:], atol=1e-12)
    assert gaps.z.std() == pytest.approx(0.02 / 0.6, rel=0.03)
    halved = rbc.simulate(50, params=params | {"sigma": 0.01}, seed=1, variables="z")
    np.testing.assert_allclose(2 * halved.z, path.z[:50])


def test_models_without_lags_leads_or_shocks(read):
    static = read("var x; varexo e; model; x = 0.5*x(+1) + 1 + e; end; shocks; var e = 4; end;")
    assert static.solve().irf(2).to_numpy().ravel().tolist() == [2, 0]
    assert static.moments(means=True)().tolist() == pytest.approx([2, 4, 0])
    assert static.simulate(500, seed=0).x.std() == pytest.approx(2, rel=0.1)
    certain = read("var x; varexo e; model; x = 0.5*x(-1) + 1 + e; end;")
    assert certain.policy()().tolist() == [[0.5, 1]]
    assert certain.simulate(3).x.tolist() == pytest.approx([2, 2, 2])


def test_a_model_of_400_equations(read):
    model = read("""
        @#for i in 1:200
        var k@{i} q@{i}; varexo e@{i};
        @#endfor
        model(linear);
        @#for i in 1:200
        k@{i} = 0.9*k@{i}(-1) + 0.1*q@{i} + e@{i};
        q@{i} = 0.95*q@{i}(+1) - 0.2*k@{i} - 0.05*k@{mod(i, 200) + 1};
        @#endfor
        end;
    """)
    # Equal stocks everywhere behave as one sector.
    root = min(np.roots([-0.95, 1 + 0.95 * 0.9 + 0.025, -0.9]))
    assert model.policy().table().loc["k7"].iloc[:200].sum() == pytest.approx(root, rel=1e-10)


@pytest.mark.parametrize("logs", [None, True])
def test_the_exact_policy_can_stand_in_for_itself(rbc, read, logs):
    for model, params in (
        (rbc, {"sigma": 0.03, "gamma": 2.2}),
        (rbc, {"zeta": 0.3}),
        (read(LAGS), {"a": 0.1}),
    ):
        other = model.with_policy(model.policy(logs=logs))
        np.testing.assert_allclose(
            other.solve(params).irf(9), model.solve(params).irf(9), atol=1e-13
        )
        assert (model.surrogate, other.moments().surrogate) == (None, other.surrogate)


def test_a_surrogate_of_the_policy(rbc):
    surrogate = pe.fit(rbc.policy(), pe.Priors(rho=pe.Uniform(0.8, 0.96)), degree=1)
    model, params = rbc.with_policy(surrogate), {"rho": 0.9, "sigma": 0.02}
    np.testing.assert_allclose(model.policy()(params), surrogate(rho=0.9), rtol=1e-13)
    assert 1e-5 < abs(model.moments()(params) / rbc.moments()(params) - 1).max() < 0.3
    pd.testing.assert_series_equal(model.solve().steady_state, rbc.solve().steady_state)
    np.testing.assert_array_equal(model.moments()(delta=0.014), model.moments()())
    for change in ({"delta": 0.02}, {"gamma": 2.5}):
        with pytest.raises(pe.InputError, match="follows rho only"):
            model.solve(change)
    with pytest.raises(pe.InputError, match="would miss the change in eta"):
        model.with_parameters(eta=4).solve()
    with pytest.raises(pe.InputError, match=r"policy has \(6, 2\)"):
        rbc.with_policy(rbc.moments())


def test_a_labelled_stand_in_is_matched_by_name(rbc):
    model = rbc.with_policy(lambda eta: rbc.policy().table(eta=eta).iloc[::-1, ::-1])
    np.testing.assert_allclose(model.moments()(eta=3), rbc.moments()(eta=3))


def test_parameters_by_name_in_any_form(rbc):
    moments = rbc.moments("Y")
    expected = moments(rho=0.5, eta=3.0)
    for given in ({"eta": 3, "rho": np.float32(0.5)}, pd.Series({"rho": 0.5, "eta": 3})):
        np.testing.assert_array_equal(moments(given), expected)
    np.testing.assert_array_equal(moments({"rho": 0.1, "eta": 3}, rho=0.5), expected)
    np.testing.assert_array_equal(rbc.with_parameters(eta=3).moments("Y")(rho=0.5), expected)
    assert rbc.solve(params={"eta": 3}).parameters["eta"] == 3
    assert rbc.parameters["eta"] == 2


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.policy()(rhoo=0.5), "Did you mean 'rho'"),
        (lambda m: m.policy()(rho="0.5"), "real number"),
        (lambda m: m.policy()(rho=np.nan), "finite"),
        (lambda m: m.policy()(rho=np.ones(2)), "real number"),
        (lambda m: m.policy()([0.5]), "matched by name"),
        (lambda m: m.moments(["y"]), "Did you mean 'Y'"),
        (lambda m: m.moments([]), "At least one"),
        (lambda m: m.moments(lags=-1), "at least 0"),
        (lambda m: m.impulse_responses(shocks="u"), "Unknown shock"),
        (lambda m: m.impulse_responses(periods=10**12), "limit"),
        (lambda m: m.simulate(10**12), "limit"),
    ],
)
def test_bad_arguments(rbc, call, words):
    with pytest.raises(pe.InputError, match=words):
        call(rbc)


def test_a_parameter_that_does_nothing_is_reported(read):
    with pytest.warns(ReliabilityWarning, match="depends on idle"):
        read(LAGS).moments()(idle=2)


def test_maps_travel_and_do_not_change_with_use(rbc):
    model = rbc.with_policy(rbc.policy())
    data = rbc.simulate(30, seed=0, variables="Y")
    for qoi in (model.policy(), rbc.moments(), rbc.impulse_responses(), model.likelihood(data)):
        before, value = fingerprint(qoi), qoi(rho=0.9)
        qoi(gamma=2.0)
        assert fingerprint(qoi) == before
        np.testing.assert_array_equal(cloudpickle.loads(cloudpickle.dumps(qoi))(rho=0.9), value)


def test_printing_and_plotting(rbc, read):
    assert "capital share" in repr(rbc)
    assert "30.71" in repr(rbc.solve())
    named = read("var x; varexo e (long_name='<b>'); model; x = e; end;")
    assert "&lt;b&gt;" in named._repr_html_()
    assert [panel.get_title() for panel in rbc.solve().plot().axes] == list(rbc.variables)

import cloudpickle
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pce_econ as pe
from pce_econ.dsge._chebyshev import Chebyshev
from pce_econ.errors import ExtrapolationWarning, InputError, SolutionError

PARAMS = {"alpha": 0.3, "beta": 0.96, "rho": 0.9, "sigma": 0.02}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def euler(policy, k, z, alpha, beta, rho, sigma):
    c = policy(k=k, z=z)
    k_next, z_next = np.exp(z) * k**alpha - c, rho * z + sigma * NODES[:, None]
    payoff = alpha * np.exp(z_next) * k_next ** (alpha - 1) / policy(k=k_next, z=z_next)
    return beta * c * (WEIGHTS @ payoff) / WEIGHTS.sum() - 1


def domain(alpha, beta):
    steady = (alpha * beta) ** (1 / (1 - alpha))
    return {"k": (steady / 1.5, 1.5 * steady), "z": (-0.2, 0.2)}


def transition(policy, k, z, e, alpha, rho, sigma):
    return {"z": rho * z + sigma * e, "k": np.exp(z) * k**alpha - policy(k=k, z=z)}


def growth(**options):
    """The model of Brock and Mirman (1972), where c = (1 - alpha beta) y."""
    settings = {
        "residual": euler,
        "domain": domain,
        "guess": lambda k, z, alpha: 0.65 * np.exp(z) * k**alpha,
        "degree": 7,
        "parameters": PARAMS,
        "policies": "c",
        "logs": "k",
        "transition": transition,
        "shocks": "e",
        "measure": lambda k, z, alpha: {"log_y": z + alpha * np.log(k)},
    }
    return pe.collocation(**{**settings, **options})


@given(st.integers(1, 4), st.integers(1, 7))
def test_the_nodes_determine_every_polynomial_of_their_degree(size, degree):
    basis = Chebyshev("wxyz"[:size], degree)
    points, slopes = (
        np.random.default_rng(0).uniform(-1, 1, (20, size)),
        np.arange(1, size + 1) / 10,
    )
    coefficients = basis.interpolator @ (0.5 + basis.nodes @ slopes) ** degree
    np.testing.assert_allclose(
        basis.matrix(points) @ coefficients, (0.5 + points @ slopes) ** degree, atol=1e-11
    )


def test_the_growth_model_converges_to_its_closed_form():
    k, z = np.linspace(0.12, 0.24, 9), np.linspace(0.15, -0.15, 9)
    exact = (1 - 0.3 * 0.96) * np.exp(z) * k**0.3
    errors = [np.abs(growth(degree=n).solve()(z=z, k=k)["c"] / exact - 1).max() for n in (2, 4, 7)]
    assert np.all(np.array(errors) < [1e-2, 1e-5, 1e-9])
    assert growth().solve(alpha=0.35).summary().loc["c", "largest error"] < 1e-8


def test_responses_and_simulation_follow_the_log_linear_law():
    solution = growth().solve()
    expected = [sum(0.3**j * 0.02 * 0.9 ** (t - j) for j in range(t + 1)) for t in range(10)]
    np.testing.assert_allclose(
        solution.irf(10, size=-2)["e", "log_y"], -2 * np.array(expected), atol=1e-9
    )
    path = solution.simulate(50, seed=1, burn=0)
    assert list(path) == ["k", "z", "c", "log_y"]
    np.testing.assert_allclose(path["k"][1:], 0.3 * 0.96 * np.exp(path["log_y"][:-1]), rtol=1e-8)


def test_responses_average_over_later_shocks():
    model = pe.collocation(
        lambda policy, z: policy(z=z) - np.exp(z),
        {"z": (-4, 4)},
        guess=1.0,
        degree=18,
        transition=lambda z, e: {"z": 0.8 * z + 0.5 * e},
        shocks="e",
    )
    decay = 0.8 ** np.arange(4)
    lognormal = np.exp(0.8 * decay + 0.125 * np.cumsum(decay**2)) * np.expm1(0.5 * decay)
    responses = model.solve().irf(4, initial={"z": 1.0}, draws=20_000)["e", "policy"]
    np.testing.assert_allclose(responses, lognormal, rtol=0.01)


def test_several_policies():
    def residual(policy, x):
        f, g = policy(x=x)
        return f + g - x**2, f - policy(x=x / 2)[1] - 0.75 * x

    model = pe.collocation(residual, {"x": (0, 1)}, guess=0, degree=2, policies=["f", "g"])
    np.testing.assert_allclose(model.solve()(x=0.5), [0.5, 0.3, -0.05], atol=1e-12)
    assert model.policy().table().columns.tolist() == ["f", "g"]
    np.testing.assert_allclose(model.residual(model.policy().table()), 0, atol=1e-12)


def test_a_surrogate_of_the_coefficients_stands_in_for_the_solver():
    model = growth(degree=4)
    surrogate = pe.fit(model.policy(), {"alpha": pe.Uniform(0.25, 0.35)}, degree=6)
    fast = cloudpickle.loads(cloudpickle.dumps(model.with_policy(surrogate)))
    one, two = (each.simulate(20, {"alpha": 0.32}, seed=0, burn=0) for each in (model, fast))
    np.testing.assert_allclose(one, two, rtol=1e-8)
    with pytest.raises(InputError, match="does not depend on beta"):
        fast.solve(beta=0.9)
    with pytest.raises(InputError, match="same degree"):
        growth(degree=3).with_policy(surrogate)


def test_leaving_the_domain_is_reported():
    solution = growth().solve()
    with pytest.warns(ExtrapolationWarning, match="k is outside"):
        solution(k=1.0, z=0.0)
    with pytest.warns(ExtrapolationWarning, match="outside the solution's domain"):
        growth(degree=3).simulate(300, {"sigma": 0.15}, seed=0, burn=0)


def test_equations_without_a_solution_are_refused():
    with pytest.raises(SolutionError, match="did not converge"):
        growth(residual=lambda policy, k, z: 1 + policy(k=k, z=z) ** 2, degree=2).solve()
    with pytest.raises(SolutionError, match="not finite at the guess"):
        growth(guess=5.0).solve()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"residual": lambda policy, kk: kk}, "residual takes kk"),
        ({"residual": lambda policy, k, z: policy(k, z)}, r"policy\(k=..., z=...\)"),
        ({"residual": lambda k: k[:2]}, "one value per point"),
        ({"domain": {"k": (0, 1), "z": (-1, 1)}}, "range of k"),
        ({"domain": [(0, 1)]}, "name each state"),
        ({"degree": 1000}, "limit"),
        ({"shocks": "rho"}, "named twice"),
        ({"transition": None}, "transition="),
        ({"transition": lambda k: {"k": k}}, "for each of: k, z"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        growth(**options).simulate(5)

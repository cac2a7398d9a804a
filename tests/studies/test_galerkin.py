import math

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pce_econ as pe
from pce_econ.errors import ConvergenceError
from pce_econ.models import RBC
from tests.chaos.functions import RBC_PRIORS

POSITIVE = pe.Priors(a=pe.Uniform(1, 4))
PAIR = pe.Priors(a=pe.Uniform(1, 2), b=pe.Beta(2, 3))


def test_degree_one_is_the_galerkin_solution_and_not_the_projection():
    # a y = 1 with a = 2 + s, s uniform on (-1, 1): [[2, c], [c, 2]] y = [1, 0], where c² = 1/3.
    found = pe.galerkin(lambda y, a: a * y - 1, pe.Priors(a=pe.Uniform(1, 3)), 1)
    assert_allclose(found.coefficients, [6 / 11, -math.sqrt(3) / 11], rtol=1e-12)
    assert found.method == "galerkin"


@pytest.mark.parametrize("start", [1.0, -1.0, 300.0])
def test_the_start_chooses_the_root(start):
    found = pe.galerkin(lambda y, a: y**2 - a, POSITIVE, 14, start=start)
    assert found(a=2.25) == pytest.approx(math.copysign(1.5, start), abs=1e-8)


@pytest.mark.parametrize("degree", [1, 3, 6, 10])
def test_the_error_is_honest(degree):
    found = pe.galerkin(lambda y, a, b: math.log(y) - a * b, PAIR, degree)
    true = pe.l2_error(found, lambda a, b: math.exp(a * b), relative=True, draws=5000)
    assert true / 2 < found.error < 2 * true


def test_a_solution_that_is_not_square_integrable_has_a_large_error():
    found = pe.galerkin(lambda y, x: (1 - x) * y - 1, pe.Priors(x=pe.Uniform(0, 1)), 10)
    assert found.error > 0.1


@given(st.integers(-9, 9), st.integers(-9, 9))
def test_units_do_not_matter(of_unknown, of_equation):
    unit, weight = 10.0**of_unknown, 10.0**of_equation
    found = pe.galerkin(lambda y, a: weight * ((y / unit) ** 3 - a**3), POSITIVE, 2, start=unit)
    assert found(a=3.0) == pytest.approx(3 * unit, rel=1e-10)


@pytest.mark.parametrize("small", [1.0, 1e-12])
def test_an_unknown_far_smaller_than_the_others_or_than_its_start(small):
    def residual(y, a):
        return [y[0] - a, y[1] ** 2 - (1e-12 * a) ** 2]

    found = pe.galerkin(residual, POSITIVE, 2, start=[1.0, small])
    assert_allclose(found(a=3.0), [3, 3e-12], rtol=1e-9)


def test_a_solution_that_is_zero_in_the_middle():
    found = pe.galerkin(lambda y, x: y + y**3 - x - x**3, pe.Priors(x=pe.Normal()), 3, start=0)
    assert_allclose(found.coefficients, [0, 1, 0, 0], atol=1e-10)


@pytest.mark.parametrize("mark", [lambda function: function, pe.vectorized])
@pytest.mark.parametrize("form", [dict, pd.Series])
def test_named_unknowns(mark, form):
    def market(y, b, a):
        return [y["quantity"] - a / y["price"], y["quantity"] - y["price"] * (1 + b)]

    found = pe.galerkin(mark(market), PAIR, 10, start=form({"price": 1.0, "quantity": 1.0}))
    assert_allclose(found.table(a=1.5, b=0.5)[["quantity", "price"]], [1.5, 1.0], atol=1e-6)


def test_many_parameters_take_draws_and_every_call_is_counted():
    priors, calls = pe.Priors({f"x{n}": pe.Normal() for n in range(12)}), []

    def residual(y, **x):
        calls.append(1)
        return (y - sum(x.values()) * x["x0"]) * (2 + math.sin(x["x1"]))

    found = pe.galerkin(residual, priors, 2)
    assert (found.mean, found.variance) == pytest.approx((1, 13))
    assert found.evaluations == len(calls) < 5000


def test_it_is_an_ordinary_surrogate(tmp_path):
    found = pe.galerkin(lambda y, a: y**2 - a, POSITIVE, 3)
    found.save(tmp_path / "root.pce")
    for copy in pe.load(tmp_path / "root.pce"), cloudpickle.loads(cloudpickle.dumps(found)):
        assert (copy(a=2), copy.error) == (found(a=2), found.error)
    assert pe.l2_error(found, draws=200) == pytest.approx(
        pe.l2_error(found, lambda a: a**0.5, draws=200)
    )
    assert found.refine(degree=12)(a=2) == pytest.approx(2**0.5, abs=1e-6)


def test_galerkin_and_projection_agree_on_the_rbc_model_as_the_degree_rises():
    model, priors = RBC().projection(degree=2), RBC_PRIORS.subset(["zeta", "eta"])
    gaps = []
    for degree in 1, 4, 7:
        found = pe.galerkin(model.residual, priors, degree, start=model.policy()())
        projected = pe.fit(model.policy(), priors, degree, nodes=degree + 5, seed=0)
        gaps.append(np.abs(found.coefficients - projected.coefficients).max())
    assert gaps[2] < gaps[1] / 5 < gaps[0] / 25
    assert gaps[2] < np.max(projected.errors * projected.sd)  # the error of truncation
    point = {"zeta": 0.3, "eta": 3.0}
    hours = [each.solve(point)(K=15.0, z=0.0)["N"] for each in (model, model.with_policy(found))]
    assert hours[0] == pytest.approx(hours[1], abs=1e-5)


@pytest.mark.parametrize(
    ("residual", "options", "error", "message"),
    [
        (lambda y, b: y, {}, pe.InputError, "by name, of a"),
        (lambda a: a, {}, pe.InputError, "function of the unknowns"),
        (lambda y, a: [y, a], {}, pe.InputError, "one error per unknown"),
        (lambda y, a: y, {"start": math.nan}, pe.InputError, "finite number"),
        (lambda y, a: y, {"start": "one"}, pe.InputError, "finite number"),
        (lambda y, a: y, {"nodes": 3}, pe.InputError, "more nodes"),
        (lambda y, a: y, {"start": np.ones(10_000)}, pe.InputError, "limit"),
        (lambda y, a: y**2 + a, {}, ConvergenceError, "no solution at a=2.5"),
        (lambda y, a: math.log(y), {"start": -1}, ConvergenceError, "math domain|positive"),
        (lambda y, a: y**2 - a + 2.2, {}, ConvergenceError, "of the priors' width"),
    ],
)
def test_bad_requests(residual, options, error, message):
    with pytest.raises(error, match=message):
        pe.galerkin(residual, POSITIVE, 3, **options)

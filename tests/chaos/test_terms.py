import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.hermite_e import hermeval
from scipy.special import factorial

import pce_econ as pe
from pce_econ import chaos
from pce_econ.chaos._indices import Truncation

NORMALS = pe.Priors({name: pe.Normal() for name in "abcd"})
index_sets = st.lists(st.tuples(*[st.integers(0, 4)] * 4), min_size=1, max_size=25, unique=True)


def as_set(indices):
    return set(map(tuple, indices.tolist()))


def direct_matrix(indices, points):
    return np.column_stack(
        [
            np.prod(
                [
                    hermeval(x, np.eye(5)[n]) / factorial(n) ** 0.5
                    for n, x in zip(row, points.T, strict=True)
                ],
                axis=0,
            )
            for row in indices
        ]
    )


@given(st.lists(st.integers(0, 6), min_size=1, max_size=4), st.sampled_from([0.5, 0.75, 1, np.inf]))
def test_truncations_agree_with_their_definition(degrees, norm):
    box = np.array(list(itertools.product(*(range(each + 1) for each in degrees))))
    inside = np.linalg.norm(box, norm, axis=1) <= max(degrees) + 1e-9
    truncation = Truncation(tuple(degrees), norm)
    assert as_set(truncation.indices()) == as_set(box[inside])
    assert truncation.count() == inside.sum()
    assert (truncation.admits(box) == inside).all()


@given(index_sets)
def test_every_kernel_agrees_with_direct_evaluation(rows):
    indices, rng = np.array(rows), np.random.default_rng(len(rows))
    points, coefficients = rng.normal(size=(70, 4)), rng.normal(size=(len(rows), 2))
    matrix = direct_matrix(indices, points)
    np.testing.assert_allclose(chaos.Basis(NORMALS, indices).matrix(points), matrix, atol=1e-9)
    surrogate, expected = pe.Surrogate(NORMALS, indices, coefficients), matrix @ coefficients
    np.testing.assert_allclose(surrogate.batch(points), expected, atol=1e-9)
    np.testing.assert_allclose(surrogate.bind(NORMALS.names)(points[0]), expected[0], atol=1e-9)
    plan, gradient = surrogate._compiled, np.empty(4)
    work = chaos.workspace(plan)
    assert chaos.value_at(plan, 1, points[0], work) == pytest.approx(expected[0, 1])
    value = chaos.value_and_gradient(plan, 1, points[0], work, gradient)
    assert value == pytest.approx(expected[0, 1])
    stepped = direct_matrix(indices, points[0] + 1e-20j * np.eye(4)) @ coefficients[:, 1]
    np.testing.assert_allclose(gradient, stepped.imag * 1e20, atol=1e-9)


def test_neighbours():
    indices = np.array([[0, 0], [1, 0], [2, 0], [0, 1]])
    assert as_set(chaos.neighbours(indices, closed=True)) == {(3, 0), (1, 1), (0, 2)}
    assert as_set(chaos.neighbours(indices)) == {(3, 0), (1, 1), (0, 2), (2, 1)}


@pytest.mark.parametrize("ridge", [0.0, 0.7])
def test_leave_one_out_residuals_are_those_of_refits(ridge):
    rng = np.random.default_rng(0)
    matrix, values, weights = rng.normal(size=(15, 5)), rng.normal(size=15), rng.uniform(1, 3, 15)

    def solve(rows):
        weighted = matrix[rows].T * weights[rows]
        return np.linalg.solve(weighted @ matrix[rows] + ridge * np.eye(5), weighted @ values[rows])

    fit = chaos.least_squares(matrix, values, weights, ridge)
    np.testing.assert_allclose(fit.coefficients, solve(np.arange(15)))
    refits = [values[row] - matrix[row] @ solve(np.arange(15) != row) for row in range(15)]
    np.testing.assert_allclose(fit.left_out, refits)


def test_least_squares_keeps_its_digits_when_ill_conditioned():
    matrix = np.vander(np.linspace(0, 1, 40), 13)
    fit = chaos.least_squares(matrix, matrix @ np.ones(13))
    np.testing.assert_allclose(fit.coefficients, 1, atol=1e-5)


def test_screening_finds_the_missing_term():
    points = NORMALS.sample(4000, seed=0)
    candidates = chaos.total_degree(4, 2)
    gains = chaos.screen(chaos.Basis(NORMALS, candidates), points, 3 * points[:, 0] * points[:, 2])
    assert candidates[gains.argmax()].tolist() == [1, 0, 1, 0]
    assert gains.max() == pytest.approx(9, rel=0.15)

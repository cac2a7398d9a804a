"""Both solvers against linear models whose solution is known by construction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pce_econ.dsge._solver import Solver
from pce_econ.errors import IndeterminacyError, NoStableSolutionError, SolutionError


def solver_for(lag, current, lead, shocks):
    full = np.hstack([np.atleast_2d(part) for part in (lag, current, lead, shocks)]).astype(float)
    rows, columns = np.nonzero(full)
    names = [f"x{at}" for at in range(len(full))]
    solver = Solver(names, full.shape[1] - 3 * len(full), rows, columns, 1 + 1e-6)
    return solver, full[rows, columns]


def with_radius(rng, n, share, radius):
    matrix = rng.normal(size=(n, n)) * (rng.random(n) < share)
    return matrix * radius / (np.abs(np.linalg.eigvals(matrix)).max() or 1)


def factored(rng, n, backward=0.95, forward=0.9, states=0.6, leads=0.5):
    """Return the model B (1 - K / L)(1 - G L) x = B H e and its G and H."""
    G, K = with_radius(rng, n, states, backward), with_radius(rng, n, leads, forward)
    B, H = rng.normal(size=(n, n)) + 3 * np.eye(n), rng.normal(size=(n, 2))
    return (-B @ G, B @ (np.eye(n) + K @ G), -B @ K, -B @ H), G, H


@given(st.integers(0, 10**6), st.integers(1, 14), *2 * [st.sampled_from([0, 0.5, 1])])
def test_both_methods_find_the_known_solution(seed, n, states, leads):
    model, G, H = factored(np.random.default_rng(seed), n, states=states, leads=leads)
    solver, jacobian = solver_for(*model)
    known = np.hstack((G[:, solver.lagged], H))
    np.testing.assert_allclose(solver.policy(jacobian), known, atol=1e-9)
    np.testing.assert_allclose(solver.by_qz(jacobian), known, atol=1e-9)


def test_doubling_certifies_nearly_all_dense_models_and_is_right_when_it_does():
    rng, certified = np.random.default_rng(0), 0
    for _ in range(200):
        model, G, H = factored(rng, rng.integers(1, 15), states=rng.choice([0, 0.5, 1]))
        solver, jacobian = solver_for(*model)
        if (found := solver.by_doubling(jacobian)) is not None:
            np.testing.assert_allclose(found, np.hstack((G[:, solver.lagged], H)), atol=1e-9)
            certified += 1
    assert certified >= 185


def test_verdicts_and_solutions_agree_on_sparse_models():
    rng, solved, certified = np.random.default_rng(0), 0, 0
    for _ in range(400):
        n = rng.integers(1, 9)
        lag, current, lead = rng.normal(size=(3, n, n)) * (rng.random((3, n, n)) < 0.2)
        current += np.diag(rng.normal(size=n) * (rng.random(n) < 0.9) * 3)
        solver, jacobian = solver_for(lag, current, lead, rng.normal(size=(n, 1)))
        fast = solver.by_doubling(jacobian)
        try:
            slow = solver.by_qz(jacobian)
        except SolutionError:
            assert fast is None
            continue
        solved += 1
        if fast is not None:
            certified += 1
            np.testing.assert_allclose(fast, slow, atol=1e-9 * max(1, np.abs(slow).max()))
    assert 100 < solved < 350
    assert certified >= 0.98 * solved


@pytest.mark.parametrize("root", [1 - 1e-9, 1.0, -1.0, 1 + 9e-7])
def test_a_unit_root_is_stable(root):
    # p = 0.5 p(+1) + z, with z = root z(-1) + e
    model = [[0, 0], [0, -root]], [[1, -1], [0, 1]], [[-0.5, 0], [0, 0]], [[0], [-1]]
    solver, jacobian = solver_for(*model)
    known = np.outer([1 / (1 - 0.5 * root), 1], [root, 1])
    np.testing.assert_allclose(solver.by_doubling(jacobian), known, rtol=1e-12)
    np.testing.assert_allclose(solver.by_qz(jacobian), known, rtol=1e-12)


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        ((-1 - 2e-6, 1, 0, 1), NoStableSolutionError, "1 of its roots.*needs 0.*1.000002"),
        ((0, 1, -2, 1), IndeterminacyError, r"0 of its roots.*needs 1.*\(x0\).*0.5"),
        ((0, 1, -1, 1), IndeterminacyError, "modulus 1"),
        ((1, -2, 1, 1), IndeterminacyError, "indeterminate"),
        (
            (np.diag([-2, 0]), np.eye(2), np.diag([0, -2]), np.ones((2, 1))),
            NoStableSolutionError,
            "rank condition",
        ),
        (
            (np.zeros((2, 2)), [[0.1, 0.7], [0.3, 2.1]], np.zeros((2, 2)), [[1], [3]]),
            IndeterminacyError,
            "do not pin down x0, x1",
        ),
        (
            ([[0.2, 0], [0.6, 0]], [[0.1, 0.7], [0.3, 2.1]], [[0, 1], [0, 3]], [[1], [3]]),
            IndeterminacyError,
            "Walras",
        ),
    ],
)
def test_failures_are_diagnosed(model, error, words):
    solver, jacobian = solver_for(*model)
    with pytest.raises(error, match=words):
        solver.policy(jacobian)


def test_doubling_needs_no_regular_current_block():
    # E a(+1) = 0.5 b(-1) + e has no current term. With a = b(-1), b = 0.5 b(-1) + e.
    model = [[0, -0.5], [0, -1]], [[0, 0], [1, 0]], [[1, 0], [0, 0]], [[-1], [0]]
    solver, jacobian = solver_for(*model)
    np.testing.assert_allclose(solver.by_doubling(jacobian), [[1, 0], [0.5, 1]], atol=1e-14)


def test_units_do_not_matter():
    rng = np.random.default_rng(1)
    (lag, current, lead, shocks), G, H = factored(rng, 8)
    units, weights = 10 ** rng.uniform(-5, 5, (2, 8))
    model = [weights[:, None] * part / units for part in (lag, current, lead)]
    solver, jacobian = solver_for(*model, weights[:, None] * shocks)
    for policy in (solver.policy(jacobian), solver.by_qz(jacobian)):
        plain = policy / units[:, None] * np.append(units[solver.lagged], [1, 1])
        np.testing.assert_allclose(plain, np.hstack((G[:, solver.lagged], H)), atol=1e-8)


def test_roots_are_those_of_the_characteristic_polynomial():
    solver, jacobian = solver_for(0.5 * 1.25, -1.75, 1, 1)
    np.testing.assert_allclose(solver.roots(jacobian), [0.5, 1.25])

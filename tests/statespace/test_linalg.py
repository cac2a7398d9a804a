import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from pce_econ import _linalg


def test_products_of_every_small_shape():
    rng = np.random.default_rng(0)
    for m, k, n in np.ndindex(10, 3, 30):
        a, b, old = rng.normal(size=(m, k)), rng.normal(size=(k, n)), rng.normal(size=(m, n))
        out = old.copy()
        _linalg.product(a, b, out, -2.0, 1.0)
        assert np.allclose(out, old - 2 * a @ b, rtol=0, atol=1e-13)
        out[:] = np.nan
        _linalg.product(np.asfortranarray(a), b, out, 1.0, 0.0)
        assert np.allclose(out, a @ b, rtol=0, atol=1e-13)


@given(st.integers(1, 25), st.integers(0, 9), st.integers(0, 99))
def test_solve_and_cholesky_match_lapack(n, width, seed):
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(n, n)), rng.normal(size=(n, width))
    x = b.copy()
    assert _linalg.solve(a.copy(), x) == pytest.approx(np.linalg.slogdet(a)[1], abs=1e-9)
    np.testing.assert_allclose(a @ x, b, atol=1e-9)
    cov = a @ a.T + np.eye(n)
    lower, x = cov.copy(), b.copy()
    assert _linalg.cholesky(lower, np.zeros(n)) == -1
    _linalg.solve_lower(lower, x)
    np.testing.assert_allclose(np.linalg.cholesky(cov) @ x, b, atol=1e-10)


def test_singular_matrices_are_reported():
    assert _linalg.solve(np.ones((3, 3)), np.ones((3, 1))) == -np.inf
    assert _linalg.cholesky(np.ones((3, 3)), np.zeros(3)) == 1


@pytest.mark.parametrize("root", [0.0, 0.5, 0.9999, 1.0, 1.01])
def test_lyapunov(root):
    a = np.random.default_rng(1).normal(size=(6, 6))
    a *= root / np.abs(np.linalg.eigvals(a)).max()
    x, stable = _linalg.lyapunov(a, np.eye(6))
    assert stable == (root < 1)
    if stable:
        expected = scipy.linalg.solve_discrete_lyapunov(a, np.eye(6))
        np.testing.assert_allclose(x, expected, rtol=1e-8)


def test_lyapunov_with_states_in_very_different_units():
    x, _ = _linalg.lyapunov(np.eye(4, k=-1) * 1e-10, np.diag([1e60, 0, 0, 0]))
    np.testing.assert_allclose(np.diag(x), [1e60, 1e40, 1e20, 1])

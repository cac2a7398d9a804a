import chaospy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pce_econ as pe
from pce_econ.chaos import Basis
from pce_econ.chaos._germs import Germs, germ_of
from pce_econ.chaos._measure import Measure
from pce_econ.priors import as_marginal

identity = pe.vectorized(lambda x: x)


def moments(law):
    return float(law.mean()), float(law.std())


def cut_moments(law, lower, upper):
    options = {"lb": lower, "ub": upper, "conditional": True, "epsabs": 0, "epsrel": 1e-12}
    mean = law.expect(lambda x: x, **options)
    return mean, np.sqrt(law.expect(lambda x: (x - mean) ** 2, **options))


LINEAR = {
    "narrow": (pe.Normal(0.99, 1e-6), (0.99, 1e-6)),
    "off centre": (pe.Uniform(1e6, 1e6 + 1), (1e6 + 0.5, 12**-0.5)),
    "huge": (pe.Gamma(3, scale=1e12), (3e12, 3**0.5 * 1e12)),
    "tiny": (pe.Gamma(0.3, scale=1e-12), (3e-13, 0.3**0.5 * 1e-12)),
    "arcsine": (pe.Beta(0.5, 0.5), moments(stats.beta(0.5, 0.5))),
    "sharp beta": (pe.Beta(4000, 30), moments(stats.beta(4000, 30))),
    "narrow cut": (
        pe.Normal(0.99, 0.002).truncated(0.985, 0.991),
        moments(stats.truncnorm(-2.5, 0.5, 0.99, 0.002)),
    ),
    "far tail": (pe.Normal().truncated(6), moments(stats.truncnorm(6, np.inf))),
    "cut lognormal": (pe.LogNormal(0, 1).truncated(0.2, 9), cut_moments(stats.lognorm(1), 0.2, 9)),
    "cut heavy tail": (
        pe.InverseGamma(1.2, 0.1).bounded(0.01, 3),
        cut_moments(stats.invgamma(1.2, scale=0.1), 0.01, 3),
    ),
    "logistic": (stats.logistic(2, 3), moments(stats.logistic(2, 3))),
    "triangle": (chaospy.Triangle(0, 0.3, 1), moments(stats.triang(0.3))),
}


@pytest.mark.parametrize("degree", [1, 6, 25])
@pytest.mark.parametrize("name", LINEAR)
def test_identity_has_the_moments_of_its_law(name, degree):
    law, (mean, sd) = LINEAR[name]
    surrogate = pe.fit(identity, {"x": law}, degree, seed=0)
    assert abs(surrogate.mean - mean) < 1e-8 * sd
    assert surrogate.sd == pytest.approx(sd, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        pe.Normal(),
        pe.Uniform(0, 1),
        pe.Beta(0.4, 9),
        pe.Gamma(2, scale=1),
        pe.InverseGamma(0.5, 1),
        pe.InverseGamma1(mean=0.1, sd=2),
        pe.InverseGamma1(mean=0.1, sd=2).bounded(0.01, 3),
        pe.Normal(1, 0.01).truncated(0.99, 1.0),
    ],
    ids=repr,
)
def test_a_rule_of_129_nodes_is_finite_and_orthonormal(law):
    nodes, weights, values = germ_of(law).rule(129)
    assert np.isfinite(germ_of(law).parameter(nodes)).all()
    assert weights.sum() == pytest.approx(1, abs=1e-14)
    np.testing.assert_allclose((values * weights) @ values.T, np.eye(129), atol=1e-8)


@given(st.floats(0.2, 30), st.floats(0.2, 30), st.integers(1, 20))
def test_classical_rules_agree_with_scipy(a, b, count):
    for law, (nodes, weights) in [
        (pe.Beta(a, b, -1, 1), special.roots_jacobi(count, b - 1, a - 1)),
        (pe.Gamma(a, scale=1), special.roots_genlaguerre(count, a - 1)),
        (pe.Normal(), special.roots_hermitenorm(count)),
    ]:
        ours = germ_of(law).rule(count)
        np.testing.assert_allclose(germ_of(law).parameter(ours[0]), nodes, atol=1e-10)
        np.testing.assert_allclose(ours[1], weights / weights.sum(), rtol=1e-8)


def test_the_basis_agrees_with_chaospy():
    law = chaospy.J(chaospy.Beta(2, 3), chaospy.Gamma(2))
    points = law.sample(7, rule="halton").T
    indices = np.array([[3, 0], [2, 4], [0, 1]])
    theirs = [chaospy.generate_expansion(4, each, normed=True) for each in law]
    expected = [theirs[0][i](points[:, 0]) * theirs[1][j](points[:, 1]) for i, j in indices]
    basis = Basis(pe.Priors({("a", "b"): law}), indices)
    np.testing.assert_allclose(basis.matrix(basis.germs.at(points)).T, expected, rtol=1e-8)


def test_a_lognormal_is_expanded_in_its_log():
    surrogate = pe.fit(lambda x: 1 / x, {"x": pe.LogNormal(0, 1)}, 14, seed=0)
    assert surrogate.mean == pytest.approx(np.exp(0.5), rel=1e-10)
    assert surrogate.variance == pytest.approx(np.e**2 - np.e, rel=1e-8)


def test_an_inverse_gamma_needs_no_moments():
    surrogate = pe.fit(lambda x: 1 / x, {"x": pe.InverseGamma(0.8, 2)}, 3, seed=0)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((0.4, 0.2))


@pytest.mark.parametrize("law", [stats.cauchy(), stats.t(3), chaospy.StudentT(3)])
def test_heavy_tails_go_through_the_quantile_map(law):
    surrogate = pe.fit(pe.vectorized(lambda x: as_marginal(law).cdf(x)), {"x": law}, 21, seed=0)
    assert (surrogate.mean, surrogate.variance) == pytest.approx((0.5, 1 / 12), rel=1e-4)
    assert surrogate._compiled is None


@pytest.mark.parametrize(
    "law",
    [pe.Normal(), pe.Beta(2, 9), pe.InverseGamma(3, 1), pe.Gamma(2, scale=1).truncated(1, 9)],
    ids=repr,
)
def test_weighted_induced_draws_are_orthonormal(law):
    germs, indices = Germs(pe.Priors(x=law)), np.arange(9)[:, None]
    measure = Measure.spread(indices, 20_000)
    at = germs.at(measure.draw(germs, np.random.default_rng(0)))
    matrix = Basis(germs, indices).matrix(at)
    gram = matrix.T * measure.weights(germs, at) @ matrix / len(at)
    np.testing.assert_allclose(gram, np.eye(9), atol=0.05)

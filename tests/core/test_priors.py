import json
import math
from pathlib import Path

import chaospy
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pce_econ as pe
from pce_econ.priors import Weibull, as_marginal
from pce_econ.priors._density import log_density_and_slope

REFERENCE = Path(__file__).parents[1] / "reference" / "sw07"
LEVELS = np.array([1e-9, 0.01, 0.3, 0.5, 0.9, 0.999])
TWINS = [
    (pe.Normal(1, 2), stats.norm(1, 2)),
    (pe.Uniform(-1, 3), stats.uniform(-1, 4)),
    (pe.Beta(5, 7, lower=0.15, upper=0.45), stats.beta(5, 7, 0.15, 0.3)),
    (pe.Gamma(3, scale=2), stats.gamma(3, scale=2)),
    (pe.Gamma(0.7, rate=4, lower=1e-3), stats.gamma(0.7, 1e-3, 0.25)),
    (pe.InverseGamma(4, scale=3), stats.invgamma(4, scale=3)),
    (pe.InverseGamma1(2, 6), stats.gengamma(3, -2)),
    (pe.LogNormal(mu=0.3, sigma=0.8), stats.lognorm(0.8, scale=math.exp(0.3))),
    (Weibull(1.7, 2), stats.weibull_min(1.7, scale=2)),
    (pe.Normal(0, 1).truncated(-1, 2), stats.truncnorm(-1, 2)),
    (pe.Normal(0, 1).truncated(9), stats.truncnorm(9, np.inf)),
]
FAMILIES = [pe.Normal, pe.Uniform, pe.Beta, pe.Gamma, pe.InverseGamma, pe.InverseGamma1]


@pytest.mark.parametrize(("ours", "theirs"), TWINS)
def test_marginals_match_scipy(ours, theirs):
    x = theirs.ppf(LEVELS)
    np.testing.assert_allclose(ours.ppf(LEVELS), x, rtol=1e-9)
    np.testing.assert_allclose(ours.isf(LEVELS[1:]), theirs.isf(LEVELS[1:]), rtol=1e-9)
    np.testing.assert_allclose(ours.cdf(x[1:]), LEVELS[1:], rtol=1e-9)
    np.testing.assert_allclose(ours.logpdf(x), theirs.logpdf(x), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose([ours.mean, ours.sd], [theirs.mean(), theirs.std()], rtol=1e-8)
    assert ours.logpdf(ours.support[0] - 1) == -math.inf


@pytest.mark.parametrize("law", [ours for ours, _ in TWINS], ids=repr)
def test_the_compiled_slope_is_the_derivative(law):
    x, step = law.ppf(0.3), 1e-6 * law.sd
    expected = (law.logpdf(x + step) - law.logpdf(x - step)) / (2 * step)
    assert log_density_and_slope(law._row[None], 0, x)[1] == pytest.approx(expected, 1e-6, 1e-8)


@pytest.mark.parametrize("family", [*FAMILIES, pe.LogNormal, Weibull])
@given(mean=st.floats(0.2, 0.8), sd=st.floats(0.002, 0.3))
def test_mean_and_sd_describe_the_variable(family, mean, sd):
    law = family(mean=mean, sd=sd)
    assert (law.mean, law.sd) == pytest.approx((mean, sd), rel=1e-6)


def test_log_prior_of_smets_and_wouters_matches_dynare():
    kinds = {
        "inv_gamma1": pe.InverseGamma1,
        "beta": pe.Beta,
        "normal": pe.Normal,
        "gamma": pe.Gamma,
    }
    priors = pe.Priors(
        {
            row.name: kinds[row.family](mean=row.mean, sd=row.sd).bounded(row.lower, row.upper)
            for row in pd.read_csv(REFERENCE / "priors.csv").itertuples()
        }
    )
    for _, row in pd.read_csv(REFERENCE / "points.csv").fillna({"logprior": -math.inf}).iterrows():
        assert priors.logpdf(row) == pytest.approx(row.logprior, rel=1e-10)


def test_bounds_reject_and_truncation_renormalises():
    base = pe.InverseGamma1(mean=0.1, sd=2)
    bounded, truncated = base.bounded(0.05, 3), base.truncated(0.05, 3)
    assert bounded.logpdf(0.2) == base.logpdf(0.2)
    assert bounded.logpdf(0.04) == -math.inf
    for law in (bounded, truncated, bounded.truncated(0.06), bounded.bounded(None, 1)):
        area = integrate.quad(lambda x, law=law: math.exp(law.logpdf(x)), *law.support)[0]
        assert area == pytest.approx(math.exp(law.log_mass))
    np.testing.assert_array_equal(bounded.sample(5, seed=1), truncated.sample(5, seed=1))


def test_moments_that_do_not_exist_are_infinite():
    assert pe.InverseGamma(1.5, 1).sd == pe.InverseGamma(1.5, 1).truncated(1).sd == math.inf
    assert pe.InverseGamma1(mean=0.1, sd=math.inf).mean == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("foreign", "twin"),
    [
        (stats.beta(2, 3, loc=1, scale=2), pe.Beta(2, 3, 1, 3)),
        (stats.truncnorm(0, 1, 2, 3), pe.Normal(2, 3).truncated(2, 5)),
        (chaospy.Uniform(1, 3), pe.Uniform(1, 3)),
        (chaospy.LogNormal(0, 0.5), pe.LogNormal(0, 0.5)),
        (chaospy.TruncNormal(0, 1, 0.5, 2), pe.Normal(0.5, 2).truncated(0, 1)),
        (chaospy.Gamma(2, 3), pe.Gamma(2, scale=3)),
    ],
)
def test_foreign_laws_become_their_twins(foreign, twin):
    assert as_marginal(foreign) == twin


def test_priors_survive_json():
    priors = pe.Priors(
        {("a", "b"): stats.multivariate_normal([0, 1], [[1, 0.5], [0.5, 2]])},
        c=pe.InverseGamma1(mean=0.1, sd=2).bounded(0.01, 3),
        d=stats.t(3, scale=2),
        e=chaospy.Triangle(0, 1, 3),
    )
    again = pe.Priors.from_dict(json.loads(json.dumps(priors.to_dict())))
    assert again == priors
    np.testing.assert_allclose(again.sample(50, seed=1), priors.sample(50, seed=1), atol=1e-6)
    point = {"a": 0.3, "b": -1, "c": 0.2, "d": 4, "e": 2}
    assert again.logpdf(point) == pytest.approx(priors.logpdf(point), abs=1e-4)


@pytest.mark.parametrize("make", [pe.MultivariateNormal, chaospy.MvNormal])
def test_correlated_normals(make):
    mean, cov = [0, 1], [[1, 0.5], [0.5, 2]]
    priors = pe.Priors({("a", "b"): make(mean, cov)})
    np.testing.assert_allclose(np.cov(priors.sample(40_000, seed=1).T), cov, atol=0.04)
    expected = stats.multivariate_normal(mean, cov).logpdf([0.2, -0.4])
    assert priors.logpdf(b=-0.4, a=0.2) == pytest.approx(expected)


def test_independent_chaospy_joints_split():
    priors = pe.Priors({("a", "b"): chaospy.J(chaospy.Uniform(0, 1), chaospy.Normal(0, 2))})
    assert priors == pe.Priors(a=pe.Uniform(0, 1), b=pe.Normal(0, 2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pe.Normal(0, -1), "sd must be greater than 0"),
        (lambda: pe.Uniform(1, 1), "less than upper"),
        (lambda: pe.Beta(mean=0.5, sd=0.6), "No beta law"),
        (lambda: pe.Beta(2, mean=0.5), "one whole pair"),
        (lambda: pe.Gamma(2, scale=1, rate=1), "Give one"),
        (lambda: pe.Gamma(mean=-1, sd=1), "above the start"),
        (lambda: pe.Beta(2, 2).truncated(2, 3), "no probability"),
        (lambda: pe.Priors(a=3), "prior of 'a'"),
        (lambda: pe.Priors(a=stats.poisson(2)), "discrete"),
        (lambda: pe.MultivariateNormal([0, 0], [[1, 2], [2, 1]]), "positive definite"),
        (lambda: pe.Priors(rho=pe.Normal()).logpdf(roh=1), "Did you mean 'rho'"),
    ],
)
def test_bad_priors_say_why(make, message):
    with pytest.raises(ValueError, match=message) as caught:
        make()
    assert isinstance(caught.value, pe.Error)


def test_names_stay_text():
    priors = pe.Priors({"<b>$\\frac$": pe.Normal()})
    assert "<b>" not in priors._repr_html_()
    priors.plot().canvas.draw()

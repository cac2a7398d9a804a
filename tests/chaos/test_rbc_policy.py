import numpy as np
import pytest

import pce_econ as pe
from pce_econ.models import RBC
from tests.chaos.functions import RBC_PRIORS, true_error


@pytest.mark.parametrize(("degree", "most"), [(7, 1.5e-3), (19, 3e-6)])
def test_the_policy_converges_in_three_parameters(degree, most):
    policy, priors = RBC().policy(), RBC_PRIORS.subset(["zeta", "eta", "rho"])
    surrogate = pe.fit(policy, priors, degree, nodes=degree + 5, seed=0)
    points = priors.sample(10_000, seed=1)
    gaps = surrogate.batch(points) - policy.evaluate_many(priors.names, points)
    assert np.sqrt((gaps**2).mean(axis=0)).max() < most
    assert surrogate.labels == policy.labels


def test_the_policy_in_six_parameters_takes_few_runs():
    surrogate = pe.fit(RBC().policy(), RBC_PRIORS, tol=3e-3, seed=0)
    assert surrogate.evaluations < 1500
    assert true_error(surrogate, RBC().policy(), 10_000) < 3e-3

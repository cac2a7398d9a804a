import numpy as np
import pytest

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning

HEAVY = pe.InverseGamma1(mean=0.003, sd=np.inf)


@pytest.mark.parametrize(
    ("law", "options"),
    [(HEAVY, {"tol": 1e-2}), (HEAVY, {"degree": 8}), (pe.InverseGamma(2, 1), {"degree": 8})],
)
def test_an_infinite_variance_is_not_called_accurate(law, options, tmp_path):
    with pytest.warns(ReliabilityWarning, match="prior of x.*Bound"):
        fitted = pe.fit(lambda x: [x, 1 / x], {"x": law}, seed=1, **options)
    assert np.isinf(fitted.errors).tolist() == [True, False]
    assert not fitted.converged
    fitted.save(tmp_path / "fit.pce")
    with pytest.warns(ReliabilityWarning, match="prior of x"):
        pe.load(tmp_path / "fit.pce").sobol()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("function", "law"),
    [
        (np.reciprocal, HEAVY),
        (np.log, HEAVY),
        (np.tanh, HEAVY),
        (np.positive, pe.InverseGamma(5, 1)),
        (np.positive, pe.LogNormal(0, 2)),
    ],
)
def test_a_finite_variance_passes(function, law):
    assert pe.fit(lambda x: function(x), {"x": law}, tol=0.05, seed=1).converged

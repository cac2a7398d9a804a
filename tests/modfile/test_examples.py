"""The example files that Debian's dynare-doc installs, read where they are."""

import json
from math import exp
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import pce_econ as pe
from pce_econ.errors import ModelFileError
from tests.dynare import EXAMPLES

ANSWERS = Path(__file__).parents[1] / "reference" / "dynare_examples"

pytestmark = [
    pytest.mark.skipif(not EXAMPLES.is_dir(), reason="dynare-doc is not installed"),
    pytest.mark.filterwarnings("ignore::pce_econ.errors.PceWarning"),
]


def growth_and_rates(p):
    """What NK_baseline's MATLAB file sets. The variables that it leaves out are searched for."""
    growth = (p["LambdaA"] + p["alppha"] * p["Lambdamu"]) / (1 - p["alppha"])
    rental = exp(growth + p["Lambdamu"]) / p["betta"] - 1 + p["delta"]
    rate = p["PIbar"] * exp(growth) / p["betta"]
    derived = {"LambdaYd": growth, "Lambdax": exp(growth), "gammma1": rental, "Rbar": rate}
    return derived | {"PI": p["PIbar"], "R": rate, "r": rental, "u": 1, "q": 1}


def hours(alpha, beta, delta, psi, theta):
    share = 1 - delta * alpha / (1 / beta - 1 + delta)
    return {"h": brentq(lambda h: theta * share * h ** (1 + psi) - 1 + alpha, 0, 1, xtol=1e-15)}


@pytest.mark.parametrize(
    ("name", "function"),
    [(path.stem, None) for path in sorted(ANSWERS.glob("*.json")) if path.stem != "NK_baseline"]
    + [("NK_baseline", growth_and_rates), ("example3", hours)],
)
def test_example(name, function):
    answer = json.loads((ANSWERS / f"{name}.json").read_text())
    solution = pe.read_mod(EXAMPLES / f"{name}.mod", steady_state=function).solve()
    levels, paths = answer["steady_state"], solution.irf(12)
    assert_allclose(solution.steady_state[list(levels)], list(levels.values()), atol=1e-8)
    for shock, by_variable in answer["irfs"].items():
        for variable, path in by_variable.items():
            assert_allclose(paths[shock, variable], path, atol=1e-8, err_msg=f"{shock}, {variable}")


@pytest.mark.parametrize(
    ("name", "topic"),
    [("Occbin_example", "OccBin"), ("Ramsey_Example", "Ramsey"), ("ramst", "Perfect foresight")],
)
def test_out_of_scope(name, topic):
    with pytest.raises(ModelFileError, match=f"{topic}.*out of scope"):
        pe.read_mod(EXAMPLES / f"{name}.mod")

"""Each model in models/ against the answer that Dynare 5.3 gave. See regenerate.py."""

import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pce_econ.dsge.modfile import read_spec
from pce_econ.errors import ReliabilityWarning
from tests.modfile.helper import MODELS, quiet_system, responses


def answer_of(name):
    return json.loads((MODELS / f"{name}.json").read_text())


@pytest.mark.parametrize("name", sorted(path.stem for path in MODELS.glob("*.mod")))
def test_solution(name):
    answer, system = answer_of(name), quiet_system(MODELS / f"{name}.mod")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if name == "drift" else "error", ReliabilityWarning)
        out = system.evaluate(system.vector())
    spec, parts = system.spec, system.slices
    assert list(spec.variables) == answer["variables"]
    assert list(spec.shocks) == answer["shocks"]

    values = dict(zip((*system.parameter_names, *system.derived), out, strict=False))
    assert {key: values[key] for key in answer["parameters"]} == pytest.approx(
        answer["parameters"], rel=1e-12
    )
    n, m = len(spec.variables), len(spec.shocks)
    levels, paths = out[parts.steady_state][:n], responses(system, out, 8)[:, :n]
    if spec.loglinear:
        paths = paths / levels[:, None]
    assert_allclose(levels, answer["steady_state"], rtol=1e-9, atol=1e-10)
    assert_allclose(out[parts.shock_cov], np.ravel(answer["shock_covariance"]), atol=1e-14)
    expected = np.reshape(answer["responses"], (8, m, n)).transpose(0, 2, 1)
    assert_allclose(paths, expected, rtol=1e-8, atol=1e-9)


def test_measurement_error():
    system = quiet_system(MODELS / "shocks.mod")
    out = system.evaluate(system.vector())
    assert system.spec.measured == ("y",)
    assert_allclose(out[system.slices.error_cov], answer_of("shocks")["error_covariance"][1][1])


@pytest.mark.filterwarnings("ignore:Nothing in a model file")
def test_priors():
    spec, answer = read_spec(MODELS / "priors.mod"), answer_of("priors")["priors"]
    assert len(spec.priors) == len(answer["names"])
    columns = (answer[key] for key in ("names", "start", "lower", "upper", "log_density"))
    for label, start, lower, upper, density in zip(*columns, strict=True):
        name = label.replace(",", "").replace(" ", "_")
        name = name if name in spec.priors else f"stderr_{name}"
        prior = spec.priors[name]
        ends = -np.inf if lower is None else lower, np.inf if upper is None else upper
        assert spec.start[name] == pytest.approx(start), name
        assert prior.support == pytest.approx(ends), name
        assert prior.logpdf(start) == pytest.approx(density, rel=1e-7), name

"""Small files that use each option of ``estimation``, and the script that asks Dynare about them.

Run ``python -m tests.dsge.estimation_cases`` to renew the stored answers.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from tests.dynare import run_dynare

ANSWERS = Path(__file__).parents[1] / "reference" / "likelihoods.json"

TEMPLATE = """
var y p a b {variables};
varexo ea eb;
parameters rho slope;
rho = 0.8; slope = 0.3;
model;
  log(y/2) = 0.4*log(y(-1)/2) + 0.3*log(y(+1)/2) + log(a) - 0.2*log(p/1.5);
  log(p/1.5) = 0.9*log(p(+1)/1.5) + slope*log(y/2) + log(b);
  log(a) = rho*log(a(-1)) + ea;
  log(b) = 0.5*log(b(-1)) + eb - 0.3*eb(-1);
  {equations}
end;
steady_state_model; y = 2; p = 1.5; a = 1; b = 1; {steady} end;
shocks; var ea; stderr 0.03; var eb; stderr 0.02; {shocks} end;
estimated_params; rho, 0.8, 0, 1; end;
varobs {observed};
{blocks}
estimation(datafile='us.mat', mode_compute=0, plot_priors=0, smoother{options});
"""
_PLAIN = dict.fromkeys(("variables", "equations", "steady", "shocks", "blocks", "options"), "")
_LEVEL = {
    "variables": "level q",
    "equations": "level = level(-1) + y - 2; q = 0.7*level + slope*p;",
    "steady": "level = 0; q = slope*p;",
}
_GAP = {"variables": "q", "equations": "q = y - 2 + p - 1.5;", "steady": "q = 0;", "observed": "q"}
CASES = {
    "plain": {},
    "one_series": {"observed": "p"},
    "gaps": {"observed": "y b"},
    "sample": {"options": ", first_obs=5, nobs=30, presample=3"},
    "prefilter": _GAP | {"options": ", prefilter=1, first_obs=3"},
    "wide": {"options": ", lik_init=2, presample=4"},
    "wide_from_the_start": {"options": ", lik_init=2"},
    "riccati": {"options": ", lik_init=4", "shocks": "var y; stderr 0.02; var p; stderr 0.01;"},
    "loglinear": {"options": ", loglinear"},
    "logdata": {"options": ", loglinear, logdata"},
    "correlated": {"shocks": "corr ea, eb = -0.4;"},
    "errors": {
        "observed": "p y a",
        "shocks": "var y; stderr 0.02; var a; stderr 0.01; corr y, a = 0.3;",
    },
    "trend": {"blocks": "observation_trends; y (slope/100); end;", "options": ", first_obs=4"},
    "trend_prefilter": _GAP
    | {
        "blocks": "observation_trends; q (slope/100); end;",
        "options": ", first_obs=4, prefilter=1",
    },
    "diffuse": _LEVEL | {"observed": "q p", "options": ", diffuse_filter"},
    "wide_unit_root": _LEVEL | {"observed": "q p", "options": ", lik_init=2"},
}


def write_case(folder, name):
    """Write a case's model and data, and return the model's path."""
    t = np.arange(40.0)
    waves = {"y": 2, "p": 1.5, "a": 1, "b": 1, "q": 0.5}
    data = pd.DataFrame(
        {
            series: mean * (1 + 0.05 * np.sin(0.4 * t + k) + 0.03 * np.cos(t * t * (k + 1)))
            for k, (series, mean) in enumerate(waves.items())
        }
    )
    data.loc[[0, 7, 8, 39], "b"] = np.nan
    if name == "logdata":
        data = np.log(data)
    folder.mkdir(exist_ok=True)
    savemat(folder / "us.mat", {n: data[n].to_numpy() for n in data}, oned_as="column")
    path = folder / "case_file.mod"
    path.write_text(TEMPLATE.format(**_PLAIN | {"observed": "y p"} | CASES[name]))
    return path


COLLECT = """
global dataset_ dataset_info estim_params_ bayestopt_
bounds = struct('lb', 0, 'ub', 1);
options_.riccati_tol = 0; options_.qz_criterium = 1 + 1e-6;
for rho = [0.8, 0.3]
    answer.loglik(1 + (rho < 0.5)) = -dsge_likelihood(rho, dataset_, dataset_info, options_, ...
        M_, estim_params_, bayestopt_, bounds, oo_);
end
answer.a = oo_.SmoothedVariables.a(1:5:end);
answer.y = oo_.SmoothedVariables.y(1:5:end);
answer.eb = oo_.SmoothedShocks.eb(1:5:end);
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as work:
        found = run_dynare([write_case(Path(work) / name, name) for name in CASES], COLLECT)
    lines = [f'"{path.parent.name}": {json.dumps(answer)}' for path, answer in found.items()]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")

"""Stores Dynare's answer beside each model: python -m tests.modfile.regenerate [NAME ...]."""

import json
import sys
from pathlib import Path

from tests.dynare import SOLUTION, run_dynare

MODELS = Path(__file__).parent / "models"

PRIORS = """
answer.error_covariance = M_.H;
if ~isempty(estim_params_)
    [start, ~, b, lower, upper] = set_prior(estim_params_, M_, options_);
    ends = prior_bounds(b, 0);
    answer.priors = struct('names', {b.name}, 'start', start);
    answer.priors.lower = max(ends.lb, lower);
    answer.priors.upper = min(ends.ub, upper);
    for i = 1:numel(start)
        answer.priors.log_density(i) = ...
            priordens(start(i), b.pshape(i), b.p6(i), b.p7(i), b.p3(i), b.p4(i), 1);
    end
end
"""

if __name__ == "__main__":
    paths = [MODELS / f"{name}.mod" for name in sys.argv[1:]] or sorted(MODELS.glob("*.mod"))
    for path, answer in run_dynare(paths, SOLUTION + PRIORS).items():
        if "error" in answer:
            print(f"{path.name}: {answer['error']}")
        else:
            path.with_suffix(".json").write_text(json.dumps(answer) + "\n")

"""Runs Dynare under Octave, for the scripts that store its answers."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

EXAMPLES = Path("/usr/share/doc/dynare/examples")

# Responses come from the decision rule, since Dynare leaves out those that are nearly zero.
SOLUTION = """
if isempty(options_.qz_criterium), options_.qz_criterium = 1 + 1e-6; end
[dr, info, M_] = resol(0, M_, options_, oo_);
assert(info(1) == 0);
n = M_.orig_endo_nbr;
answer.parameters = cell2struct(num2cell(M_.params(:)), M_.param_names(:), 1);
answer.variables = M_.endo_names(1:n);
answer.shocks = M_.exo_names;
answer.steady_state = dr.ys(1:n);
answer.shock_covariance = M_.Sigma_e;
states = M_.nstatic + (1:M_.nspred);
y = dr.ghu;
answer.responses = {};
for period = 1:8
    answer.responses{period} = reshape(y(dr.inv_order_var(1:n), :), 1, []);
    y = dr.ghx * y(states, :);
end
"""


def available():
    return bool(shutil.which("octave") and shutil.which("dynare-preprocessor"))


def run_dynare(paths, collect=SOLUTION, timeout=600):
    """Run model files in one Octave process, and return each one's `answer` by path.

    `collect` is Octave code that runs after each file and fills the struct `answer`. The default
    gives the steady state, and the responses to unit shocks by period, shock and variable. Each
    file runs in a copy of its folder. One that fails gives {"error": message}.
    """
    paths = [Path(path) for path in paths]
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (work / "collect.m").write_text(collect)
        script = ["addpath /usr/lib/dynare/matlab", "warning off"]
        for number, path in enumerate(paths):
            folder = shutil.copytree(path.parent, work / str(number))
            script.append(f"""
                cd('{folder}'); clear -global; clear;
                try
                    dynare('{path.stem}', 'noclearall', 'nolog', 'nograph', 'nointeractive');
                    answer = struct(); source('{work / "collect.m"}');
                catch failure
                    answer = struct('error', failure.message);
                end
                file = fopen('{work / f"{number}.json"}', 'w');
                fputs(file, jsonencode(answer)); fclose(file);
            """)
        (work / "all_models.m").write_text("\n".join(script))
        command = ["octave", "--no-gui", "--no-window-system", "--quiet", "all_models.m"]
        done = subprocess.run(command, cwd=work, capture_output=True, timeout=timeout)
        if not (work / f"{len(paths) - 1}.json").exists():
            raise RuntimeError(f"Octave stopped early:\n{done.stderr.decode(errors='replace')}")
        return {
            path: json.loads((work / f"{number}.json").read_text())
            for number, path in enumerate(paths)
        }

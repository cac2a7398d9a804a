"""Reading and compiling model files, small and large, and refusing runaway ones."""

import tempfile
from pathlib import Path

import pce_econ as pe
from benchmarks.timing import once, seconds
from pce_econ.dsge import System, read_spec
from pce_econ.errors import ModelFileError
from tests.modfile.test_limits import RUNAWAYS

SMETS_WOUTERS = Path(__file__).parents[1] / "models" / "smets_wouters.mod"

# Growth models that are tied together through technology: five equations each.
COUNTRIES = """
@#define N = 80
parameters alpha beta delta rho;
alpha = 0.33; beta = 0.99; delta = 0.025; rho = 0.9;
@#for i in 1:N
var c@{i} k@{i} y@{i} n@{i} z@{i};
varexo e@{i};
@#endfor
model;
@#for i in 1:N
c@{i}^-2 = beta*c@{i}(+1)^-2*(alpha*y@{i}(+1)/k@{i} + 1 - delta);
c@{i} + k@{i} = y@{i} + (1 - delta)*k@{i}(-1);
y@{i} = z@{i}*k@{i}(-1)^alpha*n@{i}^(1 - alpha);
(1 - alpha)*y@{i}/n@{i}*c@{i}^-2 = @{2 + i/N}/(1 - n@{i});
log(z@{i}) = rho*log(z@{i}(-1)) + 0.02*log(y@{mod(i, N) + 1}(-1)) + e@{i};
@#endfor
end;
initval;
@#for i in 1:N
c@{i} = 1; k@{i} = 10; y@{i} = 1; n@{i} = 0.3; z@{i} = 1;
@#endfor
end;
shocks;
@#for i in 1:N
var e@{i}; stderr 0.01;
@#endfor
end;
"""


def refusal(path):
    try:
        read_spec(path)
    except ModelFileError:
        return
    raise AssertionError(f"{path} was read")


def main():
    system, first = once(lambda: System(read_spec(SMETS_WOUTERS)))
    point = system.vector()
    call = seconds(lambda: system.evaluate(point))
    pe.read_mod(SMETS_WOUTERS).solve()  # loads the solver's compiled kernels
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.mod"
        path.write_text(COUNTRIES)
        large = once(lambda: pe.read_mod(path).solve())[1]
        refusals = {}
        for name, text in RUNAWAYS.items():
            path.write_text(text)
            refusals[name] = once(lambda: refusal(path))[1]
    slowest = max(refusals, key=refusals.get)
    print("| Task | Time |\n|---|---|")
    print(f"| Smets-Wouters: read and compile, grammar included | {first:.2f} s |")
    print(f"| Smets-Wouters: checked steady state and Jacobian | {1e6 * call:.1f} µs |")
    print(f"| 400 nonlinear equations: read, find the steady state, solve | {large:.2f} s |")
    print(
        f"| Slowest refusal of {len(refusals)} runaways ({slowest}) | {refusals[slowest]:.2f} s |"
    )


if __name__ == "__main__":
    main()

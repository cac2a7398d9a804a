"""Stochastic Galerkin against projection, on the global solution of the RBC model.

Run ``python -m benchmarks.galerkin``.
"""

import time

import numpy as np

import pce_econ as pe
from pce_econ.models import RBC
from pce_econ.studies._figures import PRIORS


def main():
    model, priors = RBC().projection(), PRIORS.subset(["zeta", "eta", "rho"])
    policy = model.policy()
    start = policy({name: priors[name].mean for name in priors.names})
    pe.galerkin(model.residual, priors, 1, start=start)  # compile
    print(
        "| Degree | Largest gap in a coefficient | Reported error | True error | Projection's |",
        end="",
    )
    print(" Time / projection's |\n" + "| --- " * 6 + "|")
    for degree in 1, 3, 5, 7, 9:
        began = time.process_time()
        found = pe.galerkin(model.residual, priors, degree, start=start)
        between = time.process_time()
        projected = pe.fit(policy, priors, degree, nodes=degree + 2, seed=0)
        ratio = (between - began) / (time.process_time() - between)
        errors = (
            pe.l2_error(each, policy, draws=1000, relative=True).max()
            for each in (found, projected)
        )
        cells = np.abs(found.coefficients - projected.coefficients).max(), found.error, *errors
        print(f"| {degree} |", *(f"{cell:.1e} |" for cell in cells), f"{ratio:.1f} |", flush=True)


if __name__ == "__main__":
    main()

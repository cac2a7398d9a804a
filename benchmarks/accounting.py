"""Time business cycle accounting against a general search of the same likelihood.

The peer is `pe.mle` on the model's own likelihood, which solves the whole model at each step and
starts from independent wedges, as the naive procedure of Fehrle and Huber (2023) does.
"""

import warnings
from functools import partial
from typing import Any

import pce_econ as pe
from benchmarks.timing import once, seconds
from pce_econ.accounting import prototype
from pce_econ.errors import ReliabilityWarning
from pce_econ.models import FourWedges, SixWedges

CASES: dict[str, dict[str, Any]] = {
    "conditional": {"method": "conditional", "stderr": False},
    "two-step": {"stderr": False},
    "with standard errors": {},
    "and adjustment costs": {"estimate": True},
}


def general_search(model: pe.Model, data: object) -> tuple[float, float]:
    """Return the seconds and the log-likelihood of a search from the naive guess."""
    priors, start = {}, {}
    for name in prototype(len(model.shocks)).process:
        kind = name.partition("_")[0]
        priors[name] = pe.Uniform(*{"pi": (-5, 5), "stderr": (0, 0.3), "corr": (-1, 1)}[kind])
        start[name] = {"pi": 0.9 * (name[-1] == name[-2]), "stderr": 0.05, "corr": 0.0}[kind]
    found, took = once(pe.mle, model.likelihood(data), priors, start=start, starts=1)
    return took, found.loglik


def main() -> None:
    """Print the seconds of one estimation on 150 simulated quarters."""
    warnings.simplefilter("ignore", ReliabilityWarning)
    headings = ["Wedges", *CASES, "general search", "ratio", "log-likelihood gained"]
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for model in FourWedges(), SixWedges():
        data = model.simulate(150, seed=0, burn=1000, variables=model.observed)
        run = partial(
            pe.account, data, units="deviations", frequency="quarterly", calibration=model
        )
        times = {name: seconds(partial(run, **options)) for name, options in CASES.items()}
        peer, loglik = general_search(model, data)
        cells = [f"{each:.3g} s" for each in (*times.values(), peer)]
        cells += [f"{peer / times['with standard errors']:.0f}", f"{run().loglik - loglik:.1e}"]
        print(f"| {len(model.shocks)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

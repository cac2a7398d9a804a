"""The samplers on Smets-Wouters, the RBC model and the generic state-space model.

Usage: python -m benchmarks.samplers {headline,compare,walk} [--data DATA] [--jobs 2]

headline  the default sampler on Smets-Wouters for five seeds, against a long random walk
compare   effective draws per evaluation and per second, for five samplers on three models
walk      a compiled random walk on a surrogate

DATA holds the seven US series. It defaults to sw07_us.csv in the folder PCE_ECON_DATA, and to
simulated data without that.
"""

import argparse
import os
import warnings
from pathlib import Path

import pandas as pd

import pce_econ as pe
from benchmarks.likelihood import time_dynare
from benchmarks.timing import seconds
from pce_econ.estimation._diagnostics import worst_sd_error
from pce_econ.models import RBC, GenericStateSpace, SmetsWouters
from tests import dynare

POINTS = Path(__file__).parents[1] / "tests" / "reference" / "sw07" / "points.csv"
SHOWN = ["cprobp", "cprobw", "chabb", "csadjcost", "crpi", "crr"]
# Draws a chain. Each run takes a few minutes at most, except SMC on the two large models.
DRAWS = {
    "rbc": {"pce": 2000, "rwmh": 10_000, "tarb": 1000, "emcee": 2500, "smc": 500},
    "smets_wouters": {"pce": 5000, "rwmh": 75_000, "tarb": 150, "emcee": 1500, "smc": 500},
    "generic": {"pce": 4000, "rwmh": 60_000, "tarb": 100, "emcee": 1000, "smc": 500},
}


def problem(name, path=None):
    """Return a log-likelihood and its priors."""
    if name == "rbc":
        us, model = pe.us_macro(), RBC()
        output = pe.detrend((us["realgdp"] / us["pop"]).rename("Y"), "linear", logs=True)
        return model.likelihood(output, logs=True, deviations=True), model.priors
    if name == "generic":
        model = GenericStateSpace()
        return model.likelihood(model.simulate(200, seed=1)), model.priors
    model = SmetsWouters()
    return model.likelihood(path or model.simulate(156, seed=1)), model.priors


def warm(loglik, priors):
    """Compile and import whatever a timed run needs."""
    pe.sample(loglik, priors.subset(priors.names[:2]), draws=10, seed=0)


def headline(arguments):
    loglik, priors = problem("smets_wouters", arguments.data)
    warm(loglik, priors)
    walk = pe.sample(loglik, priors, "rwmh", draws=250_000, seed=0, n_jobs=arguments.jobs)
    needed = 1000 * walk.loglik.size / walk.ess.min()
    print(
        f"A random walk of a million draws: least ESS {walk.ess.min():,.0f} in "
        f"{walk.seconds:.0f} s, or {needed:,.0f} draws for an ESS of 1,000. Its own sds have "
        f"Monte Carlo errors of up to {worst_sd_error(walk.draws):.1%}."
    )
    slow = float("nan")
    if dynare.available():
        rate = 1 / time_dynare(loglik.data)[0]  # each of its draws costs a likelihood or more
        slow = needed / rate
        print(f"Dynare makes at most {rate:.0f} draws a second, so it needs {slow:,.0f} s.")
    paper = pd.read_csv(POINTS, index_col="label").loc["table6_mean", list(priors.names)]
    print(
        "\n| Seed | Evaluations | Least ESS | R-hat | Seconds | Dynare / ours "
        "| Means from the walk (sd) | Sds from the walk | Means from Table 6 (sd) |"
    )
    print("|---" * 9 + "|")
    for seed in range(1, arguments.seeds + 1):
        ours = pe.sample(loglik, priors, target_ess=1000, seed=seed, n_jobs=arguments.jobs)
        gaps = ours.sd / walk.sd - 1
        worst = gaps.abs().idxmax()
        print(
            f"| {seed} | {ours.evaluations:,} | {ours.ess.min():,.0f} | {ours.r_hat.max():.4f} "
            f"| {ours.seconds:.1f} | {slow / ours.seconds:.0f} "
            f"| {((ours.mean - walk.mean) / walk.sd).abs().max():.3f} "
            f"| {gaps[worst]:+.1%} ({worst}) "
            f"| {((ours.mean - paper) / ours.sd).abs().max():.2f} |",
            flush=True,
        )
    if arguments.figure:
        ours.plot(parameters=SHOWN).savefig(arguments.figure, dpi=120)


def compare(arguments):
    print(
        "| Model | Sampler | Evaluations | Seconds | Least ESS | R-hat "
        "| ESS per 1,000 evaluations | ESS per second | Log marginal likelihood |"
    )
    print("|---" * 9 + "|")
    for name in arguments.models:
        loglik, priors = problem(name, arguments.data)
        warm(loglik, priors)
        for method in arguments.methods:
            draws = DRAWS[name][method]
            ours = pe.sample(loglik, priors, method, draws=draws, seed=1, n_jobs=arguments.jobs)
            ess = ours.ess.min()
            try:
                evidence = f"{ours.log_marginal_likelihood():.2f}"
            except pe.InputError:
                evidence = "too few draws"
            print(
                f"| {name} | {method} | {ours.evaluations:,} | {ours.seconds:.1f} | {ess:,.0f} "
                f"| {ours.r_hat.max():.3f} | {1000 * ess / ours.evaluations:.3g} "
                f"| {ess / ours.seconds:,.1f} | {evidence} |",
                flush=True,
            )


def walk(_):
    loglik, priors = problem("rbc")
    surrogate = pe.fit(loglik, priors, degree=13, seed=0)
    took = {
        name: seconds(lambda f=qoi: pe.sample(f, priors, "rwmh", draws=100_000, chains=1, seed=1))
        for name, qoi in {"a surrogate of degree 13": surrogate, "the exact RBC": loglik}.items()
    }
    for name, value in took.items():
        print(f"100,000 draws on {name}, with warm-up and diagnostics: {value:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    studies = {study.__name__: study for study in (headline, compare, walk)}
    folder = os.environ.get("PCE_ECON_DATA")
    parser.add_argument("study", choices=studies)
    parser.add_argument("--data", default=folder and Path(folder) / "sw07_us.csv")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--figure", help="where headline saves six priors and posteriors")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--models", nargs="+", choices=DRAWS, default=list(DRAWS))
    parser.add_argument("--methods", nargs="+", choices=DRAWS["rbc"], default=list(DRAWS["rbc"]))
    arguments = parser.parse_args()
    # The tables show R-hat and ESS themselves.
    warnings.simplefilter("ignore", pe.PceWarning)
    studies[arguments.study](arguments)


if __name__ == "__main__":
    main()

"""Estimate the RBC model on US output, exactly and through a surrogate."""

from __future__ import annotations

import argparse
import copy
import time
import warnings
from typing import TYPE_CHECKING

from ._options import add_seed, count

if TYPE_CHECKING:
    from ..chaos import Surrogate
    from ..estimation import Posterior
    from ._report import Report

_DEGREE = 13


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "--draws", type=count(10), default=12_000, metavar="N", help="per chain (default: 12000)"
    )
    add_seed(parser)


def run(args: argparse.Namespace, report: Report) -> None:
    """Sample both posteriors with the same sampler, and compare them."""
    import pce_econ as pe

    began = time.perf_counter()
    report.status("Loading. The first run compiles the kernels, which can take a minute.")
    us = pe.us_macro()
    output = pe.detrend((us["realgdp"] / us["pop"]).rename("Y"), "linear", logs=True)
    model = pe.models.RBC()
    loglik, priors = model.likelihood(output, logs=True, deviations=True), model.priors
    with warnings.catch_warnings(action="ignore", category=pe.PceWarning):
        # A rehearsal, so that neither side is charged for imports and compiling.
        pe.sample(pe.fit(loglik, priors, degree=2, seed=0), priors, "rwmh", draws=10, seed=0)
    loading = time.perf_counter() - began

    report.heading("Model and data")
    report.text(
        "The real business cycle model of Fehrle, Heiberger and Huber (2022), with priors for "
        f"{', '.join(priors.names)}.",
        f"Log US real GDP per head less a linear trend, {output.index[0]} to {output.index[-1]}.",
    )

    report.heading("Posterior from the exact likelihood")
    exact = pe.sample(loglik, priors, "rwmh", draws=args.draws, seed=args.seed)
    report.result("posterior_exact", exact)

    report.heading("Surrogate of the log-likelihood")
    began = time.perf_counter()
    surrogate = pe.fit(loglik, priors, degree=_DEGREE, seed=args.seed)
    fitting = time.perf_counter() - began
    # Another seed makes the two runs independent, as their Monte Carlo error assumes.
    cheap = pe.sample(surrogate, priors, "rwmh", draws=args.draws, seed=args.seed + 1)
    _describe(report, surrogate, exact)

    report.heading("Posterior from the surrogate")
    report.result("posterior_surrogate", cheap)
    _compare(report, exact, cheap)
    _time(report, exact, cheap, surrogate, fitting)
    report.text(f"Loading and compiling took {loading:.1f} s more, which both share.")


def _describe(report: Report, surrogate: Surrogate, exact: Posterior) -> None:
    import numpy as np
    import pandas as pd

    misses = surrogate.batch(exact.to_frame()) - exact.loglik.ravel()
    report.text(
        f"{surrogate._title()}.",
        f"Error over the priors (RMSE / sd): {surrogate.error:.2g}.",
        f"Error at the exact posterior's draws (RMSE): {np.sqrt(np.mean(misses**2)):.2g} "
        "log points.",
    )
    named = copy.copy(surrogate)
    named.shape, named.labels = (1,), (("log-likelihood",),)
    sobol = named.sobol()
    shares = pd.DataFrame({"first order": sobol.first.iloc[:, 0], "total": sobol.total.iloc[:, 0]})
    report.table("sobol", shares, "Sobol indices: shares of the log-likelihood's prior variance")
    report.figure("sobol", sobol.plot(), "What moves the log-likelihood")
    report.figure("terms", named.plot(), "How the surrogate's terms shrink with their degree")


def _compare(report: Report, exact: Posterior, cheap: Posterior) -> None:
    import pandas as pd

    from ..plots._draws import plot_densities

    report.heading("The two posteriors")
    gap = (cheap.mean - exact.mean) / exact.sd
    table = {
        "exact": exact.mean,
        "surrogate": cheap.mean,
        "difference / sd": gap,
        "Monte Carlo error / sd": (1 / exact.ess + 1 / cheap.ess) ** 0.5,
    }
    report.table("comparison", pd.DataFrame(table), "Posterior means")
    report.text(f"The means differ by at most {gap.abs().max():.3f} posterior sd.")
    priors = {name: exact.priors._curve(name) for name in exact.names}
    draws = {
        label: {name: posterior.draws[..., at] for at, name in enumerate(posterior.names)}
        for label, posterior in {"exact": exact, "surrogate": cheap}.items()
    }
    report.figure("posteriors", plot_densities(priors, draws), "Priors and both posteriors")


def _time(
    report: Report, exact: Posterior, cheap: Posterior, surrogate: Surrogate, fitting: float
) -> None:
    import pandas as pd

    report.heading("Times")
    total = fitting + cheap.seconds
    table = {
        "model runs": [exact.evaluations, surrogate.evaluations],
        "fitting (s)": [0.0, fitting],
        "sampling (s)": [exact.seconds, cheap.seconds],
        "total (s)": [exact.seconds, total],
    }
    report.table("times", pd.DataFrame(table, ["exact", "surrogate"]).round(3), "Wall time")
    if total < exact.seconds:
        verdict = f"paid: it was {exact.seconds / total:.1f} times as fast"
    else:
        verdict = f"did not pay at this length: it took {total / exact.seconds:.1f} times as long"
    report.text(f"With its fitting counted, the surrogate {verdict}.")

"""Estimate a model on data: the posterior, its marginal likelihood and bands of responses."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ..errors import Error, InputError, listing
from . import _inputs
from ._options import (
    Names,
    add_jobs,
    add_restart,
    add_seed,
    assignment,
    count,
    number,
    resuming,
    with_flags,
)

if TYPE_CHECKING:
    import pandas as pd

    from ..dsge import Likelihood
    from ..estimation import Posterior
    from ..priors import Priors
    from ..qoi import QoI
    from ._report import Report

_SAMPLERS, _OPTIMISERS = ("pce", "rwmh", "tarb", "emcee", "smc"), ("mode", "mle")
_MOST_WRITTEN = 50_000
_MOST_FIGURES, _MOST_PANELS, _LEGIBLE_PANELS = 20, 36, 12


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    _inputs.add_model(parser)
    parser.add_argument(
        "data",
        nargs="?",
        metavar="DATA",
        help="a CSV, TSV, Excel, .mat or .m file (default: the model file's datafile)",
    )
    add_seed(parser)
    add_jobs(parser)
    add_restart(parser)
    add = parser.add_argument_group("estimation").add_argument
    add(
        "--method",
        choices=_SAMPLERS + _OPTIMISERS,
        help="a sampler, or the posterior mode or maximum likelihood alone "
        "(default: pce, or mle if the file states no prior)",
    )
    add("--draws", type=count(), metavar="N", help="kept per chain; with --target-ess, the most")
    add(
        "--target-ess",
        type=count(),
        metavar="N",
        help="effective draws of every parameter (default: 1000, unless --draws is given)",
    )
    add("--chains", type=count(), metavar="N", help="(default: 4)")
    add("--periods", type=count(), default=20, metavar="N", help="of responses (default: 20)")
    _inputs.add_priors(parser)
    add = parser.add_argument_group("likelihood (default: as the file says)").add_argument
    add("--observed", action=Names, help="the series to use")
    add("--logs", action=Names, nargs="*", help="the data are logs: all, or those named")
    add("--deviations", action="store_true", help="the data are deviations from the steady state")
    add("--demean", action=argparse.BooleanOptionalAction, help="take out each series' mean")
    add(
        "--measurement-error",
        action="append",
        type=assignment(number),
        metavar="NAME=SD",
        help="add an error to a series; may be repeated",
    )
    add("--presample", type=count(0), metavar="N", help="first periods to leave out of the sum")
    add("--initial", metavar="KIND", help="unconditional, diffuse, unknown or wide")
    add("--filter", default="askf", metavar="NAME", help="(default: askf)")
    _inputs.add_data_options(parser)


def run(args: argparse.Namespace, report: Report) -> None:
    """Check every input, estimate, and only then replace the files of an earlier run."""
    model = _inputs.load_model(args)
    report.heading("Model and data")
    logs = True if args.logs == [] else args.logs
    loglik = model.likelihood(
        args.data,
        args.observed,
        args.filter,
        logs=logs,
        deviations=args.deviations,
        demean=args.demean,
        measurement_error=dict(args.measurement_error) if args.measurement_error else None,
        initial=args.initial,
        presample=args.presample,
        **_inputs.data_options(args),
    )
    data = _describe_sample(report, loglik)
    priors = _inputs.load_priors(args, report, model, loglik)
    method = args.method or ("mle" if all(law.stand_in for law in priors.values()) else "pce")
    variables = _inputs.chosen_variables(args, model)
    responses = model.impulse_responses(variables, periods=args.periods, logs=logs)

    if method in _OPTIMISERS:
        _optimise(args, report, loglik, priors, method)
    else:
        posterior = _sample(args, report, loglik, priors, method)
        _evidence(args, report, posterior)
        _bands(report, posterior, responses, model.shocks, variables)
    _record_inputs(report, data, priors)


def _describe_sample(report: Report, loglik: Likelihood) -> pd.DataFrame:
    """Say what the likelihood covers, and return its data, with any row numbers from 1."""
    data = loglik.data
    if undated := data.index.dtype.kind == "i":
        data = data.set_axis((data.index + 1).rename("row"))
    report.text(
        f"Model {loglik.model.name}, observing {listing(loglik.observed, 40)}: {len(data)} "
        f"periods, {'rows ' * undated}{data.index[0]} to {data.index[-1]}.",
        f"Filter: {loglik.filter}. Initialization: {loglik._observation.initial}. "
        f"Presample: {loglik._presample}. Missing values: {data.isna().to_numpy().sum()}.",
    )
    return data


def _optimise(
    args: argparse.Namespace, report: Report, loglik: Likelihood, priors: Priors, method: str
) -> None:
    from ..estimation import mle, posterior_mode

    if args.draws or args.target_ess or args.chains:
        raise InputError(
            f"The method is {method}, which makes no draws. Leave out --draws, --target-ess and "
            "--chains, or add --method pce."
        )
    report.status(f"Searching over {listing(priors)}. An interrupted search starts over.")
    search = mle if method == "mle" else posterior_mode
    estimate = search(loglik, priors, seed=args.seed, n_jobs=args.n_jobs)
    estimate.save(report.folder / "estimate.pce")
    report.heading("Estimates")
    report.result("estimates", estimate)
    report.figure("estimates", estimate.plot(), "Estimates")


def _sample(
    args: argparse.Namespace, report: Report, loglik: Likelihood, priors: Priors, method: str
) -> Posterior:
    from ..estimation import sample

    checkpoint = report.folder / "checkpoint.pce"
    with resuming(checkpoint, args.restart):
        report.status(f"Sampling {listing(priors)}. After Ctrl-C, the same command resumes.")
        posterior = sample(
            loglik,
            priors,
            method,
            draws=args.draws,
            target_ess=args.target_ess,
            chains=args.chains,
            seed=args.seed,
            n_jobs=args.n_jobs,
            checkpoint=checkpoint,
        )
    posterior.save(report.folder / "posterior.pce")
    report.heading("Posterior")
    report.result("posterior", posterior)
    draws = posterior.to_frame()
    step = -(-len(draws) // _MOST_WRITTEN)
    thinned = draws[draws.index.get_level_values("draw") % step == 0]
    caption = "The draws" if step == 1 else f"One draw in {step}; posterior.pce has all"
    report.table("draws", thinned, caption, show=False)
    for kind, caption in {"density": "Priors and posteriors", "trace": "Each chain's path"}.items():
        for page, at in enumerate(range(0, len(priors), _LEGIBLE_PANELS), 1):
            figure = posterior.plot(kind, priors.names[at : at + _LEGIBLE_PANELS])
            report.figure(f"{kind}_{page}", figure, caption)
    if len(priors) > 1:
        report.figure("pairs", posterior.plot("pairs"), "The most correlated parameters")
    return posterior


def _evidence(args: argparse.Namespace, report: Report, posterior: Posterior) -> None:
    import pandas as pd

    report.heading("Marginal likelihood")
    methods = {"harmonic": "modified harmonic mean", "laplace": "Laplace approximation"}
    if posterior.method == "smc":
        methods = {"smc": "sequential Monte Carlo"}
    values = {}
    for method, label in methods.items():
        try:
            values[label] = posterior.log_marginal_likelihood(method)
        except Error as error:
            report.text(f"There is no {label}. {with_flags(str(error), args)}")
    if values:
        logs = pd.Series(values)
        table = {"proper priors": logs, "as in Dynare": logs + posterior.priors.log_mass}
        caption = "Log marginal likelihood. Dynare does not renormalise priors for their bounds"
        report.table("marginal_likelihood", pd.DataFrame(table), caption, decimals=2)


def _bands(
    report: Report,
    posterior: Posterior,
    responses: QoI,
    shocks: tuple[str, ...],
    variables: tuple[str, ...],
) -> None:
    import numpy as np

    from ..plots._draws import plot_bands

    report.heading("Impulse responses")
    if not set(posterior.names) & set(responses.names or ()):
        report.text("No estimated parameter moves the responses.")
        return
    bands = posterior.bands(responses)
    table = bands.summary()
    rows = [(int(period), *pair.split(",")) for period, pair in table.index]
    table.index = table.index.from_tuples(rows, names=["period", "shock", "variable"])
    caption = f"{bands._title()} of responses to shocks of one standard deviation"
    report.table("responses", table, caption, show=False)
    quantiles = np.reshape(table.to_numpy().T, (3, -1, len(shocks), len(variables)))
    labels = bands.labels[0], variables[:_MOST_PANELS]
    for at, shock in enumerate(shocks[:_MOST_FIGURES]):
        title = f"Responses to {shock}. {bands._title()}"
        figure = plot_bands(quantiles[:, :, at, :_MOST_PANELS], labels, title)
        report.figure(f"responses_{at + 1}_{shock}", figure, f"Responses to {shock}")


def _record_inputs(report: Report, data: pd.DataFrame, priors: Priors) -> None:
    from ..plots._overviews import plot_series

    report.heading("Inputs")
    report.table("priors", priors.summary().rename_axis("parameter"), "Priors", show=False)
    report.table("data", data, "The sample", show=False)
    report.figure("data", plot_series(data), "The sample")

"""Find which parameters drive moments or responses, and where the priors have no solution."""

from __future__ import annotations

import argparse
import contextlib
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..errors import EvaluationError, InputError, ReliabilityWarning, SolutionError, listing, warn
from . import _inputs
from ._options import Names, add_jobs, add_restart, add_seed, count, number, resuming

if TYPE_CHECKING:
    import pandas as pd

    from ..chaos import Surrogate
    from ..dsge import Model
    from ..priors import Priors
    from ..runs import Runs
    from ._report import Report

MAX_OUTPUTS, MAX_RUNS = 1000, 100_000
# An index can be off by about as much as the surrogate's relative error.
_ROUGH, _USELESS = 0.1, 0.5
_ROWS_A_FIGURE = 60


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    _inputs.add_model(parser)
    add_seed(parser)
    add_jobs(parser, default=1)
    add_restart(parser)
    add = parser.add_argument_group("quantities").add_argument
    add("--of", choices=("moments", "responses"), help="(default: moments)")
    add("--shocks", action=Names, help="of the responses (default: all)")
    add("--horizons", type=count(0), nargs="+", metavar="N", help="of responses (default: 0 4 12)")
    add("--logs", action=Names, nargs="*", help="variables in logs: all, or those named")
    add, runs = parser.add_argument_group("effort").add_argument, count(20, MAX_RUNS)
    add("--draws", type=runs, default=1000, metavar="N", help="from the priors (default: 1000)")
    add("--budget", type=runs, default=3000, metavar="N", help="runs to fit (default: 3000)")
    add("--tol", type=number, default=0.01, metavar="X", help="error to aim at (default: 0.01)")
    _inputs.add_priors(parser)


def run(args: argparse.Namespace, report: Report) -> None:
    """Run the model at draws from the priors, fit a surrogate, and test it on those draws."""
    import numpy as np

    from ..chaos import fit
    from ..runs import Runner

    model = _inputs.load_model(args)
    report.heading("Model")
    priors = _inputs.load_priors(args, report, model, model.policy())
    priors._warn_of_stand_ins()
    quantities = _quantities(args, report, model, priors)
    store = report.folder / "runs"
    running = {"n_jobs": args.n_jobs, "store": store, "seed": args.seed}
    with resuming(store / "runs.log", args.restart):
        report.status(f"Solving the model at {args.draws:,} draws from the priors.")
        points = priors.sample(args.draws, np.random.default_rng([args.seed, 1]))
        with Runner(quantities, priors.names, **running) as runner:
            runs = runner.run(points)
    report.table("priors", priors.summary().rename_axis("parameter"), "Priors", show=False)
    _failures(report, priors, points, runs)
    if len(points) - len(runs.failures) < 10:
        raise EvaluationError(
            "Too few draws have a solution for Sobol indices. Narrow the priors. One draw gave: "
            + next(iter(runs.failures.values()))
        )
    report.status(f"Fitting a surrogate, from {args.budget:,} runs at most.")
    surrogate = fit(
        quantities, priors, tol=args.tol, budget=args.budget, on_failure="drop", **running
    )
    surrogate.save(report.folder / "surrogate.pce")
    _indices(report, surrogate, _accuracy(surrogate, points, runs))


def _quantities(
    args: argparse.Namespace, report: Report, model: Model, priors: Priors
) -> Callable[..., pd.Series]:
    """Return the function of the parameters whose values are to be explained."""
    import numpy as np
    import pandas as pd

    variables, logs = _inputs.chosen_variables(args, model), True if args.logs == [] else args.logs
    qoi: Any
    if args.of == "responses" or (args.of is None and (args.shocks or args.horizons)):
        horizons = sorted(set(args.horizons or (0, 4, 12)))
        qoi = model.impulse_responses(variables, args.shocks, horizons[-1] + 1, logs=logs)
        pairs = [pair.split(",") for pair in qoi.labels[1]]
        labels = {
            horizon * len(pairs) + at: f"{variable} to {shock} at {horizon}"
            for at, (shock, variable) in enumerate(pairs)
            for horizon in horizons
        }
        what = f"Responses at horizons {listing(horizons)} to shocks of one standard deviation"
    elif args.shocks or args.horizons:
        raise InputError("--shocks and --horizons belong to --of responses. Leave them out.")
    else:
        qoi = model.moments(variables, means=True, correlations=True, logs=logs)
        labels = dict(enumerate(qoi.labels[0]))
        what = "Means, standard deviations, correlations and first autocorrelations"
    if len(labels) > MAX_OUTPUTS:
        raise InputError(
            f"That is {len(labels):,} quantities, past the limit of {MAX_OUTPUTS:,}. Name fewer "
            "--variables, --shocks or --horizons."
        )
    report.text(f"{model.name}, over the priors of {listing(priors)}.")
    report.text(f"{what}, for {listing(variables)}.")
    # Mistakes that no draw mends surface here, and so do correlations of what never moves.
    for point in priors.sample(20, seed=0):
        with contextlib.suppress(SolutionError):
            values = np.ravel(qoi(dict(zip(priors.names, point, strict=True))))
            if undefined := [labels.pop(at) for at in list(labels) if np.isnan(values[at])]:
                report.text(f"Not defined, and left out: {listing(undefined)}.")
            break
    places, index = np.array(list(labels)), pd.Index(list(labels.values()))
    return lambda **params: pd.Series(np.ravel(qoi(params))[places], index)


def _failures(report: Report, priors: Priors, points: Any, runs: Runs) -> None:
    import numpy as np
    import pandas as pd

    report.heading("Where the model has no solution")
    causes = Counter(reason.partition(":")[0] for reason in runs.failures.values())
    counts = pd.Series({"solved": len(points) - causes.total(), **dict(causes.most_common())})
    share = counts / len(points)
    table = {"draws": counts, "share": share, "stderr": (share * (1 - share) / len(points)) ** 0.5}
    report.table("no_solution", pd.DataFrame(table).rename_axis("outcome"), "Draws from the priors")
    if not causes:
        most = f"{300 / len(points):.2g}%"  # the rule of three
        report.text(f"Every draw solves. With 95% confidence, under {most} of the prior does not.")
        return
    report.text(f"The model fails on {1 - share['solved']:.1%} of the prior.")
    if counts["solved"] and causes.total() >= 5:
        from scipy.stats import ks_2samp

        failed, solved = points[list(runs.failures)], np.delete(points, list(runs.failures), 0)
        test = ks_2samp(failed, solved, method="asymp")
        columns = {
            "median if solved": np.median(solved, axis=0),
            "median if not": np.median(failed, axis=0),
            "distance": test.statistic,
        }
        apart = pd.DataFrame(columns, list(priors.names))[test.pvalue < 0.01 / len(priors)]
        if len(apart):
            caption = "Parameters that set failed draws apart (Kolmogorov-Smirnov distance)"
            report.table("culprits", apart.sort_values("distance", ascending=False), caption)


def _accuracy(surrogate: Surrogate, points: Any, runs: Runs) -> pd.DataFrame:
    """Return each output's mean and sd, and the two reasons to doubt its indices."""
    import numpy as np

    table, failed = surrogate.summary(), list(runs.failures)
    guesses, varies = surrogate.batch(points), surrogate.sd > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        # The fit's own estimate and this test can each miss a heavy tail, so the worse one counts.
        misses = np.nanmean((guesses - runs.values) ** 2, axis=0) / np.nanvar(runs.values, axis=0)
        squares = (guesses - surrogate.mean) ** 2
        outside = squares[failed].sum(axis=0) / squares.sum(axis=0)
    table["error"] = np.maximum(table["error"], np.where(varies, np.sqrt(misses), 0))
    table["extrapolated"] = np.where(varies, outside, 0)
    return table.rename_axis("quantity")


def _indices(report: Report, surrogate: Surrogate, accuracy: pd.DataFrame) -> None:
    from ..plots._overviews import plot_shares

    report.heading("Sobol indices")
    sobol = surrogate.sobol()
    doubt = accuracy[["error", "extrapolated"]].max(axis=1, skipna=False)
    useless = ~(doubt <= _USELESS)
    remedy = "Raise --budget, narrow the priors, or vary fewer parameters with --only."
    for group, verdict in {
        f"withheld: the error or the extrapolated share is over {_USELESS}": useless,
        f"rough: the error or the extrapolated share is over {_ROUGH}": ~useless & (doubt > _ROUGH),
    }.items():
        if verdict.any():
            names = (
                f"{verdict.sum()} of {len(doubt)} quantities ({listing(doubt.index[verdict], 6)})"
            )
            warn(f"The indices of {names} are {group}. {remedy}", ReliabilityWarning)
    first, total = (
        each.T.mask(useless, axis=0).rename_axis("quantity") for each in (sobol.first, sobol.total)
    )
    leaders = [
        ", ".join(f"{name} {share:.2f}" for name, share in row[row >= 0.005].nlargest(3).items())
        for _, row in total.iterrows()
    ]
    table = accuracy.assign(**{"largest total indices": leaders})
    table.loc[useless, ["mean", "sd"]] = float("nan")
    table.loc[useless, "largest total indices"] = "withheld"
    table.loc[table["sd"] == 0, "largest total indices"] = "constant"
    report.text(
        f"{surrogate._title()}.",
        "A total index is the share of a quantity's prior variance in which a parameter has a "
        "part. The error is the surrogate's RMSE / sd, and an index can be off by about as much. "
        "The extrapolated share of the variance comes from where the model has no solution.",
    )
    report.table("quantities", table, "Each quantity over the priors")
    report.table("sobol_total", total, "Total indices", show=False, decimals=3)
    report.table("sobol_first", first, "First-order indices", show=False, decimals=3)
    shown = total[table["sd"] > 0]
    for page, row in enumerate(range(0, len(shown), _ROWS_A_FIGURE), 1):
        figure = plot_shares(shown.iloc[row : row + _ROWS_A_FIGURE])
        report.figure(f"sobol_total_{page}", figure, "Total indices; withheld ones are white")

"""Measure the wedges in national accounts, and what each contributes to a recession.

DATA holds real output, investment, hours, and government spending or consumption, in levels or
logs. Durables, net exports and population are used if they are there. The report says how the
columns were read.
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ._inputs import add_data_options, data_options
from ._options import Names, add_jobs, add_seed, assignment, number

if TYPE_CHECKING:
    from ..accounting import Accounting
    from ._report import Report

_PASSED_ON = (
    *("window", "wedges", "units", "totals", "frequency", "trend", "detrend_hours", "growth"),
    *("calibration", "states"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add = parser.add_argument
    add("data", metavar="DATA", help="a CSV, Excel or MATLAB file")
    add(
        "--window",
        nargs=2,
        metavar=("BASE", "LAST"),
        help="the episode, such as 1979Q1 1982Q4 (default: the deepest fall in output)",
    )
    add("--quick", action="store_true", help="leave out the profile and the robustness check")
    add_seed(parser)
    add_jobs(parser, 1)

    add = parser.add_argument_group("preparing the data").add_argument
    add(
        "--column",
        dest="columns",
        action="append",
        default=[],
        type=assignment(lambda name: None if name.lower() == "none" else name),
        metavar="SERIES=COLUMN",
        help="such as output=BIP, or durables=none to leave a series out; may be repeated",
    )
    add("--units", choices=["levels", "logs", "deviations"], help="(default: as the data show)")
    add("--totals", choices=["all", "quantities", "none"], help="what to divide by the population")
    add("--frequency", choices=["quarterly", "annual", "monthly"], help="of rows without dates")
    add(
        "--trend",
        choices=["separate", "common", "output", "none"],
        help="(default: separate, or none for data that are detrended already)",
    )
    add("--detrend-hours", action="store_true", help="give hours a trend too")
    add("--growth", type=number, metavar="PERCENT", help="the yearly growth taken out beforehand")

    add = parser.add_argument_group("economy and estimation").add_argument
    add("--wedges", type=int, choices=[4, 6], help="(default: 6 with durables and net exports)")
    add("--calibration", choices=["us", "germany"], help="(default: us for 4 wedges)")
    add(
        "--set",
        dest="parameters",
        action="append",
        default=[],
        type=assignment(number),
        metavar="NAME=VALUE",
        help="a structural parameter per period, such as eta_I=0; may be repeated",
    )
    add("--estimate", action=Names, nargs="*", help="adjustment costs to estimate (alone: all)")
    add("--method", choices=["two-step", "conditional"], default="two-step", help="of estimation")
    add("--states", choices=["smoothing", "inversion"], help="(default: as suits the method)")
    add_data_options(parser)
    flags = {"columns": "--column SERIES=COLUMN", "parameters": "--set NAME=VALUE"}
    parser.set_defaults(subject="data", flags=flags | {"start": "--start"})


def run(args: argparse.Namespace, report: Report) -> None:
    """Account for one episode."""
    import pandas as pd

    from ..accounting import account

    result = account(
        args.data,
        columns=dict(args.columns),
        parameters=dict(args.parameters),
        estimate=args.estimate is not None and (args.estimate or True),
        method=args.method,
        **{name: getattr(args, name) for name in _PASSED_ON},
        **data_options(args),
    )
    result.save(report.folder / "accounting.pce")
    wedges = list(result.wedges)

    report.heading("Contributions")
    report.result("statistics", result)
    report.figure("one_wedge_on", result.plot(), "The data, and the economy with one wedge moving")
    tables = {name: result.statistics(series=name) for name in result.data}
    deltas = {name: table["delta"] for name, table in tables.items()}
    report.table("deltas", pd.DataFrame(deltas).round(10) + 0, "Delta for each observed series")
    others = [table for name, table in tables.items() if name != "output"]
    report.text(*(text for table in others for text in table.attrs["caveats"]))
    moving = {"all": wedges, "none": [], **{wedge: [wedge] for wedge in wedges}}
    paths = pd.concat({name: result.counterfactual(each) for name, each in moving.items()})
    caption = "Every series, by the wedges that move"
    report.table("counterfactuals", paths.rename_axis(["moving", "period"]), caption, show=False)

    report.heading("Wedges")
    report.figure("wedges", result.plot_wedges(), "The wedges: a rise acts like a subsidy")
    report.table("wedges", result.wedges, "The wedges, in log deviations", show=False)
    report.table("data", result.data, "The observed series, in log deviations", show=False)

    report.heading("Parameters")
    report.table("calibration", result.calibration, "Structural parameters, per period")
    report.table("estimates", result.estimate.summary(), "Maximum-likelihood estimates")

    report.heading("Trends")
    report.table("trend_tests", result.trend_tests(), "Tests, with their critical values")
    if not args.quick:
        _vary(args, report, result)


def _vary(args: argparse.Namespace, report: Report, result: Accounting) -> None:
    report.heading("Robustness")
    profile = result.profile(n_jobs=args.n_jobs)
    report.figure("profile", result.plot_profile(profile), "The profile over adjustment costs")
    profile.insert(1, "below the peak", profile["loglik"].max() - profile["loglik"])
    report.table("profile", profile, "Log-likelihood and delta of output, by adjustment costs")
    surrogate = result.robustness(seed=args.seed, n_jobs=args.n_jobs)
    surrogate.save(report.folder / "robustness.pce")
    table = surrogate.summary().join(surrogate.sobol().total.T.add_prefix("Sobol total: "))
    report.table("robustness", table, "Delta of output over a range of structural parameters")
    ranges = ("{} from {:g} to {:g}".format(n, *p.support) for n, p in surrogate.priors.items())
    report.text(
        f"The parameters are uniform: {', '.join(ranges)}. The surrogate rests on "
        f"{surrogate.evaluations} estimations, and its error is relative to the sd."
    )

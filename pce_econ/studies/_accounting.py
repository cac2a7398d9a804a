"""Figure 1 and Table 1 of Fehrle and Huber (2023): how well the wedges' effects are recovered.

Each replication simulates 150 quarters of the four-wedge economy. An error is the distance between
the estimated and the true effect of one wedge on output, in points, over a window of seven years.
"""

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..accounting import account, prototype
from ..errors import ReliabilityWarning
from ..models import FourWedges
from ._study import Findings, Picture, Run, Table

_PERIODS, _BURN, _LENGTH = 150, 1000, 28
_STARTS = range(1, _PERIODS - _LENGTH + 1, 11)
_FIRST, _LAST = str(_STARTS[0]), str(_STARTS[-1])
_KEYS = ["unknown", "procedure"]
# What is unknown, the procedure, and its arguments of `account`.
_PROCEDURES: dict[tuple[str, str], dict[str, Any]] = {
    ("VAR", "two-step"): {},
    ("VAR", "conditional"): {"method": "conditional"},
    ("VAR and adjustment cost", "two-step"): {"estimate": True},
    ("VAR and adjustment cost", "conditional"): {"estimate": True, "method": "conditional"},
    ("VAR and trends", "separate trends"): {"trend": "separate"},
    ("VAR and trends", "trend of output"): {"trend": "output"},
    ("VAR and trends", "common trend"): {"trend": "common"},
}
_TRUTH = "nothing", "true effect"
_PAPER_SIZES = {"efficiency": 1.49, "labour": 1.24, "investment": 0.76, "government": 0.82}
_PAPER_ERRORS = {
    "two-step": ["0.05 to 0.22", "0.06 or less"],
    "conditional": ["0.17 to 0.43", "0.15 to 0.28"],
}
# For the first four procedures, in their order.
_PAPER_SECONDS = np.array([3084, 345, 64508, 5377]) / 500
_PAPER_COST_ERRORS = [0.57, 0.74]


def monte_carlo(run: Run) -> Findings:
    """Compare two-step estimation and smoothing with the conditional procedure."""
    from ..plots._wedges import plot_errors

    count = run.count(100, 500)
    table = run.parts("accounting", partial(replication, run.seed), range(count))
    yield Table("replications", table.set_index(["replication", *_KEYS]), "Each sample", False)
    starts = [str(start) for start in _STARTS]
    true = table["procedure"] == _TRUTH[1]
    sizes = table[true & (table["measure"] == "mean")].groupby("wedge", sort=False)[starts].mean()
    table = table[~true]
    errors = table.groupby([*_KEYS, "measure", "wedge"], sort=False)[starts].mean()
    mean = errors.xs("mean", level="measure")

    overall = mean.mean(axis=1).unstack(sort=False)
    overall["all"] = overall.mean(axis=1)
    yield Table("errors", overall, f"Mean absolute error in points of output, {count} samples")
    by_sample = table[table["measure"] == "mean"].groupby([*_KEYS, "replication"])[starts].mean()
    paired = by_sample.mean(axis=1).unstack("procedure")
    gains = (paired["conditional"] - paired["two-step"]).dropna().groupby("unknown")
    wins = gains.apply(lambda gain: (gain > 0).sum())
    gained = pd.DataFrame({"gain": gains.mean(), "stderr": gains.sem(), "samples won": wins})
    yield Table("gains", gained, "How much smaller the error is after two steps")
    ends = {}
    for procedure, published in _PAPER_ERRORS.items():
        ours = mean.loc[("VAR", procedure), [_FIRST, _LAST]]
        spans = [f"{ours[end].min():.2f} to {ours[end].max():.2f}" for end in (_FIRST, _LAST)]
        ends[procedure] = [spans[0], published[0], spans[1], published[1]]
    labels = ["first window", "first window, paper", "last window", "last window, paper"]
    yield Table("ends", pd.DataFrame(ends, labels).T, "The range of that error over the wedges")
    compared = pd.DataFrame({"here": sizes.mean(axis=1), "paper": _PAPER_SIZES})
    yield Table("sizes", compared, "For scale: the mean absolute true effect")
    yield Picture("figure", plot_errors(errors), "Figure 1: errors by the start of the window")

    costs = table.groupby(_KEYS, sort=False)[["seconds", "error of eta_I"]].mean().iloc[:4]
    costs.insert(1, "seconds, paper", _PAPER_SECONDS)
    costs["error of eta_I, paper"] = [0, 0, *_PAPER_COST_ERRORS]
    yield Table("times", costs, "Table 1: time of one estimation, and mean relative error of eta_I")
    yield (
        "The paper's times come from another machine. Its Table 7, on the Great Recession in "
        "Germany, is not reproduced, because its German data are not available."
    )


def replication(seed: int, number: int) -> pd.DataFrame:
    """Return each procedure's errors on one sample, with a column for each window's start."""
    model, economy = FourWedges(), prototype(4)
    rng = np.random.default_rng([seed, number])
    path = model.simulate(_PERIODS, seed=rng, burn=_BURN).reset_index(drop=True)
    wedges = path[list(economy.states)].to_numpy()
    windows = [(start - 1, start - 1 + _LENGTH) for start in _STARTS]
    episodes = np.array([wedges[base : last + 1] for base, last in windows])
    truth = economy.policy(model.parameters).effects(episodes)[:, :, 0]

    deviations, known = path[list(model.observed)], model.parameters
    factors = [known["g_Y"], 1, known["g_I"], known["g_Y"]]
    shares = {name: known[name] for name in ("share_N", "share_I", "share_G")}
    logs = deviations + np.log([1, *shares.values()]) + np.outer(path.index, np.log(factors))

    def rows(key: tuple[str, str], errors: Any, **facts: float) -> pd.DataFrame:
        points = 100 * np.abs(errors[:, 1:])
        values = np.vstack([points.mean(axis=1).T, points.max(axis=1).T])
        index = pd.MultiIndex.from_product(
            [["mean", "largest"], economy.wedges], names=["measure", "wedge"]
        )
        table = pd.DataFrame(values, index, [str(start) for start in _STARTS]).reset_index()
        return table.assign(replication=number, unknown=key[0], procedure=key[1], **facts)

    parts = [rows(_TRUTH, truth)]
    for key, options in _PROCEDURES.items():
        form: dict[str, Any] = {"data": deviations, "units": "deviations"}
        if "trend" in options:
            form = {"data": logs, "units": "logs", "growth": 0, "parameters": shares}
        began = time.process_time()
        with warnings.catch_warnings():  # an estimate at the edge of stationarity counts as it is
            warnings.simplefilter("ignore", ReliabilityWarning)
            found = account(
                **form, **options, frequency="quarterly", calibration=model, stderr=False
            )
        facts = {"seconds": time.process_time() - began}
        facts["error of eta_I"] = abs(found.model.parameters["eta_I"] / known["eta_I"] - 1)
        effects = np.array([found.contributions(window) for window in windows])
        parts.append(rows(key, effects - truth, **facts))
    return pd.concat(parts, ignore_index=True)

"""Simulated national accounts."""

from functools import cache

import numpy as np
import pandas as pd

import pce_econ as pe
from pce_econ.models import FourWedges, SixWedges

ECONOMIES = {4: FourWedges, 6: SixWedges}
SHARES = {"investment": "share_I", "durables": "share_D", "government": "share_G"}


def deviations(wedges=4, seed=0, periods=150, **parameters):
    model = ECONOMIES[wedges](**parameters)
    frame = model.simulate(periods, seed=seed, burn=1000, variables=model.observed)
    return frame.set_axis(pd.period_range("1980Q1", periods=periods, freq="Q"))


def levels(wedges=4, seed=0, growth=0.005):
    """Return series per person, all of which grow by `growth` a quarter."""
    frame, known = deviations(wedges, seed), ECONOMIES[wedges]().parameters
    size = 40_000 * np.exp(growth * np.arange(len(frame)))
    accounts = pd.DataFrame({"output": size * np.exp(frame["output"])})
    accounts["hours"] = known["share_N"] * np.exp(frame["hours"])
    for name in frame.columns.intersection(list(SHARES)):
        accounts[name] = known[SHARES[name]] * size * np.exp(frame[name])
    if wedges == 6:
        accounts["net_exports"] = (known["share_E"] + frame["net_exports"]) * accounts["output"]
    return accounts


def fit(frame, **options):
    model = ECONOMIES[frame.shape[1]]()
    return pe.account(frame, units="deviations", calibration=model, **options)


@cache
def result(wedges=4, method="two-step"):
    return fit(deviations(wedges), method=method)

import numpy as np
import pandas as pd
import pytest

import pce_econ as pe


@pytest.fixture(scope="session")
def us():
    data = pe.us_macro()
    growth = 400 * np.log(data.realgdp).diff()
    return pd.DataFrame({"growth": growth, "infl": data.infl, "rate": data.tbilrate}).iloc[1:]


@pytest.fixture(scope="session")
def simulate():
    """Return a function that gives a sample of a VAR(1) in a, b and c, and its shocks."""

    def simulate(transition, impact, periods, seed=0):
        shocks = np.random.default_rng(seed).standard_normal((periods, 3))
        y = shocks @ np.transpose(impact)
        for t in range(1, periods):
            y[t] += transition @ y[t - 1]
        return pd.DataFrame(y + 2, columns=list("abc")), shocks

    return simulate

"""Paths of states and series with their bands."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ._style import fan, panels, plain

_NINETY = 1.6448536269514722


def plot_paths(paths: Mapping[str, tuple[pd.Series, pd.Series]], title: str) -> Figure:
    """Draw a panel for each name, from its means and standard errors."""
    figure, axes = panels(len(paths))
    for panel, (name, (mean, stderr)) in zip(axes, paths.items(), strict=True):
        time = mean.index.to_timestamp() if isinstance(mean.index, pd.PeriodIndex) else mean.index
        dated = isinstance(time, pd.DatetimeIndex)
        if not dated and time.dtype.kind not in "if":
            time = pd.RangeIndex(len(time))
        half = _NINETY * stderr.where(np.isfinite(stderr))
        fan(panel, time, mean.where(half.notna()), mean - half, mean + half)
        panel.set_title(plain(name))
        if dated:
            ticks = AutoDateLocator(minticks=2, maxticks=6)
            panel.xaxis.set_major_locator(ticks)
            panel.xaxis.set_major_formatter(ConciseDateFormatter(ticks))
    figure.suptitle(f"{title}, with 90 % bands")
    return figure

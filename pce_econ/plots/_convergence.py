"""Figures of how an expansion's error falls."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._style import line_style, panels, plain

_TITLES = {
    "degree": "total degree",
    "runs": "model runs",
    "fit_seconds": "seconds to fit",
    "rmse": "RMSE of the worst output",
    "error": "RMSE / sd of the worst output",
}


def plot_convergence(table: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> Figure:
    """Draw a panel for each pair of columns, with a line for each value of ``method``."""
    figure, axes = panels(len(pairs), size=(3.8, 3.4) if len(pairs) > 1 else None)
    for panel, (across, up) in zip(axes, pairs, strict=True):
        for number, (method, rows) in enumerate(table.groupby("method", sort=False)):
            style = {"marker": "o", "markersize": 3, **line_style(number)}
            panel.plot(rows[across], rows[up], label=plain(method), **style)
        panel.set(xlabel=_TITLES.get(across, across), ylabel=_TITLES.get(up, up))
        for column, scale in (across, panel.set_xscale), (up, panel.set_yscale):
            if column != "degree" and (np.isfinite(table[column]) & (table[column] > 0)).any():
                scale("log", nonpositive="mask")
        if across == "degree":
            panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend(figure, axes[0])
    return figure


def plot_curves(curves: pd.DataFrame) -> Figure:
    """Draw each column against the index."""
    figure, (panel,) = panels()
    for number, name in enumerate(curves):
        panel.plot(curves[name], label=plain(name), **line_style(number))
    panel.set(xlabel=plain(curves.index.name), ylabel=plain(curves.columns.name))
    _legend(figure, panel)
    return figure


def _legend(figure: Figure, panel: Any) -> None:
    lines, names = panel.get_legend_handles_labels()
    figure.legend(lines, names, loc="outside lower center", ncols=3, frameon=False)

"""Figures of a global solution."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from ._style import line_style, panels, plain


def plot_policies(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a panel per column, with a line from each table against its index."""
    first = next(iter(curves.values()))
    figure, axes = panels(first.shape[1])
    for panel, name in zip(axes, first.columns, strict=True):
        for number, (label, table) in enumerate(curves.items()):
            panel.plot(table.index, table[name], label=plain(label), **line_style(number))
        panel.set(title=plain(name), xlabel=plain(first.index.name))
    if len(curves) > 1:
        figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=3, frameon=False)
    return figure

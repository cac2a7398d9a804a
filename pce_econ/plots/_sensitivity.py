"""Figures of a surrogate: its Sobol indices, and how its terms fall with degree."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._style import COLORS, line_style, panels, plain


def plot_sobol(first: pd.DataFrame, total: pd.DataFrame) -> Figure:
    """Draw a panel per output, with a bar per parameter."""
    count = first.shape[1]
    size = (5.0 if count == 1 else 3.2), 1.2 + 0.25 * len(first)
    figure, axes = panels(count, size=size)
    rows = np.arange(len(first))
    for panel, output in zip(axes, first.columns, strict=True):
        panel.barh(rows, total[output], color=COLORS[4], label="with interactions (total)")
        panel.barh(rows, first[output], color=COLORS[0], label="alone (first order)")
        panel.set_yticks(rows, [plain(name) for name in first.index])
        panel.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), xlabel="share of variance")
        panel.set_title(plain(output))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure


def plot_decay(sizes: pd.DataFrame, error: float) -> Figure:
    """Draw the size of the terms of each total degree (rows), with a line per output."""
    figure, (panel,) = panels()
    for number, output in enumerate(sizes.columns):
        shown = sizes[output][sizes[output] > 1e-12]  # rounding noise would squash the rest
        panel.plot(shown, marker="o", markersize=3, label=plain(output), **line_style(number))
    if error > 0:
        panel.axhline(error, color="black", linewidth=0.8, label="estimated error")
    panel.set(yscale="log", xlabel="total degree", ylabel="sd of these terms / sd of the output")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if panel.lines:
        figure.legend(loc="outside right upper", frameon=False)
    return figure

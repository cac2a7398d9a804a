"""Impulse responses of a solved model."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._style import GREY, line_style, panels, plain


def plot_responses(responses: pd.DataFrame) -> Figure:
    """Draw a panel per variable and a line per shock, from columns (shock, variable)."""
    shocks, variables = (responses.columns.unique(level) for level in (0, 1))
    figure, axes = panels(len(variables))
    for panel, variable in zip(axes, variables, strict=True):
        panel.axhline(0, color=GREY, linewidth=0.6)
        for number, shock in enumerate(shocks):
            panel.plot(responses[shock, variable], label=plain(shock), **line_style(number))
        panel.set(title=plain(variable), xlabel="period")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.suptitle("Responses to shocks of one standard deviation")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure

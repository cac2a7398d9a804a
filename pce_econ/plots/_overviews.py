"""Figures that show a whole table at a glance."""

import pandas as pd
from matplotlib.figure import Figure

from ._style import panels, plain, time_axis


def plot_series(data: pd.DataFrame) -> Figure:
    """Draw a panel per column, against its dates or else its numbered rows."""
    figure, axes = panels(data.shape[1])
    unit = "year" if isinstance(data.index, pd.PeriodIndex) else "row"
    for panel, (name, series) in zip(axes, data.items(), strict=True):
        panel.plot(time_axis(panel, data.index), series.to_numpy(), linewidth=1)
        panel.set(title=plain(name), xlabel=unit)
    return figure


def plot_shares(shares: pd.DataFrame) -> Figure:
    """Shade a cell for each share of variance. Rows are outputs, and columns are parameters."""
    rows, columns = shares.shape
    size = max(5.0, 3.0 + 0.23 * columns), max(2.5, 1.4 + 0.21 * rows)
    figure, (panel,) = panels(size=size)
    image = panel.imshow(shares.to_numpy(), cmap="YlGnBu", vmin=0, vmax=1, aspect="auto")
    panel.set_xticks(range(columns), list(map(plain, shares.columns)), rotation=90)
    panel.set_yticks(range(rows), list(map(plain, shares.index)))
    panel.xaxis.tick_top()
    panel.spines[:].set_visible(True)
    figure.colorbar(image, label="share of variance", shrink=min(1.0, 4 / size[1]))
    return figure

"""Responses, forecasts and decompositions of a VAR."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from ._style import COLORS, GREY, fan, panels, plain, response_title, time_axis


def plot_responses(
    centre: pd.DataFrame,
    bands: Sequence[pd.DataFrame],
    shocks: Sequence[str],
    series: Sequence[str],
) -> Figure:
    """Draw a panel per shock and series. `bands` holds four quantiles, from low to high."""
    pairs = [(shock, name) for name in series for shock in shocks]
    figure, axes = panels(len(pairs), len(shocks) if len(shocks) > 1 else None)
    for panel, pair in zip(axes, pairs, strict=True):
        panel.axhline(0, color=GREY, linewidth=0.6)
        fan(panel, time_axis(panel, centre.index), centre[pair], *(band[pair] for band in bands))
        panel.set_title(response_title(*pair))
    figure.suptitle("Responses to one standard deviation, with 68 % and 90 % bands")
    figure.supxlabel("Periods after the shock", fontsize="medium")
    return figure


def plot_forecasts(
    past: pd.DataFrame, centre: pd.DataFrame, bands: Sequence[pd.DataFrame], series: Sequence[str]
) -> Figure:
    """Draw the recent data, and the forecasts that follow them."""
    figure, axes = panels(len(series))
    past = past if past.index.dtype == centre.index.dtype else past.iloc[:0]
    for panel, name in zip(axes, series, strict=True):
        panel.plot(time_axis(panel, past.index), past[name], color="black", linewidth=1)
        lines = [pd.concat([past[name].tail(1), each[name]]) for each in (centre, *bands)]
        fan(panel, time_axis(panel, lines[0].index), *lines)
        panel.set_title(plain(name))
    figure.suptitle("Forecasts, with 68 % and 90 % bands")
    return figure


def plot_parts(
    parts: pd.DataFrame, series: Sequence[str], title: str, *, total: bool = False
) -> Figure:
    """Stack the parts of each series, positive ones above zero and negative ones below.

    With `total`, the last part is a baseline that is left out, and a line shows the others' sum.
    """
    figure, axes = panels(len(series), 1, (8.0, 2.2)) if total else panels(len(series))
    for panel, name in zip(axes, series, strict=True):
        table = parts[name].iloc[:, :-1] if total else parts[name]
        time, values = time_axis(panel, table.index), table.to_numpy().T
        colors = [COLORS[at % len(COLORS)] for at in range(len(values))]
        areas = panel.stackplot(time, values.clip(min=0), colors=colors, linewidth=0)
        if total:
            panel.stackplot(time, values.clip(max=0), colors=colors, linewidth=0)
            panel.plot(time, values.sum(axis=0), color="black", linewidth=0.8)
        panel.set_title(plain(name))
        panel.margins(x=0)
    figure.legend(
        areas, list(map(plain, table)), loc="outside lower center", ncols=4, frameon=False
    )
    figure.suptitle(title)
    return figure

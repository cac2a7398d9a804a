"""Responses, forecasts and decompositions of a VAR."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._style import COLORS, GREY, panels, plain


def _time(panel: Any, index: pd.Index) -> Any:
    """Return positions for an index; dates become years with fractions."""
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if isinstance(index, pd.PeriodIndex):
        return 1970 + index.to_timestamp().to_numpy("datetime64[D]").astype(float) / 365.2425
    return index.to_numpy() if index.dtype.kind in "if" else np.arange(len(index))


def _fan(panel: Any, centre: pd.Series, bands: Sequence[pd.Series]) -> None:
    time = _time(panel, centre.index)
    for lower, upper in zip(bands[:2], bands[:1:-1], strict=True):
        panel.fill_between(time, lower, upper, color=COLORS[0], alpha=0.18, linewidth=0)
    panel.plot(time, centre, color=COLORS[0])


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
        _fan(panel, centre[pair], [band[pair] for band in bands])
        panel.set_title(plain(f"{pair[0]} shock → {pair[1]}"))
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
        panel.plot(_time(panel, past.index), past[name], color="black", linewidth=1)
        fan, *edges = (pd.concat([past[name].tail(1), each[name]]) for each in (centre, *bands))
        _fan(panel, fan, edges)
        panel.set_title(plain(name))
    figure.suptitle("Forecasts, with 68 % and 90 % bands")
    return figure


def plot_parts(
    parts: pd.DataFrame, series: Sequence[str], title: str, *, total: bool = False
) -> Figure:
    """Stack the parts of each series, positive ones above zero and negative ones below."""
    figure, axes = panels(len(series), 1, (8.0, 2.2)) if total else panels(len(series))
    for panel, name in zip(axes, series, strict=True):
        table = parts.xs(name, axis=1, level="variable")
        time, values = _time(panel, table.index), table.to_numpy().T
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

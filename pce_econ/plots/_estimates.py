"""Figures of point estimates and of identification."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._types import Array
from ._style import COLORS, GREY, panels, plain, response_title

_MOST_LABELS = 20


def plot_estimate(
    params: pd.Series, intervals: pd.DataFrame, bounds: Array, moments: pd.DataFrame | None
) -> Figure:
    """Draw each estimate and its interval as a share of its range, beside the fit of targets."""
    rows = max(len(params), 0 if moments is None else 7)
    figure, axes = panels(1 + (moments is not None), size=(5.5, 1.4 + 0.3 * rows))
    # The parameters have their own units, so each row has its own scale, written at its ends.
    ends = np.column_stack([bounds, intervals, params])
    low, high = np.nanmin(ends, axis=1), np.nanmax(ends, axis=1)
    share = (ends - low[:, None]) / (high - low)[:, None]
    panel, height = axes[0], np.arange(len(params))
    panel.hlines(height, share[:, 0], share[:, 1], color="#DDDDDD", linewidth=6)
    panel.hlines(height, share[:, 2], share[:, 3], color=COLORS[0], linewidth=2)
    panel.plot(share[:, 4], height, "o", color=COLORS[0])
    for row in height:
        for x, value, side in (-0.02, low[row], "right"), (1.02, high[row], "left"):
            panel.text(x, row, f"{value:.3g}", ha=side, va="center", color=GREY, size="small")
    panel.set_yticks(height, [f"{plain(name)} = {value:.4g}" for name, value in params.items()])
    panel.set(xlim=(-0.18, 1.18), ylim=(len(params) - 0.5, -0.5), xticks=[])
    panel.spines[["left", "bottom"]].set_visible(False)
    panel.set_title("95 % intervals within the priors' range")
    if moments is not None:
        _plot_fit(axes[1], moments)
    return figure


def _plot_fit(panel: Any, moments: pd.DataFrame) -> None:
    place = np.arange(len(moments))
    panel.errorbar(
        place, moments["target"], 1.96 * moments["stderr"], fmt="o", color=GREY, label="target"
    )
    panel.plot(place, moments["fitted"], "x", color=COLORS[1], label="model", zorder=3)
    shown = place[:: -(-len(place) // _MOST_LABELS)]
    panel.set_xticks(shown, [plain(name) for name in moments.index[shown]], rotation=60, ha="right")
    panel.set_title("Targets and fitted values")
    panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))


def plot_matched_responses(moments: pd.DataFrame) -> Figure:
    """Draw a panel per response, from targets labelled ``period,shock,variable``."""
    parts = moments.index.str.partition(",")
    table = moments.set_axis(parts.get_level_values(0).astype(int))
    responses = table.groupby(parts.get_level_values(2), sort=False)
    figure, axes = panels(len(responses))
    for panel, (name, rows) in zip(axes, responses, strict=True):
        rows = rows.sort_index()
        panel.axhline(0, color=GREY, linewidth=0.6)
        style = {"fmt": "o", "color": GREY, "markersize": 3, "linewidth": 0.8}
        target = panel.errorbar(rows.index, rows["target"], 1.96 * rows["stderr"], **style)
        (model,) = panel.plot(rows["fitted"], "x-", color=COLORS[1], markersize=4, zorder=3)
        panel.set(title=response_title(*name.split(",", 1)), xlabel="period")
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    names = ["target" + ", with 95 % interval" * bool(moments["stderr"].notna().any()), "model"]
    figure.legend([target, model], names, loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_identification(independence: pd.Series) -> Figure:
    """Draw how much of each parameter's effect the other parameters cannot mimic."""
    figure, (panel,) = panels(size=(6.0, 1.4 + 0.22 * len(independence)))
    height, failed = np.arange(len(independence)), independence.to_numpy() == 0
    least = 0.1 * min([1e-2, *independence[~failed]])
    panel.barh(height[~failed], independence[~failed], color=COLORS[0])
    for row in height[failed]:
        panel.text(1.1 * least, row, "not identified", va="center", color=COLORS[1])
    panel.set_yticks(height, [plain(name) for name in independence.index])
    panel.set(xlim=(least, 1), xscale="log", ylim=(len(height) - 0.5, -0.5))
    panel.set_xlabel("Share of the effect that other parameters cannot mimic")
    return figure

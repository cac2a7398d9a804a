"""Figures of priors and of posterior draws."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter1d

from .._types import Array
from ..errors import InputError
from ._style import COLORS, GREY, fan, line_style, panels, plain, response_title

_MOST_POINTS = 1500
_MOST_PANELS = 64


def _density(draws: Array) -> tuple[Array, Array]:
    """Return a Gaussian kernel estimate, reflected at the ends so that bounds do not bend it."""
    low, high = np.quantile(draws, [0.0005, 0.9995])
    heights, edges = np.histogram(draws, 200, (low, high), density=True)
    width = max(1.3 * draws.std() * draws.size**-0.2 / (edges[1] - edges[0]), 1.0)
    return (edges[1:] + edges[:-1]) / 2, gaussian_filter1d(heights, min(width, 12.0))


def plot_densities(
    priors: Mapping[str, tuple[Array, Array]],
    posteriors: Mapping[str, Mapping[str, Array]] | None = None,
) -> Figure:
    """Draw each prior's curve, and over it the draws of each labelled posterior."""
    figure, axes = panels(len(priors))
    for panel, (name, curve) in zip(axes, priors.items(), strict=True):
        panel.plot(*curve, color=GREY if posteriors else COLORS[0], label="prior")
        peak = 0.0
        for number, (label, draws) in enumerate((posteriors or {}).items()):
            grid, heights = _density(draws[name])
            panel.plot(grid, heights, label=plain(label), **line_style(number))
            peak = max(peak, heights.max())
        if peak:  # frame the posterior, with what there is of the prior nearby
            reach = grid[-1] - grid[0]
            left, right = panel.get_xlim()
            panel.set_xlim(max(left, grid[0] - reach), min(right, grid[-1] + reach))
            peak = max(peak, min(curve[1].max(), 3 * peak))
        panel.set(xlabel=plain(name), ylim=(0, 1.15 * peak or None))
        panel.xaxis.set_major_locator(MaxNLocator(4))
    figure.supylabel("density", size="medium")
    if posteriors:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def plot_traces(draws: Mapping[str, Array]) -> Figure:
    """Draw the path of each chain, thinned to what the eye can take."""
    figure, axes = panels(len(draws))
    for panel, (name, chains) in zip(axes, draws.items(), strict=True):
        steps = np.arange(0, chains.shape[1], 1 + chains.shape[1] // _MOST_POINTS)
        panel.plot(steps, chains[:8, steps].T, linewidth=0.5, alpha=0.7)
        panel.set_ylabel(plain(name))
    figure.supxlabel("draw (a colour per chain)", size="medium")
    return figure


def plot_pairs(draws: Mapping[str, Array]) -> Figure:
    """Draw each pair of parameters below the diagonal, and each density on it."""
    names, count = list(draws), len(draws)
    figure, axes = panels(count**2, count, size=(1.9, 1.7) if count > 1 else None)
    step = 1 + draws[names[0]].size // (2 * _MOST_POINTS)
    for number, panel in enumerate(axes):
        row, column = divmod(number, count)
        across, up = draws[names[column]].ravel(), draws[names[row]].ravel()
        if column > row:
            panel.set_visible(False)
        elif column == row:
            panel.plot(*_density(across))
            panel.set_yticks([])
        else:
            panel.scatter(across[::step], up[::step], s=3, alpha=0.25, linewidths=0)
        panel.xaxis.set_major_locator(MaxNLocator(3))
        panel.set_xlabel(plain(names[column]) if row == count - 1 else "")
        panel.set_ylabel(plain(names[row]) if column == 0 else "")
    return figure


def plot_bands(quantiles: Array, labels: Sequence[Sequence[str]], title: str) -> Figure:
    """Draw (3, *shape) quantiles: a panel for each entry of the axes after the first."""
    along = labels[0] if labels else ["value"]
    columns = quantiles.reshape(3, len(along), -1)
    if columns.shape[2] > _MOST_PANELS:
        raise InputError(
            f"That would be {columns.shape[2]} panels, past the limit of {_MOST_PANELS}. Choose "
            "fewer variables or shocks in the map."
        )
    figure, axes = panels(columns.shape[2])
    periods = all(label.isdigit() for label in along)
    steps = np.array([int(label) for label in along] if periods else range(len(along)))
    for number, panel in enumerate(axes):
        lower, median, upper = columns[..., number]
        if periods:
            fan(panel, steps, median, lower, upper)
            panel.set_xlabel("period")
            panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        else:
            panel.errorbar(steps, median, [median - lower, upper - median], fmt="o", capsize=3)
            panel.set_xticks(steps, list(map(plain, along)), rotation=45, ha="right")
        where = np.unravel_index(number, quantiles.shape[2:]) if len(labels) > 1 else ()
        key = ", ".join(axis[int(place)] for axis, place in zip(labels[1:], where, strict=True))
        # Maps label a response as shock,variable.
        pair = re.fullmatch(r"(\w+),(\w+)", key) if periods else None
        panel.set_title(response_title(*pair.groups()) if pair else plain(key), size="medium")
    figure.suptitle(title)
    return figure

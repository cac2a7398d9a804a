"""What every figure shares: colours, panels, time axes, bands and safe labels."""

import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._types import Array

# The palette of Okabe and Ito (2008), which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GREY = "#777777"
_DASHES = ("-", "--", "-.", ":")


class _ShownOnce(Figure):
    """A notebook shows a cell's value and then every open figure, so showing this one closes it."""

    def _repr_html_(self) -> str | None:
        if plt.get_backend().endswith("inline"):
            plt.close(self)
        return super()._repr_html_()


def plain(text: object) -> str:
    """Keep a user's label from being read as mathematics, or hidden from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def response_title(shock: object, variable: object) -> str:
    """Name the response of a variable to a shock."""
    return plain(f"{shock} shock → {variable}")


def time_axis(panel: Any, index: pd.Index) -> Array:
    """Tick whole numbers, and return positions for an index. Dates become years with fractions."""
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panel.xaxis.get_major_formatter().set_useOffset(False)
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        days = index.asfreq("D", "start") if isinstance(index, pd.PeriodIndex) else index
        return np.asarray(days.year + (days.day_of_year - 1) / 366)
    return index.to_numpy() if index.dtype.kind in "if" else np.arange(len(index))


def fan(panel: Any, time: Array, centre: Any, *edges: Any) -> None:
    """Draw a line inside nested bands, whose `edges` go from the lowest to the highest."""
    for lower, upper in zip(edges[: len(edges) // 2], edges[::-1], strict=False):
        panel.fill_between(time, lower, upper, color=COLORS[0], alpha=0.2, linewidth=0)
    panel.plot(time, centre, color=COLORS[0])


def line_style(number: int) -> dict[str, Any]:
    """Return the colour and dashes of the line with this number."""
    return {"color": COLORS[number % 7], "linestyle": _DASHES[number % len(_DASHES)]}


def panels(
    count: int = 1, columns: int | None = None, size: tuple[float, float] | None = None
) -> tuple[Figure, list[Any]]:
    """Make a figure with `count` panels, each `size` inches, and return them row by row."""
    columns = columns or (count if count <= 3 else min(6, math.ceil(math.sqrt(count))))
    rows = math.ceil(count / columns)
    width, height = size or ((6.0, 3.8) if count == 1 else (3.2, 2.5))
    inches = width * columns, height * rows
    figure = plt.figure(figsize=inches, layout="constrained", FigureClass=_ShownOnce)
    axes = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_prop_cycle(color=COLORS)
    return figure, axes

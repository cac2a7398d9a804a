"""Figures of business cycle accounting."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ._style import GREY, line_style, panels, plain


def plot_changes(paths: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw a panel for each series, whose first column is the data, as changes since row one."""
    figure, axes = panels(len(paths), size=(5.5 if len(paths) == 1 else 3.8, 3.4))
    for panel, (name, table) in zip(axes, paths.items(), strict=True):
        changes = 100 * (table - table.iloc[0])
        panel.axhline(0, color=GREY, linewidth=0.5)
        panel.plot(changes.iloc[:, 0].to_numpy(), color="black", linewidth=2.5, label="data")
        for number, wedge in enumerate(changes.columns[1:]):
            label = f"{_words(wedge)} wedge only"
            panel.plot(changes[wedge].to_numpy(), label=label, **line_style(number))
        panel.set_title(_words(name).capitalize())
        _date_axis(panel, table.index)
    axes[0].set_ylabel(f"% change since {plain(table.index[0])}")
    columns = 2 if len(paths) == 1 else 5 if table.shape[1] == 5 else 4
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def plot_wedges(wedges: pd.DataFrame, window: slice) -> Figure:
    """Draw a panel for each wedge, with the window shaded."""
    figure, axes = panels(wedges.shape[1], wedges.shape[1] // 2, size=(4.2, 2.5))
    for number, (panel, name) in enumerate(zip(axes, wedges, strict=True)):
        panel.axvspan(window.start, window.stop - 1, color=GREY, alpha=0.15, linewidth=0)
        panel.axhline(0, color=GREY, linewidth=0.5)
        panel.plot(100 * wedges[name].to_numpy(), color=line_style(number)["color"])
        panel.set_title(f"{_words(name).capitalize()} wedge")
        _date_axis(panel, wedges.index)
    figure.supylabel("% from the steady state", size="medium")
    return figure


def plot_profile(profile: pd.DataFrame) -> Figure:
    """Draw the log-likelihood and the deltas along each parameter, the others at their best."""
    names, table = list(profile.index.names), profile.reset_index()
    figure, axes = panels(2 * len(names), 2, size=(4.8, 3.2))
    for name, left, right in zip(names, axes[::2], axes[1::2], strict=True):
        best = table.loc[table.groupby(name)["loglik"].idxmax()]
        left.plot(best[name], best["loglik"] - table["loglik"].max(), "o-", color="black")
        # Half the 95 % point of a chi-squared variable with one degree of freedom.
        left.axhline(-1.92, color=GREY, linestyle=":", label="95 % interval above this line")
        right.axhline(0, color=GREY, linewidth=0.5)
        for number, wedge in enumerate(profile.columns.drop("loglik")):
            right.plot(best[name], best[wedge], label=_words(wedge), **line_style(number))
        left.set(xlabel=plain(name), ylabel="log-likelihood less its peak")
        right.set(xlabel=plain(name), ylabel="delta")
    axes[0].legend(frameon=False)
    axes[1].legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def plot_errors(errors: pd.DataFrame) -> Figure:
    """Draw rows by unknown, procedure, measure and wedge. Columns are the windows' starts."""
    groups = errors.groupby(["unknown", "measure"], sort=False)
    figure, axes = panels(groups.ngroups, 2, size=(5.0, 3.0))
    for panel, ((unknown, measure), group) in zip(axes, groups, strict=True):
        keys = []
        for dashes, (procedure, lines) in enumerate(group.groupby("procedure", sort=False)):
            style = line_style(dashes)["linestyle"]
            drawn = panel.plot(errors.columns.astype(int), lines.to_numpy().T, linestyle=style)
            for number, line in enumerate(drawn):
                line.set_color(line_style(number)["color"])
            keys += panel.plot([], color=GREY, linestyle=style, label=str(procedure))
        panel.legend(handles=keys, frameon=False, ncols=3, fontsize="small", loc="upper center")
        panel.set(title=f"{unknown} unknown", xlabel="first quarter", ylabel=f"{measure} error")
        panel.set_ylim(0, 1.2 * group.to_numpy().max())
    names = list(errors.index.unique("wedge"))
    figure.legend(
        axes[0].lines[: len(names)], names, loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def _words(name: object) -> str:
    return str(name).replace("_", " ")


def _date_axis(panel: Any, index: pd.Index) -> None:
    ticks = MaxNLocator(4, integer=True, steps=[1, 2, 4, 6, 8, 10]).tick_values(0, len(index) - 1)
    rows = [int(tick) for tick in ticks if 0 <= tick < len(index)]
    panel.set_xticks(rows, [plain(index[row]) for row in rows])

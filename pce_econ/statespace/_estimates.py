"""Filtered, smoothed and forecast paths, with their uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from .._checks import check_names
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRAMES = ("states", "state_stderr", "series", "series_stderr", "shocks")


@dataclass(frozen=True, repr=False, eq=False)
class StateEstimates(Tabular):
    """Expected states, series and shocks, with a row per period.

    Attributes
    ----------
    kind : str
        "filtered", "smoothed" or "forecast".
    states, state_stderr : DataFrame
        The standard error is infinite where the data do not yet reveal a diffuse state.
    series, series_stderr : DataFrame
        The series without measurement error, missing values included. The standard error of a
        forecast includes measurement error.
    shocks : DataFrame
    state_cov : ndarray of shape (periods, states, states)
    """

    kind: str
    states: pd.DataFrame
    state_stderr: pd.DataFrame
    series: pd.DataFrame
    series_stderr: pd.DataFrame
    shocks: pd.DataFrame
    state_cov: Array

    def summary(self) -> pd.DataFrame:
        """Return the series of a forecast, and otherwise the states."""
        return self.series if self.kind == "forecast" else self.states

    def _title(self) -> str:
        return "Forecast" if self.kind == "forecast" else f"{self.kind.capitalize()} states"

    def plot(self, names: str | Sequence[str] | None = None) -> "Figure":
        """Draw paths with 90 % bands.

        Parameters
        ----------
        names : str or sequence of str, optional
            States, series or shocks. The default is the first 36 columns of `summary`.
        """
        from ..plots._states import plot_paths

        parts = [(self.states, self.state_stderr), (self.series, self.series_stderr)]
        parts = [
            *(parts[::-1] if self.kind == "forecast" else parts),
            (self.shocks, self.shocks * 0),
        ]
        known = {name: (mean[name], error[name]) for mean, error in parts[::-1] for name in mean}
        chosen = list(self.summary())[:36] if names is None else check_names("name", names, known)
        return plot_paths({name: known[name] for name in chosen}, self._title())

    def save(self, path: FilePath) -> None:
        """Write the estimates to a file that `pce_econ.load` opens."""
        frames = {name: getattr(self, name) for name in _FRAMES}
        meta = {
            "kind": self.kind,
            "columns": {name: list(frame) for name, frame in frames.items()},
            "index": describe_index(self.states.index),
        }
        arrays = {name: frame.to_numpy() for name, frame in frames.items()}
        write_archive(path, Archive("states", 1, meta, {**arrays, "state_cov": self.state_cov}))

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        archive.expect("states", 1)
        meta, index = archive.meta, rebuild_index(archive.meta["index"])
        frames = {n: pd.DataFrame(archive.arrays[n], index, meta["columns"][n]) for n in _FRAMES}
        return cls(meta["kind"], state_cov=archive.arrays["state_cov"], **frames)


def describe_index(index: pd.Index) -> dict[str, object]:
    """Write an index in JSON types."""
    values = index.tolist() if index.dtype.kind in "if" else [str(each) for each in index]
    dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    return {"values": values, "dtype": str(index.dtype) if dated else None}


def rebuild_index(described: Mapping[str, object]) -> pd.Index:
    """Undo `describe_index`."""
    return pd.Index(described["values"], dtype=described["dtype"])


def following(index: pd.Index, periods: int) -> pd.Index:
    """Continue an index of dates or evenly spaced numbers. Any other gives row numbers."""
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=periods)
    if isinstance(index, pd.DatetimeIndex) and (step := index.freq or index.inferred_freq):
        return pd.date_range(index[-1], periods=periods + 1, freq=step)[1:]
    if index.dtype.kind in "if" and len(steps := np.unique(np.diff(index))) == 1:
        return pd.Index(index[-1] + steps[0] * np.arange(1, periods + 1))
    return pd.RangeIndex(len(index), len(index) + periods)


def standard_errors(variances: Array, unresolved: Array, scale: Array) -> Array:
    """Take roots, and give infinity where an unresolved effect stands out against `scale`."""
    hidden = (np.abs(unresolved) > 1e-8 * scale).any(axis=1)
    return np.where(hidden, np.inf, np.sqrt(variances.clip(0)))

"""Windows of time, and the statistics of the wedges' contributions within one."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._types import Array
from ..errors import InputError

Window: TypeAlias = tuple[Any, Any]


def locate(index: pd.Index, window: Window) -> slice:
    """Return the rows from a window's base period to its last. A year stands for its periods."""
    if isinstance(window, str) or not hasattr(window, "__len__") or len(window) != 2:
        raise InputError(
            f"A window is a base period and a last one, such as ('1979Q1', '1982Q4'), not "
            f"{window!r}."
        )
    first, last = _rows(index, window[0])[0], _rows(index, window[1])[-1]
    if last <= first:
        raise InputError(f"The window must end after its base period, {index[first]}.")
    return slice(first, last + 1)


def deepest_fall(output: Array, longest: int) -> slice:
    """Return the rows of the largest fall in output that takes at most `longest` periods."""
    falls = [output[:-gap] - output[gap:] for gap in range(1, min(longest + 1, len(output)))]
    gap = int(np.argmax([fall.max() for fall in falls]))
    first = int(falls[gap].argmax())
    return slice(first, first + gap + 2)


def statistics(effects: Array) -> dict[str, Array]:
    """Return the statistics from each wedge's effect on a series, with a row per period.

    The first row is the base period. All effects together are the data less the path with every
    wedge frozen, so the others' effects are the error of a wedge's own counterfactual.
    """
    own = effects[1:]
    gap = own.sum(axis=1, keepdims=True)
    errors = gap - own
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "delta": own.sum(axis=0) / gap.sum(),
            "average_delta": (own / gap).mean(axis=0),
            "phi": _inverse_shares(np.square(errors).sum(axis=0), gap),
            "sigma": _inverse_shares(errors.var(axis=0), gap),
        }


def caveats(effects: Array, stderr: Array, series: str) -> list[str]:
    """Say if a delta statistic divides by a number near zero, or is poorly estimated."""
    gap, found = effects[1:].sum(axis=1), []
    if abs(gap.sum()) < 0.5 * np.abs(gap).sum():
        return [
            f"The gaps in {series} largely cancel over this window, which inflates both deltas. "
            f"Choose a window from a peak of {series} to a trough."
        ]
    if np.abs(gap).min() < 0.05 * np.abs(gap).mean():
        found.append(f"The gap in {series} is near zero in a period, which inflates average_delta.")
    if (stderr > 0.5).any():
        found.append(
            f"The data say little about the deltas of {series}: see their standard errors. Low "
            "adjustment costs are the usual cause, and the profile shows how much they matter."
        )
    return found


def _inverse_shares(errors: Array, gap: Array) -> Array:
    # A wedge may be all there is to a series, as government is. One period has no variance.
    exact = errors <= 1e-24 * np.square(gap).sum()
    weights = np.where(exact.sum() == 1, exact, np.nan) if exact.any() else 1 / errors
    return weights / weights.sum()


def _rows(index: pd.Index, label: Any) -> list[int]:
    rows = np.arange(len(index))
    try:
        dated = isinstance(index, pd.PeriodIndex)
        found = rows[index.get_loc(str(label)) if dated else index.astype(str) == str(label)]
    except (KeyError, ValueError, OverflowError):
        found = rows[:0]
    if not found.size:
        raise InputError(
            f"The data run from {index[0]} to {index[-1]}, and have no period {label!r}. Choose "
            "a window within them."
        )
    return np.atleast_1d(found).tolist()

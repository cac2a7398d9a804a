"""What the user asks of the shocks, checked and turned into positions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_names
from .._types import Array
from ..data import read_data, select_series
from ..errors import DataError, InputError, listing
from ._regression import Regression

LONG_RUN = -1  # as a horizon: the sum of the responses at all horizons
MAX_HORIZON = 1000


class Response(NamedTuple):
    """A response that is zero, or has a sign."""

    shock: int
    series: int
    horizon: int
    sign: int


class Event(NamedTuple):
    """A period in which a shock had a sign."""

    shock: int
    period: int
    sign: int


class Episode(NamedTuple):
    """Periods in which a shock moved a series more than any other shock did."""

    shock: int
    series: int
    first: int
    last: int


@dataclass
class Restrictions:
    """Restrictions on the named `shocks`. An instrument is NaN where it is not observed."""

    shocks: list[str]
    responses: list[Response] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)
    instrument: tuple[int, Array] | None = None


def recursive(regression: Regression, scheme: str, order: Sequence[str] | None) -> Restrictions:
    """Make the impact or the long-run matrix lower triangular, with a positive diagonal."""
    horizon = (
        0 if check_choice("scheme", scheme, ("cholesky", "long_run")) == "cholesky" else LONG_RUN
    )
    series = regression.series
    shocks = series if order is None else list(check_names("series", order, series))
    if left_out := [name for name in series if name not in shocks]:
        raise InputError(f"order must name every series. Add {listing(left_out)}.")
    responses = [
        Response(shock, series.index(name), horizon, int(row == shock))
        for shock in range(len(shocks))
        for row, name in enumerate(shocks[: shock + 1])
    ]
    return Restrictions(shocks, responses)


def parse(regression: Regression, given: Mapping[str, Any]) -> Restrictions:
    """Read the arguments of `VAR.identify` that are not None."""
    for name, value in given.items():
        if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
            raise InputError(f"{name} must be a dict with an entry for each shock that you name.")
    shocks = list(dict.fromkeys(shock for value in given.values() for shock in value))
    if not 1 <= len(shocks) <= len(regression.series):
        raise InputError(
            f"{len(shocks)} shocks are named, and this VAR has {len(regression.series)}. Name at "
            "least one and no more than that, spelt alike in every argument."
        )

    def entries(name: str) -> Iterator[tuple[int, Any, Any]]:
        for shock, inner in given.get(name, {}).items():
            if not isinstance(inner, Mapping):
                key = "date" if name == "narrative" else "series"
                raise InputError(f"{name}[{shock!r}] must be a dict by {key}, not {inner!r}.")
            yield from ((shocks.index(shock), key, value) for key, value in inner.items())

    def position(name: Any) -> int:
        return regression.series.index(check_choice("series", name, regression.series))

    found = Restrictions(shocks)
    for shock, name, value in entries("zeros"):
        found.responses += [Response(shock, position(name), h, 0) for h in _horizons(value)]
    for shock, name, value in entries("signs"):
        for pair in value if isinstance(value, list) else [value]:
            sign, when = pair if isinstance(pair, tuple) and len(pair) == 2 else (pair, 0)
            found.responses += [
                Response(shock, position(name), h, _sign(sign)) for h in _horizons(when)
            ]
    for shock, date, sign in entries("narrative"):
        found.events.append(Event(shock, _period(regression, date), _sign(sign)))
    for shock, name, value in entries("dominant"):
        for span in value if isinstance(value, list) else [value]:
            ends = span if isinstance(span, tuple) and len(span) == 2 else (span, span)
            first, last = sorted(_period(regression, date) for date in ends)
            found.episodes.append(Episode(shock, position(name), first, last))
    if len(given.get("instrument", ())) > 1:
        raise InputError("Give an instrument for one shock only.")
    for shock, values in given.get("instrument", {}).items():
        found.instrument = shocks.index(shock), _aligned(regression, values)
    return found


def _sign(value: Any) -> int:
    if not np.isscalar(value) or value not in (1, -1, "+", "-"):
        raise InputError(
            f"A sign is +1 or -1, not {value!r}. With horizons, write a pair: (+1, range(4))."
        )
    return 1 if value in (1, "+") else -1


def _horizons(value: Any) -> list[int]:
    several = isinstance(value, range | list | tuple | np.ndarray)
    horizons = []
    for each in value if several else [value]:
        if isinstance(each, str):
            check_choice("horizon", each, ["long_run"])
        horizons.append(
            LONG_RUN if each == "long_run" else check_count("A horizon", each, 0, MAX_HORIZON)
        )
    if not horizons:
        raise InputError(f"{value!r} holds no horizon. Impact is horizon 0.")
    return horizons


def _period(regression: Regression, date: Any) -> int:
    index = regression.index
    try:
        dated = isinstance(index, pd.PeriodIndex) and isinstance(date, int)
        found = np.arange(len(index))[index.get_loc(str(date) if dated else date)]
        return int(found.item())
    except (LookupError, TypeError, ValueError, pd.errors.InvalidIndexError):
        raise InputError(
            f"{date!r} is not one period among those that the VAR explains, which run from "
            f"{index[0]} to {index[-1]}."
        ) from None


def _aligned(regression: Regression, values: Any) -> Array:
    frame, index = select_series(read_data(values)), regression.index
    if frame.shape[1] != 1 or not frame.index.is_unique or frame.index.dtype != index.dtype:
        raise DataError(
            f"An instrument is one series with the index of the VAR's data ({index.dtype}), by "
            f"which it is matched. This has {frame.shape[1]} series and {frame.index.dtype}."
        )
    instrument = frame.iloc[:, 0].reindex(index)
    if instrument.count() < 10 or instrument.nunique() < 2:
        raise DataError(
            f"The instrument has {instrument.count()} values from {index[0]} to {index[-1]}. It "
            "needs 10 or more there, and they must vary."
        )
    return instrument.to_numpy()

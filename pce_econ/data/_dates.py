"""Turn date labels into periods, and insist on a regular calendar.

Each way of writing dates is a reading. Where several readings fit every label, the one that gives
a regular calendar is taken, and if that does not settle it the user is asked.
"""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError

YEAR_NAMES = frozenset({"year", "yr", "jahr", "année", "annee", "año", "anno", "ano"})
PART_NAMES = {"quarter": "Q", "qtr": "Q", "quartal": "Q", "trimestre": "Q", "month": "M"}
DATE_NAMES = YEAR_NAMES.union(
    PART_NAMES,
    ("date", "dates", "time", "period", "obs", "observation_date", "observation date", "sasdate"),
    ("time_period", "time period", "quarters", "yq", "datum", "fecha", "periode", "période"),
)
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_YEAR, _SHORT, _GAP = r"(?P<y>[12]\d{3})", r"(?P<y>[12]\d{3}|\d\d)", r"[-/.:_, ]"
_CLOCK = r"(?:[t ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|utc|[-+]\d\d:?\d\d)?)?"
_NAME = r"(?P<m>[a-z]{3,9})\.?"
_QUARTER = r"(?P<q>[1-4]|i{1,3}|iv)"
_FIRST_SHORT_YEAR = 1940  # two-digit years run from here for a century

Reading = Callable[[str], dt.date | None]


def _reading(*patterns: str) -> Reading:
    compiled = [re.compile(pattern, re.ASCII) for pattern in patterns]

    def read(text: str) -> dt.date | None:
        match = next(filter(None, (pattern.fullmatch(text) for pattern in compiled)), None)
        if match is None:
            return None
        parts = match.groupdict()
        year, month = int(parts["y"]), parts.get("m", "1")
        if year < 100:
            year = _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100
        if "q" in parts:
            month = str(3 * int(_ROMAN.get(parts["q"], parts["q"])) - 2)
        elif "h" in parts:
            month = str(6 * int(parts["h"]) - 5)
        elif month.isalpha():
            month = next((str(n + 1) for n, m in enumerate(_MONTHS) if m.startswith(month)), "0")
        try:
            return dt.date(year, int(month), int(parts.get("d", 1)))
        except ValueError:
            return None

    return read


def _fraction(text: str) -> dt.date | None:
    """Read 1966.25 as the second quarter, and 1966.083 as February."""
    if not re.fullmatch(r"[12]\d{3}([.,]\d+)?", text, re.ASCII):
        return None
    months = 12 * float(text.replace(",", "."))
    whole = round(months)
    return dt.date(whole // 12, whole % 12 + 1, 1) if abs(months - whole) < 0.05 else None


def _serial(text: str) -> dt.date | None:
    """Read a spreadsheet's count of days."""
    if not re.fullmatch(r"[1-6]\d{4}", text, re.ASCII):
        return None
    return dt.date(1899, 12, 30) + dt.timedelta(int(text))


_SPELT_DAYS = (
    rf"{_YEAR}[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?){_CLOCK}",
    rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)",
    rf"(?P<d>\d\d?){_GAP}{{0,2}}{_NAME}{_GAP}{{0,2}}{_SHORT}{_CLOCK}",
    rf"{_NAME} (?P<d>\d\d?)(?:st|nd|rd|th)?,? {_YEAR}{_CLOCK}",
)
# Each reading, with the frequency that its labels state, if they state one.
_READINGS: dict[str, tuple[Reading, str | None]] = {
    "years": (_reading(rf"{_YEAR}[ya]?"), "Y"),
    "half-years": (_reading(rf"{_YEAR}{_GAP}?[hs](?P<h>[12])"), "6M"),
    "quarters": (
        _reading(
            rf"{_SHORT}{_GAP}?q0?{_QUARTER}",
            rf"q{_QUARTER}{_GAP}{{0,2}}{_SHORT}",
            rf"{_QUARTER}q{_GAP}?{_SHORT}",
            rf"{_YEAR}{_GAP}?{_QUARTER}q?",
            rf"{_YEAR}[:.]0{_QUARTER}",
        ),
        "Q",
    ),
    "months": (
        _reading(
            rf"{_YEAR}(?:{_GAP}?m|{_GAP})(?P<m>\d\d?)",
            rf"{_YEAR}(?P<m>\d\d)",
            rf"(?P<m>\d\d?)[-/]{_YEAR}",
            rf"{_NAME}{_GAP}{{0,2}}{_SHORT}",
            rf"{_YEAR}{_GAP}{_NAME}",
        ),
        None,
    ),
    "fractions": (_fraction, None),
    "day first": (
        _reading(*_SPELT_DAYS, rf"(?P<d>\d\d?)[-/.](?P<m>\d\d?)[-/.]{_SHORT}{_CLOCK}"),
        None,
    ),
    "month first": (
        _reading(*_SPELT_DAYS, rf"(?P<m>\d\d?)[-/.](?P<d>\d\d?)[-/.]{_SHORT}{_CLOCK}"),
        None,
    ),
    "serial": (_serial, None),
}


def label(cell: Any) -> str:
    """Write a cell as the text that the readings take."""
    if isinstance(cell, dt.date | np.datetime64) and not pd.isna(cell):
        return str(pd.Timestamp(cell).date())
    if isinstance(cell, Real) and float(cell).is_integer():
        return str(int(float(cell)))
    return " ".join(str(cell).lower().replace("–", "-").split())


def looks_like_date(cell: Any) -> bool:
    """Tell whether a cell is a date, and could not as well be a plain number."""
    if not isinstance(cell, str):
        return isinstance(cell, dt.date | dt.time | dt.timedelta | np.datetime64 | pd.Period)
    if re.fullmatch(r"[-+]?\d*[.,]?\d*", cell):
        return False
    text = label(cell)
    return any(read(text) for read, _ in _READINGS.values())


def parse_dates(
    cells: Sequence[Any], lines: Sequence[int], dayfirst: bool | None
) -> pd.PeriodIndex:
    """Return the period of each label, in the order given."""
    texts = [label(cell) for cell in cells]
    found: dict[str, pd.PeriodIndex] = {}
    reached = 0
    for name, (read, frequency) in _READINGS.items():
        if name == {True: "month first", False: "day first", None: ""}[dayfirst]:
            continue
        days = []
        for text in texts:
            if (day := read(text)) is None:
                break
            days.append(day)
        reached = max(reached, len(days))
        if len(days) == len(texts):
            found[name] = _periods(np.array(days, dtype="datetime64[D]"), frequency)
    if not found:
        raise DataError(
            f"{cells[reached]!r:.40} in row {lines[reached]} is not a date"
            f"{' like those above it' if reached else ''}. Write dates as 1966Q1, 1966-01 or "
            "1966-01-31, or pass dates=False to read_data."
        )
    first, *others = found.values()
    if "day first" not in found or "month first" not in found or first.equals(others[0]):
        return first
    regular = [index for index in found.values() if _is_regular(index)]
    if len(regular) == 1:
        return regular[0]
    row = next(
        at for at, pair in enumerate(zip(first, others[0], strict=True)) if len(set(pair)) > 1
    )
    raise DataError(
        f"The date {cells[row]!r} in row {lines[row]} is ambiguous: "
        + ("both day-month orders give" if regular else "with gaps or duplicates, no order gives")
        + " a regular calendar. Pass dayfirst=True or dayfirst=False to read_data."
    )


def _periods(days: Any, frequency: str | None) -> pd.PeriodIndex:
    """Return the periods that hold these days, at the frequency that their spacing shows."""
    if frequency is None:
        distinct = np.unique(days)
        steps = np.diff(distinct).astype(int)
        if steps.size and (np.median(steps) < 25 or (steps == 28).all()):
            weekday = pd.Timestamp(distinct[0]).day_name()[:3].upper()
            frequency = "D" if (steps % 7).any() else f"W-{weekday}"
        else:
            months = np.diff(distinct.astype("datetime64[M]")).astype(int)
            step = int(np.gcd.reduce(months, initial=12)) if months.size else 1
            frequency = {12: "Y", 6: "6M", 3: "Q"}.get(step, "M")
    return pd.DatetimeIndex(days.astype("datetime64[s]")).to_period(frequency)


def _steps(index: pd.Index) -> Any:
    if isinstance(index, pd.PeriodIndex):
        return np.diff(index.asi8) / index.freq.n
    return np.diff(index.to_numpy())


def _is_regular(index: pd.Index) -> bool:
    return bool((_steps(index.sort_values()) == 1).all())


def regular(frame: pd.DataFrame, fill_gaps: bool) -> pd.DataFrame:
    """Return a frame that is sorted by date, once it has one row for every period."""
    index, steps = frame.index, _steps(frame.index)
    if (steps == 0).any():
        raise DataError(
            f"The date {index[(steps == 0).argmax()]} appears more than once. Keep one row per "
            "period, or pass dates=False to read_data if the rows are not a time series."
        )
    if (steps == 1).all():
        return frame
    if not fill_gaps or (steps % 1).any() or steps.sum() > 100 * len(index):
        at = (steps != 1).argmax()
        raise DataError(
            f"The dates have a gap between {index[at]} and {index[at + 1]}. Add the rows, or pass "
            "read_data one of fill_gaps=True (those periods are missing), start= or end= (a sample "
            "without the gap) and dates=False (the rows follow one another)."
        )
    return frame.reindex(pd.Index([index[0] + n for n in range(int(steps.sum()) + 1)], name="date"))


def boundary(name: str, value: Any, index: pd.PeriodIndex) -> pd.Period:
    """Return the first period that ``start=`` covers, or the last that ``end=`` covers."""
    text = label(value)
    span = value if isinstance(value, pd.Period) else None
    for kind, (read, frequency) in _READINGS.items():
        # 1966:2 is a quarter or a month, whichever the data are.
        if kind == "quarters" and index.freqstr == "M" and re.fullmatch(r"[\W\d]+", text):
            continue
        if kind == "day first" and read(text) != _READINGS["month first"][0](text):
            break
        if span is None and (day := read(text)):
            span = pd.Period(day, frequency or ("M" if kind == "months" else "D"))
    if span is None:
        raise DataError(f"{name}={value!r} is not a date. Write it as '1966Q1' or '1966-01-31'.")
    period = span.asfreq(index.freq, name)
    if not index[0] <= period < index[-1] + 1:
        raise DataError(
            f"{name}={value!r} is outside the data, which run from {index[0]} to {index[-1]}."
        )
    return period

"""From national accounts to deviations from trend, with the shares and growth rates they imply."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count, check_number
from .._types import Params
from ..errors import DataError, InputError, listing
from . import _columns
from ._economy import Prototype, prototype
from ._trends import TRENDS, take_out_trends

_PER_YEAR = {"annual": 1, "quarterly": 4, "monthly": 12}
_GROWTH = {"output": "g_Y", "investment": "g_I", "durables": "g_D"}
_MOST_PERIODS = 5000
# Output that grows by less than this in a year looks detrended.
_NO_GROWTH = 0.005
_LARGEST_SD = 0.5


@dataclass
class Sample:
    """The observed series, as deviations and as logs with their trends, and how they were made."""

    economy: Prototype
    deviations: pd.DataFrame
    logs: pd.DataFrame
    per_year: int
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def select(
    frame: pd.DataFrame, columns: Mapping[str, str | None] | None, wedges: int | None
) -> tuple[Prototype, pd.DataFrame, dict[str, str]]:
    """Return the economy that the data call for, its series, and their columns."""
    series, sources = _columns.find_series(frame, columns)
    lacking = ["durables"] * ("durables" not in series)
    lacking += ["net_exports"] * {"net_exports", "exports"}.isdisjoint(series)
    if wedges is None:
        wedges = 4 if lacking else 6
    if wedges not in (4, 6):
        raise InputError(f"wedges must be 4 or 6, not {wedges!r}.")
    if wedges == 6 and lacking:
        raise DataError(f"Six wedges need {listing(lacking)}. Name the series with columns=.")
    series = _columns.complete_rows(series).rename_axis("date")
    if len(series) < 5 * wedges:
        raise DataError(
            f"The data have {len(series)} complete periods, and {wedges} wedges need "
            f"{5 * wedges} or more."
        )
    check_count("The number of periods", len(series), most=_MOST_PERIODS)
    return prototype(int(wedges)), series, sources


def periods_a_year(index: pd.Index, frequency: str | None) -> int:
    """Read the frequency from the dates, or take the user's word for undated rows."""
    stated = frequency and _PER_YEAR[check_choice("frequency", frequency, _PER_YEAR)]
    if not isinstance(index, pd.PeriodIndex):
        if not stated:
            raise DataError("The rows have no dates. Pass frequency='quarterly' or 'annual'.")
        return stated
    found = {"Y": 1, "Q": 4, "M": 12}.get(index.freq.rule_code[0], 0) // index.freq.n
    if not found:
        raise DataError("The data must be annual, quarterly or monthly. Aggregate them first.")
    if stated and stated != found:
        raise DataError(f"The dates give {found} periods a year. Leave frequency= out.")
    return found


def from_deviations(economy: Prototype, series: pd.DataFrame, per_year: int) -> Sample:
    """Take series that are deviations from the steady state as they are."""
    if set(series) - {"population"} != set(economy.observed):
        raise DataError(
            f"Deviations cannot be added up, so the series must be {listing(economy.observed)}, "
            f"not {listing(series)}. Give levels, or leave some out with columns={{NAME: None}}."
        )
    deviations = series[list(economy.observed)]
    _check_spread(deviations)
    notes = ["The series are deviations, so the shares and growth rates are the calibration's."]
    return Sample(economy, deviations, deviations, per_year, notes)


def from_accounts(
    economy: Prototype,
    series: pd.DataFrame,
    sources: Mapping[str, str],
    per_year: int,
    calibration: Params,
    given: Params,
    *,
    units: str,
    totals: str | None,
    trend: str | None,
    detrend_hours: bool,
    growth: float | None,
) -> tuple[Sample, dict[str, float]]:
    """Return the sample, and the parameters that it measures."""
    levels = _columns.from_logs(series) if units == "logs" else series
    _columns.check_positive(levels)
    levels, note = _columns.per_person(levels, totals, sources)
    levels, sums = _columns.aggregate(levels, len(economy.wedges))
    _columns.check_positive(levels)
    measured = _shares(levels, given, added=bool(sums))
    logs = levels[[name for name in economy.observed if name != "net_exports"]].apply(np.log)
    if "net_exports" in levels:
        logs["net_exports"] = levels["net_exports"] / levels["output"]
    annual, chosen = per_year * _slope(logs["output"]), trend is not None
    growth, flat = _per_cent(growth), abs(annual) < _NO_GROWTH
    if trend is None:  # a user who took out a trend has chosen it
        trend = "none" if flat and growth != 0 else "separate"
    check_choice("trend", trend, TRENDS)
    deviations, slopes = take_out_trends(logs, trend, detrend_hours)
    _check_spread(deviations)
    sample = Sample(economy, deviations, logs, per_year, [f"The data are {units}.", note, *sums])
    sample.notes.append(f"Trend taken out: {trend}{', and one of hours' * detrend_hours}.")

    if "population" in levels:
        measured["gamma_n"] = math.exp(_slope(np.log(levels["population"])))
    if _columns.is_share_of_time(levels["hours"]):
        measured["share_N"] = float(levels["hours"].mean())
    elif "share_N" not in given:
        sample.notes.append(
            f"Hours are not a share of time, so share_N is the calibration's, "
            f"{calibration['share_N']:g}."
        )
    drift = _slope(deviations["hours"]) * len(logs)
    if abs(drift) > 0.25:
        sample.warnings.append(
            f"Hours drift by {100 * drift:.0f} log points over the sample, and the model has no "
            "trend in them. Give series per person or a population, or pass detrend_hours=True."
        )
    if growth is not None:
        removed = math.log1p(growth / 100) / per_year
    elif "g_Y" in given:
        removed = math.log(given["g_Y"]) - slopes["output"]
    elif flat or trend == "none":
        removed = math.log(calibration["g_Y"])
        (sample.notes if trend == "none" and chosen else sample.warnings).append(
            f"Output grows by {100 * annual:.2f} % a year in the data, so they are taken to be "
            f"detrended already, at the calibration's {100 * math.expm1(per_year * removed):.3g} % "
            "a year. State the rate with growth=, which is 0 for data as published."
        )
    else:
        removed = 0.0
    measured |= {_GROWTH[n]: math.exp(slopes[n] + removed) for n in _GROWTH if n in slopes}
    return sample, measured


def _shares(levels: pd.DataFrame, given: Params, *, added: bool) -> dict[str, float]:
    kinds = [name for name in _columns.SPENDING if name in levels]
    shares = levels[kinds].div(levels["output"], axis=0).mean()
    names = [f"share_{_columns.SPENDING[kind]}" for kind in kinds]
    if not _columns.plausible(shares) and (added or not set(names) <= set(given)):
        found = listing(f"{kind} {share:.3g}" for kind, share in shares.items())
        other = "" if added else f", or pass {listing(names)} as parameters="
        raise DataError(
            f"The average shares of output are not plausible: {found}. Give the series in one "
            f"unit{other}."
        )
    return dict(zip(names, shares.tolist(), strict=True))


def _check_spread(deviations: pd.DataFrame) -> None:
    for name, sd in deviations.std().items():
        if sd > _LARGEST_SD:
            raise DataError(
                f"The series {name} strays from its trend by {sd:.3g} in logs, which is too far "
                "for a linear model. Divide per cent by 100, give all series in one form, and "
                "check trend=."
            )


def _per_cent(growth: float | None) -> float | None:
    rate = None if growth is None else check_number("growth", growth)
    if rate and not 0.1 <= abs(rate) <= 20:
        raise InputError(f"growth is in per cent a year, such as 1.6, not {rate:g}.")
    return rate


def _slope(series: pd.Series) -> float:
    return float(np.polyfit(np.arange(len(series)), series, 1)[0])

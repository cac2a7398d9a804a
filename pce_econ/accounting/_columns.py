"""Find the national accounts among a user's columns, and bring them to levels per person."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._checks import check_choice, check_names
from ..data import select_series
from ..errors import DataError, listing

# The names under which each series is recognised, beside its own.
_ALIASES = {
    "output": "y gdp rgdp gdpc1 gross_domestic_product",
    "hours": "l n h labor labour hours_worked total_hours hoanbs",
    "investment": "x i inv invest gfcf gpdic1 gross_investment gross_fixed_capital_formation",
    "government": "g gov govt gcec1 government_spending government_consumption gov_spending",
    "durables": "durable_goods durable_consumption",
    "net_exports": "nx netexp trade_balance",
    "exports": "",
    "imports": "",
    "consumption": "c cons private_consumption",
    "population": "pop",
}
_AFFIXES = re.compile(r"^((log|ln)_)?(real_?)?|_(pc|per_capita|per_person)$")
_PER_PERSON = re.compile(r"_(pc|per_capita|per_person)$")
SPENDING = {"investment": "I", "durables": "D", "net_exports": "E", "government": "G"}


def find_series(
    frame: pd.DataFrame, columns: Mapping[str, str | None] | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the series that are of use under their own names, and the column behind each."""
    given = dict(columns or {})
    check_names("series", given, _ALIASES)
    found = {role: name for role, name in given.items() if name is not None}
    free = {
        str(name): _AFFIXES.sub("", _plain(name)) for name in frame if name not in found.values()
    }
    for role in (role for role in _ALIASES if role not in given):
        names = [name for name in free if _plain(name) == role]
        names = names or [name for name in free if free[name] in (role, *_ALIASES[role].split())]
        if len(names) > 1:
            raise DataError(
                f"The columns {listing(names)} could each be {role}. Choose one, as in "
                f"columns={{{role!r}: {names[0]!r}}}."
            )
        if names:
            found[role] = names[0]
    if "government" in found:
        found.pop("consumption", None)
    if "net_exports" in found or not {"exports", "imports"} <= set(found):
        found = {role: name for role, name in found.items() if role not in ("exports", "imports")}
    for role in "output", "hours", "investment", "government":
        if role not in found and not (role == "government" and "consumption" in found):
            raise DataError(
                f"None of the columns {listing(frame.columns, 30)} is recognised as {role}. Name "
                f"it with columns={{{role!r}: ...}}."
            )
    found = {role: found[role] for role in _ALIASES if role in found}
    return select_series(frame, found.values()).set_axis(list(found), axis=1), found


def complete_rows(series: pd.DataFrame) -> pd.DataFrame:
    """Drop the incomplete periods at both ends, and refuse a gap between them."""
    whole = series.notna().all(axis=1).to_numpy()
    kept = series[np.maximum.accumulate(whole) & np.maximum.accumulate(whole[::-1])[::-1]]
    for name, gaps in kept.isna().items():
        if gaps.any():
            raise DataError(
                f"The series {name} is missing at {listing(kept.index[gaps], 4)}, and the stocks "
                "need every period. Fill the gap, or avoid it with start= or end=."
            )
    return kept


def infer_units(series: pd.DataFrame) -> str:
    """Tell levels from logs, by which of them gives investment and the rest plausible shares."""
    parts = series[["investment", "government" if "government" in series else "consumption"]]
    output, fitting = series["output"], []
    if (parts > 0).all(axis=None) and (output > 0).all():
        fitting += ["levels"] * plausible(parts.div(output, axis=0).mean())
    fitting += ["logs"] * plausible(np.exp(parts.sub(output, axis=0).clip(upper=9)).mean())
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise DataError("The data could be levels or logs. Pass units='levels' or units='logs'.")
    raise DataError(
        "Neither as levels nor as logs are the series plausible parts of output. For log "
        "deviations from trend, pass units='deviations'. For index numbers or mixed units, pass "
        "units='levels' or 'logs', and the shares as parameters={'share_I': ..., 'share_G': ...}."
    )


def plausible(shares: pd.Series) -> bool:
    """Tell whether these could be the shares of some kinds of spending in output."""
    lowest = [-0.4 if name == "net_exports" else 0.01 for name in shares.index]
    highest = [0.95 if name == "consumption" else 0.6 for name in shares.index]
    room = 1.15 if "consumption" in shares else 0.9
    return bool(shares.between(lowest, highest).all() and shares.sum() < room)


def is_share_of_time(hours: pd.Series) -> bool:
    """Tell whether hours could be a share of the time that people have."""
    return bool(hours.between(0.05, 0.6).all())


def from_logs(series: pd.DataFrame) -> pd.DataFrame:
    """Return levels. Net exports have no log, and come as a share of output."""
    if is_share_of_time(series["hours"]):
        raise DataError(
            "The quantities are in logs, but hours look like a share of time. Take their log too."
        )
    for name in series.columns[(series.abs() > 100).any()]:
        raise DataError(f"The series {name} is too large for a log. Give all series in one form.")
    levels = series.apply(np.exp)
    if "net_exports" in series:
        levels["net_exports"] = series["net_exports"] * levels["output"]
    return levels


def per_person(
    levels: pd.DataFrame, totals: str | None, sources: Mapping[str, str]
) -> tuple[pd.DataFrame, str]:
    """Divide the series that are totals by the population, and say what was done."""
    if totals is not None:
        check_choice("choice of totals", totals, ("all", "quantities", "none"))
    elif "population" not in levels or _PER_PERSON.search(_plain(sources["output"])):
        totals = "none"
    elif is_share_of_time(levels["hours"]) or _PER_PERSON.search(_plain(sources["hours"])):
        totals = "quantities"
    else:
        hours, people = np.polyfit(
            np.linspace(0, 1, len(levels)), np.log(levels[["hours", "population"]]), 1
        )[0]
        # Hours that keep pace with the population are totals. Steady ones may be either.
        if not (people > 0.1 and hours > 0.7 * people):
            raise DataError(
                "Hours could be a total or per person. Pass totals='all' to divide every series "
                "by the population, or totals='quantities' to leave hours as they are."
            )
        totals = "all"
    if totals == "none":
        return levels, "The series are taken to be per person."
    if "population" not in levels:
        raise DataError("Totals need a population. Name it with columns={'population': ...}.")
    kept = ["population", *["hours"] * (totals == "quantities")]
    divided = levels.div(levels["population"], axis=0).assign(**levels[kept])
    but = " but hours" * (totals == "quantities")
    return divided, f"All series{but} are divided by the population."


def aggregate(levels: pd.DataFrame, wedges: int) -> tuple[pd.DataFrame, list[str]]:
    """Form the kinds of spending that the economy has, and say what was added up."""
    levels, notes = levels.copy(), []
    if "exports" in levels:
        levels["net_exports"] = levels.pop("exports") - levels.pop("imports")
    if "net_exports" in levels and (levels["net_exports"] / levels["output"]).abs().max() < 1e-3:
        raise DataError(
            "Net exports never reach 0.1 % of output. Give them in the units of output, or leave "
            "them out with columns={'net_exports': None}."
        )
    if "government" not in levels:
        private = ["consumption", "investment", *["net_exports"] * ("net_exports" in levels)]
        levels["government"] = levels["output"] - levels[private].sum(axis=1)
        held = ", with durables taken to be part of consumption" * ("durables" in levels)
        notes.append(f"Government is output less {' and '.join(private)}{held}.")
    for part, whole in ("durables", "investment"), ("net_exports", "government"):
        if wedges == 4 and part in levels:
            levels[whole] += levels.pop(part)
            notes.append(f"{whole.capitalize()} includes {part.replace('_', ' ')}.")
    return levels, notes


def check_positive(levels: pd.DataFrame) -> None:
    """Refuse a series that has no log."""
    for name, bad in (levels.drop(columns="net_exports", errors="ignore") <= 0).items():
        if bad.any():
            raise DataError(
                f"The series {name} is {levels.loc[bad, name].iloc[0]:g} at {levels.index[bad][0]}"
                ", and has no log. Give all series in levels, or all in logs."
            )


def _plain(name: object) -> str:
    return re.sub(r"[\W_]+", "_", str(name).lower()).strip("_")

"""The one call from national accounts to the wedges behind them."""

from collections.abc import Iterable, Mapping
from inspect import signature
from typing import Any

import numpy as np

from .._checks import check_choice, check_names
from .._types import Params
from ..data import read_data
from ..dsge import Model
from ..errors import InputError, ReliabilityWarning, listing, warn
from . import _prepare
from ._columns import infer_units
from ._economy import Prototype
from ._estimation import GRID, Fit, Problem, Ranges
from ._estimation import estimate as fit_wedges
from ._result import Accounting
from ._windows import Window, deepest_fall, locate

_COST_RANGE = 0.0, 4.0
_LONGEST_FALL = 5  # years


def account(
    data: Any,
    window: Window | None = None,
    *,
    wedges: int | None = None,
    columns: Mapping[str, str | None] | None = None,
    units: str | None = None,
    totals: str | None = None,
    frequency: str | None = None,
    trend: str | None = None,
    detrend_hours: bool = False,
    growth: float | None = None,
    calibration: str | Model | None = None,
    parameters: Params | None = None,
    estimate: bool | str | Iterable[str] | Ranges = False,
    method: str = "two-step",
    states: str | None = None,
    stderr: bool = True,
    **sample: Any,
) -> Accounting:
    """Measure the wedges in national accounts, and what each contributes to a recession.

    The result's notes say how the data were read. Where they can be read in two ways, an error
    says which option settles it.

    Parameters
    ----------
    data : path or DataFrame
        Anything that `read_data` takes, with real output, investment, hours, and government
        spending or else consumption. Durables, net exports and population are used if there.
    window : pair of periods, optional
        The base period, at which wedges are frozen, and the last one: ``("1979Q1", "1982Q4")``.
        The default is the deepest fall in detrended output within five years.
    wedges : {4, 6}, optional
        By default six if the data have durables and net exports. With four, these are added to
        investment and to government spending.
    columns : mapping, optional
        The column for each series whose name is not recognised, as in ``{"output": "BIP"}``.
        None leaves a series out.
    units : {"levels", "logs", "deviations"}, optional
        By default, whichever of the first two gives plausible shares of output. Deviations are
        log deviations from the steady state, and are used as they are.
    totals : {"all", "quantities", "none"}, optional
        The series to divide by the population. ``"quantities"`` are all but hours.
    frequency : {"quarterly", "annual", "monthly"}, optional
        Needed only for rows without dates.
    trend : {"separate", "common", "output", "none"}, optional
        A log-linear trend for each quantity, one fitted to all, that of output, or none. The
        default is the first, or the last if the data are detrended already.
    detrend_hours : bool
        Whether hours get a trend too.
    growth : float, optional
        The growth that was taken out of the data beforehand, in per cent a year. If it is not
        given and output grows by under 0.5 % a year, the calibration's is taken, with a warning.
    calibration : {"us", "germany"} or Model, optional
        The source of the parameters that the data do not give: Chari, Kehoe and McGrattan (2007),
        Fehrle and Huber (2023), or a `FourWedges` or `SixWedges` whose period is that of the data.
        The default is ``"us"`` for four wedges and ``"germany"`` for six. Both take their
        adjustment costs from Fehrle and Huber.
    parameters : mapping, optional
        Structural parameters, per period, which override the calibration and the data.
    estimate : bool, sequence of str or mapping
        Up to three structural parameters to estimate with the VAR, each with its range. Adjustment
        costs need none, and get (0, 4). True names them all.
    method : {"two-step", "conditional"}
        The exact likelihood, or the one that starts from the steady state.
    states : {"smoothing", "inversion"}, optional
        How the wedges are found. The default is smoothing after two steps, and else inversion.
    stderr : bool
        Whether to compute standard errors.
    **sample
        Options of `read_data`, such as ``start="1966Q1"``.

    Returns
    -------
    Accounting
    """
    known = {**signature(account).parameters, **signature(read_data).parameters}
    check_names("argument", sample, [name for name in known if name not in ("source", "sample")])
    check_choice("method", method, ("two-step", "conditional"))
    states = states or ("smoothing" if method == "two-step" else "inversion")
    check_choice("way to find the states", states, ("smoothing", "inversion"))
    if columns is not None and not isinstance(columns, Mapping):
        raise InputError("columns= maps series to columns, as in {'output': 'BIP'}.")

    economy, series, sources = _prepare.select(read_data(data, **sample), columns, wedges)
    rows = None if window is None else locate(series.index, window)
    per_year = _prepare.periods_a_year(series.index, frequency)
    if calibration is None:
        calibration = "us" if len(economy.wedges) == 4 else "germany"
    values = economy.calibration(calibration, per_year)
    given = economy.checked({} if parameters is None else dict(parameters))
    ranges = _ranges(economy, estimate, given)
    units = check_choice("units", units or infer_units(series), ("levels", "logs", "deviations"))
    measured: dict[str, float] = {}
    if units == "deviations":
        if trend not in (None, "none") or detrend_hours or totals or growth is not None:
            raise InputError(
                "Deviations are used as they are, so they take no trend, totals or growth. Set "
                "the growth factors with parameters=."
            )
        prepared = _prepare.from_deviations(economy, series, per_year)
    else:
        prepared, measured = _prepare.from_accounts(
            *(economy, series, sources, per_year, values, given),
            units=units,
            totals=totals,
            trend=trend,
            detrend_hours=detrend_hours,
            growth=growth,
        )
    named = (f"{role} from {name}" if role != name else role for role, name in sources.items())
    prepared.notes.insert(0, f"Series: {listing(named)}.")

    y = np.array(prepared.deviations, order="C")
    problem = Problem(economy, y, {**values, **measured, **given}, ranges, method, states)
    fit = fit_wedges(problem, stderr=stderr)
    prepared.warnings += _doubts(fit)
    origin = f"calibration {calibration if isinstance(calibration, str) else 'of the model'}"
    origins = dict.fromkeys(values, origin) | dict.fromkeys(measured, "data")
    origins |= dict.fromkeys(given, "given") | dict.fromkeys(ranges, "estimated")
    if rows is None:
        rows = deepest_fall(y[:, 0], _LONGEST_FALL * per_year)
        prepared.notes.append("The window is the deepest fall in output within five years.")
    for message in prepared.warnings:
        warn(message, ReliabilityWarning)
    return Accounting(prepared, problem, fit, origins, rows)


def _ranges(
    economy: Prototype, estimate: bool | str | Iterable[str] | Ranges, given: Params
) -> dict[str, tuple[float, float]]:
    if isinstance(estimate, bool | np.bool_):
        estimate = [name for name in economy.costs if estimate and name not in given]
    ranges = {}
    for name in check_names("structural parameter", estimate, economy.structural):
        if name in given:
            raise InputError(f"{name} is both given and to be estimated. Choose one.")
        ends: Any = _COST_RANGE if name in economy.costs else None
        ends = estimate[name] if isinstance(estimate, Mapping) else ends
        if np.shape(ends) != (2,):
            raise InputError(f"{name} needs a range, as in estimate={{{name!r}: (lower, upper)}}.")
        lower, upper = (economy.checked({name: end})[name] for end in ends)
        if lower >= upper:
            raise InputError(f"The range of {name} must rise, and ({lower:g}, {upper:g}) does not.")
        ranges[name] = lower, upper
    if len(ranges) > max(GRID):
        raise InputError(
            f"{len(ranges)} structural parameters are past the limit of {max(GRID)}. They are "
            "weakly identified, so calibrate most of them."
        )
    return ranges


def _doubts(fit: Fit) -> list[str]:
    doubts = ["The search stopped before it converged."] * (not fit.converged)
    for reason in dict.fromkeys(fit.withheld.values()):
        names = [name for name, each in fit.withheld.items() if each == reason]
        rest = " Those of the rest leave its uncertainty out." * (len(fit.withheld) <= max(GRID))
        doubts.append(f"No standard error for {listing(names, 4)}: {reason}.{rest}")
    return doubts

"""The one way in for data: from a file or a frame to numbers on a regular calendar."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count
from ..errors import DataError, InputError, listing
from . import _dates, _files, _matlab, _numbers
from ._calendar import take_calendar
from ._table import Table, find_columns, fold, from_rows, tidy

_UNDATED = "pce_econ_undated"  # a frame's attribute, so that dates=False outlasts a second reading


def read_data(
    source: Any,
    *,
    columns: str | Iterable[str] | None = None,
    start: Any = None,
    end: Any = None,
    first_obs: int | None = None,
    nobs: int | None = None,
    dates: str | bool = True,
    dayfirst: bool | None = None,
    fill_gaps: bool = False,
    missing: Any = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a table of series, and select a sample.

    Most files need no option. Where a file can be read in two ways, the error says which to pass.

    Parameters
    ----------
    source : path, DataFrame, Series or dict
        A CSV, TSV, Excel, MATLAB ``.mat`` or simple ``.m`` file, or columns in memory.
    columns : list of str, optional
        The series to read, matched as `select_series` does. By default all.
    start, end : str or date, optional
        The first and last period of the sample, such as ``"1966Q1"``.
    first_obs, nobs : int, optional
        The sample's first row, counting from 1 as Dynare does, and its length.
    dates : str or bool
        The name of the date column, True to look for one, or False to take the rows as they come.
    dayfirst : bool, optional
        Whether 01/04/1966 is in April. By default, the order that gives a regular calendar.
    fill_gaps : bool
        Whether periods without a row are missing observations rather than an error.
    missing : list of str or float, optional
        Further marks of a missing value, such as ``[-999]``.
    decimal : {".", ","}, optional
        The decimal mark.
    header : int, optional
        The row of the file that holds the names, counting from 1.
    sheet : str, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file.

    Returns
    -------
    DataFrame
        A column of floats per series, with NaN where a value is missing; a column of words stays
        text. Dated rows have a ``PeriodIndex``, and run forward without gaps.
    """
    wanted = None if columns is None else _as_names(columns)
    marks = [] if missing is None else list(missing) if np.ndim(missing) else [missing]
    if decimal is not None:
        check_choice("decimal mark", decimal, (".", ","))
    if dayfirst not in (None, True, False):
        raise InputError(f"dayfirst must be True or False, not {dayfirst!r}.")
    is_file = isinstance(source, str | os.PathLike)
    try:
        index = None
        if is_file:
            table = _read_file(Path(source).expanduser(), wanted, marks, header, sheet, encoding)
        else:
            table, index = _from_memory(source)
            if dates is True and _UNDATED in getattr(source, "attrs", ()):
                dates = False
        if not table.columns or not len(table.lines):
            raise DataError("The table is empty. Give a column per series and a row per period.")
        calendar = take_calendar(table, index, dates, dayfirst) if dates else None
        if calendar is None and is_file:
            _refuse_empty_rows(table)
        frame = _to_frame(table, wanted, marks, decimal, suspicious=is_file and missing is None)
        if calendar is not None:
            frame = frame.set_axis(calendar.rename("date")).sort_index()
        elif index is not None:
            frame.index = index
        frame = _sample(frame, calendar is not None, start, end, first_obs, nobs)
        if calendar is not None:
            frame = _dates.regular(frame, fill_gaps)
    except DataError as error:
        if not is_file:
            raise
        raise DataError(f"{source}: {error}") from error.__cause__
    if not dates:
        frame.attrs[_UNDATED] = True
    return frame


def select_series(frame: pd.DataFrame, names: str | Iterable[str] | None = None) -> pd.DataFrame:
    """Pick series by name, as floats.

    Parameters
    ----------
    frame : DataFrame
        A table from `read_data`.
    names : list of str, optional
        By default every column. An exact match wins; failing one, stray spaces and letter case
        are forgiven if only one column fits.

    Returns
    -------
    DataFrame
        The columns in the order and spelling of `names`. Each value is finite or NaN.
    """
    have = [str(name) for name in frame.columns]
    wanted = have if names is None else _as_names(names)
    values = np.empty((len(frame), len(wanted)))
    for at, position in enumerate(find_columns(have, wanted)):
        cells = _cells(frame.iloc[:, position])
        column = _numbers.to_numbers(wanted[at], cells, range(1, len(frame) + 1), ".", ())
        if column.dtype == object:
            word = next(cell for cell in cells if not _numbers.is_missing(cell))
            raise DataError(
                f"The column {wanted[at]!r} holds {word!r:.40}, not real numbers. Leave it out."
            )
        if np.isinf(column).any():
            raise DataError(
                f"The series {wanted[at]!r} is infinite at {frame.index[np.isinf(column)][0]}. "
                "Correct the value, or make it NaN if it is missing."
            )
        values[:, at] = column
    selected = pd.DataFrame(values, index=frame.index, columns=wanted)
    selected.attrs = frame.attrs
    return selected


def us_macro() -> pd.DataFrame:
    """Return twelve quarterly US series, 1959Q1 to 2009Q3.

    The data are in the public domain. Skipper Seabold compiled them for statsmodels from FRED and
    the Bureau of Labor Statistics in December 2009.

    Returns
    -------
    DataFrame
        ``realgdp``, ``realcons``, ``realinv``, ``realgovt`` and ``realdpi`` (billions of 2005
        dollars); ``cpi``; ``m1``; ``pop`` (millions); ``tbilrate``, ``unemp``, ``infl`` and
        ``realint`` (per cent). The last two are 0 in the first row, where they are not known.
    """
    return read_data(Path(__file__).with_name("us_macro.csv"))


def _as_names(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _read_file(
    path: Path,
    wanted: list[str] | None,
    marks: Collection[Any],
    header: int | None,
    sheet: str | None,
    encoding: str | None,
) -> Table:
    if path.name and not os.path.isfile(path):  # Dynare's datafile= may leave out the extension
        guesses = [
            path.with_name(path.name + end) for end in (".m", ".mat", ".csv", ".xls", ".xlsx")
        ]
        if len(found := list(filter(os.path.isfile, guesses))) > 1:
            raise DataError(f"This could be {listing(p.name for p in found)}. Give the extension.")
        path = found[0] if found else path
    content, suffix = _files.read_bytes(path), path.suffix.lower()
    if suffix == ".mat" or content.startswith(b"MATLAB 5.0 MAT"):
        return _matlab.from_variables(_matlab.mat_variables(content), wanted)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return from_rows(_files.excel_rows(content, sheet), header, marks)
    text = _files.decode(content, encoding)
    if suffix == ".m":
        return _matlab.from_variables(_matlab.script_variables(text), wanted)
    rows, delimiter = _files.text_rows(text)
    return from_rows(rows, header, marks, delimiter)


def _from_memory(source: Any) -> tuple[Table, pd.Index]:
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame | Mapping):
        raise DataError(
            f"Data are matched by name, so pass a path, a DataFrame or a dict of series, not a "
            f"{type(source).__name__}. For an array, use pd.DataFrame(array, columns=names)."
        )
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError) as error:
        raise DataError(f"The data must be series of one length ({error}).") from None
    levels = frame.index.names
    if len(levels) > 1 and all(fold(n) in _dates.DATE_NAMES and n not in frame for n in levels):
        frame = frame.reset_index()
    columns = [_cells(column) for _, column in frame.items()]
    names = [tidy(str(name)) for name in frame.columns]
    return Table(names, columns, range(1, len(frame) + 1)), frame.index


def _cells(column: pd.Series) -> Any:
    """Return an array for a column of real numbers, and a list for any other."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return [tidy(cell) for cell in column]


def _refuse_empty_rows(table: Table) -> None:
    if line := table.first_empty_line():
        raise DataError(
            f"Row {line} is empty, and without dates that is ambiguous: it may be "
            "spacing or a period with nothing observed. Delete the row, or write NaN in it."
        )


def _to_frame(
    table: Table, wanted: list[str] | None, marks: Any, decimal: str | None, suspicious: bool
) -> pd.DataFrame:
    if wanted is None:
        positions = [at for at, name in enumerate(table.names) if name]
        wanted = [table.names[at] for at in positions]
        if twice := [name for name, count in Counter(wanted).items() if count > 1]:
            raise DataError(f"More than one column is named {twice[0]!r}. Rename all but one.")
        for at, cells in enumerate(table.columns[1:], start=1):
            if not table.names[at] and any(map(_numbers.looks_like_number, cells)):
                raise DataError(f"The column after {table.names[at - 1]!r} has no name. Name it.")
    else:
        positions = find_columns(table.names, wanted)
    if not wanted:
        raise DataError("The table has no series. Give each a column with a name.")
    chosen = [table.columns[at] for at in positions]
    mark = decimal or _numbers.decimal_mark(chosen, table.lines, table.delimiter)
    series = {}
    for name, cells in zip(wanted, chosen, strict=True):
        series[name] = _numbers.to_numbers(name, cells, table.lines, mark, marks)
        if suspicious and series[name].dtype != object:
            _numbers.refuse_codes(name, series[name], table.lines)
    return pd.DataFrame(series)


def _sample(
    frame: pd.DataFrame, dated: bool, start: Any, end: Any, first_obs: Any, nobs: Any
) -> pd.DataFrame:
    if (start is not None and first_obs is not None) or (end is not None and nobs is not None):
        raise InputError("Pass only one of start and first_obs, and only one of end and nobs.")
    first, last, index = 0, len(frame), frame.index
    if start is not None or end is not None:
        if not dated or not isinstance(index, pd.PeriodIndex):
            raise DataError("The data have no dates. Select rows with first_obs= and nobs=.")
        if start is not None:
            first = int(index.searchsorted(_dates.boundary("start", start, index)))
        if end is not None:
            last = int(index.searchsorted(_dates.boundary("end", end, index), side="right"))
    if first_obs is not None:
        first = check_count("first_obs", first_obs) - 1
    if nobs is not None:
        last = first + check_count("nobs", nobs)
    if not first < last <= len(frame):
        raise DataError(
            f"The sample would run from row {first + 1} to row {last}, and the data have "
            f"{len(frame)} rows. Check start, end, first_obs and nobs."
        )
    return frame.iloc[first:last]

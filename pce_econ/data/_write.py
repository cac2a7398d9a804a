"""Write tables that are safe to open in a spreadsheet."""

import re
from numbers import Number
from pathlib import Path
from typing import Any

import pandas as pd

from .._storage import replacing
from .._types import FilePath


def write_table(frame: pd.DataFrame | pd.Series, path: FilePath) -> None:
    """Write a table as CSV, or as TSV or Excel if the path ends in ``.tsv`` or ``.xlsx``.

    Text that a spreadsheet would run as a formula gets an apostrophe before it. Text files keep
    every digit of a number.

    Parameters
    ----------
    frame : DataFrame or Series
        Its index is written too, unless that only counts the rows and has no name.
    path : str or path
        The file, which is replaced whole or not at all.
    """
    table = pd.DataFrame(frame)
    if not (isinstance(table.index, pd.RangeIndex) and table.index.name is None):
        names = [name or "" for name in table.index.names]
        labels = table.index.to_frame(index=False).set_axis(names, axis=1)
        table = pd.concat([labels, table.reset_index(drop=True)], axis=1)
    header = [
        _escape(",".join(map(str, name)) if isinstance(name, tuple) else name) for name in table
    ]
    columns = [
        column if column.dtype.kind in "fiub" else column.astype(object).map(_escape)
        for _, column in table.items()
    ]
    table = pd.DataFrame(dict(enumerate(columns))).set_axis(header, axis=1)
    suffix = Path(path).suffix.lower()
    with replacing(path) as file:
        if suffix == ".xlsx":
            table.to_excel(file, index=False, na_rep="NaN", engine="openpyxl")
        else:
            table.to_csv(file, index=False, na_rep="NaN", sep="\t" if suffix == ".tsv" else ",")


def _escape(cell: Any) -> Any:
    if isinstance(cell, Number) or pd.isna(cell) is True:
        return cell
    text = re.sub(r"[\x00-\x08\x0b-\x1f]", " ", str(cell))
    # Where the list separator is a semicolon, a cell may also start after one.
    return re.sub(r"(^|[;\t\n])(?=[ \"]*[-=+@])", r"\1'", text)

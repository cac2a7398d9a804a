"""Read tables as people save them, take out trends, and write tables safely."""

from ._detrend import detrend
from ._read import read_data, select_series, us_macro
from ._write import write_table

__all__ = ["detrend", "read_data", "select_series", "us_macro", "write_table"]

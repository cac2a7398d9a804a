"""How results and progress show on a terminal and in a notebook."""

import html
import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import pandas as pd

_MOST_ROWS = 80


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def text_table(table: pd.DataFrame, most: int | None = _MOST_ROWS) -> str:
    """Write a table as plain text."""
    return str(table.to_string(float_format=_number, max_rows=most))


def html_table(table: pd.DataFrame, most: int | None = _MOST_ROWS) -> str:
    """Write a table as HTML, with every cell and heading escaped."""
    return str(table.to_html(float_format=_number, max_rows=most, border=0, escape=True))


class Tabular(ABC):
    """An object that prints as a title, its summary table and notes."""

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """Return the table that printing shows."""

    @abstractmethod
    def _title(self) -> str: ...

    def _notes(self) -> Sequence[str]:
        return ()

    def __repr__(self) -> str:
        return "\n".join([self._title(), text_table(self.summary()), *self._notes()])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes())
        title = f"<p><strong>{html.escape(self._title())}</strong></p>"
        return f"<div>{title}{html_table(self.summary())}{notes}</div>"


def progress_bar(total: int | None, label: str, *, unit: str = "run", show: bool = True) -> Any:
    """Return a tqdm bar that appears after two seconds, and only where someone is watching."""
    from tqdm import tqdm

    # A notebook paints standard error red.
    stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr
    watched = "ipykernel" in sys.modules or (stream is not None and stream.isatty())
    return tqdm(
        total=total,
        desc=label,
        file=stream,
        unit=unit,
        delay=2,
        leave=False,
        disable=not (show and watched),
    )

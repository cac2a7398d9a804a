"""Where a command puts its findings: on the terminal, in files, and in one HTML page."""

import base64
import contextlib
import io
import re
from html import escape
from pathlib import Path
from tempfile import TemporaryFile
from typing import TYPE_CHECKING

import pandas as pd

from .. import __version__
from .._display import Tabular, html_table, text_table
from .._storage import replacing
from ..data import write_table
from ..errors import InputError, ReliabilityWarning, warn
from ._terminal import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DPI = 130
_MOST_ROWS, _MOST_FOLDED = 500, 4000
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; margin: 0; }
main { max-width: 66rem; margin: 0 auto; padding: 1.5rem 1.25rem 4rem; }
h1 { font-size: 1.7rem; margin-bottom: .5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.25rem; margin-top: 2.5rem; border-bottom: 1px solid #d5dae0; }
p, code { white-space: pre-wrap; overflow-wrap: anywhere; }
code { display: block; background: #f3f5f7; padding: .5rem .75rem; }
nav a { display: inline-block; margin-right: 1.25rem; color: #005a8f; }
figure, details { margin: 1.25rem 0; }
summary { cursor: pointer; }
figcaption, summary { font-weight: 600; margin-bottom: .3rem; }
small, footer { color: #5c6670; font-weight: 400; }
footer { margin-top: 3rem; }
img { max-width: 100%; height: auto; }
.table { overflow: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap; }
thead { border-bottom: 1px solid #1d2329; }
tbody th { text-align: left; font-weight: 500; }
tbody tr:nth-child(even) { background: #f3f5f7; }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .5rem .75rem; }
"""


class Report:
    """Prints what a command finds, writes it to files, and gathers it in ``report.html``.

    All text is taken as plain text. A `name` is that of a file, without its suffix.

    Attributes
    ----------
    folder : Path
        The output folder, which exists. A command keeps its other files there too.
    """

    def __init__(self, folder: Path, title: str, command_line: str) -> None:
        self.folder, self._title, self._command_line = folder, title, command_line
        self._headings: list[str] = []
        self._parts: list[str] = []
        self._warnings: list[str] = []
        try:  # find out now, and not after the work
            self._made = [each for each in (folder, *folder.parents) if not each.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Choose a folder with --output."
            ) from error

    def status(self, text: str) -> None:
        """Say what is going on, on the terminal alone."""
        say(text, aside=True)

    def warn(self, text: str) -> None:
        """Print a warning once, and put it at the top of the page."""
        if text not in self._warnings:
            self._warnings.append(text)
            say(f"Warning: {text}", aside=True)

    def heading(self, text: str) -> None:
        """Start a section."""
        say(f"\n{text}\n{'=' * len(text)}")
        self._parts.append(f'<h2 id="s{len(self._headings)}">{escape(text)}</h2>')
        self._headings.append(text)

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs."""
        for text in paragraphs:
            say(text)
            self._parts.append(f"<p>{escape(text)}</p>")

    def table(
        self,
        name: str,
        table: pd.DataFrame,
        caption: str,
        *,
        show: bool = True,
        decimals: int | None = None,
    ) -> None:
        """Write ``name.csv`` with every digit, and print the table and put it on the page.

        Numbers show with four significant digits, or with `decimals` after the point. If `show`
        is false, the table is not printed, and the page holds it folded, or not at all if large.
        """
        path = self._path(name, "csv")
        write_table(table, path)
        if not show:
            say(line := f"{caption}: see {path.name}.")
            if table.size > _MOST_FOLDED:
                self._parts.append(f"<p>{escape(line)}</p>")
                return
        if decimals is not None:
            table = table.map(lambda x: f"{x:.{decimals}f}" if isinstance(x, float) else x)
        if table.index.nlevels == 1:  # a name would take a row of its own
            table = table.rename_axis(None)
        with pd.option_context("display.max_colwidth", None):
            body = f'<div class="table">{html_table(table, _MOST_ROWS)}</div>'
            if show:
                say(f"\n{caption}\n{text_table(table, _MOST_ROWS)}\n")
        self._add(path, caption, body, folded=not show)

    def result(self, name: str, result: Tabular, caption: str | None = None) -> None:
        """Add a result of the library as it prints: its table, under its title, and its notes."""
        self.table(name, result.summary(), caption or result._title())
        for note in result._notes():
            if note.startswith("Warning: "):
                warn(note.removeprefix("Warning: "), ReliabilityWarning)
            else:
                self.text(note)

    def figure(self, name: str, figure: "Figure", caption: str) -> None:
        """Write ``name.png``, put it on the page, and close the figure."""
        import matplotlib.pyplot as plt

        path, image = self._path(name, "png"), io.BytesIO()
        figure.savefig(image, format="png", dpi=_DPI)
        plt.close(figure)
        with replacing(path) as file:
            file.write(image.getvalue())
        source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
        width = round(96 * figure.get_figwidth())
        self._add(path, caption, f'<img alt="{escape(caption)}" width="{width}" src="{source}">')

    def finish(self) -> None:
        """Write the page, and say where it is."""
        links = (f'<a href="#s{at}">{escape(text)}</a>' for at, text in enumerate(self._headings))
        page = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(self._title)}</title><style>{_STYLE}</style></head><body><main>",
            f"<h1>{escape(self._title)}</h1><p><code>{escape(self._command_line)}</code></p>",
            f"<nav>{''.join(links)}</nav>",
            *(f'<p class="warning">Warning: {escape(text)}</p>' for text in self._warnings),
            *self._parts,
            f"<footer>Made by pce_econ {__version__}.</footer></main></body></html>\n",
        ]
        path = self.folder / "report.html"
        with replacing(path) as file:
            file.write("\n".join(page).encode(errors="replace"))
        count = len(self._warnings)
        warned = f", with {count} warning{'s' * (count > 1)}" if count else ""
        say(f"\nTables and figures are in {self.folder}. The report is {path}{warned}.")

    def abandon(self) -> None:
        """Remove the folders that were made for this report, if they are still empty."""
        with contextlib.suppress(OSError):
            for folder in self._made:
                folder.rmdir()

    def _path(self, name: str, suffix: str) -> Path:
        return self.folder / ".".join([re.sub(r"[^\w-]+", "_", name), suffix])

    def _add(self, path: Path, caption: str, body: str, *, folded: bool = False) -> None:
        label = f"{escape(caption)} <small>({escape(path.name)})</small>"
        box, head = ("details", "summary") if folded else ("figure", "figcaption")
        self._parts.append(f"<{box}><{head}>{label}</{head}>{body}</{box}>")

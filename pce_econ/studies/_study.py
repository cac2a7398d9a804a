"""What a study is given, and what it gives back."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from .. import __version__
from .._checks import check_count
from .._display import progress_bar
from .._storage import decoding, replacing
from ..errors import EvaluationError
from ..runs import Workers

MAX_REPLICATIONS = 100_000


class Table(NamedTuple):
    """A table, with the name of its file. One that is not shown is only written."""

    name: str
    table: pd.DataFrame
    caption: str
    show: bool = True


class Picture(NamedTuple):
    """A Matplotlib figure, with the name of its file."""

    name: str
    figure: Any
    caption: str


@dataclass(frozen=True)
class Run:
    """How large a study is to be, and where it runs.

    Attributes
    ----------
    full : bool
        Whether to take the paper's size.
    replications : int, optional
        Another number of replications.
    folder : Path, optional
        Where finished parts are kept, so that the same run goes on after an interruption.
    """

    full: bool = False
    replications: int | None = None
    seed: int = 1
    n_jobs: int = 1
    folder: Path | None = None

    def count(self, small: int, full: int) -> int:
        """Return the number of replications of a study that has these two sizes."""
        chosen = (full if self.full else small) if self.replications is None else self.replications
        return check_count("replications", chosen, 1, MAX_REPLICATIONS)

    def parts(
        self, name: str, work: Callable[[Any], pd.DataFrame], items: Iterable[Any]
    ) -> pd.DataFrame:
        """Stack ``work(item)`` of all items, made in parallel. Only the columns are kept.

        `name` and an item's position must tell a part from all others with the same seed.
        """
        items, found = list(items), {}
        for number in range(len(items)):
            if (path := self._path(name, number)) is not None and path.exists():
                with decoding(path):
                    found[number] = pd.read_csv(path)
        left = [number for number in range(len(items)) if number not in found]
        with (
            Workers(self.n_jobs) as workers,
            progress_bar(len(left), "Running", unit="part") as bar,
            contextlib.closing(workers.stream(work, [items[n] for n in left])) as results,
        ):
            for index, part in results:
                if isinstance(part, Exception):
                    raise EvaluationError(f"A worker died ({part}). Try again with n_jobs=1.")
                found[left[index]] = part
                if (path := self._path(name, left[index])) is not None:
                    with replacing(path) as file:
                        file.write(part.to_csv(index=False).encode())
                bar.update()
        return pd.concat([found[number] for number in sorted(found)], ignore_index=True)

    def _path(self, name: str, number: int) -> Path | None:
        if self.folder is None:
            return None
        return self.folder / f"{name}-seed{self.seed}-v{__version__}" / f"{number}.csv"


Findings: TypeAlias = Iterator[Table | Picture | str]
Study: TypeAlias = Callable[[Run], Findings]

"""Variance-based sensitivity, from sums of squared coefficients."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .._checks import check_names
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath
from ..errors import listing

_MOST_PANELS = 12


class Sobol(Tabular):
    """The shares of each output's variance that the parameters account for.

    Attributes
    ----------
    first : DataFrame
        The share of each parameter alone: a row per parameter and a column per output.
    total : DataFrame
        The share of each parameter with all its interactions.
    constant : tuple of str
        The outputs that do not vary. Their indices are 0.
    """

    def __init__(
        self, names: Sequence[str], outputs: Sequence[str], indices: Array, coefficients: Array
    ) -> None:
        self._terms = {"indices": indices, "coefficients": coefficients}
        varying = indices.any(axis=1)
        self._active = indices[varying] > 0
        size = np.abs(coefficients[varying]).max(axis=0, initial=0)
        squares = (coefficients[varying] / np.where(size > 0, size, 1)) ** 2
        self._shares = squares / np.maximum(squares.sum(axis=0), 1)
        self.constant = tuple(itertools.compress(outputs, size == 0))
        alone = self._active & (self._active.sum(axis=1) == 1)[:, None]
        self.first, self.total = (
            pd.DataFrame(terms.T @ self._shares, index=list(names), columns=list(outputs))
            for terms in (alone, self._active)
        )

    @functools.cached_property
    def second(self) -> pd.DataFrame:
        """The share of each pair's interaction alone: a row per pair and a column per output."""
        size, pairs = len(self.first), self._active.sum(axis=1) == 2
        one, other = np.nonzero(self._active[pairs])[1].reshape(-1, 2).T
        shares = np.zeros((size, size, self._shares.shape[1]))
        np.add.at(shares, (one, other), self._shares[pairs])
        rows = np.triu_indices(size, 1)
        index = pd.MultiIndex.from_arrays([self.first.index[each] for each in rows])
        return pd.DataFrame(shares[rows], index=index, columns=self.first.columns)

    def summary(self) -> pd.DataFrame:
        """Return the first-order and total indices, with a row per output and order."""
        orders = pd.concat({"first": self.first.T, "total": self.total.T}).swaplevel()
        return orders.loc[list(itertools.product(self.first.columns, ["first", "total"]))].round(6)

    def plot(self, outputs: str | Sequence[str] | None = None) -> Any:
        """Draw the first-order and total indices.

        Parameters
        ----------
        outputs : str or sequence of str, optional
            The outputs to draw. By default, the first twelve that vary.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots._sensitivity import plot_sobol

        known = list(self.first.columns)
        if outputs is None:
            outputs = ([name for name in known if name not in self.constant] or known)[
                :_MOST_PANELS
            ]
        chosen = list(check_names("output", outputs, known))
        return plot_sobol(self.first[chosen], self.total[chosen])

    def save(self, path: FilePath) -> None:
        """Write the indices to a file that `pce_econ.load` opens."""
        meta = {"names": list(self.first.index), "outputs": list(self.first.columns)}
        write_archive(path, Archive("sobol", 1, meta, self._terms))

    @classmethod
    def _from_archive(cls, archive: Archive) -> Self:
        archive.expect("sobol", 1)
        return cls(archive.meta["names"], archive.meta["outputs"], **archive.arrays)

    def _title(self) -> str:
        return "Sobol indices"

    def _notes(self) -> Sequence[str]:
        return [f"Constant outputs: {listing(self.constant)}."] if self.constant else []

"""The surrogate that users hold: an expansion with its statistics, its history and its file."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._checks import check_count, generator
from .._display import Tabular
from .._storage import Archive, write_archive
from .._types import Array, FilePath, Seed
from ..errors import InputError, ReliabilityWarning, warn
from ..priors import Priors
from ..qoi import QoI, output_names
from ._expansion import Expansion
from ._export import to_chaospy
from ._history import History
from ._indices import Degree
from ._sobol import Sobol

_VERSION = 1
_MOST_LINES = 12


class Surrogate(Expansion, Tabular):
    """A polynomial chaos expansion of a QoI map, and itself such a map.

    `fit`, `fit_samples` and `load` make one. It needs exactly the parameters that it was fitted
    on, and warns outside their priors' support.

    Attributes
    ----------
    priors : Priors
    indices : ndarray of shape (terms, k)
        The degree of each parameter's polynomial in each term.
    coefficients : ndarray of shape (terms, *shape)
        The coefficients of the terms, which are orthonormal under the priors.
    labels : tuple of tuple of str, or None
        The labels along each axis of the value.
    names : tuple of str
        The parameters, in the order of the priors.
    shape : tuple of int
        The shape of the value.
    source : QoI or None
        The map that was fitted. Files and pickles do not hold it.
    """

    source: QoI | None = None
    _history: History | None = None

    @property
    def mean(self) -> Any:
        """The mean under the priors, in the shape of the value."""
        return self._shaped(self._flat[~self.indices.any(axis=1)].sum(axis=0))

    @property
    def variance(self) -> Any:
        """The variance under the priors, in the shape of the value."""
        return self._shaped((self._varying**2).sum(axis=0))

    @property
    def sd(self) -> Any:
        """The standard deviation under the priors, in the shape of the value."""
        return self._shaped(np.hypot.reduce(self._varying, axis=0, initial=0.0))

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the outputs under the priors, with a row and a column for each."""
        outputs = self._outputs
        return pd.DataFrame(self._varying.T @ self._varying, index=outputs, columns=outputs)

    @property
    def error(self) -> float:
        """The estimated RMSE / sd of the worst output, or NaN if no run was left to tell."""
        return float(np.max(self.errors))

    @property
    def errors(self) -> Any:
        """The estimated RMSE / sd of each output. It is 0 for a constant one."""
        unknown = np.full(self._flat.shape[1], np.nan)
        return self._shaped(self._history.errors.copy() if self._history else unknown)

    @property
    def noise(self) -> float:
        """The noise's sd / sd of the worst output, or NaN if the fit did not measure it."""
        return float(self._history.noise.max()) if self._history else math.nan

    @property
    def evaluations(self) -> int:
        """The number of model runs behind the fit: failed ones and validation included."""
        return self._history.evaluations if self._history else 0

    @property
    def failed(self) -> int:
        """The number of runs that failed and were dropped."""
        return self._history.failed if self._history else 0

    @property
    def method(self) -> str | None:
        """The method that found the coefficients."""
        return self._history.method if self._history else None

    @property
    def stopped(self) -> str | None:
        """What ended the fit: ``"tol"``, ``"budget"``, ``"noise"``, ``"degree"``, ``"tail"``."""
        return self._history.stopped if self._history else None

    @property
    def converged(self) -> bool:
        """Whether the fit had a ``tol`` and reached it."""
        return self.stopped == "tol"

    @property
    def degree(self) -> int:
        """The highest total degree of a term."""
        return int(self.indices.sum(axis=1).max())

    def quantiles(self, probabilities: Any, *, draws: int = 2**16, seed: Seed = 0) -> Any:
        """Return quantiles of the outputs under the priors, by quasi-Monte Carlo.

        Parameters
        ----------
        probabilities : float or sequence of float
        draws : int
            The number of points, rounded up to a power of 2.
        seed : int, optional

        Returns
        -------
        float or ndarray
            Of shape (len(probabilities), *shape), or the value's shape for one probability.
        """
        from scipy.stats import qmc

        levels = np.asarray(probabilities)
        if levels.dtype.kind not in "fiu" or not ((levels >= 0) & (levels <= 1)).all():
            raise InputError(f"Probabilities lie from 0 to 1, unlike {probabilities!r}.")
        power = (check_count("draws", draws, 2, 2**24) - 1).bit_length()
        uniform = qmc.Sobol(len(self.names), seed=generator(seed)).random_base2(power)
        points = self.priors.from_normal(ndtri(uniform + 2.0**-31))
        return np.quantile(self.batch(points), levels, axis=0)

    def sobol(self) -> Sobol:
        """Split each output's variance among the parameters.

        Returns
        -------
        Sobol
            With the DataFrames ``first``, ``second`` and ``total``.
        """
        if not self.priors.independent:
            raise InputError(
                "Sobol indices need independent parameters: with dependent priors, the variance "
                "has no unique split among them. Fit on independent priors to get the indices."
            )
        if self.stopped == "tail":
            warn(" ".join(self._notes()), ReliabilityWarning)
        return Sobol(self.names, self._outputs, self.indices, self._flat)

    def refine(
        self,
        qoi: QoI | Callable[..., Any] | None = None,
        *,
        degree: Degree | None = None,
        tol: float | None = None,
        budget: int | None = None,
        **options: Any,
    ) -> "Surrogate":
        """Continue the fit without repeating a run.

        Parameters
        ----------
        qoi : QoI or callable, optional
            The map that was fitted. It is needed after `load` and `fit_samples`.
        degree : int or mapping, optional
            A new degree. Without one, the fit goes on adaptively.
        tol : float, optional
            A new target for the error.
        budget : int, optional
            A new cap on all runs, the earlier ones included.
        **options
            The other arguments of `fit`.

        Returns
        -------
        Surrogate
            A new one. This one stays as it is.
        """
        from ._fit import refine

        return refine(self, qoi, degree=degree, tol=tol, budget=budget, **options)

    def to_chaospy(self) -> Any:
        """Export to chaospy, and warn if its monomials lose accuracy.

        A surrogate in a transformed parameter, such as the log of a lognormal one, is not a
        polynomial in that parameter, and is refused.

        Returns
        -------
        numpoly.ndpoly
            In the parameters themselves, with ``q0``, ``q1``, ... in the order of `names`.
        """
        return to_chaospy(self)

    def summary(self) -> pd.DataFrame:
        """Return the mean, standard deviation and estimated RMSE / sd of each output."""
        columns = {"mean": self.mean, "sd": self.sd, "error": self.errors}
        return pd.DataFrame({key: np.ravel(each) for key, each in columns.items()}, self._outputs)

    def plot(self) -> Any:
        """Draw how the terms shrink with degree, for up to twelve outputs with the worst errors.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots._sensitivity import plot_decay

        sd = np.ravel(self.sd)
        worst = np.argsort(-np.ravel(self.errors), kind="stable")
        shown = np.sort(worst[sd[worst] > 0][:_MOST_LINES])
        shares = pd.DataFrame((self._flat[:, shown] / sd[shown]) ** 2)
        shares.columns = [self._outputs[each] for each in shown]
        by_degree = shares.groupby(self.indices.sum(axis=1)).sum().drop(0, errors="ignore")
        return plot_decay(by_degree**0.5, self.error)

    def save(self, path: FilePath) -> None:
        """Write the surrogate and its runs to a file that `load` opens.

        Parameters
        ----------
        path : str or path
        """
        history, runs = self._history.stored() if self._history else (None, {})
        meta = {"priors": self.priors.to_dict(), "labels": self.labels, "history": history}
        arrays = {
            "indices": self.indices.astype(np.uint8),
            "coefficients": self.coefficients,
            "germs": self._plan.germs,
            "recurrence": self._plan.recurrence,
        }
        write_archive(path, Archive("surrogate", _VERSION, meta, {**arrays, **runs}))

    @classmethod
    def _from_archive(cls, archive: Archive) -> "Surrogate":
        archive.expect("surrogate", _VERSION)
        meta, arrays = archive.meta, archive.arrays
        labels = None if meta["labels"] is None else tuple(map(tuple, meta["labels"]))
        priors, indices = Priors.from_dict(meta["priors"]), arrays["indices"].astype(np.int64)
        # Kernels do not check bounds, so arrays of the wrong size must fail here.
        table = np.ascontiguousarray(arrays["germs"], float).reshape(len(priors), 6)
        slots = (indices.max(axis=0) + 1).sum()
        recurrence = np.ascontiguousarray(arrays["recurrence"], float).reshape(slots, 3)
        loaded = cls(
            priors, indices, arrays["coefficients"], labels, _polynomials=(table, recurrence)
        )
        if meta["history"] is not None:
            loaded._history = History.restored(archive)
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "source": None}

    @property
    def _flat(self) -> Array:
        return self.coefficients.reshape(len(self.indices), -1)

    @property
    def _varying(self) -> Array:
        return self._flat[self.indices.any(axis=1)]

    @property
    def _outputs(self) -> list[str]:
        return output_names(self.shape, self.labels)

    def _shaped(self, values: Array) -> Any:
        return values.reshape(self.shape) if self.shape else values.item()

    def _title(self) -> str:
        origin = f", from {self.evaluations:,} runs ({self.method})" if self._history else ""
        size = f"{len(self.names)} parameter{'s' * (len(self.names) > 1)}"
        return f"Surrogate in {size}: {len(self.indices):,} terms to degree {self.degree}{origin}"

    def _notes(self) -> Sequence[str]:
        return self._history.notes() if self._history else ()

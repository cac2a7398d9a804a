"""How a surrogate was made: its runs, its accuracy and why the fit stopped."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage import Archive
from .._types import Array
from ..errors import listing
from ._indices import Truncation
from ._measure import Measure


@dataclass(frozen=True)
class History:
    """What a fit leaves behind, and `refine` goes on from.

    Attributes
    ----------
    errors, noise : (outputs,)
        RMSE / sd and noise sd / sd. NaN where they were not estimated.
    points, values : (n, k) and (n, outputs)
        The runs of the design, with NaN values where one failed.
    measure : Measure
        The law that the points follow.
    heavy : tuple of str
        The parameters along whose priors some output has no finite variance.
    """

    method: str
    stopped: str
    tol: float | None
    truncation: Truncation | None
    evaluations: int
    errors: Array
    noise: Array
    points: Array
    values: Array
    measure: Measure
    heavy: tuple[str, ...] = ()

    @property
    def failed(self) -> int:
        """The number of runs that failed and were dropped."""
        return int(np.isnan(self.values[:, 0]).sum())

    def stored(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Return the header entry and the arrays of a saved file."""
        meta = {name: getattr(self, name) for name in _PLAIN}
        if self.heavy:
            meta["heavy"] = self.heavy
        if self.truncation is not None:
            meta |= {"degrees": self.truncation.degrees, "norm": str(self.truncation.norm)}
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return meta, {**arrays, "measure": self.measure.indices, "masses": self.measure.masses}

    @classmethod
    def restored(cls, archive: Archive) -> "History":
        """Rebuild what `stored` described."""
        meta, arrays = archive.meta["history"], archive.arrays
        truncation = None
        if "degrees" in meta:
            truncation = Truncation(tuple(meta["degrees"]), float(meta["norm"]))
        fields = {name: meta[name] for name in _PLAIN}
        fields |= {name: np.asarray(arrays[name], dtype=float) for name in _ARRAYS}
        fields["heavy"] = tuple(meta.get("heavy", ()))
        measure = Measure(arrays["measure"], arrays["masses"])
        return cls(**fields, truncation=truncation, measure=measure)

    def notes(self) -> list[str]:
        """Say in words how far to trust the fit."""
        error = self.errors.max()
        notes = [
            "The error is unknown: no run was left over to estimate it."
            if np.isnan(error)
            else f"Estimated error (RMSE / sd of the worst output): {error:.2g}."
        ]
        if self.heavy:
            notes.append(
                f"The variance of {np.isinf(self.errors).sum():,} of {len(self.errors):,} outputs "
                f"does not die out in the tail of the prior of {listing(self.heavy)}, so their sd "
                "and Sobol indices mean nothing. Bound that prior, with .bounded(lower, upper) or "
                "in the model's file."
            )
        elif self.stopped == "tol":
            notes.append(f"Reached tol={self.tol:g}.")
        elif self.stopped == "noise":
            notes.append(f"Stopped at the noise floor: noise sd / sd is {self.noise.max():.2g}.")
        elif self.tol is not None:
            notes.append(f"Stopped at the {self.stopped}, short of tol={self.tol:g}.")
        elif self.stopped == "budget":
            notes.append("Stopped at the budget.")
        if self.failed:
            notes.append(
                f"{self.failed:,} of {len(self.values):,} runs "
                f"({self.failed / len(self.values):.1%}) failed and were dropped. The error holds "
                "where the model runs; moments and Sobol indices extrapolate over the rest."
            )
        return notes


_PLAIN = ("method", "stopped", "tol", "evaluations")
_ARRAYS = ("errors", "noise", "points", "values")

"""The entries of a model's matrices as named parameters, such as ``transition[x1,x2]``."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._checks import check_names
from .._types import Array, Params
from ..errors import InputError, NonstationaryError, StochasticSingularityError
from ..qoi import Bound, QoI, Rejected
from ._inputs import is_semidefinite

if TYPE_CHECKING:
    from ._model import StateSpace

AXES = {
    "transition": ("states", "states"),
    "shock_loading": ("states", "shocks"),
    "state_cov": ("shocks", "shocks"),
    "design": ("series", "states"),
    "obs_intercept": ("series",),
    "obs_cov": ("series", "series"),
}
COVARIANCES = ("state_cov", "obs_cov")


def entry_table(model: "StateSpace") -> dict[str, tuple[str, tuple[int, ...]]]:
    """Give the matrix and the position of each name. What varies by period has no names."""
    table = {}
    for matrix, axes in AXES.items():
        array = getattr(model, matrix)
        if array.ndim == len(axes):
            keys = itertools.product(*(getattr(model, axis) for axis in axes))
            for key, position in zip(keys, np.ndindex(array.shape), strict=True):
                table[f"{matrix}[{','.join(key)}]"] = matrix, position
    return table


class Entries:
    """Some entries of a model, read and written as one vector.

    `places` holds, for each matrix, the places in the vector and the positions in the matrix.
    """

    def __init__(self, model: "StateSpace", names: Sequence[str]) -> None:
        table = entry_table(model)
        self.model, self.names = model, check_names("entry", names, table)
        self.places: dict[str, tuple[Array, tuple[Array, ...]]] = {}
        for matrix in AXES:
            found = [(i, *table[n][1]) for i, n in enumerate(self.names) if table[n][0] == matrix]
            if matrix in COVARIANCES and len({frozenset(f[1:]) for f in found}) < len(found):
                raise InputError(f"{matrix} is symmetric. Name each covariance in one order only.")
            if found:
                places, *position = np.array(found).T
                self.places[matrix] = places, tuple(position)

    def read(self, model: "StateSpace") -> Array:
        """Return the entries' values in `model`."""
        point = np.empty(len(self.names))
        for matrix, (places, position) in self.places.items():
            point[places] = getattr(model, matrix)[position]
        return point

    def write(self, point: Array) -> "StateSpace | None":
        """Return the model with these values, or None if a covariance matrix would be invalid."""
        changed = {}
        for matrix, (places, position) in self.places.items():
            array = changed[matrix] = getattr(self.model, matrix).copy()
            array[position] = point[places]
            if matrix in COVARIANCES:
                array[position[::-1]] = point[places]
                if not is_semidefinite(array):
                    return None
        return self.model._with(changed)


class EntryLikelihood(QoI):
    """The log-likelihood of a `StateSpace` as a function of the entries of its matrices."""

    def __init__(self, model: "StateSpace", y: Array, filter: str, presample: int) -> None:
        model.loglik(y, filter, presample=presample)  # a fault of the model or the data raises now
        self.model, self.y, self.filter, self.presample = model, y, filter, presample
        self.names = tuple(table := entry_table(model))
        self._defaults = {name: float(getattr(model, m)[at]) for name, (m, at) in table.items()}

    @property
    def defaults(self) -> Params:
        return self._defaults

    def bind(self, names: Sequence[str]) -> Bound:
        entries = Entries(self.model, names)

        def loglik(point: Array, seed: int | None = None) -> float:
            if (model := entries.write(point)) is None:
                return Rejected("not a covariance matrix")
            try:
                return model.loglik(self.y, self.filter, presample=self.presample)
            except NonstationaryError as error:
                return Rejected(error.cause)
            except StochasticSingularityError:
                return Rejected("stochastic singularity")

        return loglik

"""Sets of multi-indices: integer arrays with a row per term and a column per parameter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from .._checks import check_choice, check_count, check_names
from .._types import Array
from ..errors import InputError, listing
from ._germs import MAX_DEGREE

MAX_TERMS = 500_000
_MAX_ENTRIES = 30_000_000
_NORMS = {"total": 1.0, "max": math.inf, "hyperbolic": 0.75}

Degree: TypeAlias = int | Mapping[str, int]


def per_parameter(what: str, value: Any, names: Sequence[str], least: int, most: int) -> list[int]:
    """Read an argument that is one whole number, or a mapping with one for each parameter."""
    if not hasattr(value, "keys"):
        if np.ndim(value):
            raise InputError(f"Give {what} as one number, or as a mapping from name to number.")
        return [check_count(what, value, least, most)] * len(names)
    given = check_names("parameter", value.keys(), names)
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{what} has no entry for {listing(missing)}. Give one per parameter.")
    return [check_count(f"{what} of {name}", value[name], least, most) for name in names]


@dataclass(frozen=True)
class Truncation:
    """The terms whose `norm` is at most the largest of `degrees`, each within its own degree."""

    degrees: tuple[int, ...]
    norm: float = 1.0

    @classmethod
    def read(cls, names: Sequence[str], degree: Degree, truncation: str | float) -> "Truncation":
        """Check a user's ``degree=`` and ``truncation=``."""
        if isinstance(truncation, Real):
            if not 0 < (norm := float(truncation)) <= 1:
                raise InputError(f"A hyperbolic norm lies above 0 and at most at 1, not at {norm}.")
        else:
            norm = _NORMS[check_choice("truncation", truncation, _NORMS)]
        return cls(tuple(per_parameter("degree", degree, names, 0, MAX_DEGREE)), norm)

    def _cost(self, degrees: Array) -> Array:
        """Return the share of the allowed norm that each degree uses."""
        if math.isinf(self.norm):
            return np.zeros(degrees.shape)
        return (degrees / max(*self.degrees, 1)) ** self.norm * (1 - 1e-12)

    def admits(self, indices: Array) -> Array:
        """Tell which rows of `indices` belong to the set."""
        return (indices <= self.degrees).all(axis=1) & (self._cost(indices).sum(axis=1) <= 1)

    def count(self) -> int:
        """Count the terms without listing them. A hyperbolic count stops past `MAX_TERMS`."""
        ways = {0.0: 1}
        for degree in self.degrees:
            grown: dict[float, int] = {}
            for cost in self._cost(np.arange(degree + 1)).tolist():
                for used, number in ways.items():
                    if (total := round(used + cost, 14)) <= 1:
                        grown[total] = grown.get(total, 0) + number
                if self.norm < 1 and sum(grown.values()) > MAX_TERMS:
                    return sum(grown.values())
            ways = grown
        return sum(ways.values())

    def indices(self) -> Array:
        """List the terms by total degree, the constant first."""
        count, most = self.count(), min(MAX_TERMS, _MAX_ENTRIES // len(self.degrees))
        if count > most:
            raise InputError(
                f"This degree gives {'at least ' * (self.norm < 1)}{count:,} terms, past the limit "
                f"of {most:,}. Lower it, or use "
                'method="adaptive" or "sparse", which choose the terms that matter.'
            )
        rows, used = np.zeros((1, 0), dtype=np.int64), np.zeros(1)
        for degree in self.degrees:
            totals = self._cost(np.arange(degree + 1))[:, None] + used
            added, kept = np.nonzero(totals <= 1)
            rows, used = np.column_stack([rows[kept], added]), totals[added, kept]
        return rows[np.argsort(rows.sum(axis=1), kind="stable")]


def total_degree(size: int, degree: int) -> Array:
    """List the terms in `size` parameters up to a total degree."""
    return Truncation((degree,) * size).indices()


def _keys(indices: Array) -> Array:
    """Return each row as one sortable item. No degree is above 255."""
    rows = np.ascontiguousarray(indices, dtype=np.uint8)
    return rows.view(f"S{rows.shape[1]}").ravel()


def distinct(indices: Array) -> Array:
    """Drop repeated rows, and keep the order."""
    return indices[np.sort(np.unique(_keys(indices), return_index=True)[1])]


def locate(rows: Array, indices: Array) -> Array:
    """Return the position of each of `rows` in `indices`, or -1 where it is absent."""
    known, wanted = _keys(indices), _keys(rows)
    order = np.argsort(known)
    found = order[np.minimum(np.searchsorted(known[order], wanted), len(known) - 1)]
    return np.where(known[found] == wanted, found, -1)


def lowered(indices: Array) -> tuple[Array, Array]:
    """Return every row with one degree lowered by 1, and the number of the row it came from."""
    source, axes = np.nonzero(indices)
    rows = indices[source]
    rows[np.arange(len(rows)), axes] -= 1
    return rows, source


def neighbours(indices: Array, *, step: int = 1, closed: bool = False) -> Array:
    """List the new terms that raise one degree of a term in `indices` by `step`.

    With `closed`, list only those whose lower neighbours are all in `indices`.
    """
    size = indices.shape[1]
    raised = indices.astype(np.uint8)[:, None] + step * np.eye(size, dtype=np.uint8)
    rows = distinct(raised.reshape(-1, size))
    rows = rows[(locate(rows, indices) < 0) & (rows.max(axis=1) <= MAX_DEGREE)]
    if closed:
        below, source = lowered(rows)
        rows = np.delete(rows, source[locate(below, indices) < 0], axis=0)
    return rows.astype(np.int64)


def around(indices: Array) -> Array:
    """List the new terms one step below, or one or two above, a term in `indices`.

    Two steps, since an even or odd function has no term at one.
    """
    below = lowered(indices)[0]
    near = [below[locate(below, indices) < 0], neighbours(indices), neighbours(indices, step=2)]
    return distinct(np.vstack(near))

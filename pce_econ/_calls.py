"""Users' equations: functions that name the arguments they need, and give named results."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ._checks import check_names
from ._types import Array
from .errors import InputError, listing
from .qoi import FunctionQoI


def as_names(names: str | Iterable[str]) -> tuple[str, ...]:
    """Return one name or several as a tuple."""
    return (names,) if isinstance(names, str) else tuple(names)


class NamedCall:
    """A user's function, which is given only the arguments that it names."""

    def __init__(self, role: str, function: Callable[..., Any], offered: Iterable[str]) -> None:
        if not callable(function):
            raise InputError(f"{role} must be a function, not {function!r:.60}.")
        signature, offered = FunctionQoI(function), list(offered)
        self.function = function
        self.names = [
            name for name in offered if signature.names is None or name in signature.names
        ]
        if missing := [name for name in signature._required if name not in offered]:
            raise InputError(
                f"{role} takes {listing(missing)}, but can be given only {listing(offered, 40)}. "
                "Check the spelling, or add a value to parameters=."
            )

    def __call__(self, pool: Mapping[str, Any]) -> Any:
        # Trial points may leave the feasible set, and NaN tells the caller so.
        with np.errstate(all="ignore"):
            return self.function(**{name: pool[name] for name in self.names})


def as_columns(role: str, values: Any, names: tuple[str, ...], rows: int) -> Array:
    """Turn one array, a sequence or a dict of them into a matrix with a column per name."""
    if isinstance(values, Mapping):
        check_names(f"result of {role}", values, names)
        values = [values[name] for name in names if name in values]
    elif len(names) == 1 and not isinstance(values, tuple | list):
        values = [values]
    matrix = np.empty((rows, len(names)))
    try:
        for column, value in zip(matrix.T, values, strict=True):
            column[:] = value
    except (TypeError, ValueError):
        raise InputError(
            f"{role} must give an array with one value per point for each of: {listing(names)}."
        ) from None
    return matrix

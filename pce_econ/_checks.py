"""Checks of arguments that many public functions share."""

import importlib
import math
from collections.abc import Collection, Iterable
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np

from ._types import Seed
from .errors import InputError, MissingDependencyError, unknown_name


def check_number(name: str, value: Any, *, positive: bool = False, finite: bool = True) -> float:
    """Return `value` as a float, or say what is wrong with it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real):
        raise InputError(f"{name} must be a real number, not {value!r}.")
    number = float(value)
    if math.isnan(number) or (finite and math.isinf(number)):
        raise InputError(f"{name} must be a finite number, not {number}.")
    if positive and number <= 0:
        raise InputError(f"{name} must be greater than 0, not {number:g}.")
    return number


def check_count(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """Return `value` as a whole number from `least` to `most`."""
    whole = isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()
    if not whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and value > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}. Ask for less.")
    return int(value)


def check_choice(kind: str, value: Any, known: Collection[str]) -> str:
    """Return `value` if it is one of the `known` words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(unknown_name(kind, value, known))
    return value


def check_names(kind: str, names: str | Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    """Return one name or several as a tuple, each known and none repeated."""
    chosen = (names,) if isinstance(names, str) else tuple(names)
    seen = set()
    for name in chosen:
        if check_choice(kind, name, known) in seen:
            raise InputError(f"The {kind} {name!r} is named twice. Name it once.")
        seen.add(name)
    return chosen


def generator(seed: Seed) -> np.random.Generator:
    """Turn a ``seed=`` argument into a generator."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number of at least 0 or a NumPy Generator, not {seed!r}."
        ) from None


def require(module: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"{purpose} needs {module}. Install it with: pip install {module}"
        ) from error

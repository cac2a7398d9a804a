"""A digest of a function's code and of the values that it can reach, the same in any process.

A pickle would not do: it names a module's function without its code, and holds line numbers and
the order of sets. A digest that differs needlessly costs one run of the model, no more.
"""

import contextlib
import hashlib
import os
import secrets
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .. import __version__

_MOST_OBJECTS = 1_000_000
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
)


def fingerprint(function: Any) -> str:
    """Return the digest of a function or a map."""
    digest = hashlib.blake2b(__version__.encode(), digest_size=16)
    seen: dict[int, Any] = {}  # holds each object, so that its id is not used again
    stack = [function]
    for _ in range(_MOST_OBJECTS):
        if not stack:
            return digest.hexdigest()
        value = stack.pop()
        if isinstance(value, PurePath) or (isinstance(value, str) and os.path.isabs(value)):
            continue  # folders move with the machine and the job
        if value is None or isinstance(value, int | float | complex | str | bytes):
            digest.update(ascii(value).encode() + b",")
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        elif isinstance(value, tuple) or id(value) not in seen:
            seen[id(value)] = value
            digest.update(type(value).__name__.encode())
            with contextlib.suppress(Exception):  # a lock or an open file has nothing to read
                stack.extend(_parts(value))
    return secrets.token_hex(16)  # too large to read, so never taken on trust


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, FunctionType):
        yield from _function_parts(value)
    elif isinstance(value, type):
        yield value.__qualname__
        if _is_users(sys.modules.get(value.__module__)):
            yield value.__bases__
            yield [item for item in vars(value).items() if item[0] != "__slotnames__"]
    elif isinstance(value, property):
        yield value.fget
    elif hasattr(type(value), "py_func") or "__wrapped__" in getattr(value, "__dict__", ()):
        yield value.__wrapped__  # compiled or cached
    elif type(value).__module__.startswith("symengine") and hasattr(value, "free_symbols"):
        yield hash(value)  # of an expression's structure; its pickle holds memory addresses
    elif value is not os.environ:
        yield type(value)
        recipe = value.__reduce_ex__(4)
        yield recipe if isinstance(recipe, str) else recipe[1:3]
        yield [list(items) for items in recipe[3:5] if isinstance(items, Iterator)]


def _function_parts(function: FunctionType) -> Iterator[Any]:
    yield from (function.__defaults__, function.__kwdefaults__)
    if function.__code__.co_filename.startswith(_LIBRARIES):
        yield function.__qualname__
    else:
        yield function.__code__
        names = sorted(set(_names(function.__code__)))
        for used in (function.__globals__.get(name) for name in names):
            yield used
            if isinstance(used, ModuleType) and _is_users(used):
                yield [vars(used).get(name) for name in names]
    for cell in function.__closure__ or ():
        yield cell.cell_contents


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_users(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    return not (getattr(module, "__file__", None) or _LIBRARIES[0]).startswith(_LIBRARIES)

"""The one way in which the package compiles a function.

Numba's cache notices a change to a kernel's own file, but not to a kernel that it calls in
another file. After editing one of those, run ``make clean``.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Lets loops vectorise, yet keeps NaN and inf, which signal failure.
FAST = {"contract", "reassoc", "nsz", "arcp"}


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use and cache on disk. Options go to ``numba.njit``."""
    settings = {"nogil": True, "error_model": "numpy", **options}

    def decorate(source: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **settings)(source))
        except RuntimeError:  # neither the installation nor the home folder is writable
            return cast(Function, numba.njit(**settings)(source))

    return decorate if function is None else decorate(function)

"""A model's functions in the one form that the compiled particle filter calls.

A stage is a C function ``stage(states, shocks, out, count, row, constants)``. The first three point
to matrices with a column for each of `count` particles, `row` to the period's data and `constants`
to the parameters. It fills `out` and returns 1. The filter knows a stage only by its address, so
it is compiled once for all models.
"""

import copy
import ctypes
import inspect
import math
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from types import CellType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types

from .._linalg import intrinsic
from .._types import Array
from ..errors import EvaluationError
from . import _lanes

_POINTER = types.CPointer(types.float64)
_SIGNATURE = types.int64(_POINTER, _POINTER, _POINTER, types.int64, _POINTER, _POINTER)
_CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_int64, *[ctypes.c_void_p] * 3, ctypes.c_int64, *[ctypes.c_void_p] * 2
)
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_caught = threading.local()


class Stage(NamedTuple):
    """The address of a stage, and the object that keeps it valid."""

    address: int
    owner: Any


def compiled_stage(function: Callable[..., int], *, cache: bool = False) -> Stage:
    """Compile a function that has the arguments of a stage."""
    try:
        made: Any = numba.cfunc(_SIGNATURE, cache=cache, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write the cache
        made = numba.cfunc(_SIGNATURE, **_OPTIONS)(function)
    return Stage(made.address, made)


def python_stage(function: Callable[..., Array], sizes: Sequence[int]) -> Stage:
    """Wrap ``function(states, shocks, row, constants)``, whose arguments have these lengths.

    Its states, shocks and result have a row per particle.
    """

    def view(address: int, *shape: int) -> Array:
        memory: Any = (ctypes.c_double * math.prod(shape)).from_address(address)
        return np.ndarray(shape, float, memory)

    def stage(states: int, shocks: int, out: int, count: int, row: int, constants: int) -> int:
        try:
            clouds = view(states, sizes[0], count).T.copy(), view(shocks, sizes[1], count).T.copy()
            with np.errstate(all="ignore"):
                values = function(*clouds, view(row, sizes[2]), view(constants, sizes[3]))
            view(out, values.shape[1], count)[:] = values.T
        except BaseException as error:  # it cannot pass through compiled code
            _caught.error = error
            return 0
        return 1

    made = _CALLBACK(stage)
    return Stage(ctypes.cast(made, ctypes.c_void_p).value or 0, made)


def stage_error() -> BaseException:
    """Return the exception behind the last stage that failed in this thread."""
    return vars(_caught).pop("error", None) or EvaluationError(
        "A compiled function of the model raised an exception. To rule out a state or a parameter "
        "value, return NaN instead."
    )


@intrinsic
def call(_: Any, address: Any, states: Any, shocks: Any, out: Any, row: Any, constants: Any) -> Any:
    """Run the stage at `address` on arrays in C order, and tell whether it succeeded."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(signature.args[1:], args[1:], strict=True)
        arrays = [context.make_array(kind)(context, builder, value) for kind, value in pairs]
        passed = [array.data for array in arrays]
        passed.insert(3, builder.extract_value(arrays[0].shape, 1))
        kind = ir.FunctionType(ir.IntType(64), [value.type for value in passed])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), passed)

    return types.int64(address, states, shocks, out, row, constants), emit


def scalar_stage(function: Any, places: Mapping[str, tuple[int, int]], outputs: int) -> Stage:
    """Compile a function of numbers into a loop over the particles. Numba's errors pass through.

    `places` gives each argument's source (0 to 3: states, shocks, row, constants) and entry.
    """
    if not isinstance(function, FunctionType):
        raise TypeError(f"it is a {type(function).__name__}, not a plain function")
    # An argument with no place keeps its default, which only the last ones can do.
    arguments = list(inspect.signature(function).parameters)[: len(places)]
    if set(arguments) != set(places):
        raise TypeError("it takes **keywords, or has a default before other arguments")

    @intrinsic
    def read(_: Any, sources: Any, count: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = []
            for source, entry in map(places.__getitem__, arguments):
                offset = args[1].type(entry)
                if source < 2:
                    offset = builder.add(builder.mul(offset, args[1]), args[2])
                value = builder.load(builder.gep(builder.extract_value(args[0], source), [offset]))
                # Work on parameters alone can then move out of the loop.
                value.set_metadata("invariant.load", builder.module.add_metadata([]))
                values.append(value)
            return context.make_tuple(builder, signature.return_type, values)

        return types.Tuple([types.float64] * len(places))(sources, count, at), emit

    @intrinsic
    def write(_: Any, result: Any, out: Any, count: Any, at: Any) -> Any:
        several = isinstance(result, types.BaseTuple)
        kinds = list(result) if several else [result]
        real = types.Float | types.Integer | types.Boolean
        if len(kinds) != outputs or not all(isinstance(kind, real) for kind in kinds):
            raise numba.TypingError(f"It returns {result}, not a tuple of {outputs} numbers")

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            for entry, kind in enumerate(kinds):
                value = builder.extract_value(args[0], entry) if several else args[0]
                offset = builder.add(builder.mul(args[2].type(entry), args[2]), args[3])
                value = context.cast(builder, value, kind, types.float64)
                builder.store(value, builder.gep(args[1], [offset]))

        return types.void(result, out, count, at), emit

    one = _for_lanes(function, {})

    def stage(states: Any, shocks: Any, out: Any, count: int, row: Any, constants: Any) -> int:
        for at in range(count):
            write(one(*read((states, shocks, row, constants), count, at)), out, count, at)
        return 1

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        return compiled_stage(stage)


def _swapped(usual: Any, fast: Any) -> Any:
    """Return a name that means `fast` for a float in compiled code, and otherwise `usual`."""

    def either(x: Any) -> Any:
        return usual(x)

    @extending.overload(either, jit_options={"forceinline": True})
    def choose(x):  # type: ignore[no-untyped-def]
        return (lambda x: fast(x)) if x == types.float64 else (lambda x: usual(x))

    return either


_EXP, _LOG = _swapped(np.exp, _lanes.exp), _swapped(np.log, _lanes.log)


def _for_lanes(value: Any, done: dict[int, Any]) -> Any:
    """Return a copy of a function, or of what it names, that Numba can inline and vectorise."""
    if value is np or value is math:
        module = ModuleType(value.__name__)
        vars(module).update(vars(value), exp=_EXP, log=_LOG)
        return module
    for usual, fast in (np.exp, _EXP), (math.exp, _EXP), (np.log, _LOG), (math.log, _LOG):
        if value is usual:
            return fast
    if isinstance(value, np.ndarray):
        return copy.copy(value)  # Numba would freeze a small array, yet follow a large one
    if not isinstance(value, FunctionType) or (value.__module__ or "").startswith("numpy"):
        return value
    if id(value) not in done:
        done[id(value)] = value  # a function that calls itself stays in Python
        names, cells = dict(value.__globals__), value.__closure__ or ()
        names |= {n: _for_lanes(names[n], done) for n in value.__code__.co_names if n in names}
        cells = tuple(CellType(_for_lanes(cell.cell_contents, done)) for cell in cells)
        twin = FunctionType(value.__code__, names, value.__name__, value.__defaults__, cells)
        done[id(value)] = numba.njit(forceinline=True, boundscheck=True, **_OPTIONS)(twin)
    return done[id(value)]

"""Exponentials, logarithms and normal draws that run in the processor's vector lanes.

The C library's versions are calls, which keep a loop from being vectorised. These are plain
arithmetic, accurate to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types

from .._jit import kernel
from .._linalg import _fused, intrinsic
from .._types import Array

# Reassociation would undo the rounding tricks, so only fused multiply-adds are allowed.
inlined = kernel(forceinline=True, fastmath={"contract"})

# log 2 in two parts, of which the first can be multiplied by an exponent without rounding.
_LOG_TWO, _LOG_TWO_REST = 6.93147180369123816490e-01, 1.90821492927058770002e-10
# Adding this rounds a number to a whole one, which the low bits of the sum then hold.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@intrinsic
def bits(_: Any, x: Any) -> Any:
    """Return the bits of a float as an integer."""
    return types.int64(types.float64), _reinterpret


@intrinsic
def from_bits(_: Any, word: Any) -> Any:
    """Undo `bits`."""
    return types.float64(types.int64), _reinterpret


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


def _polynomial(coefficients: list[float]) -> Any:
    """Write out Estrin's scheme for these rising coefficients. A loop would not vectorise."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        power, terms = args[0], list(map(args[0].type, coefficients))
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            joined = [_fused(builder, high, power, low) for low, high in pairs]
            power, terms = builder.fmul(power, power), joined + terms[2 * len(joined) :]
        return terms[0]

    @intrinsic
    def polynomial(_: Any, x: Any) -> Any:
        return types.float64(types.float64), emit

    return polynomial


# Taylor series; all but the first are in the square of the argument.
_exp = _polynomial([1 / math.factorial(n) for n in range(14)])
_atanh = _polynomial([2 / (2 * n + 1) for n in range(11)])
_sin = _polynomial([(-1) ** n / math.factorial(2 * n + 1) for n in range(10)])
_cos = _polynomial([(-1) ** n / math.factorial(2 * n) for n in range(11)])


@inlined
def exp(x: float) -> float:
    """Return e to the power `x`."""
    x = -746.0 if x < -746.0 else x
    x = 710.0 if x > 710.0 else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    whole, power = rounded - _ROUNDER, bits(rounded) - bits(_ROUNDER)
    value = _exp(x - whole * _LOG_TWO - whole * _LOG_TWO_REST)
    half = power >> 1  # two factors reach both subnormal numbers and infinity
    return value * from_bits((half + 1023) << 52) * from_bits((power - half + 1023) << 52)


@inlined
def log(x: float) -> float:
    """Return the natural logarithm of `x`."""
    tiny = x < 2.0**-1000
    word = bits(x * 2.0**100 if tiny else x)
    power = (word - _ROOT_HALF) >> 52
    mantissa = from_bits(word - (power << 52))
    whole = np.int32(power) - (100.0 if tiny else 0.0)
    ratio = (mantissa - 1) / (mantissa + 1)
    value = whole * _LOG_TWO + (ratio * _atanh(ratio * ratio) + whole * _LOG_TWO_REST)
    value = value if x < math.inf else x
    value = -math.inf if x == 0 else value
    return math.nan if x < 0 else value


@inlined
def _random_word(key: int, count: int) -> Any:
    """Return output number `count` of SplitMix64 (Steele, Lea and Flood 2014)."""
    word = np.uint64(key) + np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def uniform(key: int, count: int) -> float:
    """Return draw number `count` of the stream `key`, from the open interval (0, 1)."""
    fraction = np.int64(_random_word(key, count) >> np.uint64(12))
    return from_bits(fraction | bits(1.0)) - (1 - 2.0**-53)


@inlined
def _normal_pair(key: int, count: int) -> tuple[float, float]:
    radius = math.sqrt(-2 * log(uniform(key, count)))
    # The angle spans half a turn, where the series are accurate, and a sign gives the rest.
    turn = 2 * uniform(key, count + 1) - 1
    angle = math.pi * (abs(turn) - 0.5)
    cosine = math.copysign(_cos(angle * angle), turn)
    return radius * angle * _sin(angle * angle), radius * cosine


@kernel(fastmath={"contract"})
def fill_normal(key: int, out: Array) -> None:
    """Fill a vector with standard normals (Box and Muller 1958), from draw 1 of the stream on."""
    half = len(out) // 2
    rest = out[half:]
    for at in range(half):
        out[at], rest[at] = _normal_pair(key, 2 * at + 1)
    if len(out) % 2:
        out[-1] = _normal_pair(key, len(out))[0]

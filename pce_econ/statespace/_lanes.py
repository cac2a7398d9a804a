"""Exponentials, logarithms and normal draws that run in the processor's vector lanes.

The C library's versions are calls, which keep a loop from being vectorised. These are plain
arithmetic, accurate to a few units in the last place.
"""

import math
from collections.abc import Callable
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


def _polynomial(series: Callable[[int], float], low: float, high: float, length: int) -> Any:
    """Shorten a power series for an interval by Chebyshev's economisation, and write it out.

    It becomes Estrin's scheme in straight code, since a loop would not vectorise.
    """
    coefficients, slope = [series(n) for n in range(length + 4)], 2 / (high - low)
    chebyshev = [np.ones(1), unit := np.array([-1 - low * slope, slope])]
    while len(chebyshev) < len(coefficients):
        chebyshev.append(2 * np.convolve(unit, chebyshev[-1]) - [*chebyshev[-2], 0, 0])
    for term in chebyshev[: length - 1 : -1]:
        coefficients = (coefficients - coefficients[-1] / term[-1] * term)[:-1].tolist()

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


# All but the first are in the square of the argument.
_exp = _polynomial(lambda n: 1 / math.factorial(n), -0.347, 0.347, 12)
_atanh = _polynomial(lambda n: 2 / (2 * n + 1), 0, 0.0295, 8)
_sin = _polynomial(lambda n: (-1) ** n / math.factorial(2 * n + 1), 0, 2.468, 8)
_cos = _polynomial(lambda n: (-1) ** n / math.factorial(2 * n), 0, 2.468, 8)


@inlined
def _split_exp(x: float) -> tuple[float, int]:
    """Return a number near 1 and a power of 2, whose product is e to the power `x`."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    whole = rounded - _ROUNDER
    return _exp(x - whole * _LOG_TWO - whole * _LOG_TWO_REST), bits(rounded) - bits(_ROUNDER)


@inlined
def exp(x: float) -> float:
    """Return e to the power `x`."""
    value, power = _split_exp(x)
    half = power >> 1  # two factors reach both subnormal numbers and infinity
    value = value * from_bits((half + 1023) << 52) * from_bits((power - half + 1023) << 52)
    value = 0.0 if x < -746.0 else value
    return math.inf if x > 710.0 else value


@inlined
def weight_of(gap: float) -> float:
    """Return `exp` of a number up to 0, or 0 where its square would be subnormal, and slow."""
    value, power = _split_exp(gap)
    return from_bits(bits(value) + (power << 52)) if gap > -300.0 else 0.0


@inlined
def _plain_log(x: float) -> float:
    """Return the logarithm of a positive number that is neither subnormal nor infinite."""
    power = (bits(x) - _ROOT_HALF) >> 52
    mantissa, whole = from_bits(bits(x) - (power << 52)), float(np.int32(power))
    ratio = (mantissa - 1) / (mantissa + 1)
    return whole * _LOG_TWO + (ratio * _atanh(ratio * ratio) + whole * _LOG_TWO_REST)


@inlined
def log(x: float) -> float:
    """Return the natural logarithm of `x`."""
    tiny = x < 2.0**-1000
    value = _plain_log(x * 2.0**100 if tiny else x) - (100 * math.log(2) if tiny else 0.0)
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
def _on_circle(squared_radius: float, draw: float) -> tuple[float, float]:
    # The angle spans half a turn, where the series are accurate, and a sign gives the rest.
    radius, angle = math.sqrt(squared_radius), 2 * math.pi * (abs(draw - 0.5) - 0.25)
    cosine = math.copysign(_cos(angle * angle), draw - 0.5)
    return radius * angle * _sin(angle * angle), radius * cosine


@kernel(fastmath={"contract"})
def fill_normal(key: int, out: Array) -> None:
    """Fill a vector with standard normals (Box and Muller 1958), from draw 1 of the stream on."""
    half = len(out) // 2
    rest = out[len(out) - half :]
    # Short loops let the processor overlap more of their iterations than one long loop would.
    for at in range(len(out)):
        out[at] = uniform(key, at + 1)
    for at in range(len(out) - half):
        out[at] = -2 * _plain_log(out[at])
    for at in range(half):
        out[at], rest[at] = _on_circle(out[at], rest[at])
    if len(out) % 2:
        out[half] = _on_circle(out[half], uniform(key, len(out) + 1))[0]

"""The clock that every benchmark uses."""

import time
from collections.abc import Callable
from typing import Any


def once(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """Return the result of one call, and the seconds that it took."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def seconds(function: Callable[[], object], budget: float = 1.0, rounds: int = 5) -> float:
    """Return the least mean time of a call over some rounds, within about `budget` seconds."""
    first = once(function)[1]
    if first > 10 * budget:
        return first
    best = once(function)[1]  # the first call may have compiled
    calls = int(budget / rounds / best)
    for _ in range(rounds if calls else 0):
        start = time.perf_counter()
        for _ in range(calls):
            function()
        best = min(best, (time.perf_counter() - start) / calls)
    return best

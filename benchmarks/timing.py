"""The clock that every benchmark uses."""

import time
from collections.abc import Callable


def seconds(function: Callable[[], object], budget: float = 1.0, rounds: int = 5) -> float:
    """Return the least mean time of a call over some rounds, within about `budget` seconds."""
    start = time.perf_counter()
    function()
    first = time.perf_counter() - start
    if first > 10 * budget:
        return first
    start = time.perf_counter()
    function()  # the first call may have compiled
    best = time.perf_counter() - start
    calls = int(budget / rounds / best)
    for _ in range(rounds if calls else 0):
        start = time.perf_counter()
        for _ in range(calls):
            function()
        best = min(best, (time.perf_counter() - start) / calls)
    return best

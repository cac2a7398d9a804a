"""One run of a map, as an object that can go to a worker. A failure is a result like any other."""

import copy
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import EvaluationError, SolutionError

if TYPE_CHECKING:
    from .._types import Array
    from ..qoi import Bound, QoI


class Failure(NamedTuple):
    """Why a run gave no value. A `fatal` one is a mistake in the function, not at the point."""

    reason: str
    fatal: bool = False


def _failure(error: BaseException) -> Failure:
    cause = error.cause if isinstance(error, SolutionError) else type(error).__name__
    return Failure(f"{cause}: {error}" if str(error) else cause)


def _snapshot(value: Any) -> Any:
    """Copy a value, since a function may return the same work array every time."""
    if isinstance(value, float) or not hasattr(value, "copy"):
        return value
    return copy.deepcopy(value) if isinstance(value, list | dict) else value.copy()


class FunctionTask:
    """Calls a plain function. It holds no map, so its worker need not import pandas."""

    def __init__(self, function: Callable[..., Any], names: tuple[str, ...]) -> None:
        self.function, self.names = function, names

    def __call__(self, item: tuple[list[float], int | None]) -> Any:
        point, seed = item
        keywords: dict[str, Any] = dict(zip(self.names, point, strict=False))
        if seed is not None:
            keywords["seed"] = seed
        try:
            return _snapshot(self.function(**keywords))
        except (Exception, SystemExit) as error:
            return _failure(error)


class MapTask:
    """Calls a map, which it binds once in each thread."""

    def __init__(self, qoi: "QoI", names: tuple[str, ...]) -> None:
        self.qoi, self.names = qoi, names
        self._bound: dict[int, Bound] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.qoi, self.names)

    def bound(self) -> "Bound":
        """Return this thread's function of a vector."""
        thread = threading.get_ident()
        if thread not in self._bound:
            self._bound[thread] = self.qoi.bind(self.names)
        return self._bound[thread]

    def __call__(self, item: tuple["Array", int | None]) -> Any:
        function = self.bound()
        try:
            return _snapshot(function(*item))
        except (Exception, SystemExit) as error:
            if self.qoi.is_vectorized and isinstance(error, EvaluationError):
                return Failure(str(error), fatal=True)
            return _failure(error)


class BlockTask(MapTask):
    """Calls a vectorized map on a block of points. If that fails, it finds which points do."""

    def __call__(self, points: Any) -> Any:
        try:
            return self.qoi.evaluate_many(self.names, points)
        except Exception as error:
            results = [MapTask.__call__(self, (point, None)) for point in points]
            failed = any(isinstance(result, Failure) for result in results)
            if isinstance(error, EvaluationError) and not failed:
                raise  # the shape is wrong for many points, so the single values are suspect
            return results

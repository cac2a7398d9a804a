"""Apply a function to many items: here, in local processes, or through a user's executor."""

import contextlib
import queue
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from numbers import Integral
from pickle import loads
from types import MethodType
from typing import Any, Self, TypeVar

from .._checks import check_count
from .._display import progress_bar
from ..errors import EvaluationError, InputError, warn
from ._packing import pack
from ._pool import Pool, WorkerLostError
from ._remote import apply, thread_limiter, work

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_JOBS = 512
_TASK_SECONDS = 0.05  # quick items travel together, in tasks of about this length
_SMALL_CODE = 2**16  # a larger function goes only to an executor's workers that ask for it


class _Shipment:
    """A function on its way to workers, and the time that it last took for an item."""

    def __init__(self, function: Callable[[Any], Any], pickled: bool) -> None:
        self.function, self.token = function, uuid.uuid4().hex
        self.code = pack(function) if pickled else b""
        self.seconds = float("inf")

    def holds(self, function: Callable[[Any], Any]) -> bool:
        """Tell whether this is the same function. A method is a new object at every mention."""
        return function is self.function or (
            isinstance(function, MethodType) and function == self.function
        )


class Workers:
    """Processes, or an executor, that apply functions to items. Use it in a ``with`` block.

    A function is pickled when it is first met and reaches each worker once, so later changes to
    the same object are not seen there. Put what changes in the items.

    Parameters
    ----------
    n_jobs : int
        The number of local processes: 1 for none, -1 for one a core, -2 for one fewer.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the work instead. It is left open.

    Attributes
    ----------
    size : int
        How many items can run at once.
    is_serial : bool
        Whether everything runs in the caller's own thread.
    """

    def __init__(self, n_jobs: int | None = 1, executor: Any = None) -> None:
        self.size = _job_count(n_jobs)
        self.is_serial = executor is None and self.size == 1
        if executor is not None:
            if self.size > 1:
                raise InputError("Pass n_jobs or executor, not both: an executor has its own size.")
            executor, self.size = _adapt(executor)
        self._executor = executor
        self._threaded = isinstance(executor, ThreadPoolExecutor)
        self._limiter = thread_limiter() if self._threaded else contextlib.nullcontext
        self._pool: Pool | None = None
        self._shipment: _Shipment | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the local processes. Further work starts new ones."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.close()

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, label: str | None = None
    ) -> list[Result]:
        """Return ``[function(item) for item in items]``, with a progress bar titled `label`."""
        items = list(items)
        results: list[Any] = [None] * len(items)
        with (
            progress_bar(len(items), label or "", show=label is not None) as bar,
            contextlib.closing(self.stream(function, items)) as stream,
        ):
            for index, result in stream:
                if isinstance(result, WorkerLostError):
                    raise EvaluationError(
                        f"Workers keep dying on item {index} ({result}). The function may crash "
                        "or run out of memory there; try it with n_jobs=1."
                    )
                results[index] = result
                bar.update()
        return results

    def stream(
        self, function: Callable[[Any], Any], items: Sequence[Any], *, singly: bool = False
    ) -> Generator[tuple[int, Any], None, None]:
        """Yield each item's position and result as it finishes.

        An item that kills its worker twice has a `WorkerLostError` as its result. With `singly`,
        no result waits in a worker for others.
        """
        if self.is_serial:
            for index, item in enumerate(items):
                yield index, function(item)
            return
        if self._shipment is None or not self._shipment.holds(function):
            self._shipment = _Shipment(function, pickled=not self._threaded)
        running: dict[Future[Any], range] = {}
        try:
            with self._limiter():
                yield from self._schedule(self._shipment, items, singly, running)
        except BrokenExecutor as error:
            raise EvaluationError(
                f"The executor lost a worker and takes no more work ({error}). Make a new one, or "
                "use n_jobs=, which replaces lost workers. With store=, finished runs are kept."
            ) from error
        finally:
            for future in running:
                future.cancel()
            if running:
                self.close()

    def _schedule(
        self,
        shipment: _Shipment,
        items: Sequence[Any],
        singly: bool,
        running: dict[Future[Any], range],
    ) -> Generator[tuple[int, Any], None, None]:
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        again: deque[range] = deque()
        suspects: set[int] = set()
        # A backlog hides a cluster's latency, and tells one that scales to grow.
        window = self.size if self._executor is None else max(4 * self.size, 64)
        start = 0
        while running or again or start < len(items):
            while len(running) < window and (again or start < len(items)):
                if repeat := bool(again):
                    span = again.popleft()
                else:
                    share = (len(items) - start) / (2 * self.size)
                    count = 1 if singly else int(min(_TASK_SECONDS / shipment.seconds, share))
                    span = range(start, start + max(count, 1))
                    start = span.stop
                future = self._submit(shipment, [items[index] for index in span], repeat)
                running[future] = span
                future.add_done_callback(finished.put)
            span = running.pop(future := _next(finished))
            try:
                answer = self._answer(future)
            except WorkerLostError as error:
                if span.start in suspects:
                    yield span.start, error
                else:
                    suspects.update(span)
                    again.extend(range(index, index + 1) for index in span)
                continue
            if answer is None:
                again.append(span)
                continue
            results, seconds, warnings = answer
            shipment.seconds = max(seconds / len(span), 1e-6)
            yield from zip(span, results, strict=True)
            for message, category in warnings:
                warn(message, category)

    def _submit(self, shipment: _Shipment, items: list[Any], with_code: bool) -> Future[Any]:
        if self._executor is None:
            self._pool = self._pool or Pool(self.size)
            return self._pool.submit(shipment.token, shipment.code, pack(items))
        if self._threaded:
            return self._executor.submit(apply, shipment.function, items)
        code = shipment.code if with_code or len(shipment.code) < _SMALL_CODE else None
        return self._executor.submit(work, shipment.token, code, pack(items), True)

    def _answer(self, future: Future[Any]) -> Any:
        try:
            answer = future.result()
        except Exception as error:
            if type(error).__name__ == "KilledWorker":  # Dask's, which may not be installed
                raise WorkerLostError("Dask gave up on the task") from error
            raise
        if isinstance(answer, bytes):
            answer = loads(answer)
        if isinstance(answer, BaseException):
            raise answer
        return answer


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    n_jobs: int | None = 1,
    executor: Any = None,
    label: str | None = None,
) -> list[Result]:
    """Apply a function to each item, and return the results in order.

    Parameters
    ----------
    function : callable
        Takes one item. A lambda or a notebook's function will do. Its first exception is raised.
    items : iterable
        For random work, each item should carry its own seed.
    n_jobs, executor
        As for `Workers`.
    label : str, optional
        The title of a progress bar. Without one, none shows.

    Returns
    -------
    list
    """
    with Workers(n_jobs, executor) as workers:
        return workers.map(function, items, label=label)


def _next(finished: queue.SimpleQueue[Future[Any]]) -> Future[Any]:
    while True:  # a wait without a timeout would miss Ctrl-C on Windows
        with contextlib.suppress(queue.Empty):
            return finished.get(timeout=0.2)


def _job_count(n_jobs: Any) -> int:
    if isinstance(n_jobs, Integral) and int(n_jobs) < 0:
        from joblib import cpu_count  # heeds a container's or scheduler's share of the cores

        return max(1, int(cpu_count()) + 1 + int(n_jobs))
    return 1 if n_jobs is None else check_count("n_jobs (or -1 for all cores)", n_jobs, 1, MAX_JOBS)


def _adapt(executor: Any) -> tuple[Any, int]:
    """Return a ``concurrent.futures`` executor, and how many tasks it runs at once."""
    if not isinstance(executor, type):
        if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
            return executor.get_executor(pure=False), max(1, sum(executor.nthreads().values()))
        if hasattr(executor, "submit"):
            return executor, getattr(executor, "_max_workers", 64)
    raise InputError(
        f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}. "
        "For processes on this machine, pass n_jobs= instead."
    )

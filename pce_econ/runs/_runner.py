"""Run a map at many points, and keep account of values and failures."""

import contextlib
import hashlib
import math
import time
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._checks import generator
from .._display import progress_bar
from .._types import Array, FilePath, Seed
from ..errors import EvaluationError, InputError, ReliabilityWarning, listing, warn
from ..qoi import FunctionQoI, Labels, QoI, Rejected, as_qoi, describe_point, split_output
from ._fingerprint import fingerprint
from ._pool import WorkerLostError
from ._store import Store
from ._tasks import BlockTask, Failure, FunctionTask, MapTask
from ._workers import Workers

_BLOCK = 2**14  # points in one call of a vectorized map
_STORED_BLOCK = 2**8


@dataclass(frozen=True)
class Runs:
    """What a map gave at some points.

    Attributes
    ----------
    values : ndarray of shape (n, *shape)
        A row of NaN where a run failed. The shape is (n,) until some run has given a value.
    failures : dict
        The reason for each failed row, in row order. Its cause is the part before any colon.
    labels : tuple of tuple of str, or None
        The labels along each axis of one value.
    """

    values: Array
    failures: dict[int, str]
    labels: Labels | None


class Runner:
    """Runs one map at batch after batch of points. Use it in a ``with`` block.

    Parameters
    ----------
    qoi : QoI or callable
        The map.
    names : sequence of str
        The parameter in each column of the points.
    n_jobs, executor
        As for `Workers`.
    store : str or path, optional
        A folder that keeps each finished run. Points found there are not run again; failed runs
        are not kept, and so are tried again.
    seed : int, optional
        The source of `rng` and of a noisy map's seeds. Without one, a store supplies its own.

    Attributes
    ----------
    rng : numpy.random.Generator
        For the caller's designs. With a store, it repeats when the same call is made again.
    evaluations : int
        The points asked for so far, stored ones included, so that a budget ends a resumed fit
        where it would end an unbroken one.
    """

    def __init__(
        self,
        qoi: QoI | Callable[..., Any],
        names: Sequence[str],
        *,
        n_jobs: int | None = 1,
        executor: Any = None,
        store: FilePath | None = None,
        seed: Seed = None,
    ) -> None:
        self.qoi, self.names = as_qoi(qoi), tuple(names)
        self.evaluations = 0
        self.rng = generator(seed)
        self._blocks = self.qoi.is_vectorized and not self.qoi.is_stochastic
        task = (BlockTask if self._blocks else MapTask)(self.qoi, self.names)
        task.bound()  # checks the names
        self._task: Callable[[Any], Any] = task
        if type(self.qoi) is FunctionQoI and not self.qoi.is_vectorized:
            self._task = FunctionTask(self.qoi.function, self.names)
        self._workers = Workers(n_jobs, executor)
        self._order = np.argsort(self.names)
        self._shape: tuple[int, ...] | None = None
        self._labels: Labels | None = None
        self._visits: Counter[bytes] = Counter()
        self._store: Store | None = None
        self._checked = False
        if store is not None:
            self._store = Store(store, sorted(self.names), self.qoi.is_stochastic)
            self._shape, self._labels = self._store.shape, self._store.labels
            self._checked = self._check(self._store, store)
            if seed is None:
                self.rng = generator(self._store.seed)
        self._noise_key = self.rng.bytes(16) if self.qoi.is_stochastic else b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the workers and close the store."""
        self._workers.close()
        if self._store is not None:
            if self._checked:  # a function that counts or caches its calls now looks different
                self._store.trust(fingerprint(self.qoi))
            self._store.close()

    def run(self, points: Array) -> Runs:
        """Run the map at each row of `points`, whose columns are `names`.

        Returns
        -------
        Runs
        """
        points = np.array(points, dtype=float, order="C")
        if points.ndim != 2 or points.shape[1] != len(self.names):
            raise InputError(
                f"The points have shape {points.shape}. Give a row per point and a column for "
                f"each of {listing(self.names)}."
            )
        keys = points[:, self._order] + 0.0  # the same in any order of names, and for -0.0
        seeds = self._seeds(keys)
        found: dict[int, Any] = {}
        failures: dict[int, str] = {}
        rows: Sequence[int] = range(len(points))
        if self._store is not None:
            stored = (self._store.get(keys[row], seeds[row]) for row in rows)
            found = {row: value for row, value in enumerate(stored) if value is not None}
            rows = [row for row in rows if row not in found]
        blocks: list[tuple[Any, Array]] = []
        with contextlib.closing(self._results(points, seeds, rows)) as results:
            for where, result in results:
                if not isinstance(where, int):
                    self._conform(result[0], points[where[0]])
                    blocks.append((where, result))
                    finished = zip(where, result, strict=True)
                elif reason := _reason(result):
                    failures[where] = reason
                    continue
                else:
                    if self._shape != () or not isinstance(result, float):
                        result = self._conform(result, points[where])
                    found[where] = result
                    finished = zip((where,), (result,), strict=True)
                if self._store is not None:
                    for row, value in finished:
                        self._store.add(keys[row], seeds[row], np.asarray(value), self._labels)
        self.evaluations += len(points)
        if found:
            blocks.append((list(found), np.array(list(found.values()))))
        return self._collect(len(points), blocks, failures)

    def _collect(self, count: int, blocks: list[tuple[Any, Array]], failed: dict[int, str]) -> Runs:
        values = np.full((count, *(self._shape or ())), np.nan)
        for rows, block in blocks:
            values[rows] = block
        finite = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        failures = {}
        for row in np.flatnonzero(~finite).tolist():
            kind = "NaN" if np.isnan(values[row]).any() else "infinite"
            failures[row] = failed.get(row, f"the value is {kind}")
        values[~finite] = np.nan
        return Runs(values, failures, self.qoi.labels or self._labels)

    def _results(
        self, points: Array, seeds: list[Any], rows: Sequence[int]
    ) -> Generator[tuple[Any, Any], None, None]:
        """Yield a row and its result, or an array of rows and their values, as they finish."""
        keeps = self._store is not None
        places: Sequence[Any] = rows
        if self._blocks:
            most = _STORED_BLOCK if keeps else _BLOCK
            size = max(1, min(most, math.ceil(len(rows) / self._workers.size)))
            places = [np.asarray(rows[at : at + size]) for at in range(0, len(rows), size)]
            items = [points[block] for block in places]
        else:
            given = points.tolist() if isinstance(self._task, FunctionTask) else points.copy()
            items = [(given[row], seeds[row]) for row in rows]
        stream = self._workers.stream(self._task, items, singly=keeps)
        with contextlib.closing(stream), progress_bar(len(rows), "Running the model") as bar:
            done, shown = 0, time.monotonic()
            for index, result in stream:
                where = places[index]
                if not self._blocks:
                    done += 1
                    yield where, result
                else:
                    done += len(where)
                    if isinstance(result, np.ndarray):
                        yield where, result
                    else:
                        each = result if isinstance(result, list) else [result] * len(where)
                        yield from zip(where.tolist(), each, strict=True)
                if time.monotonic() - shown > 0.1:
                    bar.update(done)
                    done, shown = 0, time.monotonic()

    def _seeds(self, keys: Array) -> list[Any]:
        """Give each visit to a point its own seed, whatever else is run and in whatever order."""
        if not self.qoi.is_stochastic:
            return [None] * len(keys)
        seeds = []
        for point in map(bytes, keys.astype("<f8")):
            self._visits[point] += 1
            message = point + self._visits[point].to_bytes(8)
            digest = hashlib.blake2b(message, key=self._noise_key, digest_size=4).digest()
            seeds.append(int.from_bytes(digest))
        return seeds

    def _conform(self, result: Any, point: Array) -> Array:
        """Make a result into an array with the shape, and the order of labels, of the others."""
        try:
            if isinstance(result, Failure):
                raise EvaluationError(result.reason)
            value, labels = split_output(result)
            if self._shape is None:
                self._shape, self._labels = value.shape, labels
            if value.shape != self._shape:
                raise EvaluationError(
                    f"The value has shape {value.shape}, but {self._shape} elsewhere. Return the "
                    "same shape at every point, or raise an exception where there is no value."
                )
            if labels and self._labels and labels != self._labels:
                value = _reorder(value, labels, self._labels)
        except EvaluationError as error:
            raise EvaluationError(f"At {describe_point(self.names, point)}: {error}") from None
        return value

    def _check(self, store: Store, path: FilePath) -> bool:
        """Repeat one stored run if the function may have changed. False if that run now fails."""
        mark = fingerprint(self.qoi)
        if len(store) and mark not in store.trusted:
            key, seed, expected, tolerance = store.witness()
            point = key[np.argsort(self._order)]
            with self._workers:
                [(where, result)] = self._results(point[None], [seed], [0])
            result = result if isinstance(where, int) else result[0]
            place = describe_point(self.names, point)
            if reason := _reason(result):
                warn(
                    f"The function has changed, and now fails at {place} ({reason}), where the "
                    f"store {path} has a value. The stored runs are used unchecked.",
                    ReliabilityWarning,
                )
                return False
            try:
                agrees = np.all(np.abs(self._conform(result, point) - expected) <= tolerance)
            except EvaluationError:
                agrees = np.False_
            if not agrees:
                raise InputError(
                    f"The store {path} was made for another function: at {place} it holds "
                    f"{expected.tolist()!r:.60}, but this one gives {result!r:.60}. Choose "
                    "another folder, or delete that one."
                )
        store.trust(mark)
        return True


def _reason(result: Any) -> str | None:
    """Say why a run failed, unless the only sign of it is NaN or inf inside an array."""
    if isinstance(result, float):
        if math.isfinite(result):
            return None
        if isinstance(result, Rejected):
            return result.cause
        return "the value is NaN" if math.isnan(result) else "the value is infinite"
    if isinstance(result, WorkerLostError):
        return f"the worker died: {result}"
    return result.reason if isinstance(result, Failure) and not result.fatal else None


def _reorder(value: Array, labels: Labels, wanted: Labels) -> Array:
    for axis, (have, want) in enumerate(zip(labels, wanted, strict=True)):
        if have == want:
            continue
        if len(set(have)) < len(have) or set(have) != set(want):
            raise EvaluationError(
                f"The outputs are named {listing(have)}, but {listing(want)} elsewhere. Return the "
                "same names at every point."
            )
        value = value.take([have.index(label) for label in want], axis)
    return value

"""The worker processes behind ``n_jobs=``.

Each is a fresh interpreter that never imports the user's script, so scripts need no main guard.
Unlike the pools of ``concurrent.futures`` and joblib, one worker's death harms no other run, and
the workers and the programs that they started end with the parent, however it ends.
"""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future
from typing import Any

from ..errors import EvaluationError
from ._remote import READY, send

_START = (
    "import sys; lifeline = int(sys.argv[1]); sys.path[:] = sys.argv[2:]; del sys.argv[1:]; "
    "from pce_econ.runs._remote import serve; serve(lifeline)"
)
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class WorkerLostError(EvaluationError):
    """A worker process died while it ran a task."""


class _Process:
    """One worker, and the pipes to it."""

    def __init__(self) -> None:
        theirs, self._lifeline = os.pipe()
        self._child: Any = subprocess.Popen(
            [sys.executable, "-u", "-c", _START, str(theirs), *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, "1"),
            pass_fds=[theirs] if sys.platform == "linux" else [],
            start_new_session=True,
        )
        os.close(theirs)
        self._ready = False

    def ask(self, request: tuple[Any, ...]) -> Any:
        # Start-up hooks may print before the worker takes over its output.
        self._ready = self._ready or any(line.endswith(READY) for line in self._child.stdout)
        if not self._ready:
            raise EvaluationError("A worker process did not start. Run with n_jobs=1.")
        try:
            send(self._child.stdin, request)
            return pickle.load(self._child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(1)
            raise WorkerLostError(f"exit code {self._child.returncode}") from None

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self._child.kill()
            else:
                os.killpg(self._child.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        os.close(self._lifeline)
        with contextlib.suppress(OSError), self._child:  # closes the pipes and waits
            pass


class Pool:
    """Up to `size` workers, each started when there is work for it and fed by its own thread."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._processes: set[_Process] = set()
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, token: str, code: bytes, items: bytes) -> Future[Any]:
        """Queue one call of `_remote.work`."""
        future: Future[Any] = Future()
        self._tasks.put((future, token, code, items))
        if len(self._threads) < self._size:
            thread = threading.Thread(target=self._feed, daemon=True)
            thread.start()
            self._threads.append(thread)
        return future

    def close(self) -> None:
        """End every worker at once, busy or not."""
        with self._lock:
            self._closed = True
            for process in self._processes:
                process.kill()
        for _ in range(self._size):
            self._tasks.put(None)
        for thread in self._threads:
            thread.join(5)

    def _feed(self) -> None:
        process = None
        for future, token, code, items in iter(self._tasks.get, None):
            if not future.set_running_or_notify_cancel():
                continue
            try:
                process = process or self._start()
                answer = process.ask((token, None, items, False))
                future.set_result(answer or process.ask((token, code, items, False)))
            except Exception as error:
                self._end(process)
                process = None
                future.set_exception(error)
        self._end(process)

    def _start(self) -> _Process:
        with self._lock:
            if self._closed:
                raise WorkerLostError("the pool is closed")
            self._processes.add(process := _Process())
        return process

    def _end(self, process: _Process | None) -> None:
        if process is not None:
            with self._lock:
                self._processes.remove(process)
            process.close()

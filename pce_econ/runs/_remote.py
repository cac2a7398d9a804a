"""What runs inside a worker. It imports little, because every worker pays for each import."""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from typing import IO, Any

import cloudpickle

from ..errors import EvaluationError, InputError

READY = b"pce_econ worker ready\n"
_MOST_FUNCTIONS = 4
# Each thread unpickles its own copy of a function, so threads never share work arrays.
_thread = threading.local()


def apply(function: Callable[[Any], Any], items: list[Any]) -> tuple[list[Any], float, list[Any]]:
    """Return the value at each item, the seconds taken, and the warnings to pass on (none)."""
    start = time.perf_counter()
    return [function(item) for item in items], time.perf_counter() - start, []


def work(token: str, code: bytes | None, items: bytes, limit_threads: bool) -> bytes | None:
    """Apply a pickled function to pickled items, and pickle the answer or the exception.

    The function is remembered under `token`. None asks for its `code`, where that was left out.
    """
    functions = vars(_thread).setdefault("functions", {})
    try:
        if token not in functions:
            if code is None:
                return None
            if len(functions) == _MOST_FUNCTIONS:
                del functions[next(iter(functions))]
            functions[token] = _load(code), (thread_limiter() if limit_threads else None)
        function, limiter = functions[token]
        with contextlib.ExitStack() as stack:
            if limiter:
                stack.enter_context(limiter())
            caught = []
            if threading.current_thread() is threading.main_thread():  # filters are global
                caught = stack.enter_context(warnings.catch_warnings(record=True))
            results, seconds, _ = apply(function, _load(items))
        given = list(dict.fromkeys((str(each.message), each.category) for each in caught))
        return bytes(cloudpickle.dumps((results, seconds, given)))
    except (Exception, KeyboardInterrupt) as error:
        return _pickled_error(error)


def thread_limiter() -> Callable[[], Any]:
    """Return a maker of contexts in which BLAS and OpenMP use one thread."""
    import numpy  # noqa: F401  (only a library that is loaded can be limited)
    from threadpoolctl import ThreadpoolController

    controller = ThreadpoolController()
    return lambda: controller.limit(limits=1)


def _load(message: bytes) -> Any:
    try:
        return pickle.loads(message)
    except Exception as error:
        raise InputError(
            f"A worker cannot load the function ({type(error).__name__}: {error}). Install the "
            "modules that it uses on every worker, or run without n_jobs and executor."
        ) from error


def _pickled_error(error: BaseException) -> bytes:
    trace = "".join(traceback.format_exception(error))
    try:
        error.add_note(f"In the worker:\n{trace}")
        message = bytes(cloudpickle.dumps(error))
        pickle.loads(message)
    except Exception:
        return pickle.dumps(EvaluationError(f"The function failed in a worker:\n{trace}"))
    return message


def send(stream: IO[bytes], message: Any) -> None:
    """Write one message to a pipe between a worker and its parent."""
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def serve(lifeline: int) -> None:
    """Answer the parent's requests on standard input, and end when the parent does."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The model must not read the requests, nor print among the answers.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if sys.platform == "linux":
        import fcntl

        # The kernel ends this process group when the parent's end of the pipe closes, even
        # while compiled code holds the interpreter lock and the thread below cannot run.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                inbox.put(pickle.load(requests))
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    answers.write(READY)
    answers.flush()
    while True:
        send(answers, work(*inbox.get()))

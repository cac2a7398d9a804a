import importlib.util
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import pce_econ as pe
from pce_econ.errors import EvaluationError
from pce_econ.runs import Workers, parallel_map


@pytest.fixture(scope="module", params=["serial", "n_jobs", "threads", "processes"])
def workers(request):
    executor = None
    if request.param == "threads":
        executor = ThreadPoolExecutor(2)
    elif request.param == "processes":
        executor = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with Workers(2 if request.param == "n_jobs" else 1, executor) as workers:
        yield workers
    if executor:
        executor.shutdown()


def test_results_come_in_order(workers):
    table = list(range(100_000))  # too large to travel with every task
    assert workers.map(lambda at: table[at] ** 2, range(500)) == [at**2 for at in range(500)]
    assert workers.map(lambda item: -item, iter([1, 2])) == [-1, -2]
    assert workers.map(abs, []) == []


def test_an_exception_arrives_as_it_is_and_the_workers_go_on(workers):
    with pytest.raises(KeyError, match="b"):
        workers.map(lambda key: {"a": 1}[key], "aba")
    assert workers.map(str.upper, "ab") == ["A", "B"]


def test_a_warning_reaches_the_caller(workers):
    with pytest.warns(pe.PceWarning, match="take care"):
        workers.map(lambda text: warnings.warn(text, pe.PceWarning, stacklevel=1), ["take care"])


def test_a_module_that_was_loaded_from_a_path_travels_whole(workers, tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text("SCALE = 3\ndef triple(x):\n    return SCALE * x\n")
    spec = importlib.util.spec_from_file_location("far_away", tmp_path / "model.py")
    monkeypatch.setitem(sys.modules, "far_away", module := importlib.util.module_from_spec(spec))
    spec.loader.exec_module(module)
    assert workers.map(module.triple, [1, 2]) == [3, 6]


def test_workers_use_one_blas_thread(workers, monkeypatch):
    def threads(_):
        np.ones((2, 2)) @ np.ones(2)
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    workers.close()
    with threadpoolctl.threadpool_limits(2):
        assert workers.is_serial or workers.map(threads, range(2)) == [{1}, {1}]


def test_a_function_is_sent_once_to_a_lean_worker_that_may_print():
    calls = []

    def count(_):
        print("a model that talks")
        calls.append(None)
        return os.getpid(), len(calls), "numpy" in sys.modules

    with Workers(2) as workers:
        results = [result for _ in range(5) for result in workers.map(count, range(4))]
    assert len(set(results)) == 20
    assert not any(heavy for *_, heavy in results)


def test_what_cannot_run_in_parallel_is_explained():
    lock = threading.Lock()
    with pytest.raises(pe.InputError, match="cannot be sent"):
        parallel_map(lambda _: lock, [1], n_jobs=2)
    with pytest.raises(EvaluationError, match="keep dying on item 1"):
        parallel_map(lambda code: code and os._exit(code), [0, 3], n_jobs=2)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(EvaluationError, match="lost a worker"),
    ):
        parallel_map(os._exit, [3], executor=executor)
    for options in (
        {"n_jobs": 0},
        {"n_jobs": 1.5},
        {"n_jobs": 10**6},
        {"executor": ThreadPoolExecutor},
    ):
        with pytest.raises(pe.InputError, match=next(iter(options))):
            Workers(**options)
    assert 1 <= Workers(-1).size <= os.cpu_count()


@pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_process_outlives_the_parent(start_script, wait_for, tmp_path, name):
    psutil = pytest.importorskip("psutil")
    parent = start_script(
        "import ctypes, pathlib, signal, subprocess\n"
        "from pce_econ.runs import parallel_map\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def model(item):\n"
        "    subprocess.Popen(['sleep', '200'])\n"
        "    pathlib.Path(f'{item}.busy').touch()\n"
        "    ctypes.PyDLL(None).sleep(200)  # holds the interpreter lock\n"
        "parallel_map(model, range(4), n_jobs=2)\n"
    )
    wait_for(lambda: len(list(tmp_path.glob("*.busy"))) == 2)
    family = psutil.Process(parent.pid).children(recursive=True)
    assert len(family) == 4
    parent.send_signal(getattr(signal, name))
    assert parent.wait(60) != 0

    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, family)))


def test_a_fit_on_dask_survives_the_loss_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    priors = pe.Priors(a=pe.Uniform(0, 1), b=pe.Normal(0, 1))
    parent, mark = os.getpid(), tmp_path / "killed"

    def model(a, b):
        if os.getpid() != parent:
            time.sleep(0.01)
            if a > 0.5 and not mark.exists():
                mark.touch()
                os._exit(1)
        return np.exp(a) * b

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(scheduler_kwargs=quiet, silence_logs=50, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        surrogate = pe.fit(model, priors, degree=4, seed=1, executor=client)
    assert mark.exists()
    assert surrogate(a=0.3, b=1) == pe.fit(model, priors, degree=4, seed=1)(a=0.3, b=1)

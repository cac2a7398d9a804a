import functools
import shutil
import signal
import sys
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pce_econ as pe
from pce_econ.errors import FormatError, ReliabilityWarning
from pce_econ.runs import Runner
from pce_econ.runs._fingerprint import fingerprint

POINTS = np.array([[0.0, 1.0], [0.1, 0.7], [0.3, -0.2], [1 / 3, 2.5]])


def run(function, store, points=POINTS, names=("a", "b")):
    with Runner(function, names, store=store) as runner:
        return runner.run(points)


def counted(calls, scale=1):
    def model(a, b):
        calls.append(a)
        return {"sum": a + b, "product": scale * a * b}

    return model


def test_stored_runs_are_not_repeated(tmp_path):
    model = counted(calls := [])
    first = run(model, tmp_path, POINTS[:3])
    with Runner(model, ["b", "a"], store=tmp_path) as runner:
        again = runner.run(POINTS[:, ::-1])
    assert calls == POINTS[:, 0].tolist()
    assert_array_equal(again.values[:3], first.values)
    assert (again.labels, runner.evaluations) == (first.labels, 4)


def test_a_log_cut_at_any_byte_loses_only_the_torn_run(tmp_path):
    expected = run(counted([]), tmp_path).values
    log = (tmp_path / "runs.log").read_bytes()
    for size in range(log.index(b"\n"), len(log), 3):
        (tmp_path / "runs.log").write_bytes(log[:size])
        for missing in (4 - log[:size].count(b"]}") + (b"]]}" in log[:size]), 0):
            assert_array_equal(run(counted(calls := []), tmp_path).values, expected)
            assert len(calls) == missing


def test_a_damaged_value_is_run_again(tmp_path):
    expected = run(counted([]), tmp_path).values
    log = tmp_path / "runs.log"
    log.write_bytes(log.read_bytes().replace(b'"value":[1.0', b'"value":[7.0'))
    assert_array_equal(run(counted(calls := []), tmp_path).values, expected)
    assert calls == [0.0]


def test_a_repaired_function_keeps_the_runs_and_retries_the_failures(tmp_path):
    assert list(run(lambda a, b: b / a, tmp_path).failures) == [0]
    calls = []

    def repaired(a, b):
        calls.append(a)
        return b / a if a else 0.0

    assert not run(repaired, tmp_path).failures
    assert len(calls) == 2  # the check of one stored run, and the failure


def test_a_function_that_cannot_be_checked_gets_a_warning(tmp_path):
    run(lambda a, b: a * b, tmp_path)
    with pytest.warns(ReliabilityWarning, match="unchecked"):
        assert not run(lambda a, b: 1 / 0, tmp_path).failures


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (counted([], scale=2), "another function"),
        (lambda a, b: a + b, "another function"),
        (pe.vectorized(lambda a, b: np.column_stack([a - b, a * b])), "another function"),
        (pe.stochastic(lambda a, b, seed: a), "not marked as stochastic"),
    ],
)
def test_a_store_of_another_function_is_refused(tmp_path, other, message):
    run(counted([]), tmp_path)
    for _ in range(2):
        with pytest.raises(pe.InputError, match=message):
            run(other, tmp_path)


def test_a_function_that_left_no_run_is_not_trusted_later(tmp_path):
    def positive(a, b):
        return 5.0 if a > 0 else np.nan

    run(positive, tmp_path, POINTS[:1])
    run(lambda a, b: a * b, tmp_path)
    with pytest.raises(pe.InputError, match="another function"):
        run(positive, tmp_path)


def test_other_parameters_and_other_files_are_refused(tmp_path):
    run(counted([]), tmp_path)
    with pytest.raises(pe.InputError, match="parameters a, b, not a, c"):
        run(lambda a, c: a, tmp_path, names="ac")
    with pytest.raises(pe.InputError, match="is a file"):
        run(counted([]), tmp_path / "runs.log")
    newer = b'{"kind":"store of runs","version":2}'
    for content, message in [
        (b"notes", "is not a store"),
        (b"%08x %s" % (zlib.crc32(newer), newer), "Upgrade"),
    ]:
        (tmp_path / "runs.log").write_bytes(content)
        with pytest.raises(FormatError, match=message):
            run(counted([]), tmp_path)
        assert (tmp_path / "runs.log").read_bytes() == content


def test_a_store_remembers_the_seed_that_it_drew(tmp_path):
    noisy, values = pe.stochastic(lambda a, b, seed: a + seed), []
    for name in ("one", "one", "other"):
        with Runner(noisy, "ab", store=tmp_path / name) as runner:
            values.append(runner.run(runner.rng.random((3, 2))).values.tolist())
    assert values[0] == values[1] != values[2]


def test_a_store_of_version_1_opens(tmp_path, request):
    shutil.copytree(request.path.parents[1] / "fixtures" / "store_v1", tmp_path / "store")
    runs = run(counted(calls := []), tmp_path / "store")
    assert_array_equal(runs.values, np.column_stack([POINTS.sum(1), POINTS.prod(1)]))
    assert len(calls) <= 1


def test_the_fingerprint_sees_what_a_function_can_reach():
    def make(value):
        class Model:
            def solve(self, a):
                return a * value

        helper = functools.partial(np.multiply, value)
        return [lambda a: helper(a), lambda a, k=value: a * k, Model().solve]

    for old, new in [(1, 2), ({"x": [0.5]}, {"x": [0.6]}), (np.ones(2), np.zeros(2))]:
        for one, same, other in zip(make(old), make(old), make(new), strict=True):
            assert fingerprint(one) == fingerprint(same) != fingerprint(other)


def test_a_model_that_is_read_again_has_the_same_fingerprint():
    one, same = pe.models.RBC(), pe.models.RBC()
    assert fingerprint(one.policy()) == fingerprint(same.policy()) != fingerprint(same.moments())


FIT = """
import math, os, time
import pce_econ as pe

def model(a, b):
    with open("calls", "a") as log:
        log.write(f"{a!r} {b!r}\\n")
    while os.path.exists("hold") and len(open("calls").readlines()) > 12:
        time.sleep(0.01)
    return math.exp(a * b) if "a" in {"a", "b", "c"} else 0

priors = pe.Priors(a=pe.Uniform(0, 1), b=pe.Uniform(-1, 1))
options = dict(degree=4, method="least_squares", seed=3)
pe.fit(model, priors, n_jobs=%d, store="store", **options).save("resumed")
pe.fit(lambda a, b: math.exp(a * b), priors, **options).save("unbroken")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_killed_fit_repeats_only_the_runs_in_flight(start_script, wait_for, tmp_path, n_jobs):
    calls = tmp_path / "calls"
    calls.touch()
    (tmp_path / "hold").touch()
    first = start_script(FIT % n_jobs)
    wait_for(lambda: len(calls.read_text().splitlines()) > 12)
    first.send_signal(signal.SIGKILL)
    first.wait()
    (tmp_path / "hold").unlink()
    assert start_script(FIT % n_jobs).wait(120) == 0
    lines = calls.read_text().splitlines()
    assert 1 <= len(lines) - len(set(lines)) <= n_jobs
    resumed, unbroken = (pe.load(tmp_path / name) for name in ("resumed", "unbroken"))
    assert_array_equal(resumed.coefficients, unbroken.coefficients)
    assert resumed.evaluations == unbroken.evaluations == len(set(lines))

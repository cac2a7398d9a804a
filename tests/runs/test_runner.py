import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pce_econ as pe
from pce_econ.errors import EvaluationError, IndeterminacyError
from pce_econ.qoi import Rejected
from pce_econ.runs import Runner

POINTS = np.column_stack([np.arange(6.0), np.linspace(1, 2, 6)])


def run(function, points=POINTS, **options):
    with Runner(function, ["a", "b"], **options) as runner:
        return runner.run(points)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_failures_are_reported_by_row_and_cause(n_jobs):
    def model(b, a):
        if a == 1:
            raise IndeterminacyError("too few roots")
        return [math.nan, 0, Rejected("outside"), [1, math.inf], [a, b], None][int(a)] or 1 / 0

    runs = run(model, n_jobs=n_jobs)
    assert runs.failures == {
        0: "the value is NaN",
        1: "indeterminacy: too few roots",
        2: "outside",
        3: "the value is infinite",
        5: "ZeroDivisionError: division by zero",
    }
    assert_array_equal(runs.values[4], POINTS[4])
    assert np.isnan(np.delete(runs.values, 4, axis=0)).all()


def test_a_model_that_kills_its_worker_fails_at_that_point_alone():
    runs = run(lambda a, b: os._exit(7) if a == 2 else a, n_jobs=2)
    assert runs.failures == {2: "the worker died: exit code 7"}
    assert_array_equal(runs.values, [0, 1, np.nan, 3, 4, 5])


def test_outputs_are_matched_by_name():
    runs = run(lambda a, b: {"x": a, "y": b} if a < 3 else pd.Series({"y": b, "x": a}))
    assert runs.labels == (("x", "y"),)
    assert_array_equal(runs.values, POINTS)


@pytest.mark.parametrize("value", [[1.0, 2.0], {"z": 1.0}, [1j], "text", None, 1.0])
def test_an_output_that_does_not_fit_names_its_point(value):
    with pytest.raises(EvaluationError, match="At a=3, b=1.6"):
        run(lambda a, b: value if a == 3 else {"x": a})


def test_bad_arguments_are_refused_before_any_run():
    with pytest.raises(pe.InputError, match="Did you mean 'beta'"):
        Runner(lambda beta: 1 / 0, ["betta"])
    with pytest.raises(pe.InputError, match="a column for each of a, b"):
        run(lambda a, b: a, POINTS.T)


def test_a_reused_work_array_is_copied():
    buffer = np.zeros(2)

    def model(a, b):
        buffer[:] = a, b
        return buffer

    points = np.tile(POINTS, (50, 1))
    with ThreadPoolExecutor(1) as executor:
        assert_array_equal(run(model, points, executor=executor).values, points)


def test_a_vectorized_map_runs_once_and_its_failures_are_found():
    sizes = []

    @pe.vectorized
    def model(a, b):
        sizes.append(len(a))
        if (a == 5).any():
            raise ValueError("five")
        return np.column_stack([a, np.where(a == 1, np.nan, b)])

    with Runner(model, ["a", "b"]) as runner:
        assert runner.run(POINTS[:5]).failures == {1: "the value is NaN"}
        assert sizes == [5]
        runs = runner.run(POINTS)
        assert runner.run(POINTS[:0]).values.shape == (0, 2)
    assert runs.failures == {1: "the value is NaN", 5: "ValueError: five"}
    assert_array_equal(runs.values[2:5], POINTS[2:5])
    assert runner.evaluations == 11


@pytest.mark.parametrize(
    "function", [lambda a, b: np.array([a, b]), lambda a, b: a[:1], lambda a, b: 1j * a]
)
def test_a_vectorized_map_of_the_wrong_form_is_an_error(function):
    with pytest.raises(EvaluationError):
        run(pe.vectorized(function))


def test_seeds_depend_on_the_point_and_not_on_batches_or_workers():
    noisy = pe.stochastic(lambda a, b, seed: float(seed))
    twice = np.vstack([POINTS, POINTS])
    seeds = run(noisy, twice, seed=1).values
    assert len(set(seeds)) == 12
    assert not set(seeds) & set(run(noisy, seed=2).values)
    with Runner(noisy, ["b", "a"], seed=1, n_jobs=2) as runner:
        assert_array_equal(runner.run(POINTS[::-1, ::-1]).values, seeds[5::-1])
        assert_array_equal(runner.run(POINTS[:, ::-1]).values, seeds[6:])

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pce_econ as pe
from pce_econ.errors import EvaluationError

PRIORS = pe.Priors(x=pe.Uniform(-1, 1), y=pe.Uniform(-1, 1))
# What is left of x² after its best line has the variance 4/45.
LEFT = math.sqrt(4 / 45)


def outputs(x, y):
    return {"square": x**2 + y, "smooth": math.exp(x + y), "constant": 2.0}


@pytest.fixture(scope="module")
def result():
    return pe.convergence(outputs, PRIORS, [1, 2, 6], ["tensor", "least_squares"], draws=4000)


def test_the_l2_error_is_the_closed_form():
    line = pe.fit(outputs, PRIORS, 1, nodes=4, seed=0)
    assert pe.l2_error(line)["square"] == pytest.approx(LEFT, rel=0.02)
    relative = pe.l2_error(line, outputs, relative=True)
    assert relative["square"] == pytest.approx(LEFT / math.sqrt(4 / 45 + 1 / 3), rel=0.03)
    assert relative["constant"] == 0


def test_any_two_maps_are_compared_by_the_names_of_their_outputs():
    one, other = (lambda x, y: {"a": x, "b": 1.0}), (lambda y, x: {"b": 3.0, "a": x})
    assert pe.l2_error(one, other, PRIORS, draws=50).to_dict() == {"b": 2, "a": 0}
    assert pe.l2_error(one, other, PRIORS, draws=50, relative=True)["b"] == math.inf
    assert pe.l2_error(lambda x, y: x, lambda x, y: x + 3, PRIORS, draws=50) == pytest.approx(3)
    with pytest.raises(pe.InputError, match="different outputs"):
        pe.l2_error(one, lambda x, y: {"a": x, "c": y}, PRIORS, draws=50)
    with pytest.raises(pe.InputError, match="priors="):
        pe.l2_error(one, other)
    with pytest.raises(EvaluationError, match="failed at x=-"):
        pe.l2_error(lambda x, y: x, lambda x, y: math.log(x), PRIORS, draws=50)


def test_the_table_is_tidy_and_right(result):
    assert len(result) == len(result.table.drop_duplicates(["method", "degree", "output"])) == 18
    rows = result.set_index(["method", "output", "degree"]).sort_index()
    assert rows.loc[("tensor", "square", 2), "rmse"] < 1e-14
    assert rows.loc[("tensor", "smooth"), "terms"].tolist() == [3, 6, 28]
    alone = pe.fit(outputs, PRIORS, 6, method="least_squares", seed=0)
    last = result.query("method == 'least_squares' and degree == 6")
    assert_allclose(last["rmse"], pe.l2_error(alone, draws=4000))
    assert (last["runs"] == alone.evaluations).all()
    assert result.summary().loc[("least_squares", 6), "error"] == last["error"].max()


def test_the_break_even_is_where_both_ways_cost_the_same(result):
    saving = result.exact_seconds - result["call_seconds"]
    expected = np.where(saving > 0, np.ceil(result["fit_seconds"] / saving), np.inf)
    assert_allclose(result["break_even"], expected)


def test_variants_have_their_own_arguments_and_degrees():
    methods = {"fine": {"nodes": lambda degree: degree + 5}, "smolyak": {}}
    found = pe.convergence(outputs, PRIORS, {"fine": 1, "smolyak": [2, 3]}, methods, draws=4000)
    assert found.summary().index.tolist() == [("fine", 1), ("smolyak", 2), ("smolyak", 3)]
    assert found["rmse"][0] == pytest.approx(LEFT, rel=0.03)


def test_a_refused_fit_does_not_lose_the_others():
    with pytest.warns(pe.PceWarning, match="Left out tensor at degree 30"):
        found = pe.convergence(outputs, PRIORS, [1, 30], {"tensor": {"budget": 99}}, draws=20)
    assert set(found["degree"]) == {1}
    assert "Left out" in repr(found)


def test_a_store_keeps_the_runs_and_gives_no_false_times(tmp_path):
    first, again = (
        pe.convergence(outputs, PRIORS, [1, 2], draws=50, store=tmp_path) for _ in range(2)
    )
    pd.testing.assert_frame_equal(first.table, again.table)
    assert again["break_even"].isna().all()
    assert len(again.plot().axes) == 3


def test_plots(result):
    labels = [panel.get_xlabel() for panel in result.plot().axes]
    assert labels == ["total degree", "model runs", "seconds to fit"]
    (panel,) = result.plot("runs", outputs="smooth", relative=False).axes
    expected = result.query("method == 'tensor' and output == 'smooth'")[["runs", "rmse"]]
    assert_allclose(panel.lines[0].get_xydata(), expected)


def test_files(result, tmp_path):
    result.save(tmp_path / "result.pce")
    loaded = pe.load(tmp_path / "result.pce")
    pd.testing.assert_frame_equal(loaded.table, result.table)
    assert repr(loaded) == repr(result)
    old = pe.load(Path(__file__).parents[1] / "fixtures" / "convergence_v1.pce")
    assert old["terms"].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["tensor", "smolyack"]}, "Did you mean 'smolyak'"),
        ({"methods": {"mine": {"node": 3}}}, "Did you mean 'nodes'"),
        ({"degrees": [1, 2.5]}, "whole number"),
        ({"degrees": []}, "nothing to fit"),
        ({"draws": 10**9}, "limit"),
    ],
)
def test_bad_requests_are_refused_before_any_run(options, message):
    calls = []
    with pytest.raises(pe.InputError, match=message):
        pe.convergence(lambda x, y: calls.append(x), PRIORS, **options)
    assert not calls

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pce_econ as pe
from pce_econ.cli import main
from pce_econ.studies import STUDIES, _figures, _tables, find, load
from pce_econ.studies._study import Run, Table


def tables(name, **options):
    found = load(name)(Run(**options))
    return {each.name: each.table for each in found if isinstance(each, Table)}


@pytest.fixture
def shorter_fits(monkeypatch):
    """Cap the degrees in a figure, and leave the rest of it as it is."""
    whole = pe.convergence

    def cap(top):
        def capped(qoi, priors, degrees, methods, **options):
            kept = [degree for degree in degrees if degree <= top]
            return whole(qoi, priors, kept, methods, **{**options, "draws": 500})

        monkeypatch.setattr(pe, "convergence", capped)

    return cap


@pytest.mark.parametrize("text", ["table-4.5", "table4_5", "Table 4.5", "tab4.5", "table-4-5"])
def test_spellings(text):
    assert find(text) == "table-4.5"
    assert find(text.lower().replace("tab", "fig").replace("figle", "figure")) == "figure-4.5"


def test_the_names_are_listed_and_a_wrong_one_gets_a_suggestion(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce"])
    listed = capsys.readouterr().out
    assert all(name in listed and callable(load(name)) for name in STUDIES)
    with pytest.raises(SystemExit, match="2"):
        main(["reproduce", "figrue-4.3"])
    assert "Did you mean 'figure-4.3'" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_figure_4_1_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["reproduce", "fig4.1"]) == 0
    folder = tmp_path / "output" / "reproduce-figure-4-1"
    table = pd.read_csv(folder / "coefficients.csv")
    assert_allclose(table["5 nodes"], table["5 nodes, paper"], atol=0.005)
    exact = math.log(0.1) / 0.9, 3.3 / 0.81 * math.log(0.1) + 6 / 0.9
    assert_allclose(table["40 nodes"], exact)
    assert (folder / "figure.png").stat().st_size > 5000


def test_figure_4_3_falls_geometrically_to_the_stated_order(shorter_fits):
    shorter_fits(7)
    logs = tables("figure-4.3")["convergence"]["log10 rmse"].unstack()
    assert len(logs) == 4
    assert (np.diff(logs) <= -0.5).all()
    assert (logs[7] < -2.3).all()


def test_figures_4_5_and_4_6_share_their_fits(shorter_fits, tmp_path):
    shorter_fits(3)
    first, second = (tables(name, folder=tmp_path) for name in ("figure-4.5", "figure-4.6"))
    pd.testing.assert_frame_equal(first["errors"], second["errors"])
    errors = first["convergence"][3]
    assert errors["full grid"] < errors["least squares, 2 runs a term"]
    assert list(errors.index) == list(_figures._METHODS)


@pytest.mark.parametrize("name", ["table-4.5", "table-4.6", "table-4.7"])
def test_point_estimates_through_expansions_are_near_the_exact_ones(name, monkeypatch):
    monkeypatch.setattr(_tables, "_SIMULATED", 500)
    found = tables(name, replications=3)
    assert found["errors"].notna().all(axis=None)
    assert (found["errors"]["median"] < 2 * found["errors"]["paper's 95%"] + 0.05).all()
    rho = found["replications"].xs("rho", level="parameter")["value"].unstack("expansion")
    by_hand = 100 * (rho["policy"] - rho["none"]).abs().mean() / (0.995 - 0.75)
    assert found["errors"].loc[("policy", "rho"), "mean"] == pytest.approx(by_hand, abs=1e-4)


def test_the_bayesian_table_has_every_cell(monkeypatch):
    monkeypatch.setattr(_tables, "_DRAWS", 1000)
    errors = tables("table-4.8", replications=1)["errors"]
    assert errors.shape == (48, 8)
    assert (errors["mean"] < 10).all()


def test_finished_parts_are_kept_and_workers_change_nothing(tmp_path):
    calls = []

    def work(number):
        calls.append(number)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return pd.DataFrame({"root": [number**0.5], "name": ["none"]})

    with pytest.raises(KeyboardInterrupt):
        Run(folder=tmp_path).parts("roots", work, range(4))
    resumed = Run(folder=tmp_path).parts("roots", work, range(4))
    assert calls == [0, 1, 2, 2, 3]
    pd.testing.assert_frame_equal(resumed, Run(n_jobs=2).parts("roots", work, range(4)))
    Run(seed=2, folder=tmp_path).parts("roots", work, range(1))
    assert calls[5:] == [0]

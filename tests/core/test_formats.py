"""Every stored format has a fixture that opens, and a row in the manual."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from pandas.testing import assert_frame_equal

import pce_econ as pe
from pce_econ._load import _KINDS
from pce_econ._storage import read_archive

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.mark.parametrize("kind", _KINDS)
def test_every_version_opens_prints_plots_and_saves_again(kind, tmp_path):
    paths = {read_archive(path).version: path for path in FIXTURES.glob(f"{kind}_v*")}
    assert paths
    for path in paths.values():
        old = pe.load(path)
        assert type(old).__name__ == _KINDS[kind][1]
        assert "<table" in old._repr_html_()
        assert isinstance(old.plot(), Figure)
        old.save(tmp_path / "again")
        assert_frame_equal(pe.load(tmp_path / "again").summary(), old.summary())
    newest = read_archive(tmp_path / "again").version
    assert set(paths) == set(range(1, newest + 1))
    assert f"| `{kind}` | {newest} |" in (ROOT / "docs" / "formats.md").read_text(encoding="utf-8")


def test_stored_sobol_indices_are_those_of_a_sum_and_a_product():
    indices = pe.load(FIXTURES / "sobol_v1.pce")  # of a + 2b and ab, for standard normals
    assert indices.first["sum"].to_dict() == pytest.approx({"a": 0.2, "b": 0.8})
    assert indices.second.loc[("a", "b"), "product"] == pytest.approx(1)


def test_a_stored_em_result_holds_its_model():
    result = pe.load(FIXTURES / "em_v1.pce")
    assert (result.model.states, result.model.series) == (("level",), ("output",))
    assert result.params["transition[level,level]"] == result.model.transition[0, 0]
    assert result.model.loglik(np.sin(np.arange(30) / 2)[:, None]) == pytest.approx(result.loglik)

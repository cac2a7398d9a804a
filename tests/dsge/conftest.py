import textwrap
from pathlib import Path

import pandas as pd
import pytest

import pce_econ as pe
from pce_econ.models import RBC, SmetsWouters


@pytest.fixture(scope="session")
def reference():
    folder = Path(__file__).parents[1] / "reference"
    return lambda name: pd.read_csv(folder / name)


@pytest.fixture(scope="session")
def rbc():
    return RBC()


@pytest.fixture(scope="session")
def sw():
    return SmetsWouters()


@pytest.fixture(scope="session")
def sw_sample(sw):
    frame = sw.simulate(156, seed=1, variables=sw.observed)
    return frame.set_axis(pd.period_range("1966Q1", periods=156, freq="Q"))


@pytest.fixture
def read(tmp_path):
    def build(text, **options):
        (tmp_path / "model.mod").write_text(textwrap.dedent(text))
        return pe.read_mod(tmp_path / "model.mod", **options)

    return build

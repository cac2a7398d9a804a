import importlib
import os
import pkgutil
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import pce_econ

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# Hypothesis takes constants from whatever source is imported. With all of it, the examples do not
# depend on which tests ran before.
for module in pkgutil.walk_packages(pce_econ.__path__, "pce_econ."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)


@pytest.fixture(scope="session")
def third_party_data():
    """Return a function that finds a data file which the repository may not hold, or skips."""
    folder = Path(os.environ.get("PCE_ECON_DATA", Path(__file__).parents[2] / "shared" / "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is third-party data: set PCE_ECON_DATA to its folder")
        return folder / name

    return find


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")

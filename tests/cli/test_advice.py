from pathlib import Path

import pytest

import pce_econ as pe
from pce_econ.errors import DataError, InputError, ReliabilityWarning


def test_a_failed_command_leaves_no_empty_folder(cli):
    assert cli("check absent.mod").status == 1
    assert not Path("out").exists()


def test_a_model_that_never_solves_points_to_check(cli):
    error = cli("estimate asset.mod --set beta=1.5 -j 1").err
    assert "pce-econ check" in error
    assert "start=" not in error


@pytest.mark.usefixtures("cli")
def test_data_are_checked_though_the_start_does_not_solve(dividends):
    model = pe.read_mod("asset.mod").with_parameters(rho=1.5)
    with pytest.warns(ReliabilityWarning, match="per cent"):
        assert model.likelihood(100 * dividends.mask(dividends > 2)).filter != "askf"


@pytest.mark.usefixtures("cli")
def test_slips_get_advice_that_fits(dividends):
    model = pe.read_mod("asset.mod")
    with pytest.raises(InputError, match="stderr_e is -1"):
        model.solve(stderr_e=-1)
    with pytest.raises(InputError, match=r"model\.likelihood\(data\)"):
        pe.sample(model, model.priors)
    with pytest.raises(DataError, match=r"'pi'\. Choose from: z"):
        pe.read_data({"i": dividends, "z": dividends}, columns=["pi", "i"])

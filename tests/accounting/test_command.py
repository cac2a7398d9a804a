"""The command and the Monte Carlo study."""

import numpy as np
import pandas as pd

import pce_econ as pe
from pce_econ.cli import main
from tests.accounting.helper import levels


def test_the_command_writes_its_tables_and_report(tmp_path, capsys):
    levels().rename(columns={"output": "BIP"}).to_csv(path := tmp_path / "accounts.csv")
    words = ["account", str(path), "-o", str(tmp_path / "out"), "--window", "1990", "1992Q2"]
    assert main(words) == 1
    assert "--column" in capsys.readouterr().err
    assert main([*words, "--column", "output=BIP", "--set", "eta=2", "--estimate"]) == 0
    assert "Warning: No standard error for eta_I" in capsys.readouterr().err
    direct = pe.account(levels(), ("1990", "1992Q2"), parameters={"eta": 2, "eta_I": 0})
    written = pd.read_csv(tmp_path / "out" / "statistics.csv", index_col=0)
    np.testing.assert_allclose(written["delta"], direct.summary()["delta"], atol=1e-3)
    assert pe.load(tmp_path / "out" / "accounting.pce").window == direct.window
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3
    assert "Sobol total: eta_I" in page


def test_the_study_runs_and_says_what_it_leaves_out(tmp_path, capsys):
    assert main(["reproduce", "accounting", "--replications", "3", "-j1", "-o", str(tmp_path)]) == 0
    assert "Table 7" in capsys.readouterr().out
    errors = pd.read_csv(tmp_path / "errors.csv", index_col=[0, 1])["all"]
    sizes = pd.read_csv(tmp_path / "sizes.csv", index_col=0)["here"]
    assert errors["VAR"].max() < 0.1 * sizes.mean()
    assert errors["VAR and trends"].idxmin() == "separate trends"

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pce_econ.cli import main

# Dividends d are an AR(1), and the price is p = d / (1 - beta rho) if beta < 1.
ASSET = """
@#define SCALE = 1
var d p;
varexo e;
parameters rho beta;
rho = 0.5;
beta = 0.9;
model(linear);
  d = rho*d(-1) + @{SCALE}*e;
  p = beta*p(+1) + d;
end;
shocks; var e; stderr 1; end;
estimated_params;
  rho, uniform_pdf, , , 0, 0.9;
end;
varobs d;
estimation(datafile='dividends.csv');
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @staticmethod
    def table(name, labels=1):
        return pd.read_csv(f"out/{name}.csv", index_col=list(range(labels)) or None)

    @property
    def page(self):
        return Path("out/report.html").read_text(encoding="utf-8")


@pytest.fixture
def dividends():
    shocks = np.random.default_rng(3).standard_normal(60)
    dates = pd.period_range("1990Q1", periods=60, freq="Q", name="date")
    return pd.Series(np.convolve(shocks, 0.6 ** np.arange(60))[:60], dates, name="d")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys, dividends):
    """Return a function that runs a command beside asset.mod and its data, into ``out``."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    Path("asset.mod").write_text(ASSET)
    dividends.to_csv("dividends.csv")

    def run(line, *more):
        command, *words = line.split()
        try:
            status = main([command, "--output", "out", *words, *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """Skip the rendering of figures, which takes most of a small command's time."""
    monkeypatch.setattr("pce_econ.cli._report.Report.figure", lambda *_: None)

"""Figures 4.1, 4.3, 4.5 and 4.6 of Fehrle, Heiberger and Huber (2022)."""

from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pce_econ as pe

from ..chaos import Convergence
from ..models import RBC
from ..plots._convergence import plot_convergence, plot_curves
from ._study import Findings, Picture, Run, Table

PRIORS = pe.Priors(
    zeta=pe.Beta(5, 7, lower=0.15, upper=0.45),
    eta=pe.Beta(3, 7, lower=1, upper=8),
    rho=pe.Uniform(0.85, 0.99),
    beta=pe.Beta(7, 4, lower=0.9, upper=0.99),
    delta=pe.Beta(3, 3, lower=0.01, upper=0.02),
    gamma=pe.Beta(5, 4, lower=1.5, upper=2.5),
)
_QUANTITIES = {
    "global solution": lambda model: model.projection().policy(),
    "linear policy": lambda model: model.policy(),
    "second moments": lambda model: model.moments(correlations=True),
    "impulse responses": lambda model: model.impulse_responses(periods=5),
}
# The orders of magnitude that section 4.5.2 states.
_PAPER_ORDERS = {
    ("linear policy", 7): -3,
    ("linear policy", 19): -6,
    ("second moments", 7): -3,
    ("second moments", 19): -6,
    ("impulse responses", 19): -5,
}
_METHODS: dict[str, dict[str, Any]] = {
    "full grid": {"method": "tensor"},
    "sparse grid": {"method": "smolyak_paper"},
    "least squares, 2 runs a term": {"method": "least_squares_paper", "oversampling": 2},
    "least squares, 3 runs a term": {"method": "least_squares_paper", "oversampling": 3},
    "pseudo-spectral sparse grid (ours)": {"method": "smolyak"},
    "weighted least squares (ours)": {"method": "least_squares"},
}
_SOLVES = 100_000
_COST = "time / time of 100,000 solves"
_COST_NOTE = "A time is that of fitting and of 100,000 values of the expansion."


def example(run: Run) -> Findings:
    """Expand one entry of the policy of section 4.2."""

    def entry(theta: Any) -> Any:
        return -1 / (1 - theta)

    top = 0.9
    priors = pe.Priors(theta=pe.Uniform(0, top))
    # The sixth term vanishes at five nodes, so the paper's degree 5 gives this same polynomial.
    five = pe.fit(entry, priors, degree=4, nodes=5, seed=run.seed)
    many = pe.fit(entry, priors, degree=5, nodes=40, seed=run.seed)
    legendre = np.sqrt([1, 3])  # the paper's polynomials are 1 at the upper end, not orthonormal
    columns = {
        "5 nodes": five.coefficients[:2] * legendre,
        "5 nodes, paper": [-2.55, -2.70],
        "40 nodes": many.coefficients[:2] * legendre,
        "exact, paper": [-2.56, -2.71],
    }
    table = pd.DataFrame(columns).rename_axis("degree")
    yield Table("coefficients", table, "The first Legendre coefficients of -1 / (1 - theta)")
    theta = np.linspace(0, top, 181)
    curves = pd.DataFrame(
        {"exact": entry(theta), "expansion from 5 nodes": five.batch(theta[:, None])},
        pd.Index(theta, name="theta"),
    )
    yield Table("curves", curves, "The curves of the figure", show=False)
    yield Picture("figure", plot_curves(curves.rename_axis(columns="h11")), "Exact and expanded")
    yield f"The L2 error of the expansion is {pe.l2_error(five, seed=run.seed):.2g}."


def quantities(run: Run) -> Findings:
    """Expand four quantities in three parameters, on full grids."""
    table = run.parts(f"quantities-{_size(run)}", partial(_quantity, run), _QUANTITIES)
    worst = _worst(table)
    yield Table("errors", table.set_index(["method", "degree", "output"]), "Each output", False)
    rows = worst.rename(columns={"method": "quantity"}).set_index(["quantity", "degree"])
    rows["log10 rmse"] = np.log10(rows["rmse"]).round(1)
    rows["paper's order"] = [_PAPER_ORDERS.get(key, "") for key in rows.index]
    shown = rows[["log10 rmse", "paper's order", "runs", _COST, "break_even"]]
    yield Table("convergence", shown, "The L2 error of the worst output")
    figure = plot_convergence(worst, [("degree", "rmse"), ("degree", _COST)])
    yield Picture("figure", figure, "Error and time against degree")
    yield _COST_NOTE + " In the paper, the linear policy's is under 1/3 at degree 19."


def _quantity(run: Run, name: str) -> pd.DataFrame:
    degrees, spare, draws = (range(1, 20), 5, _SOLVES) if run.full else ((1, 4, 7, 13, 19), 2, 4000)
    qoi, priors = _QUANTITIES[name](RBC()), PRIORS.subset(["zeta", "eta", "rho"])
    method = {name: {"nodes": lambda degree: degree + spare}}
    return _with_cost(pe.convergence(qoi, priors, degrees, method, draws=draws, seed=run.seed))


def by_degree(run: Run) -> Findings:
    """Compare the methods at equal degrees, on the linear policy in six parameters."""
    worst = yield from _methods(run)
    errors = worst.pivot(index="method", columns="degree", values="rmse").loc[list(_METHODS)]
    shown = np.log10(errors).round(1).rename_axis(columns=None)
    shown["rank"] = errors.dropna(axis=1).iloc[:4, -1].rank().astype(int).astype(str)
    shown["paper's rank"] = ["1", "2", "3 or 4", "3 or 4", "", ""]
    yield Table("convergence", shown.fillna(""), "log10 of the worst entry's L2 error, by degree")
    figure = plot_convergence(worst, [("degree", "rmse"), ("degree", _COST)])
    yield Picture("figure", figure, "Error and time against degree")
    yield (
        f"{_COST_NOTE} In the paper, the full grid's passes 1 at degree 5, and those of least "
        "squares stay under 1 up to degree 10."
    )


def by_time(run: Run) -> Findings:
    """Compare the methods at equal cost, on the linear policy in six parameters."""
    worst = yield from _methods(run)
    cheap = worst[worst[_COST] < 1]
    best = cheap.loc[cheap.groupby("method", sort=False)["rmse"].idxmin()].set_index("method")
    best["log10 rmse"] = np.log10(best["rmse"]).round(1)
    best["paper's order"] = [-4 if name == "sparse grid" else "" for name in best.index]
    shown = best[["degree", "log10 rmse", "paper's order", "runs", _COST]]
    yield Table("efficiency", shown, "The best fit that takes less time than 100,000 solves")
    figure = plot_convergence(worst, [(_COST, "rmse"), ("runs", "rmse")])
    yield Picture("figure", figure, "Error against time and model runs")
    yield (
        f"{_COST_NOTE} In the paper, the sparse grid is the most efficient of the first four "
        "methods, and the full grid the least."
    )


def _methods(run: Run) -> Generator[Table, None, pd.DataFrame]:
    table = run.parts(f"methods-{_size(run)}", partial(_method, run), _METHODS)
    yield Table("errors", table.set_index(["method", "degree", "output"]), "Each output", False)
    return _worst(table)


def _method(run: Run, name: str) -> pd.DataFrame:
    top, draws = (10, _SOLVES) if run.full else (7 if "sparse" in name else 6, 20_000)
    policy, degrees, method = RBC().policy(), range(1, top + 1), {name: _METHODS[name]}
    return _with_cost(pe.convergence(policy, PRIORS, degrees, method, draws=draws, seed=run.seed))


def _with_cost(result: Convergence) -> pd.DataFrame:
    seconds = result["fit_seconds"] + _SOLVES * result["call_seconds"]
    return result.table.assign(**{_COST: seconds / (_SOLVES * result.exact_seconds)})


def _worst(table: pd.DataFrame) -> pd.DataFrame:
    return Convergence._worst(table).reset_index()


def _size(run: Run) -> str:
    return "full" if run.full else "small"

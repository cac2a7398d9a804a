"""Show a model's parameters, priors, steady state and roots, and whether it has a solution."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ..errors import ModelFileError, NonstationaryError, SolutionError, listing, warn
from ._inputs import add_model, chosen_variables, load_model

if TYPE_CHECKING:
    from ..dsge import Model
    from ._report import Report


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_model(parser)


def run(args: argparse.Namespace, report: Report) -> int:
    """Report as far as the model gets. The status is 1 unless it has a unique stable solution."""
    model = load_model(args)
    variables = chosen_variables(args, model)
    report.heading("Model")
    report.text(*model._notes())
    parameters = model.summary().drop(columns="prior", errors="ignore")
    if len(parameters):
        report.table("parameters", parameters.rename_axis("parameter"), "Calibration")
    _priors(report, model)
    try:
        _solve(report, model, variables)
    except (SolutionError, ModelFileError) as error:
        warn(str(error))
        report.text(f"{model.name} cannot be solved at this calibration.")
        return 1
    report.text(f"{model.name} has a unique stable solution at this calibration.")
    return 0


def _priors(report: Report, model: Model) -> None:
    report.heading("Priors")
    if not model.priors:
        report.text("The file has no estimated_params block.")
        return
    table = model.priors.summary().assign(start=model.start)
    report.table("priors", table.rename_axis("parameter"), "Priors, and starting values")
    if absent := model._engine().spec.without_prior:
        report.text(f"The file gives no prior for {listing(absent)}. The table has stand-ins.")
    report.figure("priors", model.priors.plot(), "Prior densities")


def _solve(report: Report, model: Model, variables: tuple[str, ...]) -> None:
    report.heading("Steady state")
    levels = model.steady_state().rename_axis("variable").to_frame()
    report.table("steady_state", levels, "In levels")

    report.heading("Roots")
    roots = model.roots()
    if len(roots):
        report.table("roots", roots, "By rising modulus")
    forward = roots.attrs["forward_looking"]
    report.text(
        f"Unstable roots: {(~roots['stable']).sum()}. "
        f"Forward-looking variables: {len(forward)} ({listing(forward)})."
    )

    solution = model.solve()
    report.heading("Solution")
    report.table("policy", solution.policy, "Policy matrix", show=solution.policy.size <= 120)
    responses = solution.irf(variables=variables)
    report.table("responses", responses, "Responses to shocks of one sd", show=False)
    report.figure("responses", solution.plot(variables=variables), "Impulse responses")
    try:
        shares = solution.variance_decomposition(variables=variables)
    except NonstationaryError as error:
        report.text(f"There is no variance decomposition. {error}")
    else:
        report.table("variance_decomposition", shares, "Shares of variance", decimals=3)

"""The name of each study, and where its code is."""

import importlib
import re
from typing import TYPE_CHECKING

from ..errors import InputError, unknown_name

if TYPE_CHECKING:
    from ._study import Study

# Name: (module, function, what it shows).
STUDIES = {
    "figure-4.1": ("_figures", "example", "The expansion of -1 / (1 - theta)"),
    "figure-4.3": ("_figures", "quantities", "Convergence of four quantities of the RBC model"),
    "figure-4.5": ("_figures", "by_degree", "Methods for the coefficients: error against degree"),
    "figure-4.6": ("_figures", "by_time", "Methods for the coefficients: error against time"),
    "table-4.5": ("_tables", "gmm", "Monte Carlo study of GMM"),
    "table-4.6": ("_tables", "smm", "Monte Carlo study of SMM"),
    "table-4.7": ("_tables", "mle", "Monte Carlo study of maximum likelihood"),
    "table-4.8": ("_tables", "bayesian", "Monte Carlo study of Bayesian estimation"),
    "accounting": ("_accounting", "monte_carlo", "Monte Carlo study of business cycle accounting"),
}


def find(text: str) -> str:
    """Return the name of the study that `text` spells, such as ``fig4.3`` or ``Table 4_5``."""
    for name in STUDIES:
        if _bare(name) == _bare(text):
            return name
    raise InputError(unknown_name("study", text, STUDIES))


def load(text: str) -> "Study":
    """Return the function of a study."""
    module, function, _ = STUDIES[find(text)]
    study: Study = getattr(importlib.import_module(f".{module}", __package__), function)
    return study


def _bare(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower()).replace("figure", "fig").replace("table", "tab")

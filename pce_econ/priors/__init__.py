"""Distributions of parameters, one at a time and together."""

from ._families import (
    Beta,
    Gamma,
    InverseGamma,
    InverseGamma1,
    LogNormal,
    Normal,
    PowerGamma,
    Uniform,
    Weibull,
)
from ._foreign import Tabulated, as_marginal, marginal_from_dict
from ._joint import MultivariateNormal
from ._marginal import Cut, Marginal
from ._priors import Priors, as_priors

__all__ = [
    "Beta",
    "Cut",
    "Gamma",
    "InverseGamma",
    "InverseGamma1",
    "LogNormal",
    "Marginal",
    "MultivariateNormal",
    "Normal",
    "PowerGamma",
    "Priors",
    "Tabulated",
    "Uniform",
    "Weibull",
    "as_marginal",
    "as_priors",
    "marginal_from_dict",
]

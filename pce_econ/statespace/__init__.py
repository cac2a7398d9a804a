"""State-space models: likelihoods, filtered and smoothed states, responses and forecasts."""

from ._askf import Status, askf
from ._em import EMResult
from ._estimates import StateEstimates
from ._gibbs import GibbsSweep
from ._model import StateSpace
from ._process import check_length
from ._start import Start, lower_factor, partly_free
from ._system import FILTERS, LogLikelihood, System

__all__ = [
    "FILTERS",
    "EMResult",
    "GibbsSweep",
    "LogLikelihood",
    "Start",
    "StateEstimates",
    "StateSpace",
    "Status",
    "System",
    "askf",
    "check_length",
    "lower_factor",
    "partly_free",
]

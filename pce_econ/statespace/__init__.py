"""State-space models: likelihoods, filtered and smoothed states, responses and forecasts."""

from ._askf import Status, askf
from ._estimates import StateEstimates
from ._model import StateSpace
from ._start import lower_factor
from ._system import FILTERS, LogLikelihood, System

__all__ = [
    "FILTERS",
    "LogLikelihood",
    "StateEstimates",
    "StateSpace",
    "Status",
    "System",
    "askf",
    "lower_factor",
]

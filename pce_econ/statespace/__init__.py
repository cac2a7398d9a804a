"""State-space models: likelihoods, filtered and smoothed states, responses and forecasts."""

from ._askf import Status, askf
from ._em import EMResult
from ._estimates import StateEstimates, describe_index, following, rebuild_index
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
    "describe_index",
    "following",
    "lower_factor",
    "partly_free",
    "rebuild_index",
]

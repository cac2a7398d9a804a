"""State-space models: likelihoods, filtered and smoothed states, responses and forecasts."""

from ._askf import Status, askf
from ._em import EMResult
from ._estimates import StateEstimates, describe_index, following, rebuild_index
from ._gibbs import GibbsSweep
from ._inputs import error_sizes
from ._lanes import exp, fill_normal, log
from ._model import StateSpace
from ._noisy import Dynamics, ParticleLikelihood, required_errors
from ._nonlinear import NonlinearStateSpace
from ._process import check_length
from ._stages import Stage, compiled_stage, python_stage
from ._start import Start, lower_factor, partly_free
from ._system import FILTERS, System

__all__ = [
    "FILTERS",
    "Dynamics",
    "EMResult",
    "GibbsSweep",
    "NonlinearStateSpace",
    "ParticleLikelihood",
    "Stage",
    "Start",
    "StateEstimates",
    "StateSpace",
    "Status",
    "System",
    "askf",
    "check_length",
    "compiled_stage",
    "describe_index",
    "error_sizes",
    "exp",
    "fill_normal",
    "following",
    "log",
    "lower_factor",
    "partly_free",
    "python_stage",
    "rebuild_index",
    "required_errors",
]

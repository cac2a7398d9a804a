"""DSGE models: the ``.mod`` reader, steady states, solvers, and maps of the parameters."""

from ._bundled import bundled_system, model_file
from ._chebyshev import Chebyshev
from ._collocation import collocation
from ._engine import Engine, Logs
from ._global import Economy, GlobalSolution, Space
from ._likelihood import Likelihood
from ._model import Model, read_mod
from ._policy import Layout
from ._projection import Projection
from ._solution import Solution
from ._system import System
from .modfile import read_spec

__all__ = [
    "Chebyshev",
    "Economy",
    "Engine",
    "GlobalSolution",
    "Layout",
    "Likelihood",
    "Logs",
    "Model",
    "Projection",
    "Solution",
    "Space",
    "System",
    "bundled_system",
    "collocation",
    "model_file",
    "read_mod",
    "read_spec",
]

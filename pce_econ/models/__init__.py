"""The bundled models. Their equations are ``.mod`` files that Dynare also runs."""

from ..dsge import model_file
from ._catalogue import NAMES, by_name
from ._generic import GenericStateSpace
from ._rbc import RBC
from ._smets_wouters import SmetsWouters
from ._wedges import FourWedges, SixWedges

__all__ = [
    "NAMES",
    "RBC",
    "FourWedges",
    "GenericStateSpace",
    "SixWedges",
    "SmetsWouters",
    "by_name",
    "model_file",
]

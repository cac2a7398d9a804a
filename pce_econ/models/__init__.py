"""The bundled models. Their equations are ``.mod`` files that Dynare also runs."""

from ._catalogue import NAMES, by_name
from ._files import model_file
from ._generic import GenericStateSpace
from ._rbc import RBC
from ._smets_wouters import SmetsWouters

__all__ = ["NAMES", "RBC", "GenericStateSpace", "SmetsWouters", "by_name", "model_file"]

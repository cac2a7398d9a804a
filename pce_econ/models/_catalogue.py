"""The bundled models by name."""

from ..dsge import Model
from ..errors import InputError, unknown_name
from ._rbc import RBC
from ._smets_wouters import SmetsWouters
from ._wedges import FourWedges, SixWedges

_MODELS = {
    "rbc": RBC,
    "smets_wouters": SmetsWouters,
    "four_wedges": FourWedges,
    "six_wedges": SixWedges,
}
NAMES = tuple(_MODELS)


def by_name(name: str) -> Model:
    """Return the bundled model with one of the `NAMES`. Case, hyphens and underscores are free."""
    for known, build in _MODELS.items():
        if _letters(known) == _letters(str(name)):
            return build()
    raise InputError(unknown_name("bundled model", name, NAMES))


def _letters(name: str) -> str:
    return name.lower().replace("_", "").replace("-", "")

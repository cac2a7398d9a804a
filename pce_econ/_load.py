"""Open any saved object."""

import importlib
from typing import Any

from ._checks import check_choice
from ._storage import decoding, read_archive
from ._types import FilePath
from .errors import InputError
from .priors import Priors

# Each class has a `_from_archive` class method, and is imported only when its kind is met.
_KINDS = {
    "surrogate": ("chaos", "Surrogate"),
    "sobol": ("chaos", "Sobol"),
    "estimate": ("estimation", "Estimate"),
    "posterior": ("estimation", "Posterior"),
    "bands": ("estimation", "Bands"),
    "identification": ("estimation", "Identification"),
    "convergence": ("chaos", "Convergence"),
    "var": ("var", "VAR"),
    "states": ("statespace", "StateEstimates"),
    "em": ("statespace", "EMResult"),
    "accounting": ("accounting", "Accounting"),
}


def load(path: FilePath, *, priors: Priors | None = None) -> Any:
    """Open a file written by a ``save`` method.

    Parameters
    ----------
    path : str or path
        The file. Nothing in it is executed or unpickled.
    priors : Priors, optional
        The priors that the object was made with. Only a dependent chaospy distribution needs
        this, since it is code and files hold none.

    Returns
    -------
    object
        The surrogate, estimate, posterior or other result that was saved.
    """
    archive = read_archive(path)
    package, name = _KINDS[check_choice("kind of saved object", archive.kind, _KINDS)]
    owner = getattr(importlib.import_module(f"pce_econ.{package}"), name)
    with decoding(path):
        loaded = owner._from_archive(archive)
    if priors is not None:
        if getattr(loaded, "priors", None) != priors:
            raise InputError(f"{path} was made with other priors. Pass the same ones, or none.")
        loaded.priors = priors
    return loaded

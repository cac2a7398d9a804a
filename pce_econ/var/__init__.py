"""Vector autoregressions: the responses that a model is matched to, and its benchmark."""

from ._bayes import fit_bvar
from ._least_squares import fit_var
from ._result import VAR

__all__ = ["VAR", "fit_bvar", "fit_var"]

"""The papers' experiments, which ``pce-econ reproduce`` runs.

A study is a function of a `Run` that yields tables, figures and paragraphs. One line in `STUDIES`
makes it known.
"""

from ._registry import STUDIES, find, load

__all__ = ["STUDIES", "find", "load"]

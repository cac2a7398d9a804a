"""Samplers of the posterior, and the one loop that drives them."""

from ._driver import sample

__all__ = ["sample"]

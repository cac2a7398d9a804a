"""Polynomial chaos expansions: bases, fitting methods and the `Surrogate`."""

import lazy_loader as _lazy_loader

# Lazy, so that scikit-learn is imported only for PCERegressor.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

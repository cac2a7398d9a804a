"""Estimators and samplers. Each takes an exact map or its surrogate without knowing which."""

import lazy_loader as _lazy_loader

# Lazy, so that one estimator does not import all the others and the samplers.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

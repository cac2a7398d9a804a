"""Run a map at many points: in parallel, on a cluster, and without losing a finished run."""

import lazy_loader as _lazy_loader

# Lazy, so that a worker process starts without importing NumPy and pandas.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

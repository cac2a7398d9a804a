"""Make economic models cheap to evaluate and estimate.

A model exposes maps from named parameters to quantities of interest. `fit` replaces a map by a
polynomial chaos expansion, and `gmm`, `smm`, `mle` and `sample` take either version.
"""

import lazy_loader as _lazy_loader

__version__ = "0.1.0"

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

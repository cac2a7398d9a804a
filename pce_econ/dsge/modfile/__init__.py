"""The reader of Dynare's ``.mod`` files. Nothing in a file is ever executed.

Text goes through `_source` (decoding), `_macros`, `_statements` (where each statement ends, and
whose language it is in) and `_syntax` (the grammar). `_reader` then follows the statements in
order, as Dynare would, up to the first ``stoch_simul`` or ``estimation``.
"""

from ._reader import read_spec

__all__ = ["read_spec"]

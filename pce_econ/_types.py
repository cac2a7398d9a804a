"""Type aliases shared by the whole package."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Params: TypeAlias = Mapping[str, float]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None
FilePath: TypeAlias = str | PathLike[str]

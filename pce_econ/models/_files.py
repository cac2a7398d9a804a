"""Where the bundled ``.mod`` files are."""

from functools import cache
from pathlib import Path

from ..dsge import System, read_spec


def model_file(name: str) -> Path:
    """Return the path of a bundled file: in the package if installed, else in the checkout."""
    here = Path(__file__).resolve().parent
    installed = here / "files"
    return (installed if installed.is_dir() else here.parents[1] / "models") / f"{name}.mod"


@cache
def bundled_system(name: str, **defines: int) -> System:
    """Read and compile a bundled file, once in a process."""
    return System(read_spec(model_file(name), defines=defines))

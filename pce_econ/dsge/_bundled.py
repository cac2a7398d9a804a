"""Where the bundled ``.mod`` files are."""

from functools import cache
from pathlib import Path

from ._system import System
from .modfile import read_spec


def model_file(name: str) -> Path:
    """Return the path of a bundled file: in the package if installed, else in the checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "models" / "files"
    return (installed if installed.is_dir() else package.parent / "models") / f"{name}.mod"


@cache
def bundled_system(name: str, **defines: int) -> System:
    """Read and compile a bundled file, once in a process."""
    return System(read_spec(model_file(name), defines=defines))

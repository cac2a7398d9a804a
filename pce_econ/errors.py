"""Errors and warnings. Each message names the cause and the remedy."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class Error(Exception):
    """Base of every error that the package raises."""


class InputError(Error, ValueError):
    """An argument or a file cannot be used as given."""


class DataError(InputError):
    """A data table is malformed or ambiguous, or lacks a series."""


class ModelFileError(InputError):
    """A ``.mod`` file is malformed or asks for something out of scope."""


class FormatError(InputError):
    """A stored file is damaged, of another kind, or from a newer release."""


class StochasticSingularityError(InputError):
    """An observed series is an exact combination of the others under the model."""


class MissingDependencyError(Error, ImportError):
    """An optional library is needed and not installed."""


class EvaluationError(Error):
    """A map failed at points where its value was needed."""


class ConvergenceError(Error):
    """An iterative method found no answer."""


class SolutionError(Error):
    """A model has no unique stable solution at these parameters."""

    cause = "no solution"


class SteadyStateError(SolutionError):
    """No steady state was found."""

    cause = "no steady state"


class IndeterminacyError(SolutionError):
    """The model has many stable solutions."""

    cause = "indeterminacy"


class NoStableSolutionError(SolutionError):
    """The model has no stable solution."""

    cause = "no stable solution"


class NonstationaryError(SolutionError, InputError):
    """A unit or explosive root rules out unconditional moments."""

    cause = "not stationary"


class PceWarning(UserWarning):
    """Base of every warning that the package gives."""


class ExtrapolationWarning(PceWarning):
    """A surrogate was asked outside the region that it was fitted on."""


class ReliabilityWarning(PceWarning):
    """A result was computed but should not be trusted as it stands."""


def warn(message: str, category: type[PceWarning] = PceWarning) -> None:
    """Give a warning that points at the user's line, however deep the call."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, and count those past the first `most`."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return (", ".join(words[:most]) or "none") + rest


def unknown_name(kind: str, name: object, known: Iterable[object]) -> str:
    """Word the message for a misspelt name, with the nearest known one."""
    names = [str(each) for each in known]
    folded = {each.lower(): each for each in names}
    close = difflib.get_close_matches(str(name).lower(), folded, n=1)
    hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {listing(names, 40)}."

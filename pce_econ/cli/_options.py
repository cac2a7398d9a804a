"""Arguments that several commands take."""

import argparse
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from ._terminal import say

# The library's advice that no option stands for, and what to say instead.
_ADVICE = {
    "Check it at one point, then pass that point as start= or narrow the priors.": (
        "Run pce-econ check on the model, with the same --set, to see whether it solves. Then "
        "change the fixed values or the priors."
    ),
    ' Use method="harmonic", or pe.posterior_mode.': " Look for the mode with --method mode.",
    'method="smc"': "--method smc",
    "with .bounded(lower, upper)": "with --uniform",
}


class Names(argparse.Action):
    """Gathers names, with spaces or commas between them, from every use of an option."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **{"nargs": "+", "metavar": "NAME", **options})

    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        names = " ".join(values).replace(",", " ").split()
        setattr(namespace, self.dest, [*(getattr(namespace, self.dest) or ()), *names])


def count(least: int = 1, most: float = math.inf) -> Callable[[str], int]:
    """Return the type of an argument that is a whole number from `least` to `most`."""

    def read(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            span = f"from {least} up" if most == math.inf else f"from {least} to {most:,}"
            raise argparse.ArgumentTypeError(f"give a whole number {span}, not {text!r}")
        return int(text)

    return read


def number(text: str) -> float:
    """Read a finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give a number such as 0.95, not {text!r}")


def assignment(read: Callable[[str], Any]) -> Callable[[str], tuple[str, Any]]:
    """Return the type of an argument ``NAME=VALUE``, whose value `read` converts."""

    def split(text: str) -> tuple[str, Any]:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text!r}")
        return name, read(value)

    return split


def add_seed(parser: argparse.ArgumentParser) -> None:
    """Add ``--seed``."""
    parser.add_argument(
        "--seed", type=count(0), default=1, metavar="N", help="of all random draws (default: 1)"
    )


def add_jobs(parser: argparse.ArgumentParser, default: int = -1) -> None:
    """Add ``--jobs``, as ``args.n_jobs`` in the library's terms."""
    parser.add_argument(
        "-j",
        "--jobs",
        dest="n_jobs",
        type=int,
        default=default,
        metavar="N",
        help="worker processes, or -1 for one per core (default: %(default)s)",
    )


def add_restart(parser: argparse.ArgumentParser) -> None:
    """Add ``--restart``, to a command that uses `resuming`."""
    parser.add_argument(
        "--restart", action="store_true", help="discard the work kept in the output folder"
    )
    parser.set_defaults(resumable=True)


@contextmanager
def resuming(file: Path, restart: bool) -> Iterator[None]:
    """Surround work that is kept in `file`, and say what to do if that belongs to another run."""
    if restart:
        file.unlink(missing_ok=True)
    if not file.exists():
        yield
        return
    say(f"Found earlier work in {file}. Resuming if it belongs to this run.", aside=True)
    try:
        yield
    except InputError as error:
        if str(file.parent) not in str(error):
            raise
        raise InputError(
            f"{error}\nTo keep that work, choose another --output. To discard it, add --restart."
        ) from error


def with_flags(message: str, args: argparse.Namespace) -> str:
    """Name the options that stand for the Python arguments which a message recommends."""
    for advice, instead in _ADVICE.items():
        message = message.replace(advice, instead)
    mentioned = dict.fromkeys(re.findall(r"(?<![\w-])([a-z_]+)=", message))
    known = [name for name in mentioned if name in args.flags]
    hints = "; ".join(f"{name}= is {' or '.join(args.flags[name])}" for name in known)
    return f"{message} (On the command line, {hints}.)" if hints else message

"""Arguments that several commands take."""

import argparse
from collections.abc import Callable


def count(least: int = 1) -> Callable[[str], int]:
    """Return the type of an argument that is a whole number, `least` or more."""

    def read(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"give a whole number from {least} up, not {text!r}")
        return int(text)

    return read


def add_seed(parser: argparse.ArgumentParser) -> None:
    """Add ``--seed``."""
    parser.add_argument(
        "--seed", type=count(0), default=1, metavar="N", help="of all random draws (default: 1)"
    )


def add_jobs(parser: argparse.ArgumentParser) -> None:
    """Add ``--jobs``, as ``args.n_jobs`` in the library's terms."""
    parser.add_argument(
        "-j",
        "--jobs",
        dest="n_jobs",
        type=int,
        default=-1,
        metavar="N",
        help="worker processes (default: one per core)",
    )

"""Read the command line, run a command, and turn whatever stops it into a message.

A command is a module named in `COMMANDS`, whose docstring is its help. It has:

``configure(parser)``
    Adds its arguments. ``--output`` is added here. Two defaults are special: ``subject`` names the
    argument that goes into the default output folder, and ``resumable=True`` says that the same
    command continues after an interruption. If an option's ``dest`` is the name of the library's
    argument, messages that recommend that argument also name the option.
``run(args, report)``
    Does the work, and hands what it finds to the `Report`. It may return an exit status.

Commands import the library inside `run`, so that ``--help`` is instant.
"""

import argparse
import importlib
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..errors import Error, PceWarning, unknown_name
from ._options import with_flags
from ._terminal import say

COMMANDS = [
    "demo",
    "check",
    "sensitivity",
    "estimate",
    "account",
    "reproduce",
]
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``pce-econ`` with these arguments, by default the process's, and return its status."""
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parse(words)
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, whatever the display
    try:
        return _run(args, shlex.join(["pce-econ", *words]))
    except KeyboardInterrupt:
        advice = " Run the same command again to resume." * getattr(args, "resumable", False)
        say(f"\nInterrupted.{advice}", aside=True)
        return _INTERRUPTED
    except (Error, OSError) as error:
        say(f"Error: {with_flags(str(error), args)}", aside=True)
        return 1
    except MemoryError:
        say("Error: Out of memory. Ask for fewer draws, periods or variables.", aside=True)
        return 1


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="pce-econ",
        description="Evaluate and estimate economic models through polynomial chaos expansions.",
        epilog="Each command has its own --help, and writes tables, figures and an HTML report.",
    )
    parser.add_argument("--version", action="version", version=f"pce-econ {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"._{name}", __package__)
        about = module.__doc__ or ""
        command = commands.add_parser(
            name, help=about.partition("\n")[0], description=about, allow_abbrev=False
        )
        if words[:1] != [name]:
            continue
        command.add_argument(
            "-o", "--output", metavar="FOLDER", help="where results go (default: under ./output/)"
        )
        module.configure(command)
        command.set_defaults(command=name, run=module.run, flags=_flags(command))
    if not words or words[0].startswith("-"):
        return parser.parse_args(words or ["--help"])
    if words[0] not in COMMANDS:
        parser.error(unknown_name("command", words[0], COMMANDS))
    # Only the command's own parser lets options stand between its positional arguments.
    command = commands.choices[words[0]]
    args, rest = command.parse_known_intermixed_args(words[1:])
    if rest and rest[0].startswith("-"):
        known = [flag for flags in args.flags.values() for flag in flags]
        command.error(unknown_name("option", rest[0].partition("=")[0], known))
    if rest:
        command.error(f"too many arguments: {shlex.join(rest)}")
    return args


def _flags(parser: argparse.ArgumentParser) -> dict[str, list[str]]:
    """Return the long options that set each attribute of the parsed arguments."""
    flags: dict[str, list[str]] = {}
    for action in parser._actions:
        for flag in action.option_strings:
            if flag.startswith("--"):
                flags.setdefault(action.dest, []).append(flag)
    return flags


def _run(args: argparse.Namespace, command_line: str) -> int:
    from ._report import Report

    subject = getattr(args, getattr(args, "subject", ""), None)
    parts = [args.command, *([Path(str(subject)).stem] if subject else [])]
    folder = Path(os.path.expanduser(args.output or Path("output", "-".join(parts))))
    report = Report(folder, " ".join(["pce-econ", *parts]), command_line)
    with warnings.catch_warnings():
        # One library's deprecation of another's call is nothing that a user can act on.
        warnings.filterwarnings("ignore", category=DeprecationWarning)
        warnings.filterwarnings("always", category=PceWarning)
        warnings.showwarning = lambda message, *_: report.warn(with_flags(str(message), args))
        try:
            status = args.run(args, report)
        except BaseException:
            report.abandon()
            raise
    report.finish()
    return status or 0

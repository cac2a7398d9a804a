"""Read the command line, run a command, and turn whatever stops it into a message.

A command is a module named in `COMMANDS`, whose docstring is its help. It has:

``configure(parser)``
    Adds its arguments. ``--output`` is added here. Two defaults are special: ``subject`` names the
    argument that goes into the default output folder, and ``resumable=True`` says that the same
    command continues after an interruption.
``run(args, report)``
    Does the work, and hands what it finds to the `Report`. It may return an exit status.

Commands import the library inside `run`, so that ``--help`` is instant.
"""

import argparse
import importlib
import os
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from ..errors import Error, PceWarning

COMMANDS = [
    "demo",
]
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``pce-econ`` with these arguments, by default the process's, and return its status."""
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parser().parse_args(words or ["--help"])
    os.environ["MPLBACKEND"] = "agg"  # figures go to files, whatever the display
    try:
        return _run(args, shlex.join(["pce-econ", *words]))
    except KeyboardInterrupt:
        advice = " Run the same command again to resume." * getattr(args, "resumable", False)
        print(f"\nInterrupted.{advice}", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except (Error, OSError) as error:
        print(f"Error: {_with_flags(str(error), args)}", file=sys.stderr)
        return 1


def _parser() -> argparse.ArgumentParser:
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
        command.add_argument(
            "-o", "--output", metavar="FOLDER", help="where results go (default: under ./output/)"
        )
        module.configure(command)
        command.set_defaults(run=module.run)
    return parser


def _run(args: argparse.Namespace, command_line: str) -> int:
    from ._report import Report

    subject = getattr(args, getattr(args, "subject", ""), None)
    parts = [args.command, *([Path(str(subject)).stem] if subject else [])]
    folder = Path(os.path.expanduser(args.output or Path("output", "-".join(parts))))
    report = Report(folder, " ".join(["pce-econ", *parts]), command_line)
    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=PceWarning)
        warnings.showwarning = lambda message, *_: report.warn(_with_flags(str(message), args))
        status = args.run(args, report)
    report.finish()
    return status or 0


def _with_flags(message: str, args: argparse.Namespace) -> str:
    """Name the options that stand for the Python arguments which a message recommends."""
    mentioned = dict.fromkeys(re.findall(r"(?<![\w-])([a-z_]+)=", message))
    flags = {name: "--" + name.replace("_", "-") for name in vars(args)}
    flags |= getattr(args, "flags", {})
    hints = [f"{flags[name]} for {name}=" for name in mentioned if name in flags]
    return f"{message} (Here, write {', '.join(hints)}.)" if hints else message

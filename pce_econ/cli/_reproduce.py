"""Repeat a figure or table of the papers, with their numbers beside ours."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..studies import STUDIES, find, load
from ._options import add_jobs, add_seed, count

if TYPE_CHECKING:
    from ._report import Report


class _Name(argparse.Action):
    """Takes any spelling of a study's name, and lists the studies if there is none."""

    def __call__(
        self, parser: argparse.ArgumentParser, args: Any, text: Any, _: Any = None
    ) -> None:
        if text in (None, "list"):
            width = max(map(len, STUDIES))
            print("Run pce-econ reproduce NAME, with one of these names:\n")
            for name, (*_, about) in STUDIES.items():
                print(f"  {name:{width}}  {about}")
            parser.exit()
        try:
            args.name = find(text)
        except InputError as error:
            parser.error(str(error))
        args.stem = args.name.replace(".", "-")  # what follows a dot would pass for a suffix


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("name", nargs="?", action=_Name, metavar="NAME", help=", ".join(STUDIES))
    parser.add_argument("--full", action="store_true", help="run at the paper's size")
    parser.add_argument(
        "--replications", type=count(), metavar="N", help="of a Monte Carlo study, in any size"
    )
    add_seed(parser)
    add_jobs(parser)
    parser.set_defaults(subject="stem", resumable=True)


def run(args: argparse.Namespace, report: Report) -> None:
    """Run one study, and report what it yields."""
    from ..studies._study import Picture, Run, Table

    if args.replications and args.name.startswith("figure"):
        raise InputError(f"{args.name} has no replications. Leave the option out, or use --full.")
    folder = report.folder / "parts"
    report.heading(f"{args.name}: {STUDIES[args.name][2]}")
    if folder.exists():
        report.status(f"Finished parts in {folder} are used again. Delete it to start afresh.")
    for found in load(args.name)(Run(args.full, args.replications, args.seed, args.n_jobs, folder)):
        if isinstance(found, Table):
            report.table(found.name, found.table, found.caption, show=found.show)
        elif isinstance(found, Picture):
            report.figure(*found)
        else:
            report.text(found)
    if not (args.full or args.replications):
        report.text("--full runs a study at the paper's size.")

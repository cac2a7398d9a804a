"""Run the notebooks from top to bottom, and fail on any error, warning or other text on stderr.

A cell that means to show a warning carries the tag "shows-warning".
"""

import argparse
import os
import re
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

FOLDER = Path(__file__).resolve().parent
CELL_SECONDS = 900
SHOWS_WARNING = "shows-warning"
KERNEL_ENVIRONMENT = {
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "TQDM_MININTERVAL": "inf",  # progress bars never draw
}
# Python puts the file and line before a warning, and the line's source after it.
WARNING = re.compile(r"^\S.*?:\d+: (\w+: .*\n)(?:  .*\n)?", re.MULTILINE)


def execute(notebook: NotebookNode) -> None:
    """Run a notebook in an empty folder, with this interpreter as its kernel."""
    with tempfile.TemporaryDirectory() as folder:
        manager = AsyncKernelManager(
            # With no folders to search, an installed "python3" kernel cannot stand in for ours.
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            connection_file=f"{folder}/.kernel.json",
            transport="ipc" if os.name == "posix" else "tcp",  # opens no port
        )
        client = NotebookClient(
            notebook, manager, timeout=CELL_SECONDS, record_timing=False, coalesce_streams=True
        )
        environment = {**os.environ, **KERNEL_ENVIRONMENT, "IPYTHONDIR": f"{folder}/.ipython"}
        client.execute(cwd=folder, env=environment, cleanup_kc=True)


def complaints(notebook: NotebookNode) -> list[str]:
    """List what cells wrote to stderr unasked, and the warnings that they failed to show."""
    found = []
    for cell in notebook.cells:
        text = "".join(each.text for each in _stderr(cell))
        if bool(text) != (SHOWS_WARNING in cell.metadata.get("tags", ())):
            found.append(f"In [{cell.execution_count}]: {text or 'The warning is missing.'}")
    return found


def store(notebook: NotebookNode, path: Path) -> None:
    """Write a notebook with its outputs, less what tells of the machine that ran it."""
    notebook.metadata.language_info = {"name": "python"}
    for cell in notebook.cells:
        for output in _stderr(cell):
            output.text = WARNING.sub(r"\1", output.text)
    nbformat.write(notebook, path)


def _stderr(cell: NotebookNode) -> list[NotebookNode]:
    return [each for each in cell.get("outputs", ()) if each.get("name") == "stderr"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of file names, such as 4 or var")
    parser.add_argument("--write", action="store_true", help="store the outputs of those that pass")
    args = parser.parse_args()

    paths = sorted(FOLDER.glob("*.ipynb"))
    chosen = {name: [path for path in paths if Path(name).name in path.name] for name in args.names}
    if unknown := [name for name, matches in chosen.items() if not matches]:
        parser.error(f"No notebook matches {unknown[0]}. Try {', '.join(p.stem for p in paths)}.")
    if chosen:
        paths = sorted({path for matches in chosen.values() for path in matches})

    failed = False
    for path in paths:
        notebook, began = nbformat.read(path, as_version=4), time.perf_counter()
        try:
            execute(notebook)
            problems = complaints(notebook)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            problems = [str(error)]
        seconds = time.perf_counter() - began
        print(f"{path.name:<36}{seconds:6.1f} s  {'FAILED' if problems else 'ok'}", flush=True)
        if problems:
            print(*problems, sep="\n", file=sys.stderr)
            failed = True
        elif args.write:
            store(notebook, path)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())

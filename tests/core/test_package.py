"""The package as a whole: its names and its import direction."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pce_econ as pe

ROOT = Path(__file__).parents[2]
# A part may import from the rows above its own. Private top-level modules are in the first.
ROWS = [
    {"errors", "priors", "qoi", "runs"},
    {"data"},
    {"chaos"},
    {"statespace"},
    {"dsge"},
    {"estimation"},
    {"var", "accounting"},
    {"models"},
    {"studies", "cli"},
]
STRANGERS = {"statespace": {"chaos"}, "dsge": {"chaos"}, "estimation": {"dsge"}}


def imported_parts(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = (*base, *(node.module or "").split(".")) if node.module else base
            for alias in node.names:
                if module[0] == "pce_econ":
                    yield (*module, alias.name)[1]


def test_imports_point_upward():
    graph = {}
    for path in (ROOT / "pce_econ").rglob("*.py"):
        part = path.relative_to(ROOT).parts[1].removesuffix(".py")
        graph.setdefault(part, set()).update(set(imported_parts(path)) - {part})
    row = {part: number for number, parts in enumerate(ROWS) for part in parts}
    for part, used in graph.items():
        assert part in row or part == "plots" or part.startswith("_"), part
        if part != "__main__":
            assert all(row.get(other, 0) <= row.get(part, 0) for other in used), (part, used)
        assert not used & STRANGERS.get(part, set()), part
    graphlib.TopologicalSorter(graph).prepare()


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in pe.__all__:
        assert getattr(pe, name).__doc__, name
        assert f"pce_econ.{name}" in reference, name


def test_whatever_the_manual_imports_is_in_the_reference():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    used = {f"pce_econ.{name}" for name in re.findall(r"\bpe\.([A-Za-z]\w*)", text)}
    for module, names in re.findall(r"from (pce_econ[\w.]*) import ([\w, ]+)", text):
        used |= {f"{module}.{name.strip()}" for name in names.split(",")}
    assert used - {"pce_econ.models"} <= set(re.findall(r"^::: (\S+)", text, re.M))


def test_import_is_silent_and_leaves_slow_libraries_alone():
    code = (
        "import sys, pce_econ as pe; pe.fit, pe.sample, pe.Priors, pe.read_mod, pe.StateSpace\n"
        "slow = {'sklearn', 'chaospy', 'emcee', 'matplotlib', 'scipy.stats', 'arviz_stats'}\n"
        "print(*slow & set(sys.modules), end='')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout + done.stderr == ""

"""What all commands share: messages, exit statuses and the page."""

import html.parser
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from pce_econ.cli._main import COMMANDS, _parse
from pce_econ.cli._report import Report
from pce_econ.plots._overviews import plot_series, plot_shares

ROOT = Path(__file__).parents[2]
MARKUP = '<script>"$\\oops$"</script>'


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("estimat rbc", 2, "Did you mean 'estimate'"),
        ("estimate asset.mod --first_obs 3", 2, "Did you mean '--first-obs'"),
        ("estimate asset.mod a.csv b.csv", 2, "too many arguments: b.csv"),
        ("estimate asset.mod --draws 0", 2, "whole number from 1"),
        ("sensitivity asset.mod --draws 9999999999", 2, "to 100,000"),
        ("check asset.mod --set rho", 2, "NAME=VALUE"),
        ("check asset.mod --set rho=nan", 2, "give a number"),
        ("check asset.mod -D SCALE=1:3", 2, "[array]"),
        ("sensitivity asset.mod --uniform rho=1:0", 2, "LOW:HIGH"),
        ("check smets_wauters", 1, "Did you mean 'smets_wouters'"),
        ("check absent.mod", 1, "absent.mod"),
        ("check dividends.csv", 1, "dividends.csv"),
        ("check asset.mod --set rh=1", 1, "Did you mean 'rho'"),
        ("check asset.mod -D SCAL=1", 1, "Did you mean 'SCALE'"),
        ("check asset.mod --output asset.mod", 1, "--output"),
        ("estimate rbc", 1, "names no datafile"),
        ("estimate asset.mod absent.csv", 1, "absent.csv"),
        ("estimate smets_wouters dividends.csv", 1, "dy"),
        ("estimate asset.mod --observed p", 1, "'p'"),
        ("estimate asset.mod --start 1890Q1", 1, "1890Q1"),
        ("estimate asset.mod --fix rho", 1, "No parameter is left"),
        ("estimate asset.mod --method mle --draws 9", 1, "makes no draws"),
        ("estimate asset.mod --jobs 0", 1, "jobs"),
        ("estimate asset.mod --set beta=2 --jobs 1", 1, "indeterminacy"),
        ("sensitivity asset.mod --set beta=2 --draws 20", 1, "Too few draws"),
        ("sensitivity asset.mod --of moments --shocks e", 1, "--of responses"),
        ("sensitivity smets_wouters --horizons " + " ".join(map(str, range(21))), 1, "limit"),
    ],
)
def test_a_mistake_gives_a_message(cli, line, status, words):
    done = cli(line)
    assert done.status == status
    assert words in done.err


def test_a_message_names_the_option_that_mends_it(cli, no_figures, dividends):
    dividends.drop(dividends.index[5]).to_csv("dividends.csv")
    assert "fill_gaps= is --fill-gaps" in cli("estimate asset.mod").err
    dividends.iloc[9] = -999
    dividends.drop(dividends.index[5]).to_csv("dividends.csv")
    done = cli("estimate asset.mod --fill-gaps --missing -999 --method mode --jobs 1")
    assert done.table("data")["d"].isna().to_numpy().nonzero()[0].tolist() == [5, 9]


def test_macro_values():
    texts = ["a=2", "b=-.5", "c=true", "d=word", 'e="two words"', 'f=["x", 1]']
    args = _parse(["check", "rbc", *(f"-D{text}" for text in texts)])
    assert list(dict(args.defines).values()) == [2, -0.5, True, "word", "two words", ["x", 1]]


def test_the_page_is_self_contained_and_keeps_text_as_text(tmp_path, capsys):
    report = Report(tmp_path, MARKUP, MARKUP)
    table = pd.DataFrame({MARKUP: [0.5]}, pd.Index([MARKUP], name=MARKUP))
    report.heading(MARKUP)
    report.text(MARKUP + "\x1b[2J")
    report.warn(MARKUP)
    report.table("../up", table.assign(note="=1+1"), MARKUP)
    report.figure("series", plot_series(table.set_axis([1])), MARKUP)
    report.figure("shares", plot_shares(table), MARKUP)
    report.finish()
    tags, parser = [], html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "script" not in dict(tags)
    assert dict(tags)["img"]["alt"] == MARKUP
    links = [each[key] for _, each in tags for key in ("src", "href") if key in each]
    assert [link[:5] for link in links] == ["#s0", "data:", "data:"]
    assert "'=1+1" in (tmp_path / "_up.csv").read_text()
    assert "\x1b" not in capsys.readouterr().out


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "pce_econ", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert all(name in done.stdout for name in COMMANDS)
    assert not re.search(r"\| +(numpy|pandas|numba)$", done.stderr, re.M)


def test_a_real_process_needs_no_display_and_prints_plain_warnings(cli):
    Path("asset.mod").write_text("disp('é');\n" + Path("asset.mod").read_text(), encoding="utf-8")
    awkward = {"MPLBACKEND": "tkagg", "DISPLAY": "", "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [sys.executable, "-m", "pce_econ", "check", "asset.mod"],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | awkward | {"PYTHONPATH": str(ROOT)},
    )
    assert re.search("^Warning: ", done.stderr, re.M)
    assert "PceWarning" not in done.stderr
    assert 'class="warning"' in Path("output/check-asset/report.html").read_text(encoding="utf-8")


def test_the_manual_names_every_option_and_its_examples_parse():
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    for line in re.findall(r"^pce-econ ([^#\n]+)", page, re.M):
        args = _parse(line.split())
        for flags in args.flags.values():
            assert all(flag in page for flag in flags), flags

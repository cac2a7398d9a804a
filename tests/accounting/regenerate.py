"""Store Dynare's solutions of both economies: ``python -m tests.accounting.regenerate``."""

import json
from pathlib import Path

from pce_econ.models import model_file
from tests.dynare import run_dynare

STORED = Path(__file__).parents[1] / "reference" / "wedges.json"


def ask_dynare():
    answers = run_dynare([model_file("four_wedges"), model_file("six_wedges")])
    return {path.stem: answer for path, answer in answers.items()}


if __name__ == "__main__":
    STORED.write_text(json.dumps(ask_dynare()) + "\n")

import subprocess
import sys
import time

import pytest


@pytest.fixture
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "the condition never held"
            time.sleep(0.01)

    return wait


@pytest.fixture
def start_script(tmp_path):
    """Return a function that starts a script, which has no main guard, in `tmp_path`."""
    started = []

    def start(text):
        (tmp_path / "script.py").write_text(text)
        started.append(subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()

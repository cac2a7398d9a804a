"""Hostile and damaged files end in a clear error, and in nothing else."""

import random
import re
import warnings

import numpy as np
import pytest

from pce_econ.dsge._system import System
from pce_econ.dsge.modfile import read_spec
from pce_econ.errors import Error, ModelFileError, PceWarning
from tests.modfile.helper import HEAD, MODEL, MODELS, quiet_system, steady_state


def equation(text, locals_=""):
    return f"{HEAD}model;\n{locals_}\ny = {text};\nend;\n"


def chain(first, step, count):
    """Return local variables v0 to v<count>, each a `step` from the one before."""
    lines = [f"#v{at + 1} = {step.replace('V', f'v{at}')};" for at in range(count)]
    return "\n".join([f"#v0 = {first};", *lines])


RUNAWAYS = {
    "long range": "@#for i in 1:1e12\nx\n@#endfor",
    "infinite range": "@#define r = 1:1e999",
    "nested loops": "@#for i in 1:999\n" * 4 + "@#endfor\n" * 4,
    "loops that write": "@#for i in 1:999\n" * 2 + "x = 1;\n" + "@#endfor\n" * 2,
    "long lines": "@#for i in 1:9999\n" + "x" * 9999 + "\n@#endfor",
    "doubling string": '@#define s = "ab"\n' + "@#define s = s + s\n" * 60,
    "doubling array": "@#define s = [1]\n" + "@#define s = s + s\n" * 60,
    "doubling by nesting": "@#define s = [1]\n" + "@#define s = [s, s]\n" * 60,
    "cartesian power": "@#define s = (1:9)^99",
    "power of nothing": "@#define s = []^1e15",
    "recursion": "@#define f(x) = f(x + 1)\n@{f(1)}",
    "branching recursion": "@#define f(x) = x > 25 || f(x + 1) && f(x + 1)\n@{f(1)}",
    "nested directives": "@#if 1\n" * 5000 + "@#endif\n" * 5000,
    "nested macro brackets": "@{" + "(" * 5000 + "1" + ")" * 5000 + "}",
    "nested brackets": equation("(" * 50_000 + "e" + ")" * 50_000),
    "nested calls": equation("exp(" * 150 + "e" + ")" * 150),
    "many signs": equation("-" * 20_000 + "e"),
    "nested MATLAB": "if 1\n" * 5000,
    "huge constant": equation("9^(9^(9^9))*e"),
    "huge exponent": equation("(y(-1) + y(-1))^1e300"),
    "stacked powers": equation("(" * 20 + "(e + e)" + "^64)" * 20),
    "repeated squares": equation("v99", chain("a + a", "V*V", 99)),
    "doubling locals": equation("v99", chain("e", "sin(V) + cos(V)", 99)),
    "deep locals": equation("v2000", chain("a", "sin(V)", 2000)),
    "far lag": equation("y(-1000000000)"),
    "far lags through locals": equation("v20", chain("y", "V(-1000)", 20)),
    "long statement": equation("e" + " + e" * 100_000),
    "large file": "%" * 3_000_000,
}


@pytest.mark.parametrize("name", RUNAWAYS)
def test_runaways_are_refused(write, name):
    with pytest.raises(ModelFileError, match="limit"):
        read_spec(write(RUNAWAYS[name]))


def test_cyclic_includes_are_refused(write):
    write('@#include "model.mod"', "other.inc")
    with pytest.raises(ModelFileError, match=r"other.inc, line 1: model.mod includes itself"):
        read_spec(write('@#include "other.inc"'))


def test_includes_that_multiply_are_refused(write):
    for level in range(40):
        write(f'@#include "{level + 1}.inc"\n' * 2, f"{level}.inc")
    write("", "40.inc")
    with pytest.raises(ModelFileError, match="limit"):
        read_spec(write('@#include "0.inc"'))


def test_endless_matlab_loops_are_given_up(write):
    loops = "for i = 1:9000\nfor j = 1:9000\nb = b + 1;\nend\nend\nwhile 1\nend\n"
    assert np.isnan(quiet_system(write(HEAD + loops + MODEL)).calibration["b"])


def test_long_chains_of_definitions_stay_small(write):
    """Written out, each of these would have 2^60 terms."""
    step = "sin(V) + cos(V)"
    stated = chain("a", step, 60).replace("#", "")
    text = equation("v60 + e", chain("a", step, 60)) + f"steady_state_model; {stated} y = v60; end;"
    value = 0.5
    for _ in range(60):
        value = np.sin(value) + np.cos(value)
    assert steady_state(quiet_system(write(text)))["y"] == pytest.approx(value)


def test_nothing_is_executed(write, tmp_path):
    mark = tmp_path / "mark"
    code = f"system('touch {mark}');\n!touch {mark}\nb = __import__('os').system('touch {mark}');\n"
    system = quiet_system(write(HEAD + code + MODEL))
    assert np.isnan(system.calibration["b"])
    assert not mark.exists()


PIECES = [
    *";,()[]{}=+-*/^#'\"$%:<>!&|.@\n",
    *("end;", "end", "var", "model;", "/*", "...", "@{", "@#if", "@#endif", "(-1)", "(+2)"),
    *("0", "-1", "1e308", "inf", "nan", "e", "y", "log", "max", "steady_state", "stderr", "corr"),
]


def mutate(text, rng):
    tokens = re.findall(r"\w+|\s+|.", text)
    for _ in range(rng.choice((1, 1, 2, 4))):
        at, other = rng.randrange(len(tokens)), rng.randrange(len(tokens))
        same_kind = [each for each in tokens if each.isalnum() == tokens[at].isalnum()]
        tokens[at] = rng.choice(
            (
                "",
                rng.choice(PIECES),
                rng.choice(same_kind),
                rng.choice(same_kind),
                tokens[at] + rng.choice(PIECES),
                "".join(tokens[other : other + 8]),
            )
        )
    return "".join(tokens)


def check_mutant(path):
    """Return whether a file gives finite numbers. Any error but the package's own escapes."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", PceWarning)
        try:
            system = System(read_spec(path))
            out = system.evaluate(system.vector())
        except Error:
            return False
    assert np.isfinite(out[system.slices.steady_state.start : system.slices.trends.stop]).all()
    return True


def test_mutated_files_give_no_traceback(write):
    rng = random.Random(7)
    write((MODELS / "parts" / "declarations.inc").read_text(), "declarations.inc")
    texts = [path.read_text() for path in sorted(MODELS.glob("*.mod"))]
    outcomes = [check_mutant(write(mutate(text, rng))) for text in texts for _ in range(20)]
    assert 0.03 < np.mean(outcomes) < 0.7

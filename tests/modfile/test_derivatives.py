"""Random equations: compiled values and slopes against Python's own arithmetic."""

import math
import random

import pytest

from tests.modfile.helper import quiet_system

VALUES = {"x": -0.7, "x(-1)": -0.7, "z": 1.3, "a": -1.6, "b": 0.4, "2": 2, "0.5": 0.5, "1": 1}
RULES = {
    "({} + {})": lambda p, q: p + q,
    "({} - {})": lambda p, q: p - q,
    "({}*{})": lambda p, q: p * q,
    "({}/{})": lambda p, q: p / q,
    "(({})^({}))": math.pow,
    "(-{})": lambda p: -p,
    "(({})^-1)": lambda p: 1 / p,
    "(({})^2)": lambda p: p * p,
    "max({}, {} + 0.01)": lambda p, q: max(p, q + 0.01),
    "({} < {} + 0.01)": lambda p, q: float(p < q + 0.01),
    "abs({})": abs,
    "exp({})": math.exp,
    "log({})": math.log,
    "sqrt({})": math.sqrt,
    "cbrt({})": math.cbrt,
    "normcdf({})": lambda p: math.erfc(-p / 2**0.5) / 2,
}


def draw(rng, levels):
    """Return the text of a random expression, and a function from values to its value."""
    if not levels:
        name = rng.choice(list(VALUES))
        return name, lambda values: values[name]
    form = rng.choice(list(RULES))
    texts, parts = zip(
        *(draw(rng, rng.randrange(levels)) for _ in range(form.count("{}"))), strict=True
    )

    def value(values):
        operands = [part(values) for part in parts]
        if not all(1e-2 < abs(each) < 1e2 for each in operands) and "<" not in "".join(texts):
            raise ValueError
        return RULES[form](*operands)

    return form.format(*texts), value


def slope(function, name, step=1e-6):
    up, down = (function(VALUES | {name: VALUES[name] + move}) for move in (step, -step))
    return (up - down) / (2 * step)


@pytest.mark.parametrize("seed", range(5))
def test_values_and_slopes(write, seed):
    rng, cases = random.Random(seed), []
    while len(cases) < 40:
        text, function = draw(rng, 5)
        try:
            if "^" not in text or "<" not in text:  # powers of zero have no slope
                cases.append((text, function(VALUES), slope(function, "x"), slope(function, "z")))
        except (ArithmeticError, ValueError):
            continue
    names = " ".join(f"y{at}" for at in range(len(cases)))
    equations = "".join(f"y{at} = {case[0]};\n" for at, case in enumerate(cases))
    system = quiet_system(
        write(
            f"var x z {names}; varexo e; parameters a b; a = -1.6; b = 0.4;\n"
            f"model; x = e - 0.7; z = 1.3;\n{equations}end;\n"
            f"steady_state_model; x = -0.7; z = 1.3;\n{equations.replace('x(-1)', 'x')}end;"
        )
    )
    out, n = system.evaluate(system.vector()), len(system.variables)
    places = zip(system.rows, system.columns - n, strict=True)
    slopes = dict(zip(places, -out[system.slices.jacobian], strict=True))
    for row, (text, *expected) in enumerate(cases, 2):
        found = [out[system.slices.steady_state][row], *(slopes.get((row, at), 0) for at in (0, 1))]
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-6), text

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import pce_econ as pe
from pce_econ.qoi import Rejected, as_qoi

FRAME = pd.DataFrame({"b": [1.0, 2.0], "a": [10.0, 20.0]})


def test_parameters_match_by_name():
    qoi = as_qoi(lambda a, b, c=100: a - b + c)
    assert qoi(b=1, a=3) == qoi({"a": 3}, b=1) == qoi(pd.Series({"b": 1, "a": 3})) == 102
    np.testing.assert_array_equal(qoi.batch(FRAME), [109, 118])


def test_a_vectorized_function_is_called_once():
    calls = []

    @pe.vectorized
    def both(a, b):
        calls.append(len(a))
        return np.stack([a, a * b], axis=1)

    np.testing.assert_array_equal(both.batch(FRAME), [[10, 10], [20, 40]])
    np.testing.assert_array_equal(both(a=2, b=3), [2, 6])
    assert calls == [2, 1]


def test_a_noisy_function_gets_fresh_derived_seeds():
    noisy = pe.stochastic(lambda a, b, seed: np.random.default_rng(seed).normal())
    values = noisy.batch(FRAME, seed=1)
    assert values[0] != values[1]
    np.testing.assert_array_equal(values, noisy.batch(FRAME, seed=1))
    assert noisy(a=1, b=1, seed=5) == np.random.default_rng(5).normal()


def test_dicts_carry_labels():
    many = pe.vectorized(lambda a, b: {"x": a, "y": b})
    np.testing.assert_array_equal(many.batch(FRAME), [[10, 1], [20, 2]])
    assert many.table(a=3, b=4).to_dict() == {"x": 3, "y": 4}
    assert as_qoi(lambda a: {"x": a, "y": 2 * a}).table(a=1).to_dict() == {"x": 1, "y": 2}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: as_qoi(lambda beta: beta)(bet=1), "Did you mean 'beta'"),
        (lambda: as_qoi(lambda a, b: a)(a=1), "also needs b"),
        (lambda: as_qoi(lambda a: a)([1.0]), "matched by name"),
        (lambda: as_qoi(lambda a: a)(a="1"), "real number"),
        (lambda: as_qoi(lambda a: 1j)(a=1), "real number"),
        (lambda: as_qoi(lambda a, b: [0] * int(b)).batch(FRAME), "b=2"),
        (lambda: pe.vectorized(lambda a, b: np.zeros(3)).batch(FRAME), "one row per point"),
        (lambda: pe.stochastic(lambda a: a), "seed"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(pe.Error, match=message):
        call()


def test_a_rejection_keeps_its_cause_between_processes():
    value = pickle.loads(pickle.dumps(Rejected("indeterminacy")))
    assert (value, value.cause) == (-math.inf, "indeterminacy")

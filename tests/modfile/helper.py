"""What the tests of the reader share."""

import warnings
from pathlib import Path

import numpy as np
from scipy.linalg import ordqz

from pce_econ.dsge._system import System
from pce_econ.dsge.modfile import read_spec
from pce_econ.errors import PceWarning

MODELS = Path(__file__).parent / "models"

HEAD = "var y;\nvarexo e;\nparameters a b;\na = 0.5;\nb = 2;\n"
MODEL = "model;\ny = a*y(-1) + b*e;\nend;\n"


def quiet_system(path, steady_state=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PceWarning)
        return System(read_spec(path, **options), steady_state)


def steady_state(system, **params):
    out = system.evaluate(system.vector(params))
    return dict(zip(system.variables, out[system.slices.steady_state], strict=True))


def responses(system, out, periods):
    """Return the responses to unit shocks by period, variable and shock, by a plain QZ."""
    n = len(system.variables)
    jacobian = np.zeros((n, 3 * n + len(system.shocks)))
    jacobian[system.rows, system.columns] = out[system.slices.jacobian]
    lag, current, lead, shocks = np.split(jacobian, [n, 2 * n, 3 * n], axis=1)
    one, zero = np.eye(n), np.zeros((n, n))
    *_, z = ordqz(
        np.block([[zero, one], [-lag, -current]]),
        np.block([[one, zero], [zero, lead]]),
        sort=lambda a, b: abs(a) < (1 + 1e-6) * abs(b),
    )
    transition = z[n:, :n] @ np.linalg.inv(z[:n, :n])
    impact = -np.linalg.solve(current + lead @ transition, shocks)
    return np.array([np.linalg.matrix_power(transition, t) @ impact for t in range(periods)])

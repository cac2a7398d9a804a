"""One Smets-Wouters likelihood beside statsmodels and Dynare, and the fast path's agreement.

Usage: python -m benchmarks.likelihood [DATA] [--draws 2000] [--cold]

DATA holds the seven series. It defaults to sw07_us.csv in the folder PCE_ECON_DATA, and to
simulated data without that.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat
from threadpoolctl import threadpool_limits

import pce_econ as pe
from benchmarks.timing import once, seconds
from pce_econ.models import SmetsWouters, model_file
from tests import dynare

DYNARE_TIMING = """
global dataset_ dataset_info estim_params_ bayestopt_
options_.qz_criterium = 1 - 1e-6;
x = get_all_parameters(estim_params_, M_);
bounds = prior_bounds(bayestopt_, 0);
answer.seconds = Inf;
for round = 1:5
    tic;
    for call = 1:20
        value = dsge_likelihood(x, dataset_, dataset_info, options_, M_, estim_params_, ...
            bayestopt_, bounds, oo_);
    end
    answer.seconds = min(answer.seconds, toc / 20);
end
answer.loglik = -value - priordens(x, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, ...
    bayestopt_.p3, bayestopt_.p4);
"""
FIRST_CALL = """
import sys
from pce_econ.models import SmetsWouters
SmetsWouters().likelihood(sys.argv[1])()
"""


def best(function):
    """Time in short rounds, of which some escape whatever else the machine is doing."""
    return seconds(function, budget=1.5, rounds=200)


def time_statsmodels(model, data):
    """Return the time, value and name of statsmodels' fastest filter on the solved model."""
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    space, results = model.state_space(), []
    for method in ("conventional", "univariate", "chandrasekhar"):
        peer = KalmanFilter(len(space.series), len(space.states), len(space.shocks))
        peer.bind(np.array(data, order="C"))
        peer["design"], peer["obs_intercept"] = space.design.copy(), space.obs_intercept.copy()
        peer["transition"], peer["state_cov"] = space.transition.copy(), space.state_cov.copy()
        peer["selection"] = space.shock_loading.copy()
        peer.initialize_known(np.zeros(len(space.states)), space.autocovariances(of="states")[0])
        setattr(peer, f"filter_{method}", True)
        name = f"statsmodels, {method} filter alone, {len(space.states)} states"
        results.append((best(peer.loglike), peer.loglike(), name))
    return min(results)


def time_dynare(data):
    """Return the time and value of Dynare's likelihood of the same file, under Octave."""
    text = model_file("smets_wouters").read_text().split("stoch_simul")[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "timed.mod"
        savemat(Path(folder) / "us.mat", {n: data[n].to_numpy() for n in data}, oned_as="column")
        command = "estimation(datafile='us.mat', mode_compute=0, mh_replic=0, plot_priors=0);"
        path.write_text(text + command)
        answer = dynare.run_dynare([path], DYNARE_TIMING)[path]
    if "error" in answer:
        raise RuntimeError(answer["error"])
    return answer["seconds"], answer["loglik"], "Dynare under Octave"


def speed(model, data):
    loglik, params = model.likelihood(data), model.start
    bound, point = loglik.bind(tuple(params)), np.array(list(params.values()))
    ours = best(lambda: loglik(params))
    engine = model._engine()
    vector = engine.vector()
    jacobian = engine.system.evaluate(vector)[engine.system.slices.jacobian]
    rows = [
        (ours, loglik(params), f"pce_econ, whole evaluation, {len(params)} parameters by name"),
        (best(lambda: bound(point)), bound(point), "pce_econ, as samplers call it"),
        (best(lambda: engine.system.evaluate(vector)), None, "part: steady state and Jacobian"),
        (best(lambda: engine.solver.policy(jacobian)), None, "part: solution by doubling"),
        (best(lambda: engine.solver.by_qz(jacobian)), None, "part: solution by QZ, if needed"),
    ]
    for name, options in {
        'filter="kalman"': {"filter": "kalman"},
        "three series": {"observed": ["dy", "pinfobs", "robs"]},
        "lik_init=2, presample=4": {"initial": "wide", "presample": 4},
    }.items():
        other = model.likelihood(data, **options)
        rows.append((best(lambda f=other: f(params)), other(params), f"pce_econ, {name}"))
    rows.append(time_statsmodels(model, loglik.data))
    if dynare.available():
        rows.append(time_dynare(loglik.data))
    else:
        print("Dynare and Octave are not installed, so Dynare is left out.\n")
    print("| Method | µs | Times the first row | Log-likelihood |\n|---|---|---|---|")
    for took, value, name in rows:
        shown = "" if value is None else f"{value:.6f}"
        print(f"| {name} | {took * 1e6:,.1f} | {took / ours:.2f} | {shown} |")


def draws(model, count):
    """Return points from the prior, and from around the mode, some of them past the bounds."""
    names, rng = list(model.priors.names), np.random.default_rng(1)
    prior = pd.DataFrame(model.priors.sample(count, seed=rng), columns=names)
    mode = pd.Series(model.start)[names]
    spread = (0.25 * prior.std()).where(~mode.index.str.startswith("stderr_"), 0.15 * mode)
    room = np.abs(model.priors.bounds - mode.to_numpy()[:, None]).min(axis=1)
    spread = spread.clip(upper=room / 2)
    noise = pd.DataFrame(rng.standard_normal(prior.shape), columns=names)
    return {"prior": prior, "around the mode": mode + noise * spread}


def agreement(model, data, points):
    """Count verdicts, and find the largest relative gaps to QZ and to the plain filter."""
    engine, counts, gaps = model._engine(), Counter(), {"policy": 0.0, "loglik": 0.0}
    fast, plain = model.likelihood(data), model.likelihood(data, filter="kalman")
    for params in points.to_dict("records"):
        jacobian = engine.values(params)[engine.system.slices.jacobian]
        doubled = engine.solver.by_doubling(jacobian)
        try:
            policy = engine.solver.by_qz(jacobian)
        except pe.SolutionError:
            counts["unsolvable" if doubled is None and fast(params) == -np.inf else "wrong"] += 1
            continue
        counts["left to QZ" if doubled is None else "certified"] += 1
        if doubled is not None:
            gaps["policy"] = max(gaps["policy"], abs(doubled - policy).max() / abs(policy).max())
        values = fast(params), plain(params)
        if np.isfinite(values).all():
            gaps["loglik"] = max(gaps["loglik"], abs(values[0] / values[1] - 1))
        else:
            counts["wrong"] += 1
    return counts, gaps


def first_call(data, cold):
    """Return the seconds from the start of a process to its first likelihood."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        data.to_csv(path, index=False)
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
        command = [sys.executable, "-c", FIRST_CALL, path]
        return once(subprocess.run, command, env=environment, check=True)[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    folder = os.environ.get("PCE_ECON_DATA")
    parser.add_argument("data", nargs="?", default=folder and Path(folder) / "sw07_us.csv")
    parser.add_argument("--draws", type=int, default=2000)
    parser.add_argument("--cold", action="store_true", help="also time a cold compile")
    arguments, model = parser.parse_args(), SmetsWouters()
    if arguments.data:
        data = pe.read_data(arguments.data, columns=model.observed)
    else:
        data = model.simulate(156, seed=1, variables=model.observed)
    source = Path(arguments.data).name if arguments.data else "simulated data"
    print(f"Smets-Wouters on {source}, {len(data)} periods, one thread.\n")
    speed(model, data)
    print(f"\nA new process to its first likelihood: {first_call(data, False):.2f} s.")
    if arguments.cold:
        print(f"With an empty compile cache: {first_call(data, True):.1f} s.")

    kinds = ("certified", "left to QZ", "unsolvable", "wrong")
    print(f"\n| Draws | {' | '.join(kinds)} | Policy against QZ | ASKF against Kalman |")
    print("|---" * 7 + "|")
    for name, points in draws(model, arguments.draws).items():
        counts, gaps = agreement(model, data, points)
        cells = [*(str(counts[kind]) for kind in kinds), *(f"{gap:.1e}" for gap in gaps.values())]
        print(f"| {len(points):,} {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

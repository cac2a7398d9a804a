"""Fitting and evaluation beside chaospy, OpenTURNS and pygpc: ``python -m benchmarks.expansions``.

Every library fits the same terms to the same runs, two per term, by least squares. Each runs in
its own process with a time limit. A peer that would need over 3 s for the points evaluates a tenth
of them and its time is scaled, unless ``--full`` is given, which also raises the limit.
"""

import argparse
import importlib.util
import json
import math
import os
import signal
import subprocess
import sys
import tracemalloc
from collections import OrderedDict

import numpy as np

import pce_econ as pe
from benchmarks.timing import seconds

# Inputs, total degree and outputs.
CASES = {"A": (3, 7, 12), "B": (3, 19, 12), "C": (6, 6, 12), "D": (36, 2, 1)}
POINTS = 100_000


def priors_of(size):
    return pe.Priors({f"x{number}": pe.Uniform(-1, 1) for number in range(size)})


def model(points, outputs):
    slopes = np.random.default_rng(0).uniform(0, 1, (points.shape[1], outputs))
    return np.exp(points @ slopes / points.shape[1])


# Each library gives a function that fits, and returns functions of many points and of one.
def with_pce_econ(points, values, degree):
    priors = priors_of(points.shape[1])
    surrogate = pe.fit_samples(points, values, priors, degree, method="least_squares")
    named = dict(zip(priors.names, points[0].tolist(), strict=True))
    return surrogate.batch, lambda: surrogate(**named)


def with_chaospy(points, values, degree):
    import chaospy

    law = chaospy.Iid(chaospy.Uniform(-1, 1), points.shape[1])
    fitted = chaospy.fit_regression(chaospy.generate_expansion(degree, law), points.T, values)
    return lambda many: fitted(*many.T).T, lambda: fitted(*points[0])


def with_openturns(points, values, degree):
    import openturns as ot

    size = points.shape[1]
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * size)
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(points),
        ot.Sample(values),
        ot.JointDistribution([ot.Uniform(-1, 1)] * size),
        ot.FixedStrategy(basis, math.comb(size + degree, degree)),
        ot.LeastSquaresStrategy(),
    )
    algorithm.run()
    fitted, point = algorithm.getResult().getMetaModel(), points[0].tolist()
    return lambda many: np.asarray(fitted(many)), lambda: fitted(point)


def with_pygpc(points, values, degree):
    import pygpc

    size = points.shape[1]
    laws = OrderedDict((f"x{number}", pygpc.Beta([1, 1], [-1, 1])) for number in range(size))
    fitted = pygpc.Reg(
        pygpc.Problem(pygpc.testfunctions.Peaks(), laws),  # it asks for a model, and never runs it
        order=[degree] * size,
        order_max=degree,
        interaction_order=size,
        options={},
    )
    matrix = fitted.create_gpc_matrix(fitted.basis.b, points)
    coefficients = fitted.solve(values, matrix=matrix)
    return (
        lambda many: fitted.get_approximation(coefficients, many),
        lambda: fitted.get_approximation(coefficients, points[:1]),
    )


LIBRARIES = {
    "pce_econ": with_pce_econ,
    "chaospy": with_chaospy,
    "openturns": with_openturns,
    "pygpc": with_pygpc,
}


def measure(library, case, full):
    """Time one library on one case, and print each figure as a line of JSON."""
    size, degree, outputs = CASES[case]
    priors, fitter, fits = priors_of(size), LIBRARIES[library], []
    points = priors.sample(2 * math.comb(size + degree, degree), seed=0)
    values, many = model(points, outputs), priors.sample(POINTS, seed=1)
    fitter(points[:40, :2].copy(), values[:40], 1)  # imports and compiles

    def report(name, value):
        print(json.dumps({name: value}), flush=True)

    report("fit", seconds(lambda: fits.append(fitter(points, values, degree)), 0.1, 3))
    batch, one = fits[-1]
    report("error", float(np.median(np.abs(batch(many[:100]) - model(many[:100], outputs)))))
    report("one", seconds(one, 0.1) * 1e6)
    tenth = many[: POINTS // 10]
    if not full and (took := seconds(lambda: batch(tenth), 0.1, 1)) > 0.3:
        report("batch", 10 * took)
    else:
        report("batch", seconds(lambda: batch(many), 0.1, 3))
    if library == "pce_econ":
        tracemalloc.start()
        result = batch(many)
        report("memory", (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6)
        tracemalloc.stop()
        qoi = pe.vectorized(lambda **x: model(np.column_stack(list(x.values())), outputs))
        report("whole", seconds(lambda: pe.fit(qoi, priors, degree, seed=0), 0.1, 3))


def run(library, case, full, limit):
    command = [sys.executable, "-m", "benchmarks.expansions", "--one", library, case, str(+full)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as process:
        try:
            output = process.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)  # with the workers that pygpc starts
            output = process.communicate()[0]
    if process.returncode > 0:
        raise SystemExit(f"{library} failed on case {case}.")
    lines = [json.loads(line) for line in output.splitlines() if line.startswith(b"{")]
    return {name: value for line in lines for name, value in line.items()}


def table(title, name, results, limit):
    print(f"\n| {title} | {' | '.join(CASES)} |\n|{'---|' * (len(CASES) + 1)}")
    for library, cases in results.items():
        cells = [f"{each[name]:.3g}" if name in each else f"cut at {limit} s" for each in cases]
        print(f"| {library} | {' | '.join(cells)} |")
    if name != "error" and len(results) > 1:
        figures = np.array([[each.get(name, np.inf) for each in row] for row in results.values()])
        ratios = figures[1:].min(axis=0) / figures[0]
        cells = [f"{each:.1f}" if np.isfinite(each) else "none finished" for each in ratios]
        print(f"| fastest peer that finished / pce_econ | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="all points, and 600 s for each peer")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        measure(*arguments.one[:2], int(arguments.one[2]))
        return
    limit = 600 if arguments.full else 30
    results = {"pce_econ": [run("pce_econ", case, True, 300) for case in CASES]}
    for peer in list(LIBRARIES)[1:]:
        if importlib.util.find_spec(peer):
            results[peer] = [run(peer, case, arguments.full, limit) for case in CASES]
        else:
            print(f"{peer} is not installed.")
    for case, (size, degree, outputs) in CASES.items():
        print(f"- {case}: {size} inputs, degree {degree}, {outputs} output{'s' * (outputs > 1)}")
    table("Seconds for 100,000 points", "batch", results, limit)
    table("Microseconds for one point", "one", results, limit)
    table("Seconds to fit the same runs", "fit", results, limit)
    table("Median absolute error of that fit", "error", results, limit)
    ours = {"pce_econ": results["pce_econ"]}
    table("Seconds for `pe.fit`, with design and validation", "whole", ours, limit)
    table("MB beyond inputs and outputs", "memory", ours, limit)


if __name__ == "__main__":
    main()

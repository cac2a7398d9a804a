"""What workers gain and cost, beside joblib. Times are wall-clock, so use a quiet machine."""

import tempfile
import time

import joblib
import numpy as np
from joblib.externals.loky import get_reusable_executor

import pce_econ as pe
from benchmarks.timing import once, seconds
from pce_econ.runs import Runner, Workers

PRIORS = pe.Priors(a=pe.Uniform(0, 1), b=pe.Uniform(0, 1))


def slow_model(a, b):
    end = time.process_time() + 0.05
    while time.process_time() < end:
        pass
    return a * b


def fit(nodes, n_jobs):
    pe.fit(slow_model, PRIORS, degree=3, method="tensor", nodes=nodes, seed=0, n_jobs=n_jobs)


def cold_joblib(count):
    joblib.Parallel(2)(joblib.delayed(slow_model)(0.5, 0.5) for _ in range(count))
    get_reusable_executor().shutdown(kill_workers=True)


def speed_up():
    print("| Runs of 50 ms | One worker (s) | Two (s) | Speed-up | joblib's speed-up |")
    print("|---|---|---|---|---|")
    for nodes in (5, 10):
        quick = pe.fit(lambda a, b: a * b, PRIORS, degree=3, method="tensor", nodes=nodes, seed=0)
        one = once(fit, nodes, 1)[1]
        two = min(once(fit, nodes, 2)[1] for _ in range(2))
        peer = min(once(cold_joblib, quick.evaluations)[1] for _ in range(2))
        print(
            f"| {quick.evaluations} | {one:.2f} | {two:.2f} | {one / two:.2f} | {one / peer:.2f} |"
        )


def overhead():
    points = np.random.default_rng(0).random((20_000, 2))
    table = list(range(30_000))

    def large(item):
        return table[item]

    def run(store=None):
        with Runner(lambda a, b: a + b, PRIORS.names, store=store) as runner:
            runner.run(points)

    def stored():
        with tempfile.TemporaryDirectory() as folder:
            run(folder)

    def loop():
        return joblib.Parallel(1)(joblib.delayed(max)(a, b) for a, b in points.tolist())

    print("\n| Overhead (µs) | pce_econ | joblib |\n|---|---|---|")
    each = 1e6 / len(points)
    print(f"| A serial run | {seconds(run) * each:.1f} | {seconds(loop) * each:.1f} |")
    print(f"| A serial run with a store | {seconds(stored) * each:.1f} | |")
    with Workers(2) as workers, joblib.Parallel(2) as parallel:
        workers.map(large, range(2))  # both pools start before the clock does
        parallel(joblib.delayed(large)(item) for item in range(2))
        ours = seconds(lambda: workers.map(large, range(2)))
        peer = seconds(lambda: parallel(joblib.delayed(large)(item) for item in range(2)))
    print(f"| A repeated call of a 90 kB function | {ours * 1e6:,.0f} | {peer * 1e6:,.0f} |")


if __name__ == "__main__":
    speed_up()
    overhead()

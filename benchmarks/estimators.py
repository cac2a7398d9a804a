"""Coverage of the estimators' intervals, the speed of SMM, and the search for a mode.

Run ``python -m benchmarks.estimators [coverage] [smm] [projection] [mode DATA]``. Without a name,
the first three run. DATA is the file of Smets and Wouters' US series.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import pce_econ as pe
from pce_econ.errors import ReliabilityWarning
from pce_econ.models import RBC, SmetsWouters

from .timing import once, seconds

PAPER_MOMENTS = ["var(Y)", "var(N)", "cov(Y,N)", "cov(Y,Y(-1))", "cov(N,N(-1))"]


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in header, ["---"] * len(header), *rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def coverage(replications):
    """Estimate rho and sigma of the RBC model from 500 quarters of output, many times."""
    model, truth = RBC(), pd.Series({"rho": 0.7, "sigma": 0.008})
    priors = pe.Priors(rho=pe.Uniform(0.3, 0.95), sigma=pe.Uniform(0.004, 0.012))
    moments = model.moments(variables=["Y"], lags=2)
    labels = ["sd(Y)", "corr(Y,Y(-1))", "corr(Y,Y(-2))"]

    def smm(data, number):
        simulated = pe.simulated_moments(model, labels, periods=500, replications=2, seed=number)
        return pe.smm(simulated, priors, data, seed=number)

    estimators = {
        "GMM": lambda data, _: pe.gmm(moments, priors, data),
        "SMM, two simulated samples": smm,
        "Maximum likelihood": lambda data, _: pe.mle(model.likelihood(data), priors),
    }
    samples = [model.simulate(500, dict(truth), seed=n)[["Y"]] for n in range(replications)]
    rows = []
    for name, estimator in estimators.items():
        found = [estimator(data, number) for number, data in enumerate(samples)]
        covered = np.mean([(e.params - truth).abs() <= 1.96 * e.stderr for e in found], axis=0)
        tests = [e.j_pvalue < 0.05 for e in found if "j_pvalue" in e.statistics]
        size = f"{np.mean(tests):.1%}" if tests else ""
        rows.append([name, *(f"{share:.1%}" for share in covered), size])
    header = ["Estimator", *truth.index, "J test rejects at 5 %"]
    table(f"Coverage of 95 % intervals in {replications} samples", header, rows)


def smm_speed(replications=20):
    """Time the SMM design of Fehrle, Heiberger and Huber (2022) on the global solution."""
    priors, model = RBC().priors, RBC().projection()
    exact = pe.simulated_moments(model, PAPER_MOMENTS, periods=10_000)
    truths = pd.DataFrame(priors.sample(replications, seed=1), columns=priors.names)
    targets = exact.batch(truths)
    pe.smm(pe.fit(exact, priors, degree=2), priors, targets=exact())  # compile

    def by_policy():
        fast = model.with_policy(pe.fit(model.policy(), priors, degree=7, method="tensor"))
        return pe.simulated_moments(fast, PAPER_MOMENTS, periods=10_000)

    def estimates(moments):
        return [pe.smm(moments, priors, targets=t, weights=np.diag(t**-2)) for t in targets]

    def by_scipy(moments):
        both = moments._bind_gradient(priors.names)
        for t in targets:
            optimize.least_squares(
                lambda x, t=t: both(x)[0] / t - 1,
                priors.bounds.mean(axis=1),
                lambda x, t=t: both(x)[1] / t[:, None],
                priors.bounds.T,
                x_scale="jac",
            )

    builders = {
        "Exact": lambda: exact,
        "Surrogate of the policy, degree 7": by_policy,
        "Surrogate of the moments, degree 13": lambda: pe.fit(
            exact, priors, degree=13, method="tensor"
        ),
    }
    rows, times = [], []
    for name, build in builders.items():
        moments, fitting = once(build)
        found = np.array([each.params for each in estimates(moments)])
        error = 100 * (np.abs(found - truths) / np.ptp(priors.bounds, axis=1)).mean().max()
        times.append(seconds(lambda m=moments: estimates(m), budget=2) / replications)
        speed = f"{1e3 * times[-1]:.2f}", f"{times[0] / times[-1]:.1f}"
        rows.append([name, f"{fitting:.2f}", *speed, f"{error:.2g}"])
    peer = seconds(lambda: by_scipy(moments)) / replications
    rows.append(
        ["The same, SciPy's solver alone", "", f"{1e3 * peer:.2f}", f"{times[0] / peer:.1f}", ""]
    )
    header = ["Moments", "Fit (s)", "Estimation (ms)", "Speed-up", "Mean error (% of range)"]
    table("SMM on the global solution, 10,000 periods", header, rows)


def projection():
    """Time the RBC model's global solution, and compare it with a fifth-order perturbation."""
    reference = pd.read_csv(Path(__file__).parents[1] / "tests/reference/rbc/higher_order.csv")
    names, rows = ["zeta", "eta", "rho"], []
    for degree in 2, 4, 6, 8:
        model, gap = RBC().projection(degree=degree), 0.0
        for values, points in reference.groupby(names):
            hours = model.solve(dict(zip(names, values, strict=True)))(points[["K", "z"]])["N"]
            gap = max(gap, np.abs(hours.to_numpy() - points["N_order5"]).max())
        solution = model.solve()
        errors = gap, np.abs(solution.euler_errors()).max()
        times = (
            seconds(model.solve, 0.3),
            seconds(lambda s=solution: s.simulate(10_000, seed=0), 0.3),
        )
        rows.append([degree, *(f"{x:.1e}" for x in errors), *(f"{1e3 * x:.2f}" for x in times)])
    header = ["Degree", "Gap in hours", "Largest Euler error", "Solve (ms)", "10,000 periods (ms)"]
    table("The RBC model's global solution", header, rows)


def mode(data, count=5):
    """Search for the posterior mode of Smets and Wouters (2007) from draws of the priors."""
    model, rows = SmetsWouters(), []
    loglik = model.likelihood(data)
    for number, draw in enumerate(model.priors.sample(count, seed=1), 1):
        found, took = once(pe.posterior_mode, loglik, model.priors, start=draw)
        cost = f"{found.evaluations:,}", f"{took:.1f}"
        rows.append([number, f"{found.log_posterior:.3f}", *cost])
    table("Smets-Wouters mode", ["Start", "Log posterior", "Evaluations", "Seconds"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["coverage", "smm", "projection"])
    parser.add_argument("--replications", type=int, default=300)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ReliabilityWarning)
    parts = iter(options.parts)
    runs = {
        "coverage": lambda: coverage(options.replications),
        "smm": smm_speed,
        "projection": projection,
        "mode": lambda: mode(next(parts)),
    }
    for part in parts:
        runs[part]()


if __name__ == "__main__":
    main()

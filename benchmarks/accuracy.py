"""How accurate surrogates are, and how well they know it: ``python -m benchmarks.accuracy``.

Name some of the parts to run only those. The default leaves out ``methods`` and ``deep``.
"""

import argparse
import importlib.util
import math
import warnings

import numpy as np

import pce_econ as pe
from pce_econ.models import RBC
from tests.chaos.functions import FUNCTIONS, RBC_PRIORS, true_error

SEEDS = range(5)


def rbc_gaps(priors, draws=30_000):
    """Return the policy map, and a function that gives a surrogate's RMSEs and the true sds."""
    policy, points = RBC().policy(), priors.sample(draws, seed=99)
    exact = policy.evaluate_many(priors.names, points)
    sd = exact.std(axis=0)
    varying = sd > 1e-12

    def gaps(surrogate):
        rmse = np.sqrt(((surrogate.batch(points) - exact) ** 2).mean(axis=0))
        return rmse[varying], sd[varying]

    return policy, gaps


def degrees():
    priors = RBC_PRIORS.subset(["zeta", "eta", "rho"])
    policy, gaps = rbc_gaps(priors, 100_000)
    print("\n## RBC policy, three parameters, degree + 5 nodes\n")
    print("| Degree | Runs | Worst RMSE | Worst RMSE / sd | Estimated |\n|---|---|---|---|---|")
    for degree in (7, 19):
        fitted = pe.fit(policy, priors, degree, nodes=degree + 5, seed=0)
        rmse, sd = gaps(fitted)
        figures = f"{rmse.max():.1e} | {(rmse / sd).max():.1e} | {fitted.error:.1e}"
        print(f"| {degree} | {fitted.evaluations:,} | {figures} |")


def six_parameters(*requests):
    policy, gaps = rbc_gaps(RBC_PRIORS)
    print("\n## RBC policy, six parameters\n")
    print("| Request | Runs | True RMSE / sd | Estimated / true |\n|---|---|---|---|")
    for request in requests:
        seeds = SEEDS[:1] if "degree" in request else SEEDS
        fits = [pe.fit(policy, RBC_PRIORS, seed=seed, **request) for seed in seeds]
        true = np.array([np.divide(*gaps(each)).max() for each in fits])
        runs, ratios = [each.evaluations for each in fits], [each.error for each in fits] / true
        print(f"| {words(request)} | {span(runs, ',')} | {span(true, '.1e')} | {span(ratios)} |")


def words(options):
    return "`" + ", ".join(f"{name}={value!r}" for name, value in options.items()) + "`"


def span(figures, form=".2f"):
    return " to ".join(dict.fromkeys(format(end, form) for end in (min(figures), max(figures))))


def openturns_error(qoi, priors, points, degree):
    """Fit by LARS with corrected leave-one-out selection, and return the true error."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    size = len(priors)
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(points),
        ot.Sample(qoi.evaluate_many(priors.names, points)[:, None]),
        ot.JointDistribution([ot.Uniform(*ends) for ends in priors.bounds]),
        ot.FixedStrategy(
            ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * size),
            math.comb(size + degree, degree),
        ),
        ot.LeastSquaresStrategy(
            ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        ),
    )
    algorithm.run()
    fresh = priors.sample(20_000, seed=12345)
    exact = qoi.evaluate_many(priors.names, fresh)
    gaps = np.ravel(algorithm.getResult().getMetaModel()(fresh)) - exact
    return np.sqrt(np.mean(gaps**2)) / exact.std()


def few_runs():
    print("\n## Median RMSE / sd over five designs\n")
    print("OpenTURNS has the same prior draws as `fit_samples`, and its best of three degrees.\n")
    print("| Function | Runs | fit_samples | sparse | adaptive | OpenTURNS |\n" + "|---" * 6 + "|")
    for name, runs, tried in [("Ishigami", 100, (10, 12, 14)), ("borehole", 200, (3, 4, 5))]:
        qoi, priors = FUNCTIONS[name]
        designs = [priors.sample(runs, seed=seed) for seed in SEEDS]
        fits = [[pe.fit_samples(x, qoi.evaluate_many(priors.names, x), priors) for x in designs]]
        for method in ("sparse", "adaptive"):
            fits.append([pe.fit(qoi, priors, method=method, budget=runs, seed=s) for s in SEEDS])
        cells = [f"{np.median([true_error(each, qoi) for each in row]):.1e}" for row in fits]
        if importlib.util.find_spec("openturns"):
            errors = [[openturns_error(qoi, priors, x, each) for x in designs] for each in tried]
            cells.append(f"{np.median(errors, axis=1).min():.1e}")
        else:
            cells.append("not installed")
        print(f"| {name} | {runs} | {' | '.join(cells)} |")


def honesty(**options):
    """Print estimated over true error for each test function, and the shares that are close."""
    print(f"\n## Estimated / true error with {words(options)}\n")
    print(
        "| Function | Runs | True error | Estimated / true | Reached tol |\n|---|---|---|---|---|"
    )
    ratios, misses = [], [0.0]
    for name, (qoi, priors) in FUNCTIONS.items():
        if len(priors) > 8 and "degree" in options:
            continue
        fits = [pe.fit(qoi, priors, seed=seed, **options) for seed in SEEDS]
        true = np.array([true_error(each, qoi, 50_000) for each in fits])
        ratio = np.array([each.error for each in fits]) / true
        ratios += ratio.tolist()
        claimed = np.array([each.converged for each in fits])
        misses += (true[claimed] / options.get("tol", 1)).tolist()
        print(
            f"| {name} | {np.median([each.evaluations for each in fits]):,.0f} | "
            f"{np.median(true):.1e} | {span(ratio)} | {claimed.sum()} |"
        )
    close = np.mean(np.abs(np.log2(ratios)) <= 1)
    print(f"\nWithin a factor of 2: {close:.0%} of {len(ratios)} fits.")
    if "tol" in options:
        print(f"Largest true error / tol where tol was claimed: {max(misses):.2f}.")


def methods():
    names = "smolyak_paper", "smolyak", "least_squares_paper", "least_squares"
    six_parameters(*({"degree": 7, "method": name} for name in names))
    for name in ("tensor", "smolyak", "least_squares"):
        honesty(degree=4, method=name)
    honesty(method="sparse", budget=150)


PARTS = {
    "degrees": degrees,
    "adaptive": lambda: six_parameters({"tol": 3e-3}, {"tol": 5e-4}),
    "sparse": few_runs,
    "honesty": lambda: honesty(tol=1e-2, budget=500),
    "methods": methods,
    "deep": lambda: honesty(tol=1e-3, budget=2000),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    warnings.simplefilter("ignore", pe.PceWarning)  # the tables say which fits missed tol
    for part in parser.parse_args().parts or list(PARTS)[:4]:
        PARTS[part]()


if __name__ == "__main__":
    main()

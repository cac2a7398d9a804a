"""The particle filter beside NumPy, and samplers on the global RBC model's noisy likelihood.

``python -m benchmarks.particles [filter | samplers [TARGET_ESS [PARTICLES [SEED]]]]``
"""

import math
import sys

import numpy as np

import pce_econ as pe
from benchmarks.timing import seconds
from pce_econ.estimation._diagnostics import effective_size
from pce_econ.models import RBC

VOLATILITY = {"mu": -1.0, "rho": 0.95, "sigma": 0.25}


def transition(h, e, mu, rho, sigma):
    return mu + rho * (h - mu) + sigma * e


def log_density(y, h):
    return -0.5 * (np.log(2 * np.pi) + h + y**2 * np.exp(-h))


def initial(mu, rho, sigma):
    return {"h": pe.Normal(mu, sigma / np.sqrt(1 - rho**2))}


def numpy_filter(y, count, seed, mu, rho, sigma):
    """Run the same filter in NumPy, in place, with its fastest generator."""
    rng = np.random.Generator(np.random.SFC64(seed))
    h = sigma / math.sqrt(1 - rho**2) * rng.standard_normal(count) + mu
    weights, work, total = np.full(count, 1 / count), np.empty(count), 0.0
    for value in y:
        if weights @ weights > 2 / count:
            edges = (count * weights.cumsum() + rng.random()).astype(np.intp)
            h = h.repeat(np.diff(edges, prepend=0))
            weights.fill(1 / count)
        rng.standard_normal(out=work)
        work *= sigma
        h *= rho
        h += work
        h += mu * (1 - rho)
        np.exp(np.negative(h, out=work), out=work)
        work *= value**2
        work += h
        work *= -0.5
        work -= (top := work.max())
        weights *= np.exp(work, out=work)
        weights *= 1 / (mass := weights.sum())
        total += top + math.log(mass)
    return total - 0.5 * len(y) * math.log(2 * math.pi)


def filters():
    rng, h, y = np.random.default_rng(0), VOLATILITY["mu"], []
    for _ in range(500):
        h = transition(h, rng.normal(), **VOLATILITY)
        y.append(math.exp(h / 2) * rng.normal())
    names = {"states": "h", "shocks": "e", "series": "y"}
    model = pe.NonlinearStateSpace(
        transition, log_density=log_density, initial=initial, parameters=VOLATILITY, **names
    )
    print("| Particles, 500 periods | pce_econ (ms) | NumPy (ms) | Ratio | Log-likelihoods |")
    print("|---|---|---|---|---|")
    for count in 100, 1000, 10_000:
        likelihood = model.likelihood(y, particles=count)
        runs = (
            lambda likelihood=likelihood: likelihood(seed=1),
            lambda count=count: numpy_filter(y, count, 1, **VOLATILITY),
        )
        values = ", ".join(f"{run():.2f}" for run in runs)
        ours, theirs = (1e3 * seconds(run, 0.7, 7) for run in runs)
        print(f"| {count:,} | {ours:.2f} | {theirs:.2f} | {theirs / ours:.1f} | {values} |")


def ideal_walk(likelihood, priors, known, steps, seed, chains=4):
    """Run a random walk with the optimal step (Sherlock et al. 2015); return draws and runs."""
    rng, loglik, size = np.random.default_rng(seed), likelihood.bind(priors.names), len(priors)
    factor = 2.45 / math.sqrt(size) * np.linalg.cholesky(np.cov(known.T))
    draws, runs = np.empty((chains, steps, size)), 0
    for chain, point in zip(draws, rng.choice(known, chains), strict=True):
        height = -math.inf
        for step in range(steps):
            offer = point + (step > 0) * factor @ rng.standard_normal(size)
            value = priors.logpdf(dict(zip(priors.names, offer, strict=True)))
            if value > -math.inf:
                value, runs = value + loglik(offer, int(rng.integers(2**32))), runs + 1
                if value > height - rng.exponential():
                    point, height = offer, value
            chain[step] = point
    return draws, runs


def samplers(target_ess=1000, particles=200, seed=1):
    model, error = RBC().projection(), 0.005
    truth = {"beta": 0.99, "rho": 0.9, "sigma": 0.008}
    data = np.log(model.simulate(60, truth, seed=1)[["Y", "C", "N"]])
    data += error * np.random.default_rng(2).standard_normal(data.shape)
    likelihood = model.likelihood(data, measurement_error=error, logs=True, particles=particles)
    print(f"\n{likelihood}, noise {likelihood.noise(truth, runs=200, seed=0):.2f}\n")
    headings = "Method", "Filter runs", "Warm-up", "Least ESS", "Runs / ESS", "Ratio", "Gap", *truth
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    priors, results = RBC().priors, {}
    for method in "pce", "rwmh":
        found = pe.sample(likelihood, priors, method, target_ess=target_ess, seed=seed)
        results[method] = found.draws, found.evaluations, found._facts["warm_up_evaluations"]
    known = results["pce"][0].reshape(-1, len(truth))
    results["ideal walk"] = *ideal_walk(likelihood, priors, known, 4 * target_ess, seed), 0
    first = None
    for method, (draws, runs, warm_up) in results.items():
        ess, mean, sd = effective_size(draws), draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
        cost = runs / ess.min()
        first = first or (cost, mean, sd**2 / ess)
        gap = (np.abs(mean - first[1]) / np.sqrt(sd**2 / ess + first[2])).max()
        print(
            f"| {method} | {runs:,} | {warm_up:,} | {ess.min():.0f} | {cost:.1f} | "
            f"{cost / first[0]:.1f} | {gap:.1f} |",
            *(f"{m:.5g} ± {s:.2g} |" for m, s in zip(mean, sd, strict=True)),
        )
    print(
        "\nFilter runs include the warm-up. Gap is the largest difference from the means of pce, "
        "in Monte Carlo standard errors. The ideal walk gets the posterior's covariance for free."
    )


if __name__ == "__main__":
    part, *numbers = sys.argv[1:] or ["all"]
    if part in ("all", "filter"):
        filters()
    if part in ("all", "samplers"):
        samplers(*map(int, numbers))

"""Tables 5 and 7 of Huber (2022) for our filters and statsmodels', and time against length.

The samples are simulated, and the parameters are drawn around the values that generated them. As
in the paper, a filter's time leaves out the solution and the initial covariance, and its error is
the norm of its differences from the plain filter over all draws.
"""

from functools import partial

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import MEMORY_CONSERVE, KalmanFilter

import pce_econ as pe
from benchmarks.timing import seconds
from pce_econ.models import GenericStateSpace, SmetsWouters

DRAWS = 100
TIMED = 10
FILTERS = ("kalman", "chandrasekhar", "univariate", "augmented", "askf")
PEERS = {"kalman": None, "chandrasekhar": "filter_chandrasekhar", "univariate": "filter_univariate"}


def peer(space, y, name, collapse=False):
    """Return statsmodels' log-likelihood as a function, with the initial covariance at hand."""
    other = KalmanFilter(y.shape[1], *space.shock_loading.shape)
    other.bind(y.copy())
    for matrix in ("transition", "state_cov", "design", "obs_cov", "obs_intercept"):
        other[matrix] = getattr(space, matrix)
    other["selection"] = space.shock_loading
    if collapse:  # which it does only without an intercept
        other.bind(y - space.obs_intercept)
        other["obs_intercept"] = 0 * space.obs_intercept
    other.initialize_known(np.zeros(len(space.states)), space.autocovariances(of="states")[0])
    other.set_conserve_memory(MEMORY_CONSERVE)
    other.filter_collapsed = collapse
    if PEERS[name]:
        setattr(other, PEERS[name], True)
    return other.loglike


def microseconds(calls):
    return 1e6 * seconds(lambda: [call() for call in calls], budget=0.4) / len(calls)


def table(title, spaces, y, collapse=False):
    print(f"\n**{title}**\n")
    print("| Filter | µs | Relative to askf | Error norm | Handed over |\n|---|--:|--:|--:|--:|")
    rows = {
        name: [partial(space.loglik, y, name, collapse=collapse) for space in spaces]
        for name in FILTERS
    }
    rows |= {f"statsmodels {name}": [peer(s, y, name, collapse) for s in spaces] for name in PEERS}
    exact = np.array([space.loglik(y, "kalman") for space in spaces])
    times = {name: microseconds(calls[:TIMED]) for name, calls in rows.items()}
    for name, calls in rows.items():
        values, time = [call() for call in calls], times[name]
        others = sum(getattr(value, "filter", name) != name for value in values)
        error = np.linalg.norm(np.array(values) - exact)
        print(f"| {name} | {time:.0f} | {time / times['askf']:.1f} | {error:.1e} | {others} |")


def nearby(values, spread, rng):
    return [
        {name: value + spread(value) * rng.normal() for name, value in values.items()}
        for _ in range(DRAWS)
    ]


def with_all_variables(model, params, observed):
    space = model.state_space(params, model.variables)
    rows = [space.series.index(name) for name in observed]
    return space.replace(
        design=space.design[rows],
        obs_cov=None,
        obs_intercept=space.obs_intercept[rows],
        series=observed,
    )


def lengths(space):
    print("\n**Smets-Wouters: µs against the length of the sample**\n")
    print(f"| Periods | {' | '.join(FILTERS)} | statsmodels chandrasekhar |\n|--:|{'--:|' * 6}")
    for periods in (156, 312, 780, 1560):
        y = space.simulate(periods, seed=0)
        calls = [partial(space.loglik, y, name) for name in FILTERS]
        calls.append(peer(space, y, "chandrasekhar"))
        print(f"| {periods} | {' | '.join(f'{microseconds([call]):.0f}' for call in calls)} |")


def main():
    rng, generic, model = np.random.default_rng(0), GenericStateSpace(), SmetsWouters()
    print(f"Errors are over {DRAWS} draws.")
    y = generic.simulate(200, seed=0).to_numpy().copy()
    spaces = [generic.state_space(p) for p in nearby(generic.parameters, lambda _: 0.05, rng)]
    table("Generic model: 10 series, 5 states, 200 periods", spaces, y)
    table("Generic model, collapsed to 5 series", spaces, y, collapse=True)

    mode = model.state_space()
    y = mode.simulate(156, seed=0)
    estimated = {name: model.parameters[name] for name in model.priors.names}
    draws = nearby(estimated, lambda value: 0.1 * min(abs(value), abs(1 - value)), rng)
    for spaces in (
        [model.state_space(p) for p in draws],
        [with_all_variables(model, p, mode.series) for p in draws],
    ):
        table(f"Smets-Wouters: 7 series, {len(spaces[0].states)} states, 156 periods", spaces, y)
    lengths(mode)

    wide = pe.StateSpace.dynamic_factor(rng.normal(size=(100, 3)), 0.7 * np.eye(3), 1.0)
    y = wide.simulate(200, seed=0)
    y[-2:, ::3] = np.nan
    plain, small = (microseconds([partial(wide.loglik, y, collapse=c)]) for c in (False, True))
    print(f"\n100 series, 3 factors, a ragged edge: {plain:.0f} µs, and {small:.0f} µs collapsed.")


if __name__ == "__main__":
    main()

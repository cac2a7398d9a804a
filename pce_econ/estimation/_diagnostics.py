"""How well chains have mixed (Vehtari et al. 2021), and what to warn a user of."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._types import Array
from ..errors import listing
from ..priors import Priors
from ._setting import EDGE

GOOD_RHAT = 1.01
GOOD_ESS = 100
RAISED = "raised "
# A peak this far below the highest holds no mass to speak of.
NEGLIGIBLE = 12.0
# The edge of a surrogate's region should hold less than this share of the draws.
_PILED = 0.05


def effective_size(draws: Array, method: str = "bulk") -> Array:
    """Return each parameter's effective sample size, from (chain, draw, parameter) `draws`."""
    options = {"prob": (0.05, 0.95)} if method == "tail" else {}
    return _by_parameter("ess", draws, method=method, **options)


def rhat(draws: Array) -> Array:
    """Return each parameter's rank-normalised split R-hat. One chain is compared with itself."""
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    return _by_parameter("rhat", draws)


def _by_parameter(name: str, draws: Array, **options: Any) -> Array:
    from arviz_stats.base import array_stats

    values = np.full(draws.shape[2], np.nan)
    # ArviZ gives a constant chain the full sample size, where nothing can be said.
    moving = np.ptp(draws, axis=1).any(axis=0)
    if draws.shape[1] >= 4 and moving.any():
        with np.errstate(all="ignore"):
            values[moving] = getattr(array_stats, name)(draws.transpose(2, 0, 1)[moving], **options)
    return values


def worst_sd_error(draws: Array) -> float:
    """Return the greatest Monte Carlo error of a standard deviation, relative to itself."""
    return float((_by_parameter("mcse", draws, method="sd") / draws.std(axis=(0, 1))).max())


def worst_mixing(draws: Array) -> tuple[float, float]:
    """Return the least bulk effective sample size, and the greatest R-hat."""
    return (
        float(np.nan_to_num(effective_size(draws)).min()),
        float(np.nan_to_num(rhat(draws), nan=math.inf, posinf=math.inf).max()),
    )


def concerns(names: tuple[str, ...], draws: Array, facts: Mapping[str, Any]) -> list[str]:
    """Return a sentence or two on each reason to distrust the draws."""
    return [*_on_mixing(np.array(names), draws, facts), *_on_target(names, draws, facts)]


def _on_mixing(names: Array, draws: Array, facts: Mapping[str, Any]) -> Iterator[str]:
    wanted = facts["target_ess"] or GOOD_ESS * min(len(draws), 4)
    # Thinning only lowers the effective size, so long chains that pass when thinned do pass.
    ess, spread = _mixing(draws[:, :: 1 + len(draws) * draws.shape[1] // 20_000])
    if len(draws) * draws.shape[1] >= 20_000 and not (
        (ess >= wanted).all() and (spread < GOOD_RHAT).all()
    ):
        ess, spread = _mixing(draws)
    if (apart := spread >= GOOD_RHAT).any():
        yield (
            f"The chains disagree: R-hat is {spread[apart].max():.3f} at worst, and "
            f"{GOOD_RHAT} or more for {listing(names[apart])}. Draw more; if it stays high, the "
            'posterior may have several modes, which method="smc" weighs.'
        )
    if (few := ess < wanted).any():
        yield (
            f"The effective sample size is {ess.min():.0f} at worst, and under {wanted:,} for "
            f"{listing(names[few])}. Draw more, or set target_ess=."
        )
    for number, chain in enumerate(draws):
        changes = np.flatnonzero((chain[1:] != chain[:-1]).any(axis=1))
        longest = np.diff([-1, *changes.tolist(), len(chain) - 1]).max()
        if longest > max(50, len(chain) // 10):
            yield (
                f"Chain {number} was stuck for {longest:,} of its {len(chain):,} draws. Check the "
                "log-likelihood there for a spike, a jump or too much noise."
            )
            break


def _mixing(draws: Array) -> tuple[Array, Array]:
    return np.nan_to_num(effective_size(draws)), rhat(draws)


def _on_target(names: tuple[str, ...], draws: Array, facts: Mapping[str, Any]) -> Iterator[str]:
    if any(drop < NEGLIGIBLE for drop in facts.get("peaks", [0])[1:]):
        yield (
            "Searches from different starts disagree: they found other peaks, lower by "
            f"{listing(f'{drop:.1f}' for drop in facts['peaks'][1:])} in log density. Chains may "
            'not weigh separate peaks rightly; method="smc" does.'
        )
    if raised := {cause: n for cause, n in facts["failures"].items() if cause.startswith(RAISED)}:
        yield (
            f"The log-likelihood {listing(f'{cause} {n:,} times' for cause, n in raised.items())}. "
            "Those points were given zero probability. If that is meant, return -inf there."
        )
    if facts.get("surrogate_acceptance", 1) < 0.15:
        yield (
            f"The surrogate was poor: only {facts['surrogate_acceptance']:.0%} of its proposals "
            "were accepted. That cost efficiency alone, as the draws still target the exact "
            "posterior. Leave out any surrogate=, reduce any noise, or try another method."
        )
    if "region" in facts:
        region = Priors.from_dict(facts["region"]["priors"])
        for name in region.keys() & set(names):
            low, high = region[name].ppf(EDGE), region[name].isf(EDGE)
            values = draws[..., names.index(name)]
            if (share := ((values < low) | (values > high)).mean()) > _PILED:
                yield (
                    f"The posterior of {name} piles against the edge of the surrogate's region "
                    f"({share:.0%} of the draws), so it is not reliable. Fit the surrogate on "
                    'wider priors, or sample the exact map with method="pce".'
                )

"""The loop that runs any sampler: warm up, draw until there is enough, keep checkpoints."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import check_choice, check_count, generator
from ..._display import progress_bar
from ..._storage import Archive, decoding, read_archive, write_archive
from ..._types import Array, FilePath, Seed
from ...errors import FormatError, InputError, warn
from ...priors import Priors
from ...runs import Workers
from .._diagnostics import GOOD_RHAT, worst_mixing, worst_sd_error
from .._posterior import KIND, VERSION, Posterior
from .._setting import Map, Setting, Start
from ._ensemble import Ensemble
from ._gibbs import Gibbs
from ._pce import Accelerated
from ._rwmh import RandomWalk
from ._sampler import Sampler
from ._smc import Tempered
from ._smc2 import Sequential
from ._tarb import Tailored
from ._target import EVALUATIONS, Target

SAMPLERS: dict[str, type[Sampler]] = {
    "pce": Accelerated,
    "rwmh": RandomWalk,
    "tarb": Tailored,
    "emcee": Ensemble,
    "smc": Tempered,
    "smc2": Sequential,
    "gibbs": Gibbs,
}
MAX_VALUES = 200_000_000
_DEFAULT_ESS = 1000
_BLOCK_SECONDS = 1.0
_STATE = "state."


def sample(
    loglik: Map,
    priors: Priors | Mapping[Any, Any],
    method: str = "pce",
    *,
    draws: int | None = None,
    target_ess: int | None = None,
    chains: int | None = None,
    start: Start = None,
    surrogate: Map | None = None,
    seed: Seed = None,
    n_jobs: int = 1,
    executor: Any = None,
    checkpoint: FilePath | None = None,
) -> Posterior:
    """Draw from the posterior. Every method tunes itself during a warm-up that is not kept.

    Parameters
    ----------
    loglik : QoI or callable
        A model's likelihood, a surrogate of one, or a function of keyword parameters. A point
        where it raises or is not finite is rejected and counted. A noisy one, marked by
        `stochastic`, must be the log of an unbiased estimate.
    priors : Priors
    method : {"pce", "rwmh", "tarb", "emcee", "smc", "smc2", "gibbs"}
        ``"pce"`` moves on an expansion of `loglik` that it fits where the posterior is, and
        corrects each move with one call of `loglik`, so that the draws are exact. The others are
        a random walk, tailored randomised blocks, an ensemble, and tempered sequential Monte
        Carlo, which is the one for several modes. ``"smc2"`` is for a particle filter's
        likelihood, and takes in the observations one at a time. ``"gibbs"`` is for
        `StateSpace.likelihood`.
    draws : int, optional
        The draws to keep per chain, those already in `checkpoint` included. With `target_ess`,
        the most to keep.
    target_ess : int, optional
        Run until every parameter has this bulk effective sample size and an R-hat under 1.01.
        If `draws` is not given either, it is 1,000.
    chains : int, optional
        By default 4. For ``"emcee"`` they are walkers, by default 4 a parameter and at least 16.
    start : mapping or DataFrame, optional
        Where a search for the mode begins, or a row for each of several. One more always begins at
        the model's calibration, or else at the priors' medians.
    surrogate : QoI or callable, optional
        For ``"pce"``, a cheap stand-in for `loglik` to train on, which spares calls of `loglik`.
    seed : int, optional
        The draws depend on it alone, not on workers or interruptions.
    n_jobs : int
        The processes that share the chains; -1 for one a core.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Runs the chains instead.
    checkpoint : str or path, optional
        A file that keeps the run as it goes. The same call continues from it, and so does one
        that asks for more draws. `load` opens it.

    Returns
    -------
    Posterior
    """
    kind = SAMPLERS[check_choice("method", method, SAMPLERS)]
    setting, rng = Setting(loglik, priors, 0), generator(seed)
    draws = None if draws is None else check_count("draws", draws)
    if target_ess is not None or draws is None:
        target_ess = check_count("target_ess", _DEFAULT_ESS if target_ess is None else target_ess)
    chains = None if chains is None else check_count("chains", chains, 1, 10_000)
    if surrogate is not None and kind is not Accelerated:
        raise InputError(
            'surrogate= is for method="pce". To sample a surrogate itself, pass it as loglik.'
        )
    setting.priors._warn_of_stand_ins()
    target = Target(setting)
    starts = None if start is None else target.coordinates.to_free(np.array(setting.given(start)))

    with Workers(n_jobs, executor) as workers:
        chains = chains or kind.default_chains(target.size)
        room = MAX_VALUES // (chains * (target.size + 1))
        check_count("draws" if draws else "target_ess", draws or target_ess, 1, room)
        effort = 2 * target_ess if target_ess else chains * (draws or 0)
        sampler = kind(target, chains, effort, rng, workers)
        if isinstance(sampler, Accelerated) and surrogate is not None:
            sampler.train_on(Setting(surrogate, target.priors, 0))
        identity = {"method": method, "chains": chains, "surrogate": surrogate is not None}
        run = _Run(sampler, setting, identity, seed if isinstance(seed, int) else None, checkpoint)
        try:
            run.warm_up(starts)
            run.draw(draws, target_ess, room)
        except KeyboardInterrupt:
            if checkpoint is not None or not run.count:
                raise
            warn(f"Interrupted. The result holds the {run.count:,} draws a chain made so far.")
        finally:
            run.store(force=True)
    return run.result(draws, target_ess)._announce()


@dataclass
class _Run:
    """A sampler with the draws that it has made, and the file that keeps both."""

    sampler: Sampler
    setting: Setting
    identity: dict[str, Any]
    seed: int | None
    path: FilePath | None
    blocks: list[Array] = field(default_factory=list)
    tuned: bool = False
    goal: int = 0
    warm_up_evaluations: int = 0

    def __post_init__(self) -> None:
        self._began, self._due = time.perf_counter(), 0.0
        self._probe: list[float] = []  # a point in free coordinates, then the value there
        self._snapshot: tuple[dict[str, Any], dict[str, Array], int] | None = None
        if self.path is not None and Path(self.path).expanduser().exists():
            with decoding(self.path):
                self._restore(read_archive(self.path))
            self._check_likelihood()

    @property
    def count(self) -> int:
        return sum(block.shape[1] for block in self.blocks)

    def warm_up(self, starts: Array | None) -> None:
        tally = self.sampler.target.tally
        with progress_bar(None, "Warming up", unit=" evaluations") as bar:
            if not self.sampler.state:
                self.sampler.start(starts)
                self._mark()
            while not self.tuned:
                bar.update(tally[EVALUATIONS] - bar.n)
                self.tuned = self.sampler.adapt()
                self.warm_up_evaluations = tally[EVALUATIONS]
                self._mark()

    def draw(self, draws: int | None, target_ess: int | None, room: int) -> None:
        most, steps = draws or room, 10
        if target_ess is None:
            self.goal = most
        with progress_bar(None, "Sampling", unit=" draws") as bar:
            while True:
                if target_ess is not None and self.count >= self.goal:
                    self.goal = self._next_goal(target_ess)
                bar.total = min(self.goal, most)
                if self.count >= bar.total:
                    return
                began, length = time.perf_counter(), min(steps, bar.total - self.count)
                segments = self.sampler.advance(length)
                free = np.array([each.positions for each in segments])
                points = self.sampler.target.coordinates.from_free(free)
                self.blocks.append(np.dstack([points, [each.loglik for each in segments]]))
                self._mark()
                bar.update(self.count - bar.n)
                pace = (time.perf_counter() - began) / length
                steps = int(min(max(_BLOCK_SECONDS / pace, 1), 10 * steps, 100_000))

    def _next_goal(self, target_ess: int) -> int:
        """Return how many draws to have at the next check: the present count, to stop."""
        count, chains = self.count, self.sampler.chains
        if not count:
            return max(100, math.ceil(2 * target_ess / chains))
        draws = np.concatenate(self.blocks, axis=1)[..., :-1]
        ess, rhat = worst_mixing(draws)
        done = ess >= target_ess and rhat < GOOD_RHAT
        if done and ess < 2 * target_ess and count * chains < 20 * target_ess:
            # A long tail leaves an sd much less certain than the bulk's size suggests.
            done = worst_sd_error(draws) < 0.8 / math.sqrt(target_ess)
        # Chains that still disagree after this long are in different modes, or stuck.
        effort = count * chains / max(target_ess, 400)
        hopeless = effort > 3000 or (effort > 100 + 5 * len(self.setting.names) and rhat > 1.2)
        if done or hopeless:
            return count
        return math.ceil(count * min(max(0.95 * target_ess / max(ess, 1), 1.1), 2.0))

    def result(self, draws: int | None = None, target_ess: int | None = None) -> Posterior:
        empty = np.empty((self.sampler.chains, 0, len(self.setting.names) + 1))
        kept = np.concatenate([empty, *self.blocks], axis=1)[:, :draws]
        failures = dict(self.sampler.target.tally)
        facts = {
            "method": self.identity["method"],
            "evaluations": failures.pop(EVALUATIONS, 0),
            "warm_up_evaluations": self.warm_up_evaluations,
            "failures": failures,
            "seconds": time.perf_counter() - self._began,
            "target_ess": target_ess,
            **self.sampler.findings(),
        }
        if (fitted := self.setting.surrogate) is not None:
            facts["region"] = {"error": fitted.error, "priors": fitted.priors.to_dict()}
        return Posterior(self.setting.priors, kept[..., :-1], kept[..., -1], facts)

    def _mark(self) -> None:
        """Note a point from which the run can continue."""
        if self.path is not None:
            if not self._probe:
                state = self.sampler.state
                point = state["position"].reshape(state["loglik"].size, -1)[
                    state["loglik"].argmax()
                ]
                self._probe = [*point.tolist(), self._value_at(point)]
            meta = {
                "probe": self._probe,
                "identity": self.identity,
                "seed": self.seed,
                "progress": [self.tuned, self.goal],
                "generators": [rng.bit_generator.state for rng in self.sampler.rngs],
            }
            self._snapshot = meta, dict(self.sampler.state), len(self.blocks)
            self.store(force=not self.tuned)

    def store(self, force: bool) -> None:
        """Write the last marked point, yet spend at most a tenth of the time on writing."""
        began = time.perf_counter()
        if self.path is None or self._snapshot is None or not (force or began > self._due):
            return
        meta, state, blocks = self._snapshot
        self.blocks, self._snapshot = self.blocks[:blocks], None
        archive = self.result()._to_archive()
        arrays = {**archive.arrays, **{_STATE + name: array for name, array in state.items()}}
        write_archive(self.path, Archive(KIND, VERSION, {**archive.meta, "run": meta}, arrays))
        self._due = began + 10 * (time.perf_counter() - began)

    def _restore(self, archive: Archive) -> None:
        archive.expect(KIND, VERSION)
        if "run" not in archive.meta:
            raise FormatError(f"{self.path} is a saved result, not a checkpoint. Use another path.")
        meta, facts, arrays = archive.meta["run"], archive.meta["facts"], archive.arrays
        stored = {**meta["identity"], "priors": Priors.from_dict(archive.meta["priors"])}
        given = {**self.identity, "priors": self.setting.priors}
        if self.seed is not None:
            stored["seed"], given["seed"] = meta["seed"], self.seed
        if changed := [name for name in given if given[name] != stored[name]]:
            self._refuse(" and ".join(changed))
        self._probe = meta["probe"]
        self.seed, (self.tuned, self.goal) = meta["seed"], meta["progress"]
        self.warm_up_evaluations = facts["warm_up_evaluations"]
        self._began -= facts["seconds"]
        self.blocks = [np.dstack([arrays["draws"], arrays["loglik"]])]
        for rng, state in zip(self.sampler.rngs, meta["generators"], strict=True):
            rng.bit_generator.state = state
        own = {name: array for name, array in arrays.items() if name.startswith(_STATE)}
        self.sampler.state = {name.removeprefix(_STATE): array for name, array in own.items()}
        self.sampler.target.tally.update({**facts["failures"], EVALUATIONS: facts["evaluations"]})

    def _check_likelihood(self) -> None:
        """Refuse to continue with another model or other data, as one evaluation shows."""
        *point, value = self._probe
        if not math.isclose(self._value_at(np.array(point)), value, rel_tol=1e-7, abs_tol=1e-7):
            self._refuse("log-likelihood")

    def _value_at(self, free: Array) -> float:
        return self.sampler.target.evaluate(free, np.random.default_rng(0))[1]

    def _refuse(self, what: str) -> None:
        raise InputError(
            f"The checkpoint {self.path} belongs to a run that differs in its {what}. Repeat that "
            "run's call, or use another path."
        )

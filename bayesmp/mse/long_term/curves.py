"""What a stock settles to at each target F: its yield, spawning biomass and risk."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.machine import cores, progress_bar
from bayesmp.mse.execution import Execution
from bayesmp.mse.shortcut import Shortcut, fish_at_f
from bayesmp.population.operating_model import OperatingModel
from bayesmp.revision.percentiles import neighbouring_ranks

PERCENTILES = {"p05": 5.0, "median": 50.0, "p95": 95.0}
BATCHES = 20  # of replicates. Their spread gives the Monte Carlo errors.
_MOST_VALUES = 2**22  # of one quantity in memory at once, unless a single target has more


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A stock and how it is simulated: all but the target F."""

    model: OperatingModel
    yield_of: Literal["landings", "catch"]
    errors: Shortcut
    blim: float | None
    btrigger: float  # 0 for a constant F
    years: int
    kept_years: int  # the last ones, which are pooled
    replicates: int
    seed: int
    execution: Execution


class Curves(NamedTuple):
    """Every array ends in (sample, target). Sample 0 is all replicates; the rest are batches."""

    f: Floats  # (target,), rising from 0
    yields: Floats  # (percentile, ...), as in PERCENTILES
    spawning: Floats  # (percentile, ...)
    risk: Floats  # the share of years below Blim; 0 if there is none
    drift: Floats  # of mean spawning biomass, from the first half of the kept years to the second

    def joined(self, *others: "Curves") -> "Curves":
        """These targets and some others, in order."""
        arrays = [np.concatenate(each, axis=-1) for each in zip(self, *others, strict=True)]
        _, order = np.unique(arrays[0], return_index=True)
        return Curves(*(each[..., order] for each in arrays))


def simulate_curves(experiment: Experiment, targets: Floats, progress: str | None = None) -> Curves:
    """Only a few targets' years are held at a time, so memory does not grow with their number."""
    each_target = experiment.kept_years * experiment.replicates
    at_once = max(_MOST_VALUES // each_target, 1)
    quantities, parts = (experiment.yield_of, "spawning_biomass"), list[Curves]()
    with (
        progress_bar(progress, len(targets) * experiment.replicates) as tick,
        ThreadPoolExecutor(experiment.execution.threads or cores()) as threads,
    ):
        for first in range(0, len(targets), at_once):
            found = fish_at_f(
                experiment.model,
                some := targets[first : first + at_once],
                experiment.errors,
                btrigger=experiment.btrigger,
                years=experiment.years,
                kept_years=experiment.kept_years,
                quantities=quantities,
                replicates=experiment.replicates,
                seed=experiment.seed,
                execution=experiment.execution,
                tick=tick,
            )
            by_target = (found[name].swapaxes(0, 1) for name in quantities)
            parts += threads.map(partial(_at_one_target, experiment.blim or 0), some, *by_target)
    return Curves.joined(*parts)


def _at_one_target(blim: float, f: float, yields: Floats, spawning: Floats) -> Curves:
    """`yields` and `spawning` are (year, replicate)."""
    half = len(spawning) // 2
    before, after = (_means(each.mean(axis=0)) for each in (spawning[:half], spawning[half:]))
    drift = 2 * (after - before) / np.maximum(after + before, np.finfo(float).tiny)
    risk = _means((spawning < blim).mean(axis=0))
    found = np.array(f), _percentiles(yields), _percentiles(spawning), risk, drift
    return Curves(*(each[..., None] for each in found))


def _in_batches(values: Floats) -> Floats:
    """From (replicate, ...) to (batch, value). Any replicates left over are in no batch."""
    return values[: len(values) // BATCHES * BATCHES].reshape(BATCHES, -1)


def _means(by_replicate: Floats) -> Floats:
    return np.append(by_replicate.mean(), _in_batches(by_replicate).mean(axis=1))


def _percentiles(values: Floats) -> Floats:
    """From (year, replicate) to (percentile, sample). Sorting is faster than `np.percentile`."""
    by_replicate, found = values.T.copy(), []
    for rows in (_in_batches(by_replicate), by_replicate.reshape(1, -1)):
        rows.sort()
        ranks, fraction = neighbouring_ranks(np.array([*PERCENTILES.values()]), rows.shape[1])
        low, high = rows.T[ranks]
        found.append(low + fraction[:, None] * (high - low))
    return np.concatenate(found[::-1], axis=1)

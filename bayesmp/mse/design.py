"""A whole evaluation: candidates x operating models x replicates."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.machine import cores, progress_bar
from bayesmp.mse.blocks.replicates import Request, in_blocks
from bayesmp.mse.conditions import Conditions
from bayesmp.mse.evaluation import evaluate, trace
from bayesmp.mse.execution import Execution, Parameters, Tick
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.noise import choose_draws
from bayesmp.mse.risk import Watch
from bayesmp.mse.sharing import sharing_code
from bayesmp.mse.simulation import Simulation, Start, build_simulation
from bayesmp.mse.statistics import AnyStatistic, is_probability
from bayesmp.mse.summaries import in_worst_year, summarise
from bayesmp.population.operating_model import OperatingModel
from bayesmp.rules.rule import Rule, structure_of

MOST_BYTES = 8 * 2**30  # of statistics kept for every replicate


@dataclass(frozen=True)
class Case:
    """One operating model under one set of conditions."""

    name: str
    group: str  # the reference set, or the trial, into which it is pooled
    weight: float  # within its group
    model: OperatingModel
    conditions: Conditions


class Pool(NamedTuple):
    """Cases that are summarised together, or one alone."""

    cases: list[int]
    weights: Floats


@dataclass(frozen=True, eq=False)
class Design:
    """All that is to be simulated: every candidate in every case, scored by the statistics."""

    cases: tuple[Case, ...]
    candidates: Mapping[str, Rule]
    starts: Mapping[Rule, Start]  # by the structure of a rule, which decides how indices are read
    statistics: Mapping[str, AnyStatistic]
    watches: Sequence[Watch] = ()  # risks that are followed by year, for warnings

    @cached_property
    def scored(self) -> dict[str, AnyStatistic]:
        helpers = {name: each for watch in self.watches for name, each in watch.helpers().items()}
        return {**self.statistics, **helpers}

    @cached_property
    def families(self) -> dict[Rule, list[str]]:
        """Candidates by structure. Those of one structure are run together."""
        families: dict[Rule, list[str]] = {}
        for name, rule in self.candidates.items():
            families.setdefault(structure_of(rule), []).append(name)
        return families

    @cached_property
    def simulations(self) -> dict[tuple[str, Rule], Simulation]:
        """One for each case and structure. Building all first finds mistakes before a long run."""
        found = {}
        for case in self.cases:
            for structure, names in self.families.items():
                rule, start = self.candidates[names[0]], self.starts[structure]
                try:
                    built = build_simulation(case.model, case.conditions, start, rule, self.scored)
                except InputError as error:
                    raise InputError(f"Candidate '{names[0]}' in '{case.name}': {error}") from None
                found[case.name, structure] = built
        return sharing_code(found)

    @cached_property
    def pools(self) -> dict[str, Pool]:
        """Each group, and after it its cases if there are several. The reference set is first."""
        pools = {}
        for group in self.groups:
            members = [place for place, case in enumerate(self.cases) if case.group == group]
            weights = np.array([self.cases[place].weight for place in members])
            pools[group] = Pool(members, weights / weights.sum())
            pools |= {self.cases[place].name: Pool([place], np.ones(1)) for place in members}
        return pools

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(case.group for case in self.cases))

    @property
    def years(self) -> range:
        return range(self.cases[0].model.year, next(iter(self.starts.values())).last_year + 1)

    def simulation(self, case: Case, candidate: str) -> Simulation:
        return self.simulations[case.name, structure_of(self.candidates[candidate])]

    def request(
        self, case: Case, names: Sequence[str], replicates: int, seed: int, execution: Execution
    ) -> Request:
        """To simulate some candidates of one structure."""
        simulation, rules = self.simulation(case, names[0]), [self.candidates[n] for n in names]
        parameters = {
            key: np.array([rule.parameters[key] for rule in rules], float)
            for key in simulation.rule.parameters
        }
        where = f"In '{case.name}': "
        return Request(simulation, parameters, names, replicates, seed, execution, where)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A design's statistics in every replicate."""

    design: Design
    replicates: int
    seed: int
    execution: Execution
    # By statistic, (case, candidate, replicate); a prob3 has the year after the case.
    scores: dict[str, np.ndarray]

    def scores_in(self, pool: Pool) -> dict[str, np.ndarray]:
        cases = slice(pool.cases[0], pool.cases[-1] + 1)
        return {name: each[cases] for name, each in self.scores.items()}

    def values(self, statistic: str, pool: Pool) -> Floats:
        """A statistic in every replicate, shape (case of the pool, candidate, replicate)."""
        scores = self.scores_in(pool)[statistic]
        return in_worst_year(scores, pool.weights) if scores.ndim == 4 else scores

    def summaries(self) -> Iterator[tuple[str, str, dict[str, Floats]]]:
        """For each pool and statistic, its name and columns of shape (candidate,)."""
        design = self.design

        def one(key: tuple[str, str]) -> dict[str, Floats]:
            pool, statistic = design.pools[key[0]], design.statistics[key[1]]
            return summarise(self.values(key[1], pool), pool.weights, is_probability(statistic))

        keys = [(pool, statistic) for pool in design.pools for statistic in design.statistics]
        with ThreadPoolExecutor(self.execution.threads or cores()) as threads:
            for key, columns in zip(keys, threads.map(one, keys), strict=True):
                yield (*key, columns)

    def drawn(self, case: Case, replicates: int) -> NDArray[np.intp]:
        """The position of each of the first replicates' posterior draws."""
        return choose_draws(len(case.model.draws), self.seed, range(replicates))

    def trace(self, case: Case, candidate: str, replicates: int) -> tuple[Trajectory, Floats]:
        """The first `replicates` again, with their trajectories."""
        request = self.design.request(
            case, [candidate], min(replicates, self.replicates), self.seed, self.execution
        )
        ((_, traced),) = in_blocks(_trace, [request], is_kept=False)
        return traced


def _trace(
    simulation: Simulation,
    parameters: Parameters,
    names: Sequence[str],
    replicates: range,
    seed: int,
    execution: Execution,
    tick: Tick,
) -> tuple[Trajectory, Floats]:
    one = {name: float(each[0]) for name, each in parameters.items()}
    return trace(simulation, one, replicates, seed, execution)


def run(design: Design, replicates: int, seed: int, execution: Execution) -> Outcome:
    names, families = list(design.candidates), list(design.families.values())
    runs = len(design.cases) * len(names) * replicates
    requests = [
        design.request(case, members, replicates, seed, execution)
        for case in design.cases
        for members in families
    ]
    _require_room(design, runs, replicates)
    scores: dict[str, np.ndarray] = {}
    with progress_bar("Simulating", runs) as tick:
        for at, found in in_blocks(evaluate, requests, tick):
            if len(requests) == 1:
                scores = {name: each[None] for name, each in found.items()}
                continue
            rows = [names.index(name) for name in requests[at].names]
            for name, each in found.items():
                shape = (len(design.cases), *each.shape[:-2], len(names), replicates)
                if name not in scores:
                    scores[name] = np.empty(shape, each.dtype)
                scores[name][at // len(families)][..., rows, :] = each
    return Outcome(design, replicates, seed, execution, scores)


def _require_room(design: Design, runs: int, replicates: int) -> None:
    years = len(design.years)
    each_run = sum(
        years if getattr(each, "summary", "") == "prob3" else 8 for each in design.scored.values()
    )
    if (needed := runs * each_run) > MOST_BYTES:
        raise InputError(
            f"The results would take {needed / 2**30:.1f} GiB, and the limit is "
            f"{MOST_BYTES // 2**30}. Use at most {replicates * MOST_BYTES // needed:,} replicates, "
            "or fewer candidates, trials or statistics."
        )

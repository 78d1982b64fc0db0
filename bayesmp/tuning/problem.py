"""A rule in a reference set, as a function from parameter values to figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.mse.blocks.block import Block
from bayesmp.mse.blocks.replicates import Request, all_in_blocks
from bayesmp.mse.blocks.runner import current_runner
from bayesmp.mse.evaluation import evaluate
from bayesmp.mse.execution import Execution
from bayesmp.mse.simulation import Simulation
from bayesmp.mse.statistics import is_probability
from bayesmp.mse.summaries import in_worst_year, mean, quantiles
from bayesmp.tuning.goals import Goal, Measure

_FEWEST = 5  # for fewer candidates than this, XLA would compile a second kernel
_MOST_RUNS = 2**20  # candidates x models x replicates whose statistics are held at once
_USUAL_STATISTICS = 8  # with more than these, fewer runs are held


class Figures(NamedTuple):
    """Measures and their errors: (candidate, measure), or (measure,) for one candidate."""

    value: Floats
    error: Floats  # the Monte Carlo standard error

    def of(self, candidates: int | slice | np.ndarray) -> "Figures":
        return Figures(self.value[candidates], self.error[candidates])


@dataclass(frozen=True, eq=False)
class Problem:
    simulations: tuple[Simulation, ...]  # one for each model of the reference set
    weights: Floats
    parameters: Mapping[str, float]  # all of the untuned rule's
    names: tuple[str, ...]  # those that are tuned, in the order of a point's values
    lower: Floats
    upper: Floats
    measures: tuple[Measure, ...]
    replicates: int
    seed: int
    execution: Execution

    @property
    def baseline(self) -> Floats:
        """The untuned rule, as a point."""
        return np.array([self.parameters[name] for name in self.names], float)

    def place(self, goal: Goal) -> int:
        """A goal's position among the measures."""
        statistic = dict(self.simulations[0].statistics)[goal.statistic]
        return self.measures.index(measure_of(goal, is_probability(statistic)))

    def from_unit(self, units: Floats) -> Floats:
        """Points from positions in the ranges, 0 to 1."""
        return np.clip(self.lower + units * (self.upper - self.lower), self.lower, self.upper)

    def measure(self, points: Floats) -> Figures:
        """The exact rule's figures for points of shape (candidate, parameter)."""
        runs = _MOST_RUNS // -(-len(self.simulations[0].statistics) // _USUAL_STATISTICS)
        step = max(_FEWEST, runs // (self.replicates * len(self.simulations)))
        # A search is a fixed function of its figures, so it resumes by reading them again.
        parts = [
            current_runner().here(self.block("figures", Problem._measure, points[at : at + step]))
            for at in range(0, len(points), step)
        ]
        return Figures(*np.concatenate([each["rows"] for each in parts], axis=1))

    def block(self, label: str, work: Callable[..., Floats], *arguments: object) -> Block:
        """The call `work(self, *arguments)`. The block's result holds its array as 'rows'."""
        bare = replace(self, simulations=(), execution=Execution())
        return Block(label, _work_on, self.simulations, self.execution, (bare, work, *arguments))

    def _measure(self, points: Floats) -> Floats:
        """Shape (value or error, candidate, measure)."""
        padded = points.take(range(max(len(points), _FEWEST)), axis=0, mode="clip")
        parameters = {name: np.full(len(padded), each) for name, each in self.parameters.items()}
        parameters |= dict(zip(self.names, padded.T, strict=True))
        labels = [self.describe(point) for point in padded.tolist()]
        requests = [
            Request(each, parameters, labels, self.replicates, self.seed, self.execution)
            for each in self.simulations
        ]
        scores = all_in_blocks(evaluate, requests)
        estimates = []
        for measure in self.measures:
            values = np.stack([each[measure.statistic] for each in scores])
            if values.ndim == 4:
                values = in_worst_year(values, self.weights)
            if measure.level is None:
                estimates.append(mean(values, self.weights))
            else:
                estimates += quantiles(values, self.weights, [measure.level])
        return np.array(estimates).transpose(1, 2, 0)[:, : len(points)]

    def describe(self, point: Floats | list[float]) -> str:
        pairs = zip(self.names, point, strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)


def _work_on(
    simulations: tuple[Simulation, ...],
    execution: Execution,
    bare: Problem,
    work: Callable[..., Floats],
    *arguments: object,
) -> dict[str, Floats]:
    return {"rows": work(replace(bare, simulations=simulations, execution=execution), *arguments)}


def measure_of(goal: Goal, probability: bool) -> Measure:
    return Measure(goal.statistic, goal.summary or ("mean" if probability else "median"))

"""What the stocks would do with no catch: the part of a risk that no rule can avoid."""

from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from bayesmp.mse.blocks.replicates import Request, all_in_blocks
from bayesmp.mse.design import Outcome
from bayesmp.mse.evaluation import evaluate
from bayesmp.mse.risk import Scores, is_risk, without_catch
from bayesmp.mse.statistics import Statistic
from bayesmp.mse.summaries import in_worst_year, mean

_FOR_A_WARNING = 1000  # replicates
# A warning and the table of risks may both ask for them.
_projected = WeakKeyDictionary[Outcome, dict[tuple[str, int], Scores]]()


def unfished_scores(outcome: Outcome, group: str = "", most: int = _FOR_A_WARNING) -> Scores:
    """The scores of a group, or else the reference set, with a candidate axis of length 1."""
    key = group or outcome.design.groups[0], min(outcome.replicates, most)
    if key not in (found := _projected.setdefault(outcome, {})):
        found[key] = _project(outcome, *key)
    return found[key]


def _project(outcome: Outcome, group: str, replicates: int) -> Scores:
    design = outcome.design
    name, rule = next(iter(design.candidates.items()))
    parameters = {key: np.array([value], float) for key, value in rule.parameters.items()}
    requests = [
        Request(
            without_catch(design.simulation(design.cases[place], name)),
            parameters,
            [f"{name}, with no catch"],
            replicates,
            outcome.seed,
            outcome.execution,
        )
        for place in design.pools[group].cases
    ]
    by_model = all_in_blocks(evaluate, requests)
    return {key: np.stack([each[key] for each in by_model]) for key in by_model[0]}


def risks_with_no_catch(outcome: Outcome) -> Iterator[tuple[str, str, float, float]]:
    """Each group and each risk of a new lowest biomass, with its value and standard error.

    A stock that varies greatly often reaches a new low by itself, so this is the yardstick.
    """
    design = outcome.design
    risks = [
        name
        for name, each in design.statistics.items()
        if is_risk(each) and getattr(each, "relative_to", None) == "lowest"
    ]
    # A user's function has no part in these, and may fail where there is no catch.
    plain = {name: each for name, each in design.statistics.items() if isinstance(each, Statistic)}
    if len(plain) < len(design.statistics):
        outcome = replace(outcome, design=replace(design, statistics=plain))
    for group in design.groups if risks else ():
        scores = unfished_scores(outcome, group, outcome.replicates)
        weights = design.pools[group].weights
        for name in risks:
            values = scores[name]
            found = mean(in_worst_year(values, weights) if values.ndim == 4 else values, weights)
            yield group, name, float(found.value[0]), float(found.standard_error[0])

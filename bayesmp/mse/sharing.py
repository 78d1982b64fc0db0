"""One compiled loop for the trials of a study, though only some have a source of noise."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from bayesmp.mse.simulation import Simulation
from bayesmp.mse.world import Plan
from bayesmp.rules import Rule

Key = TypeVar("Key")

# With a size of 0, each of these adds exactly 0 or multiplies by exactly 1.
_SCALABLE = ("walk", "missing", "split", "implementation", "assessment")


def sharing_code(simulations: Mapping[Key, Simulation]) -> dict[Key, Simulation]:
    """The simulations, with one plan for those whose plans differ only in such sources.

    No number changes, and what a simulation does not use is still not drawn.
    """

    def form(each: Simulation) -> tuple[Rule, Plan]:
        others = tuple(name for name in each.plan.sources if name not in _SCALABLE)
        return each.rule, replace(each.plan, sources=others)

    forms = {key: form(each) for key, each in simulations.items()}
    used: dict[tuple[Rule, Plan], set[str]] = {}
    for key, each in simulations.items():
        used.setdefault(forms[key], set()).update(each.plan.sources)

    def widened(key: Key, each: Simulation) -> Simulation:
        sources = tuple(sorted(used[forms[key]]))
        silent = tuple(name for name in sources if name not in each.plan.sources)
        return replace(each, plan=replace(each.plan, sources=sources, silent=silent))

    return {key: widened(key, each) for key, each in simulations.items()}

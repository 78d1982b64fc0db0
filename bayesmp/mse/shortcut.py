"""The shortcut: an assessment is imitated by the truth with error, and the rule sets an F.

The estimate reaches the rule as a series with no lag, so the loop and the rule are the usual ones.
It is the year's spawning output as it would be under last year's F.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.mse.catch_at_age_dynamics import CatchAtAgeDynamics
from bayesmp.mse.conditions import Conditions
from bayesmp.mse.dynamics import AgeDynamics, ProductionDynamics
from bayesmp.mse.evaluation import evaluate
from bayesmp.mse.execution import Execution, Tick
from bayesmp.mse.simulation import Simulation, Start, build_simulation
from bayesmp.mse.statistics import AnyStatistic, EachYear
from bayesmp.mse.world import AdviceError
from bayesmp.population.operating_model import OperatingModel, Seasonal, Series
from bayesmp.rules import Rule
from bayesmp.rules.definition import Definition

ESTIMATE = "spawning"  # the series that a rule reads
_OUT_OF_THE_WAY = 1 - 1e-9  # a ceiling at an F of 20.7


@dataclass(frozen=True, kw_only=True)
class Shortcut:
    """The errors of an imitated assessment. Neither has a bias correction, as in EqSim."""

    spawning_sd: float = 0.0  # of the log of the estimate, independent between years
    f_cv: float = 0.0  # the sd of the yearly innovations in log(realised F / intended F)
    f_phi: float = 0.0  # the autocorrelation of that log

    def __post_init__(self) -> None:
        if not (0 <= self.spawning_sd < np.inf and 0 <= self.f_cv < np.inf and abs(self.f_phi) < 1):
            raise InputError("An error's sd must be at least 0, and f_phi between -1 and 1.")


@cache
def advice_rule() -> Rule:
    """F = f x min(1, estimate / btrigger). With a btrigger of 0 it is always f."""
    definition = {
        "title": "F with a trigger",
        "tac": "advice",
        "stages": {"advice": 0},
        "parameters": {"f": 0.0, "btrigger": 0.0},
        "series": {ESTIMATE: {"lag": 0, "stage": "advice"}},
        "quantities": {
            "status": {"type": "level", "years": 1, "weights": {ESTIMATE: 1}},
            "advice": {
                "type": "hockey_stick",
                "of": "status",
                "trigger": "btrigger",
                "maximum": "f",
            },
        },
    }
    return Rule.of(Definition.model_validate(definition))


def shortcut_simulation(
    model: OperatingModel,
    conditions: Conditions,
    shortcut: Shortcut,
    rule: Rule,
    last_year: int,
    statistics: Mapping[str, AnyStatistic],
) -> Simulation:
    """A simulation of a rule that reads `ESTIMATE`, and whose quota is an Fbar.

    Its `tac` is then in F too, and so is a catch-at-age model's `shortfall`. With no `fbar_ages`,
    the quota is the apical F; in a production model, the catch over the year's first biomass.
    """
    if isinstance(model.dynamics, Seasonal) or len(model.stocks) > 1:
        raise InputError(
            f"Fishing at an F needs a yearly model of one stock, and '{model.name}' is not one."
        )
    estimate = Series(
        name=ESTIMATE,
        stocks=model.stocks,
        biomass="spawning",
        month=0,
        catchability=np.ones(1),
        sigma=np.array(shortcut.spawning_sd),
    )
    observed = replace(model, series=(estimate,))
    built = build_simulation(observed, conditions, Start(last_year, 1.0), rule, statistics)
    assert isinstance(built.draws.dynamics, CatchAtAgeDynamics | AgeDynamics | ProductionDynamics)
    built = replace(built, draws=built.draws._replace(dynamics=built.draws.dynamics.fished_at_f()))
    if not shortcut.f_cv:
        return built
    error = AdviceError(
        *map(np.array, (shortcut.f_cv / np.sqrt(1 - shortcut.f_phi**2), 1.0 * shortcut.f_phi))
    )
    plan = replace(built.plan, sources=(*built.plan.sources, "advice"))
    return replace(built, plan=plan, schedule=built.schedule._replace(advice_error=error))


def fish_at_f(
    model: OperatingModel,
    targets: ArrayLike,
    shortcut: Shortcut,
    *,
    btrigger: float = 0.0,
    years: int = 200,
    kept_years: int = 50,
    quantities: Sequence[str] = ("spawning_biomass", "catch", "landings"),
    replicates: int = 1000,
    seed: int = 1,
    execution: Execution | None = None,
    tick: Tick = lambda runs: None,
) -> dict[str, Floats]:
    """Each quantity in the last `kept_years` under `advice_rule`, (year, target, replicate).

    `quantities` are any that a statistic can be `of`. The targets share their random numbers and
    their compiled code, and the model's ceiling on fishing does not apply.
    """
    targets, last_year = np.atleast_1d(np.asarray(targets, float)), model.year + years - 1
    if not (np.isfinite(targets).all() and (targets >= 0).all() and 0 <= btrigger < np.inf):
        raise InputError("Each target F, and btrigger, must be a number from 0.")
    if not 1 <= kept_years <= years:
        raise InputError(f"{kept_years} years cannot be kept of the {years} that are simulated.")
    kept: dict[str, Any] = {"years": (last_year - kept_years + 1, last_year)}
    statistics = {name: EachYear(**kept | {"of": name}) for name in quantities}
    conditions = Conditions(maximum_harvest_rate=_OUT_OF_THE_WAY)
    built = shortcut_simulation(model, conditions, shortcut, advice_rule(), last_year, statistics)
    parameters = {"f": targets, "btrigger": np.full_like(targets, btrigger)}
    names = [f"F = {each:g}" for each in targets]
    return evaluate(built, parameters, names, replicates, seed, execution or Execution(), tick)

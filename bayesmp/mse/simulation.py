"""One rule in one operating model: checked, and turned into the arrays that the loop needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from bayesmp.errors import InputError
from bayesmp.mse.attachment import allotments, check_pulses, check_split, sightings
from bayesmp.mse.catch_at_age_dynamics import CatchAtAgeDynamics
from bayesmp.mse.conditions import Conditions, matching
from bayesmp.mse.dynamics import yearly_dynamics
from bayesmp.mse.imitation import AssessmentError
from bayesmp.mse.lengths import Lengths, length_tables
from bayesmp.mse.references import references
from bayesmp.mse.refitting import require_catches
from bayesmp.mse.season_dynamics import SeasonDynamics
from bayesmp.mse.sources import MEAN_LENGTH, Source, past_catches, sources
from bayesmp.mse.statistics import (
    AnyStatistic,
    as_it_stands,
)
from bayesmp.mse.world import Draws, Observation, Plan, Schedule
from bayesmp.population.assessing import Perfect, perfect_assessment
from bayesmp.population.observation import observation_sd
from bayesmp.population.operating_model import CatchAtAge, OperatingModel, Seasonal, Series
from bayesmp.precision import float64
from bayesmp.rules.assessment_needs import require_enough
from bayesmp.rules.rule import Rule, structure_of


@dataclass(frozen=True)
class Start:
    """Where the projection takes over from the real world."""

    last_year: int
    previous_tac: float
    set_tacs: tuple[float, ...] = ()  # already set for the first years of the projection
    last_open_tac: float | None = None
    interval: int = 1
    indices: Mapping[str, Mapping[int, float]] = field(default_factory=dict)  # by series and year
    # By quota. A rule that has several needs each one's previous value.
    previous_quotas: Mapping[str, float] = field(default_factory=dict)
    last_open_quotas: Mapping[str, float] = field(default_factory=dict)
    waiting: int = 0  # how many of `set_tacs` only repeat the last, until the rule next decides
    # By the rule's series: the model's index, or for a catch or a length the stock.
    series: Mapping[str, str] = field(default_factory=dict)
    lengths: Lengths | None = None


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that a run needs, but for the rule's parameters, the seed and the replicates."""

    plan: Plan
    rule: Rule  # for its structure only
    statistics: tuple[tuple[str, AnyStatistic], ...]
    draws: Draws
    schedule: Schedule
    surveys: tuple[str, ...]  # by series: those with one name go missing together


@float64()
def build_simulation(
    model: OperatingModel,
    conditions: Conditions,
    start: Start,
    rule: Rule,
    statistics: Mapping[str, AnyStatistic],
) -> Simulation:
    """Check a rule against a model, and build the loop's inputs. `model` is already `altered`."""
    quotas, dynamics = allotments(rule, model), model.dynamics
    check_split(rule, model, conditions, quotas)
    check_pulses(rule, model, quotas)
    declared = rule.definition.series
    found = sources(rule, model, conditions, start.series, start.lengths)
    series = [each.series for each in found.values()]
    lengths = length_tables(rule, model, start.lengths)
    first_decision = model.year + len(start.set_tacs)
    firsts = (
        rule.definition.first_read(name, first_decision, _first_value(model, start, name, each))
        for name, each in found.items()
    )
    first_data_year = min([model.year - 1, *firsts])
    data_years = np.arange(first_data_year, start.last_year + 1)
    known, chance = availability(model, conditions, start, rule, data_years, found)
    past_years = model.year - first_data_year
    require_catches(rule.definition, model, data_years, known, chance)
    perfect = _perfect_assessment(rule, model)
    optional = {
        "walk": any(each.walk_sigma.any() for each in series),
        "missing": ((chance > 0) & (chance < 1)).any(),
        "split": conditions.split_sd > 0,
        "implementation": conditions.implementation_cv > 0 or conditions.implementation_bias != 1,
        "bycatch": isinstance(dynamics, Seasonal) and dynamics.bycatch_sigma.any(),
        "resampling": isinstance(dynamics, CatchAtAge) and dynamics.is_resampled,
        "assessment": perfect is not None and conditions.assessment_cv > 0,
    }
    plan = Plan(
        stocks=model.stocks,
        series=sightings(rule, model, found),
        quotas=quotas,
        stages=tuple(rule.definition.months),
        first_data_year=first_data_year,
        first_year=model.year,
        last_year=start.last_year,
        first_decision=first_decision,
        interval=start.interval,
        split_by_rule=conditions.split == "rule" and any(each.stock is None for each in quotas),
        predicts_past=bool(chance[:past_years].any()),
        sources=tuple(name for name, used in optional.items() if used),
        fleets=getattr(dynamics, "fleets", ()),
        assessed_ages=0 if perfect is None else perfect.assessed.numbers.shape[1],
        counts_landings=model.tac_of == "landings",
    )
    draws, shared = _model_draws(model, conditions.maximum_harvest_rate)
    clip = model.variability.clip
    previous, last_open = _previous_quotas(start, rule)
    schedule = Schedule(
        recruitment=_recruitment_changes(model, conditions, plan),
        known=known,
        chance=chance,
        set_tacs=np.pad(
            np.array(start.set_tacs, float), (0, len(plan.years) - len(start.set_tacs))
        ),
        previous_tac=np.array(start.previous_tac, float),
        previous_quotas=np.array(previous, float),
        last_open_quotas=np.array(last_open, float),
        implementation_bias=np.array(conditions.implementation_bias, float),
        implementation_sd=np.array(observation_sd(conditions.implementation_cv)),
        split_sd=np.array(conditions.split_sd, float),
        shared=shared,
        clip=None if clip is None else np.array(clip, float),
        assessment_error=None if perfect is None else _assessment_error(conditions),
        lengths=lengths,
    )
    draws = draws._replace(
        observation=_observation(series, past_years, len(model.draws)),
        references=references(model, plan, statistics),
        perfect=perfect,
    )
    surveys = tuple(each.survey or found[name].noise for name, each in declared.items())
    scored = tuple(
        (name, as_it_stands(each, plan, rule, model)) for name, each in statistics.items()
    )
    return Simulation(plan, structure_of(rule), scored, draws, schedule, surveys)


def _perfect_assessment(rule: Rule, model: OperatingModel) -> Perfect | None:
    """What the shortcut adds its error to, if the rule reads an assessment."""
    if (forecasting := rule.definition.assessment) is None:
        return None
    perfect = perfect_assessment(model, forecasting.recruitment_years)
    remedies = {
        "status_quo": f"Give '{model.name}' a `last_catch` in its history.",
        "unfished": f"'{model.name}' has none: {model.lacks('unfished')}.",
    }
    require_enough(rule.definition, perfect.assessed, remedies)
    return perfect


def _assessment_error(conditions: Conditions) -> AssessmentError:
    values = (
        conditions.assessment_bias,
        observation_sd(conditions.assessment_cv),
        conditions.assessment_autocorrelation,
        conditions.assessment_age_correlation,
    )
    return AssessmentError(*(np.array(each, float) for each in values))


def real_values(
    model: OperatingModel, start: Start, name: str, source: Source
) -> Mapping[int, float]:
    """A series' real values by year: the user's, or else for a catch those that the model holds."""
    given = start.indices.get(name, {})
    return given if given or source.kind != "catch" else past_catches(model, source.series.stocks)


def _first_value(model: OperatingModel, start: Start, name: str, source: Source) -> int:
    """The first year in which a series has a value, real or predicted."""
    expected = source.series.expected
    predicted = model.year - (0 if expected is None else len(expected))
    return min(real_values(model, start, name, source), default=predicted)


def _previous_quotas(start: Start, rule: Rule) -> tuple[list[float], list[float]]:
    """Each quota in the year before the first, and the last that was above 0."""
    definition = rule.definition
    if len(definition.months) > 1 and start.interval > 1:
        raise InputError(f"{definition.title} decides within each year, so `interval` must be 1.")
    if len(definition.quotas) < 2:
        last_open = start.last_open_quotas.get(definition.quota_names[0], start.last_open_tac)
        if start.last_open_tac not in (None, last_open):
            raise InputError("last_open_tac and last_open_quotas differ. Give only one of them.")
        if not any(tacs := (last_open, start.previous_tac, *start.set_tacs)):
            if not definition.restarts():
                return [0], [0]
            raise InputError(
                "A previous TAC of 0 is a closure. Set last_open_tac, to restart from."
            )
        return [start.previous_tac], [[each for each in tacs if each][-1]]
    if start.set_tacs:
        raise InputError(
            f"{definition.title} has several quotas, so `set_tacs` cannot say which is set. Give "
            'each a constraint of type "fixed" for those years.'
        )
    previous = [start.previous_quotas[name] for name in definition.quotas]
    for name, quota in zip(definition.quotas, previous, strict=True):
        if not (quota or name in start.last_open_quotas):
            raise InputError(
                f"A previous quota of 0 is a closure. Set last_open_quotas.{name}, to restart from."
            )
    return previous, [start.last_open_quotas.get(name, 0) for name in definition.quotas]


def availability(
    model: OperatingModel,
    conditions: Conditions,
    start: Start,
    rule: Rule,
    years: np.ndarray,
    found: Mapping[str, Source] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The real indices, and the chance that each is simulated instead; both (data year, series).

    A series that has real data is simulated only after them, and after the last year that the
    first decision sees. Its gaps stay gaps, so that decision is the one that `tac` gives. Only a
    catch or a length is simulated in every projected year that lacks it. `found` are the rule's
    `sources`, if the caller has them.
    """
    declared, names = rule.definition.series, [each.name for each in model.series]
    known = np.full((len(years), len(declared)), np.nan)
    chance = np.ones_like(known)
    found = found or sources(rule, model, conditions, start.series, start.lengths)
    for column, (name, each) in enumerate(declared.items()):
        if real := real_values(model, start, name, found[name]):
            known[:, column] = [real.get(year, np.nan) for year in years]
            present = model.year + len(start.set_tacs) - start.waiting
            last_real = max(*real, present - max(each.lag, 1))
            is_real = years <= last_real if each.kind == "index" else np.isin(years, list(real))
            chance[is_real, column] = 0
        expected = found[name].series.expected
        first_predicted = model.year - (0 if expected is None else len(expected))
        chance[years < first_predicted, column] = 0
        for first, last in rule.definition.fixed_periods(name, model.year + len(start.set_tacs)):
            if not real and first_predicted > first:
                raise InputError(
                    f"{rule.definition.title} needs '{name}' for {first}-{last}, and the "
                    "operating model does not predict it that far back. Give the real indices."
                )
            if last >= model.year and chance[years <= last, column][-1]:
                raise InputError(
                    f"The reference period of '{name}' ends in {last}, within the projection. "
                    "Give the real indices up to that year."
                )
    for missing in conditions.missing:
        first, last = _within(missing.years, model.year, start.last_year, "missing")
        lost = (years >= max(first, model.year)) & (years <= last)
        lost &= (years - first + 1) % missing.every == 0
        read = ["" if each.kind == "catch" else each.series.name for each in found.values()]
        lengths = [MEAN_LENGTH] if MEAN_LENGTH in [*read, *missing.series] else []
        columns = np.isin(read, matching(missing.series, names + lengths, "series"))
        chance[np.ix_(lost, columns)] *= 1 - missing.probability
    return known, chance


def _within(years: tuple[int, int] | None, first: int, last: int, what: str) -> tuple[int, int]:
    if years and (years[1] < first or years[0] > last):
        raise InputError(
            f"The years of `{what}`, {years[0]}-{years[1]}, would change nothing: "
            f"they must overlap {first}-{last}."
        )
    return years or (first, last)


def _recruitment_changes(model: OperatingModel, conditions: Conditions, plan: Plan) -> np.ndarray:
    appearing = np.array(plan.years) + 1  # the first year's recruits are in the starting state
    multipliers = np.ones((len(appearing), len(model.stocks)))
    for change in conditions.recruitment:
        first, last = _within(change.years, plan.first_year + 1, plan.last_year, "recruitment")
        stocks = np.isin(model.stocks, matching(change.stocks, model.stocks, "stock"))
        multipliers[np.ix_((appearing >= first) & (appearing <= last), stocks)] *= change.multiplier
    return multipliers


@lru_cache(maxsize=16)
def _model_draws(
    model: OperatingModel, ceiling: float | None
) -> tuple[Draws, dict[str, np.ndarray] | None]:
    """What differs by draw, and any arrays of the dynamics that do not."""
    variability, part = model.variability, model.dynamics
    arrays: dict[str, Any] = {
        "observation": None,
        "sigma": variability.sigma,
        "autocorrelation": variability.autocorrelation,
        "last_deviation": variability.last_deviation,
        "corrected_sigma": variability.corrected_sigma(),
        "correlation_root": variability.factor(),
        "intensity": model.fishing_pattern,
    }
    if isinstance(part, Seasonal):
        dynamics = SeasonDynamics.of(part, model.stocks, ceiling)
        return Draws(dynamics, references={}, bycatch_sigma=part.bycatch_sigma, **arrays), None
    if isinstance(part, CatchAtAge):
        by_draw, shared = CatchAtAgeDynamics.of(part, ceiling or model.maximum_harvest_rate)
        return Draws(by_draw, references={}, **arrays), shared
    yearly = yearly_dynamics(model, part, ceiling or model.maximum_harvest_rate)
    return Draws(yearly, references={}, **arrays), None


def _observation(series: list[Series], past_years: int, draws: int) -> Observation:
    if not series:
        none = dict.fromkeys(Observation._fields, np.empty((0, draws)))
        return Observation(**none | {"expected": np.empty((past_years, 0, draws))})
    names = set(Observation._fields) - {"log_catchability", "expected"}
    arrays = {name: np.stack([getattr(each, name) for each in series]) for name in names}
    arrays["log_catchability"] = np.log([each.catchability for each in series])
    expected = arrays["expected"] = np.ones((past_years, *arrays["sigma"].shape))
    for column, each in enumerate(series):
        if each.expected is not None:
            count = min(past_years, len(each.expected))
            expected[-count:, column] = each.expected[-count:]
    return Observation(**arrays)

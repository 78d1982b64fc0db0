"""The closed loop. Each stage of each year observes, decides, implements and advances."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesmp.mse.dynamics import Caught, Order, Population, Progress, Seen
from bayesmp.mse.imitation import AssessmentYear, Memory
from bayesmp.mse.implementation import share_out, with_bycatch
from bayesmp.mse.observing import indices
from bayesmp.mse.refitting import against_truth, of_fits
from bayesmp.mse.world import Plan, Schedule, World
from bayesmp.population.seasonal import MONTHS
from bayesmp.rules import Decision, History, Rule, State
from bayesmp.rules.history import Recent
from bayesmp.rules.numeric import share, total


class Trajectory(NamedTuple):
    """What happened. Shapes are given for one replicate; the loop adds (candidate, replicate)."""

    spawning_biomass: Array  # (year, stock), at the start of the year or when it spawns
    exploitable_biomass: Array  # (year, stock)
    catch: Array  # (year, stock), with any bycatch
    harvest_rate: Array  # (year, stock)
    tac: Array  # (year,): as last set, summed over the quotas that are not for bycatch
    shortfall: Array  # (year,): attempted, but over the ceiling on fishing
    # (year, series), as simulated, also in years when it is not taken
    index: Array  # type: ignore[assignment]
    bound: dict[str, Array]  # (year,), by constraint: whether it changed the TAC
    held: Array  # (year,): whether the rule lacked the data for a decision, and kept the TAC
    quotas: dict[str, Array] = {}  # (year, stage), by quota: as it stands after each stage
    bycatch: Array | None = None  # (year, stock), in a seasonal model
    # Only in a catch-at-age model. Each is (year, stock), but the last is (year, fleet).
    fishing_mortality: Array | None = None  # apical
    fbar: Array | None = None  # if the model has `fbar_ages`
    landings: Array | None = None
    discards: Array | None = None
    recruits: Array | None = None  # in the stock at the start of the year
    fleet_catch: Array | None = None
    # (year,), if the rule has an estimate of the stock: that over the truth, less 1.
    estimate_error: Array | None = None
    # (year,), if the rule fits a model: 1 where a fit failed, and 1 where `estimate_error` has one
    fit_failed: Array | None = None
    fit_compared: Array | None = None


class _Carried(NamedTuple):
    population: Population
    rule: State
    recent: Recent
    shares: Array | None  # (stock, ...) of the TAC as last decided, if the rule splits it
    assessing: Memory | None = None  # if the rule reads an assessment


def project(
    plan: Plan, rule: Rule, world: World, schedule: Schedule, smoothing: ArrayLike | None = None
) -> Trajectory:
    """Simulate every year. The rule's parameters are numbers, or have shape (candidate, 1)."""
    start, references = _start(plan, rule, world, schedule)

    def one_year(carried: _Carried, given: dict[str, Any]) -> tuple[_Carried, Trajectory]:
        carried = carried._replace(rule=carried.rule._replace(references=references))
        year = _Year(plan, rule, world, carried, given, smoothing)
        months = rule.definition.months
        for stage, (month, end) in zip(months, pairwise([*months.values(), MONTHS]), strict=True):
            year.advance(month)
            year.decide(stage, year.observe())
            year.implement(end)
        return year.close()

    yearly = {
        "year": np.array(plan.years),
        "set_tac": schedule.set_tacs,
        "known": schedule.known[plan.first_year - plan.first_data_year :],
        "resampling": world.resampling,
        "assessment": None if world.imitation is None else world.imitation.yearly,
        "intensity": world.intensity if len(world.intensity) > 1 else None,
        **{
            name: getattr(world, name)
            for name in ("multiplier", "scale", "simulated", "implementation", "bycatch_error")
        },
    }
    happened = jax.lax.scan(one_year, start, yearly)[1]
    if happened.fit_compared is None or happened.estimate_error is None:
        return happened
    fitted = happened.estimate_error, happened.fit_compared, happened.exploitable_biomass
    error, compared = against_truth(plan, rule.definition, *fitted)
    return happened._replace(estimate_error=error, fit_compared=compared)


def _start(
    plan: Plan, rule: Rule, world: World, schedule: Schedule
) -> tuple[_Carried, dict[str, Array]]:
    """What the first year starts from, and the rule's reference levels, which never change."""
    shapes = map(jnp.shape, rule.parameters.values())
    batch = jnp.broadcast_shapes(world.multiplier.shape[2:], *shapes)

    def for_each_candidate(array: Array) -> Array:
        return jnp.broadcast_to(array, (*array.shape[:-2], *batch))

    past_years = plan.first_year - plan.first_data_year
    later = jnp.broadcast_to(
        schedule.known[past_years:, :, None, None], (len(plan.years), *world.past.shape[1:])
    )
    names = [each.name for each in plan.series]
    shared = History.of(jnp.concatenate([world.past, later]), plan.first_data_year, names)
    kept = rule.definition.years_back()
    if any(map(rule.definition.reads_all, names)):
        kept = max(kept, plan.last_year - plan.first_data_year)
    recent = Recent.of(shared, plan.first_year, kept)
    # Which indices are present may differ between replicates, but not between candidates.
    by_replicate = jnp.broadcast_shapes(recent.present.shape, world.simulated.shape[1:])
    if world.lengths is not None:  # one that takes no catch has no lengths
        by_replicate = jnp.broadcast_shapes(by_replicate, batch)
    recent = replace(
        recent,
        values=for_each_candidate(recent.values),
        logs=for_each_candidate(recent.logs),
        present=jnp.broadcast_to(recent.present, by_replicate),
    )
    already_set = plan.first_decision - plan.first_year
    previous = [schedule.set_tacs[already_set - 1]] if already_set else schedule.previous_quotas
    quotas = [each.name for each in plan.quotas]
    first = rule.start(
        shared,
        plan.first_decision,
        {name: jnp.broadcast_to(previous[at], batch) for at, name in enumerate(quotas)},
        {name: schedule.last_open_quotas[at] for at, name in enumerate(quotas)},
    )
    shares = jnp.zeros((len(plan.stocks), *batch)) if plan.split_by_rule else None
    population = jax.tree.map(for_each_candidate, world.dynamics.start)
    start = _Carried(population, first._replace(references={}), recent, shares)
    if world.imitation is not None and (forecasting := rule.definition.assessment):
        start = start._replace(assessing=world.imitation.start(forecasting.lag, batch))
    return start, first.references


class _Year:
    """One year as it is traced. `given` holds its own row of each yearly input."""

    def __init__(
        self,
        plan: Plan,
        rule: Rule,
        world: World,
        carried: _Carried,
        given: Mapping[str, Any],
        smoothing: ArrayLike | None,
    ) -> None:
        self._plan, self._rule, self._world, self._smoothing = plan, rule, world, smoothing
        self._before, self._given, self._shares = carried, given, carried.shares
        self._is_due = _decides(plan, given["year"]) if plan.skips_years else True
        self._decisions = rule.in_stages(carried.rule, given["year"], smoothing, self._is_due)
        self._progress = Progress(carried.population)
        self._dynamics = world.dynamics.in_year(given["resampling"])
        self._seen = self._dynamics.see(carried.population)
        self._sights: dict[float, Seen] = {0: self._seen}  # by the month of each survey so far
        self._quotas: list[dict[str, Array]] = []  # after each stage so far
        self._bound: dict[str, Array] = {}
        self._order = Order(jnp.zeros_like(self._seen["spawning"]))
        self._assessing = None
        if world.imitation is not None and carried.assessing is not None:
            now = carried.population, given["year"] - plan.first_year, given["assessment"]
            self._assessing = AssessmentYear(
                world.imitation, carried.assessing, world.dynamics, *now
            )
        self._look_until(next(iter(rule.definition.months.values())))

    def advance(self, month: float) -> None:
        self._progress = self._dynamics.fish_until(self._progress, self._order, month)

    def observe(self) -> Recent:
        """What the rule knows by now."""
        if all(each.lag for each in self._rule.definition.series.values()):
            return self._before.recent
        return self._before.recent.during(*self._reported(self._indices(None)))

    def decide(self, stage: str, recent: Recent) -> None:
        if self._assessing is not None:
            recent = replace(recent, assessment=self._assessing.assessed)
        self._decisions.decide(stage, recent)
        plan, year, before = self._plan, self._given["year"], self._before.rule
        states = {plan.quotas[0].name: before, **before.others}
        quotas = {name: jnp.zeros_like(before.previous_tac) for name in states}
        quotas |= {name: each.tac for name, each in self._decisions.in_force.items()}
        if plan.skips_years:
            # Before the first decision the TAC is already set, and between decisions it stays.
            started, set_tac = year >= plan.first_decision, self._given["set_tac"]
            for name, state in states.items():
                standing = jnp.where(started, state.previous_tac, set_tac)
                quotas[name] = jnp.where(_decides(plan, year), quotas[name], standing)
        self._quotas.append(quotas)
        if self._shares is not None:
            (decision,) = self._decisions.in_force.values()
            self._shares = _intended_shares(plan, year, decision, self._shares)

    def implement(self, end: float) -> None:
        """Order the catches that the quotas allow, and take the surveys up to the month `end`."""
        plan, given, quotas, seen = self._plan, self._given, self._quotas[-1], self._seen
        intensity = self._world.intensity[0] if given["intensity"] is None else given["intensity"]
        wanted, capped = share_out(
            plan, self._rule, quotas, self._shares, seen, intensity, self._smoothing
        )
        if given["implementation"] is not None:
            wanted = wanted * given["implementation"]
        self._order, stopped = with_bycatch(
            plan, quotas, wanted, seen, given["bycatch_error"], self._smoothing
        )
        self._bound = capped | stopped
        self._look_until(end)

    def close(self) -> tuple[_Carried, Trajectory]:
        plan, dynamics, year = self._plan, self._dynamics, self._given["year"]
        caught = dynamics.finish(self._progress, self._seen, self._order, self._given["multiplier"])
        if caught.ended is not None:
            spawning = {"spawning": caught.ended["spawning"]}
            self._sights = {month: each | spawning for month, each in self._sights.items()}
            self._sights[MONTHS] = caught.ended
        elif any(each.month == MONTHS for each in plan.series):
            self._sights[MONTHS] = dynamics.see(caught.population)
        state, decision = self._decisions.close()
        if plan.skips_years:
            state, decision = _when_due(plan, year, self._before.rule, state, decision)
        if state.next_shares.keys() == set(plan.stocks):
            recorded = state.with_catches(dict(zip(plan.stocks, caught.catch, strict=True)))
            is_late = plan.first_decision > plan.first_year
            state = _choose(year >= plan.first_decision, recorded, state) if is_late else recorded
        index = self._indices(caught)
        happened = Trajectory(
            spawning_biomass=self._sights[0]["spawning"],
            exploitable_biomass=self._seen["exploitable"],
            catch=caught.catch,
            harvest_rate=caught.rate,
            tac=total(self._quotas[-1][each.name] for each in plan.quotas if not each.is_bycatch),
            shortfall=total(caught.shortfall),
            index=index,
            bound=decision.bound | self._bound,
            held=decision.held,
            quotas={
                name: jnp.stack([each[name] for each in self._quotas])
                for name in self._rule.definition.quotas
            },
            bycatch=caught.bycatch,
            **caught.details,
        )
        recent = self._before.recent.then(*self._reported(index))
        carried = _Carried(caught.population, state._replace(references={}), recent, self._shares)
        if self._assessing is not None and decision.forecast is not None:
            memory, estimate = self._assessing.close(caught, decision.forecast)
            error = share(estimate, total(happened.spawning_biomass), 1.0) - 1
            carried = carried._replace(assessing=memory)
            happened = happened._replace(estimate_error=error)
        if decision.fits():
            happened = happened._replace(**of_fits(self._rule.definition, decision, self._is_due))
        return carried, happened

    def _look_until(self, end: float) -> None:
        """Note what each survey up to the month `end` will find. Looking changes no catch."""
        dynamics = self._dynamics
        for month in sorted({each.month for each in self._plan.series} - {*self._sights, MONTHS}):
            if month <= end:
                then = dynamics.look(self._progress, self._order, month, end)
                self._sights[month] = dynamics.see(then)

    def _indices(self, caught: Caught | None) -> Array:
        return indices(self._plan, self._world, self._sights, caught, self._given["scale"])

    def _reported(self, index: Array) -> tuple[Array, Array]:
        """The indices with real ones in place of simulated, and which of them are present."""
        known, simulated = self._given["known"][:, None, None], self._given["simulated"]
        shape = self._before.recent.present.shape[1:]
        if self._world.lengths is not None:
            is_other = np.array([each.kind != "length" for each in self._plan.series])
            simulated = simulated & (is_other[:, None, None] | (index > 0))
        present = jnp.broadcast_to(simulated | ~jnp.isnan(known), shape)
        return jnp.where(simulated, index, known), present


def _choose(condition: Array, if_true: State, if_false: State) -> State:
    chosen: State = jax.tree.map(lambda a, b: jnp.where(condition, a, b), if_true, if_false)
    return chosen


def _decides(plan: Plan, year: Array) -> Array:
    return (year >= plan.first_decision) & ((year - plan.first_decision) % plan.interval == 0)


def _when_due(
    plan: Plan, year: Array, before: State, after: State, decision: Decision
) -> tuple[State, Decision]:
    """The rule's state and decision, undone in a year in which it does not decide."""
    started, decides = year >= plan.first_decision, _decides(plan, year)
    waiting = _choose(started, before._replace(shares=before.next_shares), before)
    return _choose(decides, after, waiting), decision._replace(
        bound={name: each & decides for name, each in decision.bound.items()},
        held=decision.held & decides,
    )


def _intended_shares(plan: Plan, year: Array, decision: Decision, last: Array) -> Array:
    """Each stock's share of the TAC, (stock, ...). Between decisions they stay at `last`."""
    whole, even = total(decision.catches.values()), 1 / len(plan.stocks)
    shares = jnp.stack([share(decision.catches[name], whole, even) for name in plan.stocks])
    return jnp.where(_decides(plan, year) | (year < plan.first_decision), shares, last)

"""Performance statistics: one number for each replicate, from its trajectory."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from pydantic import model_validator

from bayesmp.errors import InputError
from bayesmp.mse.implementation import reached
from bayesmp.mse.loop import Trajectory
from bayesmp.mse.world import Allotment, Plan, Schedule
from bayesmp.population.operating_model import CatchAtAge, OperatingModel, Seasonal
from bayesmp.rules import Rule
from bayesmp.rules.definition import beyond_table
from bayesmp.rules.numeric import share, total
from bayesmp.rules.series import Period, Year
from bayesmp.rules.smoothing import Smoothing
from bayesmp.rules.snapshot import Snapshot
from bayesmp.settings import Settings

Summary = Literal[
    "mean",
    "final",
    "minimum",
    "maximum",
    "prob1",
    "prob2",
    "prob3",
    "aav",
    "aav_current",
    "aav_sum",
]
PROBABILITIES = ("prob1", "prob2", "prob3")
_MOST_UNROLLED = 40  # years, by XLA, which is slow to compile more
_VARIATIONS = ("aav", "aav_current", "aav_sum")
BIOMASSES = ("spawning_biomass", "exploitable_biomass")
_RELATIVE_TO_MSY = (
    "spawning_biomass",
    "harvest_rate",
    "catch",
    "landings",
    "fishing_mortality",
    "fbar",
)
# The fields of a `Trajectory` that only a catch-at-age model has.
DETAILS = ("fishing_mortality", "fbar", "landings", "discards", "recruits", "fleet_catch")
ESTIMATES = ("estimate_error", "absolute_estimate_error")
OF_DECISIONS = (*ESTIMATES, "fit_failed")  # which have a value only in a year with a decision


class Statistic(Settings):
    """A yearly quantity, summed over `stocks` and summarised over `years`."""

    of: Literal[
        "spawning_biomass",
        "exploitable_biomass",
        "catch",
        "directed_catch",
        "bycatch",
        "landings",
        "discards",
        "tac",
        "harvest_rate",
        "fishing_mortality",
        "fbar",
        "recruits",
        "shortfall",
        "kobe_green",
        "binds",
        "held",
        "estimate_error",
        "absolute_estimate_error",
        "fit_failed",
    ]
    summary: Summary = "mean"
    stocks: tuple[str, ...] = ()  # all, if none is named
    years: Period | None = None  # all, if none is given
    relative_to: Literal["unfished", "msy", "lowest"] | Year | None = None
    below: float | None = None  # the limit of a probability
    constraint: str | None = None  # for `binds`
    quota: str | None = None  # for `tac`; all but bycatch allowances together, if not given
    stage: str | None = None  # for `tac`; the last, if not given or if a rule has no such stage
    fleet: str | None = None  # for `catch`; all together, if not given
    label: str = ""
    better: Literal["higher", "lower", "neither"] | None = None  # the usual way, if not given

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if (self.below is not None) != (self.summary in PROBABILITIES):
            raise ValueError("prob1, prob2 and prob3, and only they, need `below`")
        if (self.constraint is not None) != (self.of == "binds"):
            raise ValueError("`binds`, and only it, needs `constraint`")
        if self.summary in _VARIATIONS and (
            self.of not in ("catch", "landings", "tac") or self.stocks or self.relative_to
        ):
            raise ValueError("an AAV is of the `catch`, `landings` or `tac` of all stocks together")
        if self.fleet is not None and (
            self.of != "catch" or self.relative_to or self.summary in _VARIATIONS
        ):
            raise ValueError("`fleet` is for the `catch`, with no `relative_to` and not as an AAV")
        if self.of != "tac" and (self.quota or self.stage):
            raise ValueError("`quota` and `stage` are for a statistic of the `tac`")
        if len(set(self.stocks)) < len(self.stocks):
            raise ValueError("`stocks` names one twice, which would count it twice")
        if self.stocks and self.of in ("tac", "shortfall", "binds", "held", *OF_DECISIONS):
            raise ValueError(f"the {self.of} is not by stock")
        can_be_relative = _RELATIVE_TO_MSY if self.relative_to == "msy" else BIOMASSES
        if self.relative_to is not None and self.of not in can_be_relative:
            raise ValueError(f"the {self.of} cannot be relative to {self.relative_to}")
        return self

    def references(self, first_year: int) -> list[str]:
        """The keys of `Draws.references` that it needs."""
        if self.of == "kobe_green":
            return ["spawning_biomass msy", "harvest_rate msy"]
        if self.relative_to == "lowest":  # that of a sum of stocks is not the sum of theirs
            return ["\n".join([f"{self.of} lowest", *self.stocks])]
        projected = isinstance(self.relative_to, int) and self.relative_to >= first_year
        return [] if self.relative_to is None or projected else [f"{self.of} {self.relative_to}"]


class EachYear(Statistic):
    """A quantity that is not summarised: it has a value for each of `years`."""


# A user's own: a function of one replicate's `Trajectory` that returns a number.
AnyStatistic = Statistic | Callable[[Trajectory], ArrayLike]


def is_probability(statistic: AnyStatistic) -> bool:
    """Whether its mean over replicates, not its median, is the figure to quote."""
    return isinstance(statistic, Statistic) and (
        statistic.summary in PROBABILITIES
        or statistic.of in ("kobe_green", "binds", "held", "fit_failed")
    )


def score(
    statistic: AnyStatistic,
    plan: Plan,
    trajectory: Trajectory,
    references: Mapping[str, Array],
    schedule: Schedule,
    smoothing: ArrayLike | None = None,
) -> Array:
    """The statistic in each replicate, shape (candidate, replicate).

    A prob3 is (year, candidate, replicate): its worst year is known only from all replicates.
    """
    if not isinstance(statistic, Statistic):
        return _users_own(statistic, trajectory)
    smooth = Smoothing(smoothing)
    whole = yearly(statistic, plan, trajectory, references, smooth)
    first, last = (
        year - plan.first_year for year in statistic.years or (plan.first_year, plan.last_year)
    )
    values = whole[first : last + 1]
    if isinstance(statistic, EachYear):
        return values
    summary = statistic.summary
    if statistic.of in OF_DECISIONS:
        rows = slice(decision_years(statistic, plan)[0] - plan.first_year, last + 1, plan.interval)
        values, compared = _some_years(whole, rows), trajectory.fit_compared
        if statistic.of in ESTIMATES and summary == "mean" and compared is not None:
            count = _over_years(jnp.add, _some_years(compared, rows))
            return share(_over_years(jnp.add, values), count)
    if summary in _VARIATIONS:
        previous_tac, quotas = schedule.previous_tac, [each.name for each in plan.quotas]
        if statistic.quota is not None:
            previous_tac = schedule.previous_quotas[quotas.index(statistic.quota)]
        before = jnp.concatenate([jnp.broadcast_to(previous_tac, whole[:1].shape), whole[:-1]])
        return 100 * _variation(summary, before[first : last + 1], values)
    if statistic.below is not None:  # a probability
        below = smooth.if_below(values, statistic.below, statistic.below, 1.0, 0.0)
        if summary == "prob3":
            return below > 0 if smoothing is None else below
        return _over_years(jnp.maximum, below) if summary == "prob2" else _mean(below)
    if summary in ("minimum", "maximum"):
        return _over_years(jnp.minimum if summary == "minimum" else jnp.maximum, values)
    return values[-1] if summary == "final" else _mean(values)


def decision_years(statistic: Statistic, plan: Plan) -> list[int]:
    """Those of a statistic's years in which the rule decides."""
    first, last = statistic.years or (plan.first_year, plan.last_year)
    return [year for year in range(plan.first_decision, last + 1, plan.interval) if year >= first]


def _over_years(combine: Callable[[Array, Array], Array], values: Array) -> Array:
    """Combine the years one by one. XLA vectorises this, and its own reductions are slower."""
    if len(values) == 1:
        return values[0]
    unroll = min(len(values) - 1, _MOST_UNROLLED)
    return lax.scan(_year_of(combine), values[0], values[1:], unroll=unroll)[0]


@cache  # so that JAX traces it once
def _year_of(combine: Callable[[Array, Array], Array]) -> Callable[..., tuple[Array, None]]:
    return lambda so_far, value: (combine(so_far, value), None)


def _some_years(values: Array, rows: slice) -> Array:
    return lax.slice_in_dim(values, rows.start, rows.stop, rows.step)


def _mean(values: Array) -> Array:
    return _over_years(jnp.add, values) / len(values)


def _variation(kind: str, before: Array, now: Array) -> Array:
    """The average annual variation, as a fraction. A change divided by zero counts as 100%."""
    change = jnp.abs(now - before)
    if kind == "aav_sum":
        change, now = _mean(change)[None], _mean(now)[None]
    return _mean(share(change, before if kind == "aav" else now, jnp.sign(change)))


def yearly(
    statistic: Statistic,
    plan: Plan,
    trajectory: Trajectory,
    references: Mapping[str, Array],
    smooth: Smoothing,
) -> Array:
    """The statistic's quantity in every year, shape (year, candidate, replicate)."""
    stocks = [plan.stocks.index(name) for name in statistic.stocks or plan.stocks]
    of, relative_to = statistic.of, statistic.relative_to

    def summed(values: Array) -> Array:
        return total(values[..., stock, :, :] for stock in stocks)

    def catch_at_msy_rate() -> Array:
        return summed(trajectory.exploitable_biomass * references["harvest_rate msy"])

    if of in ESTIMATES:
        error = trajectory.estimate_error
        error = jnp.zeros_like(trajectory.tac) if error is None else error
        return error if of == "estimate_error" else jnp.abs(error)
    if of == "fit_failed":
        failed = trajectory.fit_failed
        return jnp.zeros_like(trajectory.tac) if failed is None else failed
    if of == "binds":
        never = jnp.zeros(trajectory.tac.shape, bool)
        return trajectory.bound.get(str(statistic.constraint), never).astype(trajectory.tac.dtype)
    if of == "tac" and trajectory.quotas and (statistic.quota or statistic.stage):
        stage = plan.stages.index(statistic.stage) if statistic.stage in plan.stages else -1
        directed = [each.name for each in plan.quotas if not each.is_bycatch]
        names = [statistic.quota] if statistic.quota else directed
        return total(trajectory.quotas[name][:, stage] for name in names)
    if statistic.fleet is not None and trajectory.fleet_catch is not None:
        return trajectory.fleet_catch[:, plan.fleets.index(statistic.fleet)]
    if of in ("bycatch", "directed_catch"):
        catch = summed(trajectory.catch)
        bycatch = 0 * catch if trajectory.bycatch is None else summed(trajectory.bycatch)
        return bycatch if of == "bycatch" else catch - bycatch
    if of in ("tac", "shortfall", "held"):
        return jnp.asarray(getattr(trajectory, of), trajectory.tac.dtype)
    if of == "kobe_green":
        bmsy, allowed = summed(references["spawning_biomass msy"]), catch_at_msy_rate()
        fishing = trajectory.catch
        for name in ("fishing_mortality", "fbar"):  # the last that the model has
            if getattr(trajectory, name) is not None and f"{name} msy" in references:
                allowed, fishing = summed(references[f"{name} msy"]), getattr(trajectory, name)
        not_overfishing = smooth.if_below(allowed, summed(fishing), allowed, 0.0, 1.0)
        return smooth.if_below(
            summed(trajectory.spawning_biomass), bmsy, bmsy, 0.0, not_overfishing
        )
    if of == "harvest_rate":
        if relative_to:
            return share(summed(trajectory.catch), catch_at_msy_rate())
        return share(summed(trajectory.catch), summed(trajectory.exploitable_biomass))
    values = summed(getattr(trajectory, of))
    if relative_to is None:
        return values
    if isinstance(relative_to, int) and relative_to >= plan.first_year:
        return values / values[relative_to - plan.first_year]
    if relative_to == "lowest":
        return values / references[statistic.references(plan.first_year)[0]]
    return values / summed(references[f"{of} {relative_to}"])


def as_it_stands(
    statistic: AnyStatistic, plan: Plan, rule: Rule, model: OperatingModel
) -> AnyStatistic:
    """The statistic, fixed at the present values of its globals if it is a user's function."""
    if isinstance(statistic, Statistic):
        return statistic

    def by_year(*sizes: int, dtype: type = float) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((len(plan.years), *sizes), dtype)

    fits = rule.definition.fits()
    shapes: Any = dict.fromkeys(Trajectory._fields, by_year(len(plan.stocks))) | {
        "tac": by_year(),
        "shortfall": by_year(),
        "index": by_year(len(plan.series)),
        "bound": dict.fromkeys(bindings(rule, plan.quotas), by_year(dtype=bool)),
        "held": by_year(dtype=bool),
        "quotas": dict.fromkeys(rule.definition.quotas, by_year(len(plan.stages))),
        "bycatch": by_year(len(plan.stocks)) if isinstance(model.dynamics, Seasonal) else None,
        "fleet_catch": by_year(len(plan.fleets)),
        "estimate_error": by_year() if rule.definition.has_estimate else None,
        "fit_failed": by_year() if fits else None,
        "fit_compared": by_year() if fits and not rule.definition.assessment else None,
    }
    absent = dict.fromkeys(set(DETAILS) - set(details_of(model)))
    return Snapshot(statistic, Trajectory(**shapes | absent))


def details_of(model: OperatingModel) -> tuple[str, ...]:
    """Those of `DETAILS` that a model's trajectories have."""
    if not isinstance(part := model.dynamics, CatchAtAge):
        return ()
    return tuple(name for name in DETAILS if name != "fbar" or part.fbar_ages is not None)


def bindings(rule: Rule, quotas: Sequence[Allotment]) -> list[str]:
    """The names in `Trajectory.bound`: the rule's constraints, and what else can hold it back."""
    return [
        *(each.name for each in rule.definition.constraints),
        *map(beyond_table, rule.definition.revisions()),
        *(reached(each.name) for each in quotas if each.target is not None),
    ]


def _users_own(function: Callable[[Trajectory], ArrayLike], trajectory: Trajectory) -> Array:
    name, batch = getattr(function, "__name__", "function"), trajectory.tac.shape[1:]
    flat = jax.tree.map(lambda each: each.reshape(*each.shape[:-2], math.prod(batch)), trajectory)
    try:
        values = jax.vmap(lambda each: jnp.asarray(function(each)), in_axes=-1)(flat)
    except Exception as error:
        raise InputError(
            f"The statistic '{name}' failed: {str(error).splitlines()[:1]}. It must work on JAX "
            "arrays, with jax.numpy in place of numpy and jnp.where in place of `if`."
        ) from error
    if values.ndim > 1:
        raise InputError(f"The statistic '{name}' must return one number, not {values.shape[1:]}.")
    return values.reshape(batch).astype(trajectory.tac.dtype)

"""The inputs of the loop: what is fixed when it is compiled, and the arrays that it runs on."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from bayesmp.mse.catch_at_age_dynamics import CatchAtAgeDynamics
from bayesmp.mse.dynamics import Dynamics
from bayesmp.mse.imitation import AssessmentError, Imitation
from bayesmp.population import deviations
from bayesmp.population.assessing import Perfect
from bayesmp.rules.series import Kind


class Sighting(NamedTuple):
    """What a series sees."""

    name: str
    stocks: tuple[int, ...]
    biomass: str
    proportion_before: float  # of the year's catch
    proportional: bool  # to the biomass that is left, so that no power has to be taken
    month: float = 0.0  # at which it sees the stocks
    kind: Kind = "index"
    noise: str = ""  # the name by which its random numbers are keyed, if not its own


class Allotment(NamedTuple):
    """What a quota is of."""

    name: str
    stock: int | None  # None for a TAC that is split among all
    is_bycatch: bool = False
    target: int | None = None  # the stock whose fishery a bycatch allowance can stop


@dataclass(frozen=True)
class Plan:
    """The shape of a simulation. Equal plans share compiled code, so it holds no numbers."""

    stocks: tuple[str, ...]
    series: tuple[Sighting, ...]
    quotas: tuple[Allotment, ...]
    stages: tuple[str, ...]
    first_data_year: int
    first_year: int
    last_year: int
    first_decision: int  # the first year whose TAC the rule sets
    interval: int  # years between decisions
    split_by_rule: bool
    predicts_past: bool  # whether any index before the first year comes from the model
    sources: tuple[str, ...]  # of the optional noise that is drawn
    fleets: tuple[str, ...] = ()  # of a catch-at-age model
    assessed_ages: int = 0  # if the rule reads an assessment
    counts_landings: bool = False  # whether a TAC, and so a reported catch, leaves out discards
    # Those of `sources` that only other trials have. They are zeros here, and the code is the same.
    silent: tuple[str, ...] = field(default=(), compare=False)

    @property
    def years(self) -> range:
        return range(self.first_year, self.last_year + 1)

    @property
    def skips_years(self) -> bool:
        """Whether there are years in which the rule does not decide."""
        return self.first_decision > self.first_year or self.interval > 1


Values: TypeAlias = Any  # a NumPy array as it is built, and a JAX array in the loop


class Observation(NamedTuple):
    """How the indices are observed: (series, draw). `expected` has the past year before those."""

    log_catchability: Values
    sigma: Values
    autocorrelation: Values
    last_error: Values
    power: Values
    removal_effect: Values
    drift: Values
    walk_sigma: Values
    expected: Values


class Draws(NamedTuple):
    """All that differs between posterior draws. The draw is every array's last axis."""

    dynamics: Dynamics
    observation: Observation
    sigma: Values  # (stock, draw), of recruitment deviations
    autocorrelation: Values
    last_deviation: Values
    corrected_sigma: Values  # (stock, draw): sigma if the multiplier has a mean of 1, or else 0
    correlation_root: Values  # (stock, stock, draw)
    intensity: Values  # (stock, draw): relative harvest rates under a joint TAC
    references: dict[str, Values]  # (stock, draw): what statistics are relative to
    bycatch_sigma: Values = None  # (stock, draw), if a bycatch varies from year to year
    perfect: Perfect | None = None  # if the rule reads an assessment


class AdviceError(NamedTuple):
    """Of the log of what the fishery takes over what the rule intended."""

    sd: Values  # in the long run
    autocorrelation: Values


class Schedule(NamedTuple):
    """All that the draws share. Data years run from the plan's first data year to its last year."""

    recruitment: Values  # (year, stock): multiplies the recruits that each year produces
    known: Values  # (data year, series): the real index; NaN if there is none
    chance: Values  # (data year, series): that an index is simulated, in place of `known`
    set_tacs: Values  # (year,): those already set, before the first decision
    previous_tac: Values  # of the year before the first
    previous_quotas: Values  # (quota,): the same for each
    last_open_quotas: Values  # (quota,)
    implementation_bias: Values
    implementation_sd: Values
    split_sd: Values
    shared: dict[str, Values] | None = None  # arrays of the dynamics that no draw has its own of
    clip: Values = None  # the most sigmas that a deviation of recruitment may be
    advice_error: AdviceError | None = None
    assessment_error: AssessmentError | None = None
    # (2, stock or sex, age): the share of fish over the cut-off, and the length that they add
    lengths: Values = None


class World(NamedTuple):
    """A block of replicates with its noise worked in. The last axes are (1, replicate)."""

    dynamics: Dynamics
    references: dict[str, Array]
    power: Array  # (series, ...)
    removal_effect: Array  # (series, ...)
    past: Array  # (past year, series, ...): the indices before the first year; NaN if missing
    past_scale: Array  # the same, as simulated
    multiplier: Array  # (year, stock, ...), of recruitment
    scale: Array  # (year, series, ...): catchability x observation error
    simulated: Array  # (year, series, ...): whether the simulated index is seen
    intensity: Array  # (year or 1, stock, ...)
    implementation: Array | None  # (year, ...): the catch attempted for each unit of TAC
    bycatch_error: Array | None  # (year, stock, ...): multiplies the ratio of a bycatch
    # (year, 2, 2, ...), uniform. For that year and the next, they choose its biology and fishery.
    resampling: Array | None
    imitation: Imitation | None = None
    lengths: Array | None = None  # (2, stock or sex, age, ...), as in the schedule


def select(draws: Draws, chosen: Values) -> Draws:
    """The draw of each replicate, given its position, shape (replicate,)."""
    drawn: Draws = jax.tree.map(lambda each: each.take(chosen, axis=-1, mode="clip"), draws)
    return drawn


def build_world(plan: Plan, drawn: Draws, schedule: Schedule, noise: dict[str, Array]) -> World:
    """Work noise, of shape (year, name, replicate) for each source, into each replicate's draw."""
    observed, past_years = drawn.observation, plan.first_year - plan.first_data_year

    normals = deviations.correlate(noise["recruitment"], drawn.correlation_root)
    logs = deviations.autoregress(normals, drawn.sigma, drawn.autocorrelation, drawn.last_deviation)
    if schedule.clip is not None:
        logs = jnp.clip(logs, -schedule.clip * drawn.sigma, schedule.clip * drawn.sigma)
    multiplier = deviations.mean_one_multiplier(logs, drawn.corrected_sigma)
    multiplier = multiplier * schedule.recruitment[..., None]

    errors = deviations.autoregress(
        noise["observation"], observed.sigma, observed.autocorrelation, observed.last_error
    )
    elapsed = jnp.arange(1, len(plan.years) + 1, dtype=errors.dtype)[:, None, None]
    log_scale = observed.log_catchability + observed.drift * elapsed + errors
    if "walk" in plan.sources:
        log_scale += observed.walk_sigma * deviations.random_walk(noise["walk"])

    chance = schedule.chance[..., None]
    simulated = chance[past_years:] > (noise["missing"] if "missing" in plan.sources else 0)
    past = past_scale = schedule.known[:past_years, :, None]
    if plan.predicts_past:
        # Drawn backward from the first year, so that it does not matter how far back rules look.
        past_scale = observed.expected * jnp.exp(observed.sigma * noise["past"][::-1])
        past = jnp.where(chance[:past_years] > 0, past_scale, past)

    intensity = drawn.intensity[None]
    if "split" in plan.sources:
        intensity = intensity * jnp.exp(schedule.split_sd * noise["split"])
    implementation = None
    if "implementation" in plan.sources:
        sd = schedule.implementation_sd
        error = deviations.mean_one_multiplier(sd * noise["implementation"][:, 0], sd)
        implementation = schedule.implementation_bias * error
    if schedule.advice_error is not None:
        (sd, autocorrelation), normals = schedule.advice_error, noise["advice"][:, 0]
        error = jnp.exp(deviations.autoregress(normals[1:], sd, autocorrelation, sd * normals[0]))
        implementation = error if implementation is None else implementation * error
    dynamics, resampling = drawn.dynamics, None
    if isinstance(dynamics, CatchAtAgeDynamics):
        dynamics = dynamics.with_shared(schedule.shared or {})
    if "resampling" in plan.sources:
        resampling = jnp.stack([noise["resampling"][:-1], noise["resampling"][1:]], axis=1)
    bycatch_error = None
    if "bycatch" in plan.sources:
        bycatch_error = jnp.exp(drawn.bycatch_sigma * noise["bycatch"])
    world = World(
        dynamics=dynamics,
        references=drawn.references,
        power=observed.power,
        removal_effect=observed.removal_effect,
        past=past,
        past_scale=past_scale,
        multiplier=multiplier,
        scale=jnp.exp(log_scale),
        simulated=simulated,
        intensity=intensity,
        implementation=implementation,
        bycatch_error=bycatch_error,
        resampling=resampling,
        lengths=None if schedule.lengths is None else schedule.lengths[..., None],
    )
    with_candidates: World = jax.tree.map(lambda each: each[..., None, :], world)
    if drawn.perfect is None or schedule.assessment_error is None:
        return with_candidates
    perfect, normals = jax.tree.map(
        lambda each: each[..., None, :], (drawn.perfect, noise.get("assessment"))
    )
    return with_candidates._replace(
        imitation=Imitation(perfect, schedule.assessment_error, normals)
    )

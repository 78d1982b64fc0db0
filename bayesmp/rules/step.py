"""A rule's yearly calculation: its quantities, the TAC that they give, and its constraints."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.errors import InputError
from bayesmp.rules.blocks import Working, value_of
from bayesmp.rules.constraints import SO_FAR, Closure, Limit, Scale
from bayesmp.rules.decision import Decision, State
from bayesmp.rules.definition import Definition, beyond_table
from bayesmp.rules.history import History, Recent, Window
from bayesmp.rules.indicators import Indicator, Reading
from bayesmp.rules.numeric import Flag, Numeric, Parameters, share, total
from bayesmp.rules.production import OUTPUTS, ProductionModel
from bayesmp.rules.smoothing import Smoothing
from bayesmp.rules.summaries import mean_and_points


def first_state(
    definition: Definition,
    parameters: Parameters,
    history: History,
    year: int,
    previous_tac: ArrayLike,
    last_open_tac: ArrayLike | None,
) -> State:
    """The state from which the TAC for `year` is decided."""
    references = {}
    for name, (first, last) in definition.reference_periods().items():
        if year < (earliest := last + max(definition.series[name].lag, 1)):
            raise InputError(
                f"{definition.title} cannot give a TAC for {year}: the reference period "
                f"of '{name}' ends in {last}, so it is not known until the TAC for {earliest}."
            )
        period = Window.of(history.window(name, last, last - first + 1))
        references[name], _ = mean_and_points(period)
    for name, block in definition.baselines().items():
        first, last = definition.window(block, block.series, year)
        if year < (earliest := last + max(definition.series[block.series].lag, 1)):
            raise InputError(
                f"{definition.title} cannot give a TAC for {year}: the years of '{name}' end in "
                f"{last}, so it is not known until the TAC for {earliest}."
            )
        references |= block.take(history, (first, last))
    shapes = map(jnp.shape, [previous_tac, *parameters.values()])
    zeros = jnp.zeros(jnp.broadcast_shapes(history.batch_shape, *shapes), history.values.dtype)
    previous = zeros + previous_tac
    earlier = previous if last_open_tac is None else zeros + last_open_tac
    shares = {name: zeros + value for name, value in _first_shares(definition, parameters).items()}
    can_close = any(isinstance(each, Closure) for each in definition.constraints)
    fits = {name: each.no_start(zeros) for name, each in definition.fits().items()}
    closed = zeros if can_close else None
    return State(previous, earlier, closed, shares, shares, references, fits=fits)


class Restart(NamedTuple):
    """Last year's TAC as formulas and limits see it. Each has shape (*batch)."""

    previous: Array  # after a TAC of zero, a share of the last one above zero
    was_closed: Array  # 1 or 0
    dormant: Array  # that last TAC if the fishery was closed, and else 0


def restarted(definition: Definition, parameters: Parameters, state: State) -> Restart:
    closed = jnp.zeros_like(state.previous_tac) if state.closed is None else state.closed
    was_closed = jnp.where(state.previous_tac <= 0, 1, closed)
    dormant = was_closed * state.earlier_tac
    previous = state.previous_tac + dormant * value_of(definition.reopen_fraction, parameters)
    return Restart(previous, was_closed, dormant)


class Earlier(NamedTuple):
    """What a revision starts from."""

    state: State  # as the last stage to set the quota left it
    new_series: Sequence[str]  # surveyed since that stage


def decide(
    definition: Definition,
    parameters: Parameters,
    state: State,
    history: History | Recent,
    year: ArrayLike,
    smoothing: Smoothing,
    earlier: Earlier | None = None,
    is_due: Flag = True,
) -> tuple[State, Decision]:
    """The state for the year after `year`, and the decision for `year`.

    Without data, the TAC of an `earlier` stage stands, and only a closure can change it.
    """
    zeros = jnp.zeros_like(state.previous_tac)
    previous, was_closed, dormant = restarted(definition, parameters, state)
    working = _working(definition, parameters, state, history, year, previous, smoothing)
    if definition.assessment:
        assessed = history.assessment
        working.forecast = definition.assessment.forecast(assessed, year, state.previous_tac)
    standing, is_closed = state.previous_tac, was_closed
    if earlier is not None:
        standing = working.values[SO_FAR] = earlier.state.previous_tac
        is_closed = zeros if earlier.state.closed is None else earlier.state.closed
        working.new_series = earlier.new_series
    working.is_due, fits = is_due, state.fits if earlier is None else earlier.state.fits
    readings = _evaluate(definition, working, fits)
    for name, fitted in definition.fits().items():
        standing = fitted.fallen_back(working, working.defined[name], standing)
    held = _lacks_data(definition, working, zeros)
    unconstrained, intended = _intended(definition, working, state, held, standing)

    # A quota that stands has been limited already, and a cut would be made twice.
    is_limited = True if earlier is None else ~held
    tac, closed, after, bound = _constrained(
        definition, working, unconstrained, is_limited, held, was_closed, is_closed
    )
    for name, block in definition.revisions().items():
        bound[beyond_table(name)] = _any([block.is_beyond_table(working)], zeros)

    shares = {
        name: share(catch, unconstrained, state.next_shares.get(name, 1 / len(intended)))
        for name, catch in intended.items()
    }
    dropped = [~part["used"] for each in readings.values() for part in each.series.values()]
    reasons = {"series_dropped": _any(dropped, zeros)}
    if definition.review:
        reasons |= definition.review.reasons(working)
    decision = Decision(
        tac=tac,
        unconstrained_tac=unconstrained,
        catches={name: tac * each for name, each in shares.items()},
        unconstrained_catches=intended,
        after=after,
        bound=bound,
        review=held | _any(list(reasons.values()), zeros),
        review_reasons=reasons,
        held=held,
        quantities=working.values,
        readings=readings,
        forecast=working.forecast,
    )
    following = State(
        previous_tac=tac,
        earlier_tac=state.previous_tac + dormant,
        closed=None if state.closed is None else closed,
        shares=state.next_shares,
        next_shares={name: shares[name] for name in state.shares},
        references=state.references,
        fits=fits | {name: each.fit.parameters for name, each in readings.items() if each.fit},
    )
    return following, decision


def _first_shares(definition: Definition, parameters: Parameters) -> dict[str, Numeric]:
    """Each species' share of the catch before the first TAC; empty if the rule gives none."""
    species = definition.species
    given = {
        name: value_of(each.share, parameters)
        for name, each in species.items()
        if each.share is not None
    }
    if not given and len(species) > 1:
        return {}
    return {name: given.get(name, 1 - sum(given.values())) for name in species}


def _working(
    definition: Definition,
    parameters: Parameters,
    state: State,
    history: History | Recent,
    year: ArrayLike,
    previous: Array,
    smoothing: Smoothing,
) -> Working:
    values: dict[str, Numeric] = {
        "true_previous_tac": state.previous_tac,
        **{
            f"true_previous_{name}": state.previous_tac * each
            for name, each in state.shares.items()
        },
        **parameters,
        "year": jnp.asarray(year).astype(previous.dtype),
        "previous_tac": previous,
        **{f"previous_{name}": previous * each for name, each in state.shares.items()},
    }
    return Working(history, year, definition.series, state.references, smoothing, values)


def _evaluate(
    definition: Definition, working: Working, starts: Mapping[str, Array]
) -> dict[str, Reading]:
    """Add every quantity to `working`, and return what each indicator read."""
    readings = {}
    for name in definition.order():
        block = definition.quantities[name]
        working.defined[name] = working.has_inputs(block)
        if isinstance(block, Indicator):
            if isinstance(block, ProductionModel):
                reading = block.refit(working, starts[name])
            else:
                reading = block.read(working)
            # Older surveys, or other series, must not pass for the one that a revision waits for.
            if arrived := working.arrivals(reading.series):
                reading = reading._replace(defined=reading.defined & reduce(operator.or_, arrived))
            readings[name] = reading
            working.values[name] = reading.value
            working.defined[name] = working.defined[name] & reading.defined
            for output in OUTPUTS if reading.fit else ():
                working.values[f"{name}.{output}"] = getattr(reading.fit, output)
                working.defined[f"{name}.{output}"] = working.defined[name]
        else:
            working.values[name] = block.evaluate(working)
    return readings


def _lacks_data(definition: Definition, working: Working, like: Array) -> Array:
    """Whether the formula, or a limit that would restrain it, cannot be worked out."""
    results = [definition.tac, *(each.catch for each in definition.species.values())]
    lacking = [jnp.logical_not(working.defined.get(str(name), True)) for name in results]
    lacking += [
        each.in_force(working.year) & jnp.logical_not(working.has_inputs(each))
        for each in definition.constraints
        if isinstance(each, Limit)
    ]
    return _any(lacking, like)


def _intended(
    definition: Definition, working: Working, state: State, held: Array, standing: Array
) -> tuple[Array, dict[str, Array]]:
    """The TAC before constraints, and each species' part of it. Where `held`, it is `standing`."""

    def catch(value: float | str, part: Numeric) -> Array:
        positive = working.smoothing.at_least(working[value], 0, working["previous_tac"])
        # A limit would turn infinity into a plausible TAC.
        positive = jnp.where(jnp.isfinite(working[value]), positive, jnp.nan)
        return jnp.where(held, standing * part, positive)

    if definition.tac is not None:
        return catch(definition.tac, 1), {}
    species = definition.species
    catches = {
        name: catch(each.catch, state.next_shares.get(name, 1 / len(species)))
        for name, each in species.items()
    }
    return total(catches.values()), catches


def _constrained(
    definition: Definition,
    working: Working,
    unconstrained: Array,
    is_limited: Flag,
    held: Array,
    was_closed: Array,
    is_closed: Array,
) -> tuple[Array, Array, dict[str, Array], dict[str, Array]]:
    """The TAC, 1 where the fishery is closed, and the `after` and `bound` of a `Decision`."""
    tac = open_tac = unconstrained
    closed, after, bound = jnp.zeros_like(was_closed), {}, {}
    scales = [at for at, each in enumerate(definition.constraints) if isinstance(each, Scale)]
    for place, constraint in enumerate(definition.constraints):
        before = tac
        if isinstance(constraint, Limit):
            applies = constraint.in_force(working.year) & working.has_inputs(constraint)
            applies = applies if is_limited is True else applies & is_limited
            if place <= max(scales, default=-1):  # a TAC that is held has been scaled already
                applies = applies & ~held
            tac = open_tac = jnp.where(applies, constraint.applied(tac, working), tac)
        elif isinstance(constraint, Closure):
            closed = jnp.maximum(closed, constraint.closes(was_closed, is_closed, working))
            tac = open_tac * (1 - closed)
        else:
            continue
        after[constraint.name], bound[constraint.name] = tac, tac != before

    return tac, closed, after, bound


def _any(flags: list[Array], like: Array) -> Array:
    return reduce(operator.or_, flags, jnp.zeros(like.shape, bool))

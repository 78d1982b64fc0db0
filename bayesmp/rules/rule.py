"""A rule as a pytree with a pure yearly step: the one that is computed, simulated and tuned."""

import operator
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from bayesmp.errors import InputError, suggest
from bayesmp.population.age_structured import split_catch
from bayesmp.rules import idle_settings
from bayesmp.rules.blocks import Working
from bayesmp.rules.constraints import AreaCaps, Closure, Limit
from bayesmp.rules.decision import AreaSplit, Decision, State
from bayesmp.rules.definition import Definition
from bayesmp.rules.history import History, Recent, Window
from bayesmp.rules.indicators import Indicator, Reading
from bayesmp.rules.influence import Knowledge
from bayesmp.rules.smoothing import Smoothing
from bayesmp.rules.summaries import mean_and_points, share, total


@dataclass(frozen=True)
class _Structure:
    """A definition that JAX can hash, so that equal rules share compiled code."""

    text: str
    definition: Definition = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A harvest rule. Its leaves are its parameters: numbers, or arrays of shape (*batch)."""

    parameters: dict[str, Any]
    _structure: _Structure = field(metadata={"static": True})

    @classmethod
    def of(cls, definition: Definition) -> Self:
        return cls(dict(definition.parameters), _Structure(repr(definition), definition))

    @property
    def definition(self) -> Definition:
        """The rule as it was written, with the parameter values that it had then."""
        return self._structure.definition

    def __repr__(self) -> str:
        return f"Rule({self.definition.title!r}, {self.parameters})"

    def with_parameters(self, **values: Any) -> Self:
        """A copy with other values, which are checked unless they are being traced."""
        for name in values:
            if name not in self.parameters:
                raise InputError(
                    f"{self.definition.title} has no parameter '{name}'. "
                    + suggest(name, self.parameters)
                )
        parameters = {**self.parameters, **values}
        known = {
            name: np.asarray(value)
            for name, value in parameters.items()
            if not isinstance(value, jax.core.Tracer)
        }
        for name, value in known.items():
            if value.dtype.kind not in "iuf" or not np.isfinite(value).all():
                raise InputError(f"The parameter '{name}' is {value}, but it must be a number.")
            if value.dtype.kind != "f":
                parameters[name] = value * 1.0 if value.ndim else float(value)
        self.definition.check_parameters(known)
        return replace(self, parameters=parameters)

    def warnings(
        self,
        years: Sequence[int],
        *,
        previous_tac: float | None = None,
        stocks: int | None = None,
        tuned: Collection[str] = (),
    ) -> list[str]:
        """What in the rule does nothing, or less than it seems to, as it sets the TACs of `years`.

        A simulation gives its number of `stocks`, and a search the parameters that are `tuned`.
        """
        known, written = self._knowledge(tuned), self.definition.parameters
        changed = [name for name in written if known.numbers.get(name) != written[name]]
        return idle_settings.find(known, idle_settings.Use(years, previous_tac, stocks, changed))

    def dated_years(self, years: Sequence[int]) -> dict[str, list[int]]:
        """Those of `years` in which each dated constraint holds, or each schedule moves."""
        return idle_settings.dated_years(self._knowledge(()), years)

    def _knowledge(self, tuned: Collection[str]) -> Knowledge:
        numbers = {
            name: float(value)
            for name, value in self.parameters.items()
            if name not in tuned and (isinstance(value, float) or not np.ndim(value))
        }
        return Knowledge(self.definition, numbers)

    def start(
        self,
        history: History,
        year: int,
        previous_tac: ArrayLike,
        last_open_tac: ArrayLike | None = None,
    ) -> State:
        """The state before the first TAC, for `year`. A previous TAC of 0 needs `last_open_tac`."""
        references = {}
        for name, (first, last) in self.definition.reference_periods().items():
            if year < (earliest := last + self.definition.series[name].lag):
                raise InputError(
                    f"{self.definition.title} cannot give a TAC for {year}: the reference period "
                    f"of '{name}' ends in {last}, so it is not known until the TAC for {earliest}."
                )
            period = Window.of(history.window(name, last, last - first + 1))
            references[name], _ = mean_and_points(period)
        shapes = map(jnp.shape, [previous_tac, *self.parameters.values()])
        zeros = jnp.zeros(jnp.broadcast_shapes(history.batch_shape, *shapes), history.values.dtype)
        previous = zeros + previous_tac
        earlier = previous if last_open_tac is None else zeros + last_open_tac
        shares = {name: zeros + value for name, value in self._first_shares().items()}
        can_close = any(isinstance(each, Closure) for each in self.definition.constraints)
        return State(previous, earlier, zeros if can_close else None, shares, shares, references)

    def step(
        self,
        state: State,
        history: History | Recent,
        year: ArrayLike,
        smoothing: ArrayLike | None = None,
    ) -> tuple[State, Decision]:
        """The TAC for `year`, which may be traced, and the state for the year after.

        `smoothing`, a small positive fraction such as 0.01, rounds off corners and steps for a
        gradient search. A formula that is not finite gives a TAC of NaN.
        """
        zeros = jnp.zeros_like(state.previous_tac)
        was_closed = jnp.where(
            state.previous_tac <= 0, 1, zeros if state.closed is None else state.closed
        )
        dormant = was_closed * state.earlier_tac
        # After a TAC of zero, formulas and limits start from the last one above zero.
        previous = state.previous_tac + dormant * self._value(self.definition.reopen_fraction)
        working = self._working(state, history, year, previous, Smoothing(smoothing))
        readings = self._evaluate(working)
        held = self._lacks_data(working, zeros)
        unconstrained, intended = self._intended(working, state, held)

        tac = open_tac = unconstrained
        closed, after, bound = zeros, {}, {}
        for constraint in self.definition.constraints:
            before = tac
            if isinstance(constraint, Limit):
                applies = constraint.in_force(year) & working.has_inputs(constraint)
                tac = open_tac = jnp.where(applies, constraint.apply(tac, working), tac)
            elif isinstance(constraint, Closure):
                closed = jnp.maximum(closed, constraint.closes(was_closed, working))
                tac = open_tac * (1 - closed)
            else:
                continue
            after[constraint.name], bound[constraint.name] = tac, tac != before

        shares = {
            name: share(catch, unconstrained, state.next_shares.get(name, 1 / len(intended)))
            for name, catch in intended.items()
        }
        dropped = [~part["used"] for each in readings.values() for part in each.series.values()]
        reasons = {"series_dropped": _any(dropped, zeros)}
        if self.definition.review:
            reasons |= self.definition.review.reasons(working)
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
        )
        following = State(
            previous_tac=tac,
            earlier_tac=state.previous_tac + dormant,
            closed=None if state.closed is None else closed,
            shares=state.next_shares,
            next_shares={name: shares[name] for name in state.shares},
            references=state.references,
        )
        return following, decision

    def split(
        self,
        tac: ArrayLike,
        biomass: Array | Sequence[Any] | None = None,
        fishing_mortality: Array | Sequence[Any] | None = None,
        smoothing: ArrayLike | None = None,
    ) -> AreaSplit:
        """Share `tac` among the areas in proportion to mean F x exploitable biomass, then cap.

        Both have areas on their first axis, and default to the rule's own values.
        """
        areas = self.definition.areas
        if not areas:
            raise InputError(f"{self.definition.title} has no areas to split a TAC among.")
        if biomass is None:
            biomass = [self._value(each.biomass) for each in areas.values()]
        if fishing_mortality is None:
            fishing_mortality = [self._value(each.fishing_mortality) for each in areas.values()]
        by_area = (
            jnp.stack(jnp.broadcast_arrays(tac, *each)[1:]) for each in (biomass, fishing_mortality)
        )
        catches = dict(zip(areas, split_catch(tac, *by_area), strict=True))
        uncapped, bound = catches, {}
        for each in self.definition.constraints:
            if isinstance(each, AreaCaps):
                caps = {area: self._value(cap) for area, cap in each.caps.items()}
                bound[each.name] = reduce(operator.or_, (catches[a] > caps[a] for a in caps))
                catches = each.move_excess(catches, caps, Smoothing(smoothing))
        return AreaSplit(_stack(catches), _stack(uncapped), bound)

    def _value(self, value: float | str) -> Any:
        return self.parameters[value] if isinstance(value, str) else value

    def _first_shares(self) -> dict[str, Any]:
        species = self.definition.species
        given = {
            name: self._value(each.share)
            for name, each in species.items()
            if each.share is not None
        }
        if not given and len(species) > 1:
            return {}
        return {name: given.get(name, 1 - sum(given.values())) for name in species}

    def _working(
        self,
        state: State,
        history: History | Recent,
        year: Any,
        previous: Array,
        smoothing: Smoothing,
    ) -> Working:
        values = {
            **self.parameters,
            "year": jnp.asarray(year).astype(previous.dtype),
            "previous_tac": previous,
            **{f"previous_{name}": previous * each for name, each in state.shares.items()},
        }
        return Working(history, year, self.definition.series, state.references, smoothing, values)

    def _evaluate(self, working: Working) -> dict[str, Reading]:
        readings = {}
        for name in self.definition.order():
            block = self.definition.quantities[name]
            working.defined[name] = working.has_inputs(block)
            if isinstance(block, Indicator):
                reading = readings[name] = block.read(working)
                working.values[name] = reading.value
                working.defined[name] = working.defined[name] & reading.defined
            else:
                working.values[name] = block.evaluate(working)
        return readings

    def _lacks_data(self, working: Working, like: Array) -> Array:
        """Whether the formula, or a limit that would restrain it, cannot be worked out."""
        definition = self.definition
        results = [definition.tac, *(each.catch for each in definition.species.values())]
        lacking = [jnp.logical_not(working.defined.get(str(name), True)) for name in results]
        lacking += [
            each.in_force(working.year) & jnp.logical_not(working.has_inputs(each))
            for each in definition.constraints
            if isinstance(each, Limit)
        ]
        return _any(lacking, like)

    def _intended(
        self, working: Working, state: State, held: Array
    ) -> tuple[Array, dict[str, Array]]:
        """The TAC before constraints, and each species' part of it."""

        def catch(value: float | str, part: Any) -> Array:
            positive = working.smoothing.at_least(working[value], 0, working["previous_tac"])
            # A limit would turn infinity into a plausible TAC.
            positive = jnp.where(jnp.isfinite(working[value]), positive, jnp.nan)
            return jnp.where(held, state.previous_tac * part, positive)

        if self.definition.tac is not None:
            return catch(self.definition.tac, 1), {}
        species = self.definition.species
        catches = {
            name: catch(each.catch, state.next_shares.get(name, 1 / len(species)))
            for name, each in species.items()
        }
        return total(catches.values()), catches


def as_they_stand(rules: Sequence[Rule]) -> list[Rule]:
    """For the start of a job: Python formulas are fixed with the globals that they now read."""
    now = {
        structure: Rule.of(structure.definition.as_it_stands())._structure
        for structure in {rule._structure for rule in rules}
        if structure.definition.is_python
    }
    return [Rule(rule.parameters, now.get(rule._structure, rule._structure)) for rule in rules]


def _any(flags: list[Array], like: Array) -> Array:
    return reduce(operator.or_, flags, jnp.zeros(like.shape, bool))


def _stack(catches: Mapping[str, Array]) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*catches.values()))

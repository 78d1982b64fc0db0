"""A rule's year, a stage at a time. Most rules have one stage and one quota."""

from collections.abc import Mapping, Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.errors import InputError, suggest
from bayesmp.rules.decision import Decision, State
from bayesmp.rules.definition import Definition, Part
from bayesmp.rules.history import History, Recent
from bayesmp.rules.numeric import Flag, Numeric, Parameters
from bayesmp.rules.quotas import TAC
from bayesmp.rules.smoothing import Smoothing
from bayesmp.rules.step import Earlier, decide, first_state, restarted

ByQuota = ArrayLike | Mapping[str, ArrayLike]  # one number will do for a rule with one quota


def first_states(
    definition: Definition,
    parameters: Parameters,
    history: History,
    year: int,
    previous: ByQuota,
    last_open: ByQuota | None,
) -> State:
    """The state of the first quota, which holds those of any others."""
    names = definition.quota_names
    before = _by_quota(previous, definition)
    reopening = {} if last_open is None else _by_quota(last_open, definition)
    if lacking := [name for name in names if name not in before]:
        raise InputError(
            f"{definition.title} needs last year's quota of '{lacking[0]}' too. Give a table of "
            f"them, by name: {', '.join(names)}."
        )
    values = jnp.broadcast_arrays(*(before[name] for name in names))
    first, *others = (
        first_state(definition, parameters, history, year, value, reopening.get(name))
        for name, value in zip(names, values, strict=True)
    )
    unshared = [each._replace(references={}) for each in others]
    return first._replace(others=dict(zip(names[1:], unshared, strict=True)))


def _by_quota(values: ByQuota, definition: Definition) -> Mapping[str, ArrayLike]:
    names = definition.quota_names
    if not isinstance(values, Mapping):
        return {names[0]: values}
    for name in values:
        if name not in names:
            raise InputError(f"{definition.title} has no quota '{name}'. {suggest(name, names)}")
    return values


class RuleYear:
    """A year's decisions so far. Call `decide` for each stage in order, and then `close`."""

    def __init__(
        self,
        definition: Definition,
        parts: Sequence[Part],
        parameters: Parameters,
        state: State,
        year: ArrayLike,
        smoothing: Smoothing,
        is_due: Flag = True,
    ) -> None:
        self._is_due = is_due
        self._definition, self._parts, self._year = definition, parts, year
        self._smoothing, self._first = smoothing, definition.quota_names[0]
        self._before = {
            name: each._replace(references=state.references, others={})
            for name, each in {self._first: state, **state.others}.items()
        }
        self._after = dict(self._before)
        self._values: dict[str, Numeric] = dict(parameters)
        for name in definition.quotas:
            previous = restarted(definition, parameters, self._before[name]).previous
            self._values[f"previous_{name}"] = previous
            if name != TAC:  # in a constraint, that name is of the quota that it limits
                self._values.setdefault(f"true_previous_{name}", self._before[name].previous_tac)
        self._decided: dict[str, Decision] = {}
        self.in_force: dict[str, Decision] = {}  # by quota, of those that are set so far

    def decide(self, stage: str, history: History | Recent) -> None:
        """Set the quotas of a stage, from the data that are in by then."""
        for part in (each for each in self._parts if each.setting.stage == stage):
            quota = part.setting.quota
            state, decision = decide(
                part.definition,
                self._values,
                self._before[quota],
                history,
                self._year,
                self._smoothing,
                Earlier(self._after[quota], part.new_series) if quota in self.in_force else None,
                self._is_due,
            )
            self._after[quota], self.in_force[quota] = state, decision
            if self._definition.quotas:
                self._decided[part.setting.name] = decision
                self._values[part.setting.name] = decision.tac

    def close(self) -> tuple[State, Decision]:
        """Next year's state, and the first quota's last decision with every part's beside it."""
        others = {name: each._replace(references={}) for name, each in self._after.items()}
        state = self._after[self._first]
        del others[self._first]
        decision, parts = self.in_force[self._first], list(self._decided.values())
        if parts:
            names = dict.fromkeys(name for each in parts for name in each.bound)
            decision = decision._replace(
                bound={
                    name: _any([each.bound[name] for each in parts if name in each.bound])
                    for name in names
                },
                held=_any([each.held for each in parts]),
                review=_any([each.review for each in parts]),
                parts=self._decided,
                forecast=next((each.forecast for each in parts if each.forecast), None),
            )
        return state._replace(others=others), decision


def _any(flags: list[Array]) -> Array:
    return reduce(jnp.logical_or, flags)

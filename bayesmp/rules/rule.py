"""A rule as a pytree with a pure yearly step: the one that is computed, simulated and tuned."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Self

import jax
import numpy as np
from jax.typing import ArrayLike

from bayesmp.errors import InputError, suggest
from bayesmp.rules import idle_settings
from bayesmp.rules.areas import ByArea, split_among_areas
from bayesmp.rules.decision import AreaSplit, Decision, State
from bayesmp.rules.definition import Definition, Part
from bayesmp.rules.history import History, Recent
from bayesmp.rules.influence import Knowledge
from bayesmp.rules.numeric import Flag, Parameter
from bayesmp.rules.smoothing import Smoothing
from bayesmp.rules.stages import ByQuota, RuleYear, first_states


@dataclass(frozen=True)
class _Structure:
    """A definition that JAX can hash, so that equal rules share compiled code."""

    text: str
    definition: Definition = field(compare=False)

    @cached_property
    def parts(self) -> list[Part]:
        return self.definition.parts()

    def identity(self) -> Definition:
        """For the cache on disk. `text` holds a Python formula's address in this process."""
        return self.definition


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Rule:
    """A harvest rule. Its leaves are its parameters: numbers, or arrays of shape (*batch)."""

    parameters: dict[str, Parameter]
    _structure: _Structure = field(metadata={"static": True})

    @classmethod
    def of(cls, definition: Definition) -> Self:
        return cls(dict(definition.parameters), _Structure(repr(definition), definition))

    @property
    def definition(self) -> Definition:
        """The rule as it was written, with the parameter values that it had then."""
        return self._structure.definition

    @property
    def parts(self) -> list[Part]:
        """The setting of each quota at each stage, in order. Most rules have one."""
        return self._structure.parts

    def __repr__(self) -> str:
        return f"Rule({self.definition.title!r}, {self.parameters})"

    def with_parameters(self, **values: Parameter) -> Self:
        """A copy with other parameter values. They are checked, unless JAX is tracing them."""
        names = self.definition.parameter_names
        for name in values:
            if name not in names:
                raise InputError(
                    f"{self.definition.title} has no parameter '{name}'. " + suggest(name, names)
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

    def redefined(self, **changes: object) -> Self:
        """A copy with other keys in its definition, which are not checked."""
        definition = self.definition.model_copy(update=changes)
        return replace(self, _structure=_Structure(repr(definition), definition))

    def require_parameters(self) -> None:
        """Refuse a rule that still lacks a parameter which it leaves to the user."""
        needed = self.definition.needed
        if lacking := [name for name in needed if name not in self.parameters]:
            lines = [f"{name}: {needed[name].rstrip('.')}." for name in lacking]
            flags = " ".join(f"--set {name}=NUMBER" for name in lacking)
            opening = f"{self.definition.title} needs values for your stock."
            closing = "Give them among the rule's `parameters`, or with:"
            raise InputError("\n".join([opening, *lines, closing, f"    {flags}"]))

    def warnings(
        self,
        years: Sequence[int],
        *,
        previous_tac: float | Mapping[str, float] | None = None,
        stocks: int | None = None,
        tuned: Collection[str] = (),
    ) -> list[str]:
        """Warnings of any part of the rule that does nothing, or less than it seems, in `years`.

        A simulation gives its number of `stocks`, and a search the parameters that are `tuned`.
        """
        known, written = self._knowledge(tuned), self.definition.parameters
        changed = [
            name
            for name in self.definition.parameter_names
            if name in tuned or known.numbers.get(name) != written.get(name)
        ]
        if not isinstance(previous_tac, Mapping):  # one number says nothing of several quotas
            first, *others = self.definition.quota_names
            previous_tac = {} if others or previous_tac is None else {first: previous_tac}
        use = idle_settings.Use(years, previous_tac, stocks, changed)
        return idle_settings.find(known, self.parts, use)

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
        previous_tac: ByQuota,
        last_open_tac: ByQuota | None = None,
    ) -> State:
        """The state from which the first TAC, that for `year`, is decided.

        If `previous_tac` is 0, give `last_open_tac`: the last TAC that was above 0. For a rule
        with several quotas, give each of the two by quota.
        """
        self.require_parameters()
        return first_states(
            self.definition, self.parameters, history, year, previous_tac, last_open_tac
        )

    def step(
        self,
        state: State,
        history: History | Recent,
        year: ArrayLike,
        smoothing: ArrayLike | None = None,
    ) -> tuple[State, Decision]:
        """The state for the year after `year`, and the decision for `year`, which may be traced.

        `smoothing`, a small positive fraction such as 0.01, rounds off corners and steps for a
        gradient search. A formula that is not finite gives a TAC of NaN. With `quotas`, the
        decision is the last on the first of them, and its `parts` hold all.
        """
        decisions = self.in_stages(state, year, smoothing)
        for stage in self.definition.months:
            decisions.decide(stage, history)
        return decisions.close()

    def in_stages(
        self, state: State, year: ArrayLike, smoothing: ArrayLike | None = None, is_due: Flag = True
    ) -> RuleYear:
        """`step` for a caller who has something to do between one stage and the next.

        Unless a decision `is_due`, no model is fitted, and the caller must discard the outcome.
        """
        definition, parameters = self.definition, self.parameters
        return RuleYear(
            definition, self.parts, parameters, state, year, Smoothing(smoothing), is_due
        )

    def split(
        self,
        tac: ArrayLike,
        biomass: ByArea | None = None,
        fishing_mortality: ByArea | None = None,
        smoothing: ArrayLike | None = None,
    ) -> AreaSplit:
        """Share `tac` among the areas in proportion to mean F x exploitable biomass, then cap.

        Both have areas on their first axis, and default to the rule's own values.
        """
        return split_among_areas(
            self.definition, self.parameters, tac, biomass, fishing_mortality, Smoothing(smoothing)
        )


def as_they_stand(rules: Sequence[Rule]) -> list[Rule]:
    """The rules, with each Python formula fixed at the present values of its globals."""
    now = {
        structure: Rule.of(structure.definition.as_it_stands())._structure
        for structure in {rule._structure for rule in rules}
        if structure.definition.is_python
    }
    return [Rule(rule.parameters, now.get(rule._structure, rule._structure)) for rule in rules]


def structure_of(rule: Rule) -> Rule:
    """The rule without its words and parameter values.

    Rules of one form all give the very same object, so that they share compiled code.
    """
    return _blank_rule(rule._structure)


@lru_cache(maxsize=4096)
def _blank_rule(structure: _Structure) -> Rule:
    definition = structure.definition
    blank = dict.fromkeys(sorted(definition.parameter_names), 0.0)
    changes = {"title": "", "notes": [], "needed": {}, "assumed": {}, "parameters": blank}
    return _one_rule_for(Rule.of(definition.model_copy(update=changes))._structure)


@cache
def _one_rule_for(structure: _Structure) -> Rule:
    return Rule.of(structure.definition)

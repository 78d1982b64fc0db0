"""A rule's quotas and stages, and the checks that they fit together.

A rule with stages or several quotas is a list of parts. Each part sets one quota at one stage, as
an ordinary rule sets its TAC, and may use the quotas that were set before it.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from pydantic import Field, field_validator

from bayesmp.errors import InputError, suggest
from bayesmp.rules.blocks import Block, Value
from bayesmp.rules.constraints import AreaCaps, Closure, Constraint, NoDecreaseInSeason
from bayesmp.rules.numeric import Parameters
from bayesmp.rules.series import Series

TAC = "tac"  # the quota of a rule that names none

Month = Annotated[float, Field(strict=True, ge=0, lt=12)]  # since the start of the fishing year


class Quota(Block):
    """A TAC, or an allowance for young fish that are caught with another stock."""

    formula: Value | dict[str, Value]  # one for the first stage, or one for each stage named
    stock: str | None = None  # of the operating model; the quota's own name if not given
    bycatch: bool = False

    @classmethod
    def from_bare(cls, value: Any) -> Any:
        if not isinstance(value, dict | cls):
            raise ValueError('a quota is a table, as in { formula = "advice" }')
        return value

    @field_validator("formula", mode="before")
    @classmethod
    def _names_or_numbers(cls, formula: Any) -> Any:
        for each in formula.values() if isinstance(formula, dict) else [formula]:
            if isinstance(each, bool) or not isinstance(each, str | int | float):
                raise ValueError(
                    "a formula is the name of a quantity, or a number. For several stages, write "
                    '{ initial = "first", revised = "second" }'
                )
        return formula

    def check(self, known: Parameters) -> None:
        for each in self.formula.values() if isinstance(self.formula, dict) else [self.formula]:
            if not isinstance(each, str) and each < 0:
                raise InputError(f"'formula' is {each}, but it must be at least 0")

    def by_stage(self, stages: Sequence[str]) -> dict[str, Value]:
        """Its formula at each stage that sets it, in order."""
        if not isinstance(self.formula, dict):
            return {stages[0]: self.formula}
        return {stage: self.formula[stage] for stage in stages if stage in self.formula}


class Setting(NamedTuple):
    """The setting of one quota at one stage."""

    stage: str  # '' if the rule names no stages
    quota: str

    @property
    def name(self) -> str:
        """By which formulas use its result, such as `initial_anchovy`."""
        return f"{self.stage}_{self.quota}" if self.stage else self.quota


def check_stages(
    stages: Mapping[str, float], quotas: Mapping[str, Quota], series: Mapping[str, Series]
) -> None:
    if any(later < earlier for earlier, later in pairwise(stages.values())):
        raise ValueError("List the `stages` in the order of their months")
    if len(stages) > 1 and not quotas:
        raise ValueError(
            "A rule with several stages needs `quotas`, with a formula for each stage, as in "
            '[quotas.tac] formula = { initial = "first", revised = "second" }'
        )
    used = set()
    for name, quota in quotas.items():
        named = list(quota.formula) if isinstance(quota.formula, dict) else list(stages)[:1]
        if isinstance(quota.formula, dict) and not named:
            raise ValueError(f"The quota '{name}' needs a formula for at least one stage")
        _require_stages(named, stages, f"'quotas.{name}'")
        used.update(named)
    if quotas and (idle := [each for each in stages if each not in used]):
        raise ValueError(f"No quota is set at the stage '{idle[0]}'. Give one a formula there")
    if quotas and all(each.bycatch for each in quotas.values()):
        raise ValueError("Every quota is a bycatch allowance. Give the TAC that it goes with")
    for name, each in series.items():
        _require_stages([] if each.stage is None else [each.stage], stages, f"'series.{name}'")


def stages_of(
    constraint: Constraint, quotas: Mapping[str, Quota], stages: Sequence[str]
) -> list[Setting]:
    """Where a constraint is applied. It must say so wherever there is a choice."""
    where = f"the constraint '{constraint.name}'"
    if constraint.quota is None and len(quotas) > 1:
        raise ValueError(f"In {where}, say which `quota` it limits: {', '.join(quotas)}")
    quota = constraint.quota or next(iter(quotas), TAC)
    if quota not in (quotas or [TAC]):
        raise ValueError(f"In {where}, '{quota}' is not in `quotas`. {suggest(quota, quotas)}")
    own = list(quotas[quota].by_stage(stages)) if quotas else list(stages)
    if isinstance(constraint, AreaCaps):
        if constraint.stages is not None:
            raise ValueError(f"In {where}, delete `stages`: caps on areas hold all year")
    elif isinstance(constraint, NoDecreaseInSeason):
        if not (own := own[1:]):
            raise ValueError(
                f"In {where}, '{quota}' is set only once a year, so it cannot fall in season. "
                "Delete it, or for no fall from year to year use `no_decrease`"
            )
    elif constraint.stages is None and len(own) > 1:
        # A limit on change that was applied again would undo a cut, and a cut would be made twice.
        raise ValueError(f"In {where}, say at which `stages` it holds, from: {', '.join(own)}")
    for stage in constraint.stages or ():
        if stage not in own:
            raise ValueError(
                f"In {where}, '{stage}' is not a stage at which it can limit '{quota}'. "
                + suggest(stage, filter(None, own))
            )
    stated = constraint.stages or own
    if isinstance(constraint, Closure):  # no later formula or floor may reopen the fishery
        stated = own[min(map(own.index, stated)) :]
    return [Setting(stage, quota) for stage in stated]


def _require_stages(names: Sequence[str], stages: Mapping[str, float], where: str) -> None:
    for name in names:
        if name not in stages:
            advice = "Give the month of each, as in stages = { initial = 0, revised = 7.5 }"
            advice = suggest(name, stages) if stages else advice
            raise ValueError(f"In {where}, '{name}' is not in `stages`. {advice}")

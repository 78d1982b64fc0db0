"""Which decision gives a year's TAC, and which years of data that decision sees."""

from typing import NamedTuple

from bayesmp.errors import InputError
from bayesmp.io.series.rule_indices import Indices
from bayesmp.jobs.tac.previous import Previous
from bayesmp.jobs.tac.study import TacStudy
from bayesmp.rules.constraints import AreaCaps
from bayesmp.rules.definition import Definition
from bayesmp.rules.rule import Rule
from bayesmp.wording import listed


class Timing(NamedTuple):
    year: int  # that was asked for
    cycle: range  # the years that share its TAC
    # In mid-cycle, a decision that rested on the TAC before it cannot be worked out again.
    stands: bool

    @property
    def is_mid_cycle(self) -> bool:
        return self.year > self.cycle[0]

    def remarks(self, definition: Definition) -> list[str]:
        if len(self.cycle) == 1 or definition.first_decision is not None:
            return []
        return [
            f"{self.year} is taken as a year of decision. If the rule's cycle started earlier, say "
            "when with --set first_decision=YEAR."
        ]

    @property
    def period(self) -> str:
        return f"{self.cycle[0]}-{self.cycle[-1]}"


def find_timing(study: TacStudy, rule: Rule) -> tuple[Rule, Timing, list[str]]:
    """The rule with the study's `first_decision`, the year's place in its cycle, and warnings."""
    if study.first_decision is not None:
        rule = rule.redefined(first_decision=study.first_decision)
    definition, year, warnings = rule.definition, study.year, []
    first = definition.first_decision
    if first is not None and year < first:
        raise InputError(
            f"{definition.title} first sets the TAC for {first}, so it gives none for {year}. "
            f"Check the year, or start the rule then with --set first_decision={year}."
        )
    frozen = [f"'{name}'" for name, each in definition.baselines().items() if each.needs_start]
    if frozen and first is None:
        warnings.append(
            f"{year} is taken as the rule's first year, which fixes the years of {listed(frozen)}. "
            f"If it started earlier, say when, as with --set first_decision={year - 1}."
        )
    if study.first_decision is not None and not frozen and definition.interval == 1:
        warnings.append("first_decision does nothing, since the rule decides afresh every year.")
    cycle = definition.cycle(year)
    return rule, Timing(year, cycle, year > cycle[0] and definition.remembers_tac()), warnings


def left_standing(definition: Definition, previous: Previous) -> dict[str, object]:
    """The changes that leave of a rule only last year's quotas, and their split among areas."""
    quotas = {
        name: each.model_copy(update={"formula": previous.quotas[name]})
        for name, each in definition.quotas.items()
    }
    return {
        "tac": None if quotas else previous.quotas["tac"],
        "quotas": quotas,
        "constraints": [each for each in definition.constraints if isinstance(each, AreaCaps)],
        "review": None,
        "assessment": None,
        **{key: {} for key in ("series", "quantities", "species")},
    }


def with_newer_values(
    definition: Definition, indices: Indices, year: int
) -> tuple[dict[str, object], list[str]]:
    """The changes that shorten a lag where the rule allows it and the table has a newer value."""
    series, notes = dict(definition.series), []
    for name, each in definition.series.items():
        allowed = range(each.shortest_lag or each.lag, each.lag)
        if lags := [lag for lag in allowed if year - lag in indices.points[name]]:
            series[name] = each.model_copy(update={"lag": lags[0]})
            notes.append(
                f"The table has {name} for {year - lags[0]}, so the rule reads up to that year, "
                f"and not only to {year - each.lag}."
            )
    if not notes:
        return {}, notes
    frozen = {}  # a baseline's years must not move with the lag
    for name, block in definition.baselines().items():
        first, last = definition.window(block, block.series, year)
        first = min([*indices.points[block.series], last]) if block.reads_all else first
        frozen[name] = block.model_copy(update={"years": (first, last)})
    quantities = {"quantities": definition.quantities | frozen} if frozen else {}
    return {"series": series, **quantities}, notes

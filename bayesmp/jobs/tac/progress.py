"""How far through its year a rule can be taken, with the surveys that are in."""

from collections.abc import Sequence
from typing import NamedTuple

from bayesmp.errors import InputError, suggest
from bayesmp.io.series.rule_indices import Indices
from bayesmp.jobs.tac.study import TacStudy
from bayesmp.rules.definition import Part
from bayesmp.rules.rule import Rule
from bayesmp.wording import listed


class Progress(NamedTuple):
    parts: list[Part]  # those of the stages that can be decided
    missed: list[str]  # their series that are declared to have no value this year
    awaited: list[str]  # the series that the next stage lacks

    @property
    def stage(self) -> str:
        """The last that is decided."""
        return self.parts[-1].setting.stage

    @property
    def series(self) -> set[str]:
        """Those that the decided stages read."""
        return {name for each in self.parts for name in each.definition.series}


def in_season(rule: Rule) -> dict[str, list[str]]:
    """By stage after the first: the surveys of the year itself that it is the first to read."""
    first_read: dict[str, str] = {}
    for part in rule.parts:
        for name, series in part.definition.series.items():
            if series.lag == 0:
                first_read.setdefault(name, part.setting.stage)
    later = list(rule.definition.months)[1:]
    return {stage: [name for name, at in first_read.items() if at == stage] for stage in later}


def find_progress(study: TacStudy, rule: Rule, indices: Indices) -> tuple[Progress, list[str]]:
    """A stage is decided once each of its surveys is in, or is declared to have been missed."""
    definition, year, needs = rule.definition, study.year, in_season(rule)
    stages = list(definition.months)
    if study.stage is not None and study.stage not in definition.stages:
        advice = suggest(study.stage, stages) if definition.stages else "Leave it out."
        raise InputError(f"stage: {definition.title} has no stage '{study.stage}'. {advice}")
    missed = _missed(study, rule, [name for names in needs.values() for name in names], indices)
    reached, awaited, warnings = stages[:1], [], []
    for stage in stages[1 : stages.index(study.stage or stages[-1]) + 1]:
        present = [name for name in needs[stage] if year in indices.points[name]]
        if not (awaited := [name for name in needs[stage] if name not in {*present, *missed}]):
            reached.append(stage)
            continue
        lack = f"{indices.name} has no {year} value of {listed(awaited)}"
        advice = f"Add it, or if the survey was missed, say so with --missed {awaited[0]}."
        if study.stage is not None:
            raise InputError(f"The stage '{study.stage}' cannot be decided: {lack}. {advice}")
        to_come = (name for each in stages[stages.index(stage) :] for name in needs[each])
        if unused := [name for name in to_come if year in indices.points[name]]:
            warnings.append(f"This year's {listed(unused)} is not used yet, since {lack}. {advice}")
        break
    parts = [each for each in rule.parts if each.setting.stage in reached]
    read = [name for stage in reached[1:] for name in needs[stage]]
    if idle := [name for name in missed if name not in read and study.missed]:
        warnings.append(f"missed: no stage up to '{reached[-1]}' reads {listed(idle)}.")
    return Progress(parts, [name for name in missed if name in read], awaited), warnings


def _missed(study: TacStudy, rule: Rule, names: Sequence[str], indices: Indices) -> list[str]:
    """Those of `names` that the study or the rule declares to have no value this year."""
    series = rule.definition.series
    choices = [*names, *filter(None, (series[name].survey for name in names))]
    for each in study.missed:
        if each not in choices:
            raise InputError(
                f"missed: '{each}' is not a survey that a later stage of {rule.definition.title} "
                "waits for. "
                + (suggest(each, choices) if choices else "Leave its cell blank instead.")
            )
    missed = [
        name
        for name in names
        if {name, series[name].survey} & {*study.missed} or study.year in series[name].missed
    ]
    for name in missed:
        if point := indices.points[name].get(study.year):
            raise InputError(
                f"{point.where}: {name} has a value for {study.year}, but is declared `missed`. "
                "Delete one or the other."
            )
    return missed

"""The study that `tac` and `what_if` share, read and checked before any calculation."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.assessed_stock import AssessedStock, assessment_override
from bayesmp.io.bundled import LIBRARY, MODELS, bundled_names, bundled_rules
from bayesmp.io.rule_files import (
    RuleLike,
    changed_parameters,
    find_rule,
    holds_tuning,
    is_rule_file,
    load_rule,
    python_source,
    read_rule,
)
from bayesmp.io.series.rule_index_checks import check_indices
from bayesmp.io.series.rule_indices import Indices
from bayesmp.io.series.rule_tables import idle_tables, read_series, require_tables
from bayesmp.io.studies import find_study, load_study
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.revise.rules import with_tables
from bayesmp.jobs.shared.overrides import given
from bayesmp.jobs.shared.rule_parameters import split_settings, with_changes
from bayesmp.jobs.tac.assessment import read_assessment
from bayesmp.jobs.tac.previous import Previous, check_against_catch, read_previous
from bayesmp.jobs.tac.progress import Progress, find_progress, in_season
from bayesmp.jobs.tac.rule_copy import RuleCopy
from bayesmp.jobs.tac.study import TacStudy
from bayesmp.jobs.tac.timing import Timing, find_timing, left_standing, with_newer_values
from bayesmp.rules.comparable_risk import ComparableRisk
from bayesmp.rules.rule import Rule


@dataclass(frozen=True)
class Case:
    """A rule, its data and a year."""

    study: TacStudy  # its year is that of the decision, which in mid-cycle is an earlier one
    timing: Timing
    rule: Rule
    indices: Indices
    previous: Previous
    progress: Progress
    revisions: dict[str, ComparableRisk]  # as written, so with any study that they name
    rule_copy: RuleCopy
    warnings: list[str]
    remarks: list[str]  # on how the data were read
    assessment: AssessedStock | None

    @property
    def saved_study(self) -> TacStudy:
        """The study that repeats the run from the copy of the rule."""
        return self.study.model_copy(update={**self.rule_copy.study_keys, "year": self.timing.year})

    @property
    def title(self) -> str:
        return self.study.title or self.rule.definition.title

    @property
    def notes(self) -> list[str]:
        written = self.rule.definition.parameters
        changes = [
            f"{name} = {value:g} (in the rule, {written[name]:g})"
            for name, value in changed_parameters(self.rule).items()
            if name in written
        ]
        changed = [f"Changed parameters: {', '.join(changes)}."] if changes else []
        remarks = [*self.timing.remarks(self.rule.definition), *self.remarks]
        return [*changed, *remarks, *self.study.notes, *self.rule.definition.notes]

    @cached_property
    def years(self) -> range:
        """The years from the first that the rule reads, or that has data, to the next TAC's."""
        definition, year = self.rule.definition, self.study.year
        firsts = [
            min([definition.first_read(name, year, min(points, default=year)), *points])
            for name, points in self.indices.points.items()
        ]
        return range(min(firsts, default=year), year + definition.interval + 1)

    @cached_property
    def values(self) -> Floats:
        """The indices in `years`, shape (year, series), with NaN where one is missing."""
        return self.indices.array(self.years)


def case_flags(
    year: int | None,
    previous_tac: float | None,
    last_open_tac: float | None,
    previous_quotas: Mapping[str, float] | None,
    stage: str | None,
    missed: Sequence[str] | None,
) -> dict[str, object]:
    """The arguments that `tac` and `what_if` share, as keys of the study."""
    flags = given(year=year, previous_tac=previous_tac, last_open_tac=last_open_tac, stage=stage)
    flags |= given(missed=[missed] if isinstance(missed, str) else missed or None)
    if not isinstance(previous_quotas, Mapping | None):
        raise InputError("Give `previous_quotas` by name, as in {'anchovy': 250, 'sardine': 90}.")
    return flags | {f"previous_quotas.{key}": each for key, each in (previous_quotas or {}).items()}


def read_case(
    command: str,
    study: RuleLike | None,
    rule: RuleLike | None,
    indices: TableLike | None,
    catches: TableLike | None,
    assessment: TableLike | None,
    flags: Mapping[str, object],
    settings: Mapping[str, object],
) -> Case:
    """Read and check the study, rule and indices for `command`. `settings` override `flags`."""
    unused, settings = _unused(command, flags, settings), {**flags, **settings}
    path, rule = _find(study, rule)
    own, changes = split_settings(TacStudy, settings)
    tables = given(
        indices=table_override(indices),
        catches=table_override(catches),
        assessment=assessment_override(assessment),
    )
    overrides = tables | own | {"parameters": changes}
    parsed, warnings = _read_study(path, overrides)
    warnings += unused
    if rule is not None and "rule" in own:
        warnings.append(f"rule = '{own['rule']}' was not used, since another rule was named.")
    if rule is None:
        if parsed.rule is None:
            raise InputError(f"Name a rule, or give it with --rule. {suggest('', bundled_rules())}")
        rule = find_rule(parsed.rule, path.parent if path else Path())
        loaded = read_rule(rule)
    else:
        loaded = load_rule(rule)
    written, timing, doubts = find_timing(parsed, _with_parameters(loaded, parsed, settings))
    warnings += doubts
    previous, doubts = read_previous(parsed, written.definition)
    parsed = parsed.model_copy(update={"year": timing.cycle[0]})
    warnings += doubts + written.warnings([parsed.year], previous_tac=previous.quotas)
    if timing.stands:
        table, remarks = Indices("", {}, []), list[str]()
        fitted = left_standing(written.definition, previous)
    else:
        table = _read_table(parsed, written)
        fitted, remarks = with_newer_values(written.definition, table, parsed.year)
    definition = written.redefined(**fitted).definition
    stock, doubts = read_assessment(parsed, definition, looks_ahead=command == "what-if")
    warnings += doubts
    if stock is not None:
        parsed = parsed.model_copy(update={"assessment": stock.source})
        fitted["unit"] = written.definition.unit or stock.unit
    loaded = written.redefined(**fitted)
    definition = loaded.definition
    progress, doubts = find_progress(parsed, loaded, table)
    unread = {*definition.series} - progress.series | {*progress.missed}
    warnings += table.warnings + doubts
    warnings += check_indices(table, definition, parsed.year, unread, timing.year - parsed.year)
    warnings += check_against_catch(previous, table)
    if parsed.simulated:
        warnings.append("The indices are simulated, so this is an example and not a real TAC.")
    settled = [*parsed.parameters, *changed_parameters(loaded)]
    cautions: dict[str, list[str]] = {}
    for name, caution in definition.assumed.items():
        if name not in settled:
            cautions.setdefault(caution, []).append(f"{name} = {definition.parameters[name]:g}")
    warnings += [f"Assumed: {', '.join(values)}. {text}" for text, values in cautions.items()]
    written = with_tables(written)  # it is slow, so it comes after the checks
    loaded = written.redefined(**fitted)
    progress = progress._replace(parts=loaded.parts[: len(progress.parts)])
    copy, revisions = RuleCopy.of(written, rule, parsed.parameters), definition.revisions()
    return Case(
        parsed, timing, loaded, table, previous, progress, revisions, copy, warnings, remarks, stock
    )


def _read_table(study: TacStudy, rule: Rule) -> Indices:
    series = rule.definition.series
    require_tables(study.indices, study.catches, series)
    later = [name for names in in_season(rule).values() for name in names]
    table = read_series(study.indices, study.catches, series, study.series, later)
    warnings = table.warnings + idle_tables(study.catches, study.series, series.items())
    kinds = {each.kind for each in series.values()}
    if study.indices.given and not series:
        warnings.append("The indices were not used, since the rule reads no series.")
    elif study.indices.given and study.catches.given and kinds == {"catch"}:
        warnings.append("The indices were not used, since the rule reads only catches.")
    warnings += [
        f"'{header}' is a mean length, but the rule reads it as an index of biomass, which `mse` "
        f"would refuse. Give the series '{name}' kind = \"length\"."
        for name, header in table.lengths.items()
    ]
    return replace(table, warnings=warnings)


def _unused(command: str, flags: Mapping[str, object], settings: Mapping[str, object]) -> list[str]:
    warnings = [
        f"{key} was given twice. The setting, {settings[key]}, was used and not {value}."
        for key, value in flags.items()
        if key in settings and settings[key] != value
    ]
    if command == "tac":
        others = [key for key in settings if key.partition(".")[0] == "what_if"]
        warnings += [f"{key} was not used: it is for `what-if`." for key in others]
    return warnings


def _find(study: RuleLike | None, rule: RuleLike | None) -> tuple[Path | None, RuleLike | None]:
    """The study file, if any, and the rule that the caller named, if any."""
    if study is None:
        return None, rule
    if not isinstance(study, Rule) and not python_source(study):
        path, name = Path(study).expanduser(), os.fspath(study).lower()
        if not path.is_file() and name in bundled_rules():
            preset = bundled_rules()[name]
            if preset.parent == LIBRARY:
                return _only_rule(preset, rule)
            # A stock's rule comes with an example to run it on.
            own = preset.parent.parent / f"tac-{preset.name}"
            return own if own.is_file() else own.with_name("tac.toml"), rule or preset
        if not path.exists() and name not in bundled_names("tac"):
            choices = [*bundled_rules(), *bundled_names("tac")]
            raise InputError(
                f"'{study}' is neither a file nor a bundled rule. {suggest(name, choices)}"
            )
        is_rule = is_rule_file(path) if path.is_file() else holds_tuning(path)
        if not is_rule:
            return find_study(study, "tac"), rule
    return _only_rule(study, rule)


def _only_rule(rule: RuleLike, other: RuleLike | None) -> tuple[None, RuleLike]:
    if other is not None:
        raise InputError("Two rules were given. Give one rule, or a study and a rule.")
    return None, rule


def _read_study(path: Path | None, overrides: dict[str, object]) -> tuple[TacStudy, list[str]]:
    """The study with the overrides laid over it, and warnings.

    A study's year and previous TAC belong to its own data. Reusing them with another year or table
    is an error for a bundled example; in a user's study, a stale TAC gives a warning.
    """
    study = load_study(TacStudy, path, overrides)
    if path is None:
        return study, []
    try:
        written = load_study(TacStudy, path)
    except InputError:  # it leaves some keys to the flags
        return study, []
    own_data = study.indices.frame is not None or study.indices.file != written.indices.file
    kept = _kept_from(written, overrides)
    stale = study.year != written.year and bool(kept)
    if own_data and "simulated" not in overrides:
        study = study.model_copy(update={"simulated": False})
    if not path.is_relative_to(MODELS):
        return study, _of_another_year(study, written, kept, overrides)
    if stale or (own_data and (kept or "year" not in overrides)):
        previous = "--previous-tac (the TAC of the year before)"
        if written.previous_quotas:
            previous = f"a --previous-quota for each of {', '.join(written.previous_quotas)}"
        raise InputError(
            f"Give --year (the year that the TAC applies to) and {previous}. The bundled values "
            f"belong to the example for {written.year}."
        )
    return study.model_copy(update={"notes": []}) if own_data else study, []


def _kept_from(written: TacStudy, overrides: Mapping[str, object]) -> dict[str, str]:
    """Each of a study's previous quotas that was not overridden, in words, with its flag."""
    kept = {}
    if written.previous_tac is not None and "previous_tac" not in overrides:
        kept[f"TAC, {written.previous_tac:g}"] = "--previous-tac"
    table = overrides.get("previous_quotas")
    for name, quota in written.previous_quotas.items():
        is_in_table = isinstance(table, Mapping) and name in table
        if not is_in_table and f"previous_quotas.{name}" not in overrides:
            kept[f"quota of {name}, {quota:g}"] = f"--previous-quota {name}=NUMBER"
    return kept


def _of_another_year(
    study: TacStudy, written: TacStudy, kept: Mapping[str, str], overrides: Mapping[str, object]
) -> list[str]:
    if study.year == written.year:
        return []
    if written.missed and "missed" not in overrides:
        raise InputError(
            f"The study's `missed` is for {written.year}. For {study.year}, delete it from the "
            "study, or give --missed again."
        )
    return [
        f"The study's previous {words}, is that of {written.year - 1}. Give the TAC of "
        f"{study.year - 1} with {flag}."
        for words, flag in kept.items()
    ]


def _with_parameters(rule: Rule, study: TacStudy, settings: Mapping[str, object]) -> Rule:
    named = settings.keys() & rule.definition.parameter_names
    if ambiguous := named & TacStudy.model_fields.keys():
        name = min(ambiguous)
        raise InputError(f"'{name}' is also a study key. Set the rule's as parameters.{name}.")
    (changed,) = with_changes({rule.definition.title: rule}, study.parameters, TacStudy).values()
    changed.require_parameters()
    return changed

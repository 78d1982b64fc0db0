"""The study that `tac` and `what_if` share, read and checked before any calculation."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.bundled import MODELS, bundled_names
from bayesmp.io.rule_files import (
    RuleLike,
    bundled_rules,
    changed_parameters,
    find_rule,
    holds_tuning,
    is_rule_file,
    load_rule,
    python_source,
    read_rule,
)
from bayesmp.io.series.rule_index_checks import check_indices
from bayesmp.io.series.rule_indices import Indices, read_indices
from bayesmp.io.studies import find_study, load_study
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.shared.overrides import given
from bayesmp.jobs.shared.rule_parameters import split_settings, with_changes
from bayesmp.jobs.tac.rule_copy import RuleCopy
from bayesmp.jobs.tac.study import TacStudy
from bayesmp.rules.definition import Definition
from bayesmp.rules.rule import Rule
from bayesmp.units import TONNES, tonnes_in


@dataclass(frozen=True)
class Case:
    """A rule, its data and a year."""

    study: TacStudy
    rule: Rule
    indices: Indices
    rule_copy: RuleCopy
    warnings: list[str]

    @property
    def saved_study(self) -> TacStudy:
        """The study that repeats the run from the copy of the rule."""
        return self.study.model_copy(update=self.rule_copy.study_keys)

    @property
    def title(self) -> str:
        return self.study.title or self.rule.definition.title

    @property
    def notes(self) -> list[str]:
        written = self.rule.definition.parameters
        changes = [
            f"{name} = {value:g} (in the rule, {written[name]:g})"
            for name, value in changed_parameters(self.rule).items()
        ]
        changed = [f"Changed parameters: {', '.join(changes)}."] if changes else []
        return [*changed, *self.study.notes, *self.rule.definition.notes]

    @property
    def tacs(self) -> tuple[float, float | None]:
        """The previous TAC and the last one above zero, as `Rule.start` takes them."""
        return self.study.previous_tac, self.study.last_open_tac

    @cached_property
    def years(self) -> range:
        """The years from the first that the rule reads, or that has data, to the TAC's own."""
        definition, year = self.rule.definition, self.study.year
        first = min(
            min([*definition.years_read(name, year), *points])
            for name, points in self.indices.points.items()
        )
        return range(first, year + 1)

    @cached_property
    def values(self) -> Floats:
        """The indices in `years`, shape (year, series), with NaN where one is missing."""
        return self.indices.array(self.years)


def read_case(
    command: str,
    study: RuleLike | None,
    rule: RuleLike | None,
    indices: TableLike | None,
    flags: Mapping[str, object],
    settings: Mapping[str, object],
) -> Case:
    """Read and check the study, rule and indices for `command`. `settings` override `flags`."""
    unused, settings = _unused(command, flags, settings), {**flags, **settings}
    path, rule = _find(study, rule)
    own, changes = split_settings(TacStudy, settings)
    overrides = given(indices=table_override(indices)) | own | {"parameters": changes}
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
    loaded = _with_parameters(loaded, parsed, settings)
    definition = loaded.definition
    warnings += _check_previous_tac(parsed, definition)
    warnings += loaded.warnings([parsed.year], previous_tac=parsed.previous_tac)
    table = read_indices(parsed.indices, definition.series)
    warnings += table.warnings + check_indices(table, definition, parsed.year)
    warnings += _check_against_catch(parsed.previous_tac, table)
    if parsed.simulated:
        warnings.append("The indices are simulated, so this is an example and not a real TAC.")
    settled = [*parsed.parameters, *changed_parameters(loaded)]
    cautions: dict[str, list[str]] = {}
    for name, caution in definition.assumed.items():
        if name not in settled:
            cautions.setdefault(caution, []).append(f"{name} = {definition.parameters[name]:g}")
    warnings += [f"Assumed: {', '.join(values)}. {text}" for text, values in cautions.items()]
    return Case(parsed, loaded, table, RuleCopy.of(loaded, rule, parsed.parameters), warnings)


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
            # A bundled rule comes with an example to run it on.
            preset = bundled_rules()[name]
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
    if rule is not None:
        raise InputError("Two rules were given. Give one rule, or a study and a rule.")
    return None, study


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
    stale = study.year != written.year and "previous_tac" not in overrides
    if own_data and "simulated" not in overrides:
        study = study.model_copy(update={"simulated": False})
    if not path.is_relative_to(MODELS):
        warning = (
            f"The study's previous TAC, {study.previous_tac:g}, is that of {written.year - 1}. "
            f"Give the TAC of {study.year - 1} with --previous-tac."
        )
        return study, [warning] if stale else []
    if stale or (own_data and not {"year", "previous_tac"} <= overrides.keys()):
        raise InputError(
            "Give --year (the year that the TAC applies to) and --previous-tac (the TAC of the "
            f"year before). The bundled values belong to the example for {written.year}."
        )
    return study.model_copy(update={"notes": []}) if own_data else study, []


def _with_parameters(rule: Rule, study: TacStudy, settings: Mapping[str, object]) -> Rule:
    if ambiguous := rule.parameters.keys() & settings.keys() & TacStudy.model_fields.keys():
        name = min(ambiguous)
        raise InputError(f"'{name}' is also a study key. Set the rule's as parameters.{name}.")
    (changed,) = with_changes({rule.definition.title: rule}, study.parameters, TacStudy).values()
    return changed


def _check_previous_tac(study: TacStudy, definition: Definition) -> list[str]:
    if study.previous_tac == 0 and study.last_open_tac is None:
        raise InputError(
            "A previous TAC of 0 is a closure, and the rule restarts from the last TAC above zero. "
            "Give that with --last-open-tac."
        )
    warnings = []
    if study.previous_tac > 0 and study.last_open_tac is not None:
        warnings.append("last_open_tac was not used, since the previous TAC is above zero.")
    tac = study.previous_tac or study.last_open_tac
    if tac is None or definition.typical_tac is None:
        return warnings
    ratio = tac / definition.typical_tac
    if 1 / 30 < ratio < 30:
        return warnings
    message = (
        f"The previous TAC is {tac:g}, but {definition.title} works in "
        f"{definition.unit or 'a unit'} with TACs near {definition.typical_tac:g}."
    )
    factor = 1000.0 ** round(np.log10(ratio) / 3)
    size = tonnes_in(definition.unit) or np.nan
    likely = [unit for unit, each in TONNES.items() if np.isclose(each * factor, size, atol=0)]
    message += f" If it is in {likely[0] if likely else 'another unit'}, give {tac / factor:g}."
    # A collapsed fishery's TAC can be a small fraction of its usual one.
    if 1 / 300 < ratio < 100:
        return [*warnings, message]
    raise InputError(f"{message} If it is right, change `typical_tac` in the rule file.")


def _check_against_catch(previous_tac: float, table: Indices) -> list[str]:
    catch = table.latest_catch
    if not (previous_tac and catch) or 1 / 30 < previous_tac / catch < 30:
        return []
    return [
        f"The previous TAC is {previous_tac:g}, but the latest catch in {table.name} is {catch:g}. "
        "Is one in tonnes and the other in thousand tonnes?"
    ]

"""Reading a rule from a bundled name or a file, and writing it back as TOML."""

import os
import re
import runpy
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w

from bayesmp.errors import InputError, suggest
from bayesmp.io.bundled import bundled_names, bundled_rules
from bayesmp.io.files import read_bytes
from bayesmp.io.results.outputs import write_new_files
from bayesmp.io.studies import TomlTable, read_toml, validate
from bayesmp.rules.constraints import usual_name
from bayesmp.rules.contents import RULE_FORMAT
from bayesmp.rules.definition import Definition
from bayesmp.rules.rule import Rule, as_they_stand

RuleLike: TypeAlias = str | os.PathLike[str] | Rule

_DEEPEST_EXTENSION = 20
_TUNED, _NEAREST = "tuned_rule.toml", "nearest_rule.toml"


def python_source(name: str | os.PathLike[str]) -> tuple[Path, str | None] | None:
    """The file and the rule in it, if `name` has the form 'file.py' or 'file.py:rule'."""
    match = re.fullmatch(r"(.*\.py)(?::(\w+))?", os.fspath(name), re.IGNORECASE)
    return (Path(match[1]).expanduser(), match[2]) if match else None


def load_rule(rule: RuleLike, /, **parameters: float) -> Rule:
    """A bundled rule, a TOML rule file, or a Python file (which is run), with any changes."""
    if not isinstance(rule, Rule):
        source = python_source(rule)
        rule = _run_python(*source) if source else read_rule(rule)
    return as_they_stand([rule.with_parameters(**parameters)])[0]


def read_rule(name: str | os.PathLike[str], folder: Path = Path()) -> Rule:
    """A rule that a file in `folder` names. Unlike `load_rule`, this never runs code."""
    path = find_rule(name, folder)
    return Rule.of(validate(Definition, _extended(path, 0), path))


def find_rule(name: str | os.PathLike[str], folder: Path = Path()) -> Path:
    if python_source(name):
        raise InputError(
            f"A file cannot name the Python rule '{name}', since reading a file never runs code. "
            "Give the rule with --rule, or pass it in Python."
        )
    path, bundled = folder / Path(name).expanduser(), bundled_rules()
    if path.is_file():
        return path
    if holds_tuning(path):
        if not (path / _TUNED).is_file():
            raise InputError(
                f"The tuning in '{name}' missed its goal, so it left no {_TUNED}. To use its "
                f"nearest miss all the same, name {Path(name) / _NEAREST}."
            )
        return path / _TUNED
    if str(name).lower() in bundled:
        return bundled[str(name).lower()]
    raise InputError(
        f"'{name}' is neither a file nor a bundled rule. {suggest(str(name), bundled)}"
    )


def holds_tuning(folder: Path) -> bool:
    """Whether `tune` saved its results here."""
    return any((folder / name).is_file() for name in (_TUNED, _NEAREST))


def is_rule_file(path: Path) -> bool:
    """Whether a TOML file holds a rule, and not a study."""
    keys = read_toml(path)
    series = keys.get("series", {})
    # A study's `series` holds only names.
    of_study = isinstance(series, dict) and all(isinstance(each, str) for each in series.values())
    return not (of_study and {"quantities", "extends", "tac", "quotas"}.isdisjoint(keys))


def save_rule(rule: Rule, path: str | os.PathLike[str]) -> None:
    """Write a rule, with its present parameters, as a new TOML file that needs no other."""
    write_new_files(Path(path).parent, {Path(path).name: rule_text(rule).encode()})


def changed_parameters(rule: Rule) -> dict[str, float]:
    """The parameters whose values differ from those that the rule was written with, or lacked."""
    for name, value in rule.parameters.items():
        if np.ndim(value):
            raise InputError(f"The parameter '{name}' holds several values. Choose one.")
    written = rule.definition.parameters
    now = {
        name: rule.parameters[name]
        for name in rule.definition.parameter_names
        if name in rule.parameters
    }
    return {name: float(value) for name, value in now.items() if value != written.get(name)}


def rule_text(rule: Rule, confirmed: Collection[str] = ()) -> str:
    """The rule as TOML. Changed and `confirmed` parameters lose their cautions."""
    definition, changed = rule.definition, changed_parameters(rule)
    if definition.is_python:
        raise InputError(
            f"'{definition.title}' is a Python function, so it cannot be written as TOML. "
            "Put its parameters in the function, or give them with --set."
        )
    values = {"format": RULE_FORMAT, **definition.model_dump(mode="json", exclude_defaults=True)}
    values["parameters"] = definition.parameters | changed
    values["assumed"] = _without(definition.assumed, [*changed, *confirmed])
    if written := [name for name in changed if name in definition.parameters]:
        changes = [f"{name} was {definition.parameters[name]:g}" for name in written]
        values["notes"] = [*definition.notes, f"Parameters were changed: {', '.join(changes)}."]
    return tomli_w.dumps({key: value for key, value in values.items() if value != {}})


def _run_python(path: Path, name: str | None) -> Rule:
    read_bytes(path)  # for its messages about a file that cannot be read
    try:
        names = runpy.run_path(str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:
        raise InputError(f"{path} failed with {error!r}. Correct it.") from error
    rules = {key: value for key, value in names.items() if isinstance(value, Rule)}
    if not rules:
        raise InputError(f"{path} defines no rule. Put @python_rule(...) above its function.")
    if name is None and len(rules) > 1:
        raise InputError(
            f"{path} defines the rules {', '.join(rules)}. Choose one: {path}:{next(iter(rules))}"
        )
    if name is not None and name not in rules:
        raise InputError(f"{path} has no rule '{name}'. {suggest(name, rules)}")
    return rules[name or next(iter(rules))]


def _extended(path: Path, depth: int) -> TomlTable:
    """A rule file's keys, laid over those of the rule that it extends."""
    values = read_toml(path)
    _locate_studies(values, path.parent)
    if "extends" not in values:
        return values
    name, removed = values.pop("extends"), values.pop("without", [])
    if not isinstance(name, str) or not isinstance(removed, list):
        raise InputError(f"{path}: `extends` must be a name in quotes, and `without` a list.")
    if depth > _DEEPEST_EXTENSION:
        raise InputError(f"{path} extends itself, through '{name}'. Extend another rule.")
    base = _extended(find_rule(name, path.parent), depth + 1)
    base["title"] = f"{base.get('title', name)}, modified"
    for each in (base, values):
        each["constraints"] = _by_name(each.get("constraints", []), path)
    sections = ["constraints", "parameters", "quantities", "series", "quotas", "stages", "needed"]
    for section in [*sections, "assumed"]:
        if not all(isinstance(each.get(section, {}), dict) for each in (base, values)):
            raise InputError(f"{path}: '{section}' must be a table, headed [{section}].")
    names = [key for section in sections for key in base.get(section, {})]
    for key in removed:
        if key not in names:
            raise InputError(f"{path}: '{name}' has no '{key}'. {suggest(str(key), names)}")
    stages_and_quotas = [*base.get("stages", {}), *base.get("quotas", {})]
    _name_stages(base)
    base |= {section: _without(base.get(section, {}), removed) for section in sections}
    base["assumed"] = _without(base.get("assumed", {}), [*removed, *values.get("parameters", {})])
    _drop_dependants(base, [key for key in removed if key in stages_and_quotas])
    if "quotas" in values:
        base.pop("tac", None)
    merged = _merge(base, values)
    months = merged["stages"]
    if all(isinstance(each, int | float) for each in months.values()):
        merged["stages"] = dict(sorted(months.items(), key=lambda each: each[1]))
    return {**merged, "constraints": list(merged["constraints"].values())}


def _name_stages(rule: TomlTable) -> None:
    """Put a quota's lone formula under the first stage, so that others can be laid beside it."""
    for first in list(rule.get("stages", {}))[:1]:
        for quota in rule.get("quotas", {}).values():
            if isinstance(quota, dict) and not isinstance(quota.get("formula", {}), dict):
                quota["formula"] = {first: quota["formula"]}


def _drop_dependants(rule: TomlTable, removed: list[str]) -> None:
    """Drop the formulas and constraints of stages and quotas that were removed."""
    for quota in rule["quotas"].values():
        if isinstance(quota, dict) and isinstance(quota.get("formula"), dict):
            quota["formula"] = _without(quota["formula"], removed)
    for name, each in list(rule["constraints"].items()):
        if stated := isinstance(each.get("stages"), list) and each["stages"]:
            each["stages"] = [stage for stage in stated if stage not in removed]
        if each.get("quota") in removed or (stated and not each["stages"]):
            del rule["constraints"][name]


def _locate_studies(values: TomlTable, folder: Path) -> None:
    """Make the path of each study that a quantity names independent of the rule's folder."""
    quantities = values.get("quantities")
    for block in quantities.values() if isinstance(quantities, dict) else ():
        name = block.get("study") if isinstance(block, dict) else None
        if isinstance(name, str) and name not in bundled_names("revise"):
            block["study"] = str((folder / Path(name).expanduser()).resolve())


def _without(table: TomlTable, keys: Collection[str]) -> TomlTable:
    return {key: value for key, value in table.items() if key not in keys}


def _by_name(constraints: object, path: Path) -> TomlTable:
    if not isinstance(constraints, list) or not all(isinstance(c, dict) for c in constraints):
        raise InputError(f"{path}: head each constraint with [[constraints]].")
    named = {str(each.get("name", usual_name(each))): each for each in constraints}
    if len(named) < len(constraints):
        raise InputError(f"{path}: two constraints have one name. Give each its own `name`.")
    return named


def _merge(base: Any, over: Any) -> Any:
    """`over` laid on `base`, table by table. One of another `type` replaces its base whole."""
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    if over.get("type", base.get("type")) != base.get("type"):
        return over
    if base.get("type") == "comparable_risk":
        # A table and a study stand in for each other, and a prior is replaced whole.
        stale = ["table"] if "study" in over else []
        stale += ["study", "prior", "monotonic"] if "table" in over else []
        return _without(base, stale) | over
    return base | {key: _merge(base.get(key), value) for key, value in over.items()}

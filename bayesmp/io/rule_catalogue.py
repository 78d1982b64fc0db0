"""What each bundled rule needs. It is read from the files alone, so as not to wait for JAX."""

import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from bayesmp.errors import InputError, suggest
from bayesmp.io.bundled import LIBRARY, bundled_rules

_SECTIONS = ("series", "needed", "parameters", "stages", "quotas")


class Entry(NamedTuple):
    name: str
    title: str
    stock: str | None  # the bundled stock that it belongs to; None for a general rule
    notes: list[str]
    unit: str
    interval: int
    first_decision: int | None
    series: dict[str, dict[str, Any]]  # each one's `kind` and `lag`
    assessment: bool  # whether it reads one
    needed: dict[str, str]  # parameters that the user must give, with what each is
    parameters: dict[str, float]  # the others, with their defaults
    stages: list[str]
    quotas: list[str]
    file: Path


def catalogue() -> list[Entry]:
    return [_entry(name, path) for name, path in bundled_rules().items()]


def find_entry(name: str) -> Entry:
    rules = bundled_rules()
    if name.lower() not in rules:
        raise InputError(f"There is no bundled rule '{name}'. {suggest(name, rules)}")
    return _entry(name.lower(), rules[name.lower()])


def _entry(name: str, path: Path) -> Entry:
    keys = _outline(path)
    series = {
        key: {"kind": "index"} | ({"lag": each} if isinstance(each, int) else each)
        for key, each in keys["series"].items()
    }
    return Entry(
        name=name,
        title=keys["title"],
        stock=None if path.parent == LIBRARY else path.parent.parent.name,
        notes=keys.get("notes", []),
        unit=keys.get("unit", ""),
        interval=keys.get("interval", 1),
        first_decision=keys.get("first_decision"),
        series={key: {"kind": each["kind"], "lag": each["lag"]} for key, each in series.items()},
        assessment="assessment" in keys,
        needed={key: text for key, text in keys["needed"].items() if key not in keys["parameters"]},
        parameters=keys["parameters"],
        stages=list(keys["stages"]),
        quotas=list(keys["quotas"]),
        file=path,
    )


def _outline(path: Path) -> dict[str, Any]:
    """A file's keys, with the entries of the rule that it extends. Bundled files are valid."""
    keys = tomllib.loads(path.read_text(encoding="utf-8"))
    base = {}
    if name := keys.get("extends"):
        base = _outline(bundled_rules().get(name) or path.parent / name)
    merged = base | keys
    for section in _SECTIONS:
        kept = base.get(section, {}).items()
        inherited = {key: each for key, each in kept if key not in keys.get("without", [])}
        merged[section] = inherited | keys.get(section, {})
    return merged

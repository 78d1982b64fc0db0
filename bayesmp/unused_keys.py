"""Warnings for keys that were set and did nothing.

A key that has its default value never counts as set, since a saved study spells out every default.
"""

from collections.abc import Iterable

from bayesmp.settings import Settings


def changed(section: Settings, keys: Iterable[str], default: Settings | None = None) -> list[str]:
    """The `keys` of `section` that differ from their defaults, or from `default`, if given."""
    fields = type(section).model_fields
    return [
        key
        for key in keys
        if getattr(section, key) != (getattr(default, key) if default else fields[key].default)
    ]


def not_used(keys: Iterable[str], reason: str, within: str = "") -> list[str]:
    """One warning that names all of `keys`, if there are any. `within` is their section."""
    names = [f"{within}.{key}" if within else key for key in keys]
    if not names:
        return []
    listed = f"{', '.join(names[:-1])} and {names[-1]} were" if names[1:] else f"{names[0]} was"
    return [f"{listed} not used: {reason}."]

"""Warnings for settings that did nothing. A saved study spells out defaults: they never count."""

from collections.abc import Iterable

from bayesmp.settings import Settings


def changed(section: Settings, keys: Iterable[str], default: Settings | None = None) -> list[str]:
    """Those of `keys` that differ from their defaults: the class's, or else those in `default`."""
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

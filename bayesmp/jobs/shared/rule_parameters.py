"""A rule's parameters, given among a job's settings as in `--set gain=2`."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from bayesmp.errors import InputError, suggest
from bayesmp.io.studies import Study
from bayesmp.rules import Rule


def split_settings(
    schema: type[Study], settings: Mapping[str, Any] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split `settings` into the study's keys and the rule's parameters, each by name.

    A name that is no key of the study is a parameter, and `parameters.NAME` always is.
    """
    own: dict[str, Any] = {}
    changes: dict[str, Any] = {}
    for key, value in (settings or {}).items():
        section, dot, name = key.partition(".")
        if key == "parameters" and isinstance(value, Mapping):
            changes.update(value)
        elif section == "parameters" and dot:
            changes[name] = value
        elif dot or key in schema.model_fields:
            own[key] = value
        else:
            changes[key] = value
    return own, changes


def with_changes(
    rules: Mapping[str, Rule], changes: Mapping[str, Any], schema: type[Study]
) -> dict[str, Rule]:
    """The rules, with each parameter changed in all that have it. At least one must have it."""
    if not changes:
        return dict(rules)  # checking every rule again would cost a tenth of a run
    known = [name for rule in rules.values() for name in rule.definition.parameter_names]
    for name, value in changes.items():
        if name not in known:
            raise InputError(
                f"'{name}' is neither a setting nor a parameter of {', '.join(rules)}. "
                + suggest(name, [*known, *schema.model_fields])
            )
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"The parameter '{name}' is {value!r}, but it must be one number.")
    return {
        name: rule.with_parameters(
            **{key: changes[key] for key in changes.keys() & rule.definition.parameter_names}
        )
        for name, rule in rules.items()
    }

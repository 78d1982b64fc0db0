"""Last year's TAC, or last year's quotas, and the checks on their units."""

from typing import NamedTuple

import numpy as np

from bayesmp.errors import InputError, suggest
from bayesmp.io.series.rule_indices import Indices
from bayesmp.jobs.tac.study import TacStudy
from bayesmp.rules.definition import Definition
from bayesmp.rules.quotas import TAC
from bayesmp.units import TONNES, tonnes_in


class Previous(NamedTuple):
    """By quota, as `Rule.start` takes them."""

    quotas: dict[str, float]  # as last set in the year before; NaN if not given, nor needed
    last_open: dict[str, float]  # the last value above zero, of those that were closed


def read_previous(study: TacStudy, definition: Definition) -> tuple[Previous, list[str]]:
    quotas = _by_quota(study, "previous", definition)
    last_open, warnings = _by_quota(study, "last_open", definition), list[str]()
    is_lone = len(definition.quota_names) == 1
    if not (quotas or definition.quotas or definition.remembers_tac()):
        return Previous({TAC: np.nan}, {}), warnings
    if lacking := [name for name in definition.quota_names if name not in quotas]:
        if is_lone:
            raise InputError(
                "'previous_tac' is needed. Add it to the study, or give it with a flag or --set."
            )
        raise InputError(
            f"{definition.title} has several quotas. Give each as it was last set in "
            f"{study.year - 1}: {' '.join(f'--previous-quota {name}=NUMBER' for name in lacking)} "
            "(`previous_quotas` in a study)."
        )
    for name, quota in quotas.items():
        what = "TAC" if is_lone else f"quota of {name}"
        key = f"last_open_quotas.{name}"
        if quota == 0 and name not in last_open and definition.restarts():
            flag = "--last-open-tac" if is_lone else f"--set {key}=NUMBER"
            raise InputError(
                f"A previous {what} of 0 is a closure, and the rule restarts from the last TAC "
                f"above zero. Give that with {flag}."
            )
        if quota > 0 and name in last_open:
            del last_open[name]
            key = key if name in study.last_open_quotas else "last_open_tac"
            warnings.append(f"{key} was not used, since the previous {what} is above zero.")
        if not is_bycatch(definition, name) and (quota or name in last_open):
            warnings += _check_against_typical(what, quota or last_open[name], definition)
    return Previous(quotas, last_open), warnings


def is_bycatch(definition: Definition, quota: str) -> bool:
    return quota in definition.quotas and definition.quotas[quota].bycatch


def _by_quota(study: TacStudy, when: str, definition: Definition) -> dict[str, float]:
    """The values of the keys `when`_tac and `when`_quotas, together."""
    one, table = getattr(study, f"{when}_tac"), getattr(study, f"{when}_quotas")
    names = definition.quota_names
    for name in table:
        if name not in names:
            advice = suggest(name, names) if definition.quotas else f"Give {when}_tac instead."
            raise InputError(f"{when}_quotas: {definition.title} has no quota '{name}'. {advice}")
    if one is None:
        return dict(table)
    if len(names) > 1:
        raise InputError(
            f"{definition.title} has several quotas, so {when}_tac could be any of them. Leave it "
            f"out, and give each by name, as in --set {when}_quotas.{names[0]}=NUMBER."
        )
    if table.get(names[0], one) != one:
        raise InputError(
            f"{when}_tac is {one:g}, but {when}_quotas.{names[0]} is {table[names[0]]:g}. They are "
            "the same thing, so give only one."
        )
    return {names[0]: one}


def _check_against_typical(what: str, tac: float, definition: Definition) -> list[str]:
    if definition.typical_tac is None:
        return []
    ratio = tac / definition.typical_tac
    if 1 / 30 < ratio < 30:
        return []
    message = (
        f"The previous {what} is {tac:g}, but {definition.title} works in "
        f"{definition.unit or 'a unit'} with TACs near {definition.typical_tac:g}."
    )
    factor = 1000.0 ** round(np.log10(ratio) / 3)
    size = tonnes_in(definition.unit) or np.nan
    likely = [unit for unit, each in TONNES.items() if np.isclose(each * factor, size, atol=0)]
    message += f" If it is in {likely[0] if likely else 'another unit'}, give {tac / factor:g}."
    # A collapsed fishery's TAC can be a small fraction of its usual one.
    if 1 / 300 < ratio < 100:
        return [message]
    raise InputError(f"{message} If it is right, change `typical_tac` in the rule file.")


def check_against_catch(previous: Previous, table: Indices) -> list[str]:
    catch, tac = table.latest_catch, sum(previous.quotas.values())
    if not (tac > 0 and catch) or 1 / 30 < tac / catch < 30:
        return []
    return [
        f"The previous TAC is {tac:g}, but the latest catch in {table.name} is {catch:g}. "
        "Is one in tonnes and the other in thousand tonnes?"
    ]

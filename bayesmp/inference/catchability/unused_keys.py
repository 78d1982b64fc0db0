"""The keys under `[catchability]`, and the columns beside an index, that a fit had no use for."""

from collections import Counter
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from bayesmp.inference.catchability.indices import Indices
from bayesmp.inference.catchability.settings import (
    TERMS,
    CatchabilityPriors,
    CatchabilitySettings,
    SeriesSettings,
)
from bayesmp.unused_keys import changed, not_used

_COLUMNS = ("cv", "proportion_before")
_TERM_OF = {"step_year": "step"} | {f"priors.{key}": term for term, key in TERMS.items()}
_KEYS = [
    *(key for key in SeriesSettings.model_fields if key != "priors"),
    *(f"priors.{key}" for key in CatchabilityPriors.model_fields),
]


def unused(settings: CatchabilitySettings, indices: Indices, models: Sequence[str]) -> list[str]:
    """A warning for each key or column that no model fitted had a use for.

    `models` has, for each series, the terms of every variant that was fitted, joined by +.
    """
    written = {name.casefold(): name for name in settings.series}
    keys = [written.get(name.casefold()) for name in indices.names]
    own = [SeriesSettings() if key is None else settings.series[key] for key in keys]
    terms = [set(model.split("+")) for model in models]
    found = _of_section("catchability", settings, indices, dict(enumerate(terms)), own)
    for place, key in enumerate(keys):
        where = f"catchability.series.{key}"
        found += _of_section(where, own[place], indices, {place: terms[place]})
    for term, parameter in TERMS.items():
        if parameter in settings.pool and not any(term in each for each in terms):
            found.append(_lacks_term("catchability", "pool", term))
    found += not_used(
        changed(settings.pool_sd, [key for key, _ in settings.pool_sd if key not in settings.pool]),
        "catchability.pool does not list the parameter",
        "catchability.pool_sd",
    )
    return found + _lone_groups(settings, own, indices) + _of_gear(settings, own, indices, terms)


def _of_section(
    where: str,
    section: SeriesSettings,
    indices: Indices,
    terms: dict[int, set[str]],
    overriding: Sequence[SeriesSettings] = (),
) -> list[str]:
    """The warnings for one section. `terms` has those of each series that it covers."""
    found = []
    for key in _KEYS:
        value, term = attrgetter(key), _TERM_OF.get(key)
        if value(section) is None:
            continue
        users = [place for place, each in terms.items() if term is None or term in each]
        heirs = [place for place in users if not overriding or value(overriding[place]) is None]
        column = getattr(indices, key) if key in _COLUMNS else None
        is_pooled = key.removeprefix("priors.") in getattr(section, "pool", ())
        if term and not users:
            found.append(_lacks_term(where, key, term))
        elif not heirs and not is_pooled:
            found += not_used([key], "each series that could use it sets its own", where)
        elif column is not None and not np.isnan(column[np.isin(indices.series, heirs)]).any():
            found += not_used([key], f"the table gives every {key}, and comes first", where)
    return found


def _lacks_term(where: str, key: str, term: str) -> str:
    return (
        f"{where}.{key} was not used for {TERMS[term]}, as {where}.model does not include '{term}'."
    )


def _lone_groups(
    settings: CatchabilitySettings, own: Sequence[SeriesSettings], indices: Indices
) -> list[str]:
    """Warn of a sigma_group that has only one series, as it may be misspelt.

    A series that uses its own label to leave the common group is no fault.
    """
    labels = [each.sigma_group or settings.sigma_group for each in own]
    counts = Counter(labels)
    return [
        f"Only '{name}' has the sigma_group '{label}', so it shares its sigma with no other "
        "series. Give the same label to each series that should."
        for name, label in zip(indices.names, labels, strict=True)
        if label and counts[label] == 1 and settings.sigma_group in (None, label)
    ]


def _of_gear(
    settings: CatchabilitySettings,
    own: Sequence[SeriesSettings],
    indices: Indices,
    terms: Sequence[set[str]],
) -> list[str]:
    found: list[str] = []
    if indices.new_gear is None:
        return found
    for place, name in enumerate(indices.names):
        given = (indices.series == place) & ~np.isnan(indices.new_gear)
        gear, year = indices.new_gear[given], indices.year[given]
        step_year = own[place].step_year or settings.step_year
        column = [f"The column new_gear of '{name}'"]
        if "step" not in terms[place]:
            if len(set(gear)) > 1:
                found += not_used(column, "its catchability model does not include 'step'")
        elif step_year is None:
            if len(set(gear)) == 1:
                found.append(
                    f"new_gear never changes for '{name}', so the data say nothing of its step. "
                    "Correct the column, or take 'step' out of its catchability model."
                )
        elif (gear != (year >= step_year)).any():
            found += not_used(column, f"step_year is {step_year}, and comes first")
    return found

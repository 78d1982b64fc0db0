"""Whether an assessment has what a rule needs of it, and whether the two share their units."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesmp.errors import InputError
from bayesmp.population.assessed import Assessed, AssessedAges
from bayesmp.rules import forecast_blocks as blocks
from bayesmp.rules.blocks import Value, known_value
from bayesmp.rules.constraints import Closure, CriticalCut
from bayesmp.rules.definition import Definition
from bayesmp.rules.formulas import Lines
from bayesmp.rules.numeric import Parameters

_FAR = 100  # a level this many times under or over the stock is in another unit


def needs_status_quo(definition: Definition, assessed: Assessed) -> bool:
    forecasting = definition.assessment
    assert forecasting is not None
    if forecasting.intermediate_year == "status_quo":
        return True
    is_fished_first = (
        isinstance(assessed, AssessedAges)
        and assessed.schedules.fishing_before_spawning is not None
    )
    return any(
        isinstance(each, blocks.SpawningBiomass)
        and each.f is None
        and (each.years_ahead or is_fished_first)
        for each in definition.quantities.values()
    )


def needs_recruits(definition: Definition) -> bool:
    forecasting = definition.assessment
    assert forecasting is not None
    looks_ahead = any(
        isinstance(each, blocks.FForEscapement) or getattr(each, "years_ahead", 0)
        for each in definition.on_forecast().values()
    )
    return bool(forecasting.lag or forecasting.youngest_age == "assumed" or looks_ahead)


def needs_unfished(definition: Definition) -> bool:
    return any(isinstance(each, blocks.UnfishedSpawning) for each in definition.quantities.values())


def require_enough(definition: Definition, assessed: Assessed, remedies: Mapping[str, str]) -> None:
    """Refuse an assessment that lacks a figure. `remedies` say how to give each, by its field."""
    by_age = isinstance(assessed, AssessedAges)
    if not by_age and any(isinstance(e, blocks.FAtSpr) for e in definition.quantities.values()):
        raise InputError(f"In {definition.title}, {blocks.NO_RECRUITS}")
    for name, words, is_needed in (
        ("recruits", "an assumed recruitment", by_age and needs_recruits(definition)),
        ("status_quo", "the status quo F", needs_status_quo(definition, assessed)),
        ("unfished", "the unfished spawning biomass", needs_unfished(definition)),
    ):
        if is_needed and np.isnan(getattr(assessed, name)).any():
            raise InputError(f"{definition.title} needs {words}. {remedies[name]}")


def in_other_units(
    definition: Definition,
    parameters: Parameters,
    spawning: float,
    unit: str,
    called: str = "spawning biomass",
) -> list[str]:
    """Warnings of levels that the rule compares with a `spawning` biomass far from them."""
    warnings = []
    for value in dict.fromkeys(_levels(definition)):
        level = known_value(value, parameters)
        if level and not spawning / _FAR < level < spawning * _FAR:
            name = f"'{value}'" if isinstance(value, str) else f"a level of {called}"
            warnings.append(
                f"In {definition.title}, {name} is {level:g}, but the assessed {called} is "
                f"about {f'{spawning:.4g} {unit}'.strip()}. Give it in the same unit."
            )
    return warnings


def _levels(definition: Definition) -> Iterator[Value]:
    for _, block in definition.blocks():
        source = definition.quantities.get(str(getattr(block, "of", "")))
        if isinstance(block, blocks.FForEscapement):
            yield block.escapement
        elif isinstance(source, blocks.SpawningBiomass):
            if isinstance(block, Lines):
                yield block.corners()[-1][0]
            elif isinstance(block, Closure | CriticalCut):
                yield block.below

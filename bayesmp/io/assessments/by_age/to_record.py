"""The record of an assessment that comes as tables by year and age."""

from collections.abc import Callable, Iterable

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.assessments.by_age.completing import complete
from bayesmp.io.assessments.by_age.surveys import Survey, survey_indices
from bayesmp.io.assessments.by_age.tables import Span, StockTables
from bayesmp.io.assessments.record import Assessment, ByYear, Draws, Schedules
from bayesmp.wording import periods

_LEAST_LIKELY_TONNES = 500  # of a whole stock at its largest


def assessment_from(
    tables: StockTables,
    *,
    program: str,
    name: str,
    unit: str | None = None,
    surveys: Iterable[Survey] = (),
    spawning: Floats | None = None,
    draws_of: Callable[[int], Draws | None] = lambda row: None,
) -> Assessment:
    """`spawning`, (year,), is the assessment's own. `draws_of` is given the last row of numbers."""
    span = complete(tables)
    years, with_numbers = tables.years, range(span.first, span.numbers_end)
    recruits = tables.numbers[span.first : span.numbers_end, :, 0]
    if not (tables.spawning()[span.first : span.projected] > 0).any():
        raise InputError(f"{tables.source} has no spawning biomass. Check maturity and weights.")

    def by_year(values: Floats, end: int) -> ByYear:
        return {years[row]: float(values[row]) for row in range(span.first, end)}

    if spawning is not None:
        _compare_spawning(spawning, tables, span)
    unit = unit or _assumed_unit(tables, span)
    indices = survey_indices(surveys, tables, span)
    draws = draws_of(span.numbers_end - 1)
    return Assessment(
        program=program,
        name=name,
        unit=unit,
        spawning_unit=unit,
        year=tables.first_year + span.projected,
        first_age=tables.first_age,
        has_plus_group=bool(tables.has_plus_group),
        sexes=tables.sexes,
        recruit_shares=(recruits / recruits.sum(axis=1, keepdims=True)).mean(axis=0),
        fleets=tables.fleets,
        fbar_ages=tables.fbar_ages,
        numbers={years[row]: tables.numbers[row] for row in with_numbers},
        schedules={
            years[row]: _schedules(tables, row) for row in range(span.first, span.schedules_end)
        },
        spawning={} if spawning is None else by_year(spawning, span.schedules_end),
        recruits=by_year(tables.numbers[..., 0].sum(axis=1), span.numbers_end),
        catch=by_year(tables.catch, span.projected),
        landings=by_year(tables.landings, span.projected),
        indices=indices,
        draws=draws,
        notes=tuple(tables.notes),
        warnings=tuple(tables.warnings),
    )


def _schedules(tables: StockTables, row: int) -> Schedules:
    """A fleet's effort is its Fbar, or its greatest F at age if Fbar is not defined or is 0."""
    fishing = tables.fishing[row]
    effort = fishing.max(axis=(1, 2))
    if tables.fbar_ages:
        low, high = (age - tables.first_age for age in tables.fbar_ages)
        fbar = fishing[..., low : high + 1].mean(axis=(1, 2))
        effort = np.where(fbar > 0, fbar, effort)
    return Schedules(
        natural_mortality=tables.natural_mortality[row],
        stock_weight=tables.stock_weight[row],
        spawning_output=tables.maturity[row] * tables.stock_weight[row],
        mortality_before_spawning=tables.mortality_before_spawning[row],
        fishing_before_spawning=tables.fishing_before_spawning[row],
        selectivity=fishing / np.where(effort > 0, effort, 1)[:, None, None],
        effort=effort,
        catch_weight=tables.catch_weight[row],
        landed_share=tables.landed_share[row],
        landed_weight=tables.landed_weight[row],
    )


def _compare_spawning(own: Floats, tables: StockTables, span: Span) -> None:
    used = slice(span.first, span.schedules_end)
    if not np.isfinite(own[used]).all():
        raise InputError(f"{tables.source}: its spawning biomass is not finite. Fit it again.")
    is_apart = ~np.isclose(tables.spawning()[used], own[used], rtol=1e-3, atol=0)
    if is_apart.any():
        tables.warnings.append(
            f"{tables.source}: its numbers and biology do not give its own spawning biomass in "
            f"{periods(np.array(tables.years[used])[is_apart].tolist())}. The file is damaged, or "
            "the model has a feature that was not read."
        )


def _assumed_unit(tables: StockTables, span: Span) -> str:
    biomass = (tables.numbers * tables.stock_weight)[span.first : span.projected].sum(axis=(1, 2))
    assumed = "The files state no units. They were taken to be thousands and kg, and so tonnes."
    if biomass.max() < _LEAST_LIKELY_TONNES:
        tables.warnings.append(
            f"{assumed} But the stock would then never exceed {biomass.max():.3g} tonnes: biomass "
            "and catch may be in thousand tonnes."
        )
    else:
        tables.notes.append(assumed)
    return "tonnes"

"""The age-structured model with its data, checked against the study's settings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.age_structured import biology
from bayesmp.inference.age_structured.cautions import (
    held_constant,
    mismatched_weights,
    out_of_step,
    unusual_split,
)
from bayesmp.inference.age_structured.draws import ModelBuilder
from bayesmp.inference.age_structured.model import Estimates, Structure, life_by_age, model
from bayesmp.inference.age_structured.plus_group import ages_needed
from bayesmp.inference.age_structured.settings import AgeStructuredSettings, Estimate, Seen
from bayesmp.inference.age_structured.unused_keys import doubtful_biology, idle_keys
from bayesmp.inference.catchability.indices import Indices
from bayesmp.inference.catchability.plan import plan
from bayesmp.inference.catchability.settings import CatchabilitySettings, SeriesSettings
from bayesmp.inference.fits.problem import Parameter
from bayesmp.inference.stock.problem import StockProblem, last_fished_years

_HIGH_HARVEST_RATE = 0.7


def age_structured_problem(
    settings: AgeStructuredSettings,
    catchability: CatchabilitySettings,
    *,
    name: str,
    unit: str,
    stocks: tuple[str, ...],
    years: NDArray[np.int64],
    catch: Floats,
    indices: Indices,
    warnings: Sequence[str] = (),
) -> StockProblem:
    """Check a study's settings against its tables, and set up the model for fitting.

    `catch` is (stock, year), or (1, year) if the stocks have a `fishing_intensity`.
    """
    own = biology.stock_settings(settings, stocks)
    if not catch.any(axis=1).all():
        raise InputError("A stock with no catch at all has nothing to set its scale. Remove it.")
    typical = np.broadcast_to(10 * catch.max(axis=1) * len(catch) / len(stocks), len(stocks))
    table = biology.stock_priors(settings, stocks, own, typical, unit)
    span, grows = biology.age_span(settings, own, table), [bool(each.growth) for each in own]
    curves = [each.selectivity for each in own if each.selectivity]  # every stock has one
    fishery = table.add_curves("selectivity", stocks, curves, span, grows)
    surveys = None
    if curves := [each.selectivity for each in settings.surveys.values()]:
        names = list(settings.surveys)
        surveys = table.add_curves("survey", names, curves, span, [any(grows)] * len(names))

    biomasses = ("exploitable", "spawning", *settings.surveys)
    if len(set(biomasses)) < len(biomasses):
        raise InputError("A survey cannot be called 'exploitable' or 'spawning'. Rename it.")
    seen = _seen(settings, indices.names, stocks, biomasses)
    sees = np.zeros((len(indices.names), len(biomasses), len(stocks)))
    for row, series in zip(sees, indices.names, strict=True):
        row[biomasses.index(seen[series].biomass)] = _members(seen[series].stocks, stocks, series)
    model_years = np.append(years, years[-1] + 1)
    unobserved, of_observed = _unobserved(catchability, list(seen)[len(indices.names) :])
    planned = plan(indices, of_observed, model_years, sees.sum(axis=1) @ typical)
    first_deviation = settings.recruitment.first_year
    if first_deviation is None:
        first_deviation = int(model_years[1])
    _require_within("recruitment.first_year", first_deviation, model_years[1:])
    varies = biology.recruitment_varies(own)
    structure = Structure(
        priors=table.priors,
        ages=span.listed,
        at_age=biology.at_age(stocks, own, span),
        fishery=fishery,
        surveys=surveys,
        survey_timing=np.array([each.timing for each in settings.surveys.values()], float),
        sees=sees,
        estimates=_estimates(settings.estimates, stocks, model_years),
        spawning_groups=tuple(0 if settings.recruitment.shared else s for s in range(len(stocks))),
        deviation_years=int(model_years[-1] - first_deviation + 1) if varies else 0,
        bias_correction=settings.recruitment.bias_correction,
        ceiling=settings.maximum_harvest_rate,
        high_harvest_rate=np.array([each.high_harvest_rate or _HIGH_HARVEST_RATE for each in own]),
    )
    structure = structure._replace(ages=_ages_carried(structure, table))
    in_split = _split(settings, years, catch)
    growth = tuple(
        each.growth.model_dump(include={"linf", "k", "t0"}) if each.growth else {} for each in own
    )
    builder = ModelBuilder(
        name, unit, stocks, years, structure, planned, seen, unobserved, biomasses, in_split, growth
    )

    def peel(last: int) -> Mapping[str, Any]:
        estimates = structure.estimates
        if estimates is not None:
            estimates = estimates._replace(used=estimates.year <= last)
        return {
            "catch": catch * (np.arange(len(years)) <= last),
            "observations": planned.observations.until(last),
            "structure": structure._replace(estimates=estimates),
        }

    return StockProblem(
        model=model,
        data={"catch": catch, "observations": planned.observations, "structure": structure},
        plan=planned,
        stocks=stocks,
        years=years,
        catch=catch,
        parameters=[*table.parameters, *_estimate_rows(settings.estimates)],
        reference_points=builder.reference_points,
        operating_model=builder.operating_model,
        description=_describe(
            settings,
            structure.ages,
            int(first_deviation) if varies else None,
            len(catch) < len(stocks),
        ),
        biomass_name="spawning biomass",
        sees=[np.flatnonzero(row.any(axis=0)).tolist() for row in sees],
        axes=_AXES,
        labels={"age": range(structure.ages), "survey": list(settings.surveys)},
        warnings=[
            *warnings,
            *held_constant(catchability, unobserved),
            *out_of_step(settings, catchability, indices, seen),
            *unusual_split(settings, years, catch, in_split),
            *idle_keys(settings, own, seen, int(years[0])),
            *doubtful_biology(settings, stocks, own),
            *mismatched_weights(stocks, structure),
        ],
        peel=peel,
    )


_AXES = {
    **dict.fromkeys(
        ["exploitable_biomass", "recruits", "recruitment_deviation"], ("stock", "start_of_year")
    ),
    **dict.fromkeys(["unfished_biomass", "unfished_recruits", "natural_mortality"], ("stock",)),
    "uncaught": ("stock", "catch_year"),
    "survey_biomass": ("survey", "stock", "start_of_year"),
    **dict.fromkeys(
        ["selectivity", "spawning_weight", "catch_weight", "final_numbers"], ("stock", "age")
    ),
    "survey_weight": ("survey", "stock", "age"),
}


def _ages_carried(structure: Structure, table: biology.PriorTable) -> int:
    """How many age classes to model.

    They are chosen at a low natural mortality, with which the plus group holds the most fish.
    """

    def value(site: str) -> Floats:
        return table.quantile(site, biology.LOW_QUANTILE if site == "natural_mortality" else 0.5)

    return ages_needed(life_by_age(structure, value), structure.ages, structure.ceiling)


def _seen(
    settings: AgeStructuredSettings,
    observed: Sequence[str],
    stocks: Sequence[str],
    biomasses: Sequence[str],
) -> dict[str, Seen]:
    """What each series follows, with the defaults filled in; the observed ones come first."""
    spelling = {name.casefold(): name for name in observed}
    given = {spelling.get(name.casefold(), name): each for name, each in settings.sees.items()}
    filled = {}
    for name in dict.fromkeys([*observed, *given]):
        seen = given.get(name, Seen())
        if name in observed and (seen.q or seen.sigma is not None):
            raise InputError(
                f"'{name}' has observations, so its q and sigma are estimated. To fix them, set "
                f"catchability.series.{name}.priors, not sees.{name}."
            )
        if name not in observed and (seen.q is None or seen.sigma is None):
            raise InputError(
                f"'sees.{name}' is not a series that is fitted. {suggest(name, observed)} "
                "A series with no observations needs q and sigma."
            )
        if seen.biomass not in biomasses:
            raise InputError(
                f"'sees.{name}.biomass' is '{seen.biomass}'. {suggest(seen.biomass, biomasses)}"
            )
        named = [each for each in stocks if f"{name}_".casefold().startswith(f"{each}_".casefold())]
        followed = seen.stocks or (list(stocks) if len(stocks) == 1 else named)
        if not seen.stocks and len(followed) != 1:
            raise InputError(
                f"It is not clear which stock '{name}' follows. Start its name with the stock's, "
                f'or add sees.{name}.stocks = ["{stocks[0]}"] to the study.'
            )
        _members(followed, stocks, f"sees.{name}")
        is_survey = seen.biomass in settings.surveys or "survey" in name.casefold()
        kind = seen.kind or ("survey" if is_survey else "cpue")
        filled[name] = seen.model_copy(
            update={"stocks": list(dict.fromkeys(followed)), "kind": kind}
        )
    return filled


def _unobserved(
    settings: CatchabilitySettings, names: Sequence[str]
) -> tuple[dict[str, SeriesSettings], CatchabilitySettings]:
    """The settings of each series with no observations, and those that are left to fit."""
    spelling = {name.casefold(): name for name in names}
    common = SeriesSettings(cv=settings.cv, proportion_before=settings.proportion_before)
    found, rest = dict.fromkeys(names, common), {}
    for name, own in settings.series.items():
        if name.casefold() not in spelling:
            rest[name] = own
            continue
        given = own.model_dump(exclude_defaults=True)
        for key, value in given.items():
            if key not in ("cv", "proportion_before") and (key, value) != ("model", "constant"):
                raise InputError(
                    f"'{name}' has no observations, so its q is constant and nothing is estimated "
                    f"for it. Remove catchability.series.{name}.{key}."
                )
        found[spelling[name.casefold()]] = common.model_copy(update=given)
    return found, settings.model_copy(update={"series": rest})


def _members(chosen: Sequence[str] | None, stocks: Sequence[str], where: str) -> Floats:
    for name in chosen or ():
        if name not in stocks:
            raise InputError(f"In '{where}', '{name}' is not a stock. {suggest(name, stocks)}")
    return np.isin(stocks, chosen or stocks).astype(float)


def _require_within(key: str, year: int, years: NDArray[np.int64]) -> None:
    if year not in years:
        raise InputError(f"'{key}' is {year}, but it must be from {years[0]} to {years[-1]}.")


def _split(
    settings: AgeStructuredSettings, years: NDArray[np.int64], catch: Floats
) -> NDArray[np.bool_]:
    """Which years' harvest rates split a future TAC between the stocks, (year,)."""
    if settings.split_years is None:
        return last_fished_years(catch)
    first, last = settings.split_years
    _require_within("split_years.1", first, years)
    _require_within("split_years.2", last, years[years >= first])
    chosen = (years >= first) & (years <= last)
    if len(settings.stocks) > 1 and not catch[:, chosen].any():
        raise InputError(
            f"'split_years' is {first}-{last}, when nothing was caught, so it cannot say how a TAC "
            "is split. Choose years with a catch, or remove it."
        )
    return chosen


def _estimates(
    given: Sequence[Estimate], stocks: Sequence[str], years: NDArray[np.int64]
) -> Estimates | None:
    if not given:
        return None
    rows = []
    for number, each in enumerate(given, 1):
        _require_within(f"estimates.{number}.year", each.year, years)
        if each.quantity == "depletion" and each.value > 3:
            raise InputError(
                f"'estimates.{number}.value' is {each.value:g}. Give a depletion as a share of "
                "the unfished biomass, such as 0.32, not as a percentage."
            )
        rows.append(
            (
                _members(each.stocks, stocks, f"estimates.{number}"),
                int(each.quantity != "exploitable_biomass"),
                each.year - years[0],
                each.quantity == "depletion",
                np.log(each.value),
                each.sd,
                True,
            )
        )
    return Estimates(*map(np.array, zip(*rows, strict=True)))


def _estimate_rows(given: Sequence[Estimate]) -> list[Parameter]:
    rows: dict[str, Parameter] = {}
    for place, each in enumerate(given):
        name = f"{each.quantity}_{each.year}[{'+'.join(each.stocks or ['all'])}]"
        if name in rows:
            raise InputError(f"'estimates.{place + 1}' repeats {name}. Keep one.")
        meaning = f"fitted to the estimate {each.value:g}, with a log sd of {each.sd:g}"
        rows[name] = Parameter(name, "estimate", (place,), meaning=meaning)
    return list(rows.values())


def _describe(
    settings: AgeStructuredSettings, ages: int, first_deviation: int | None, joint: bool
) -> str:
    oldest = settings.oldest_age
    return (
        f"An age-structured production model with ages 0 to {ages - 1}+"
        + (
            f" (fish still change with age past the oldest_age of {oldest})"
            if ages > oldest + 1
            else ""
        )
        + ", the catch taken at mid-year, and Beverton-Holt recruitment"
        + (" from one spawning stock" if settings.recruitment.shared else "")
        + (f" that varies from {first_deviation}." if first_deviation else " with no deviations.")
        + (" The catch is joint, and the model splits it." if joint else "")
        + " No ages or lengths are fitted, so selectivity and natural mortality rest mostly on "
        "their priors. Harvest rates are catch over exploitable biomass."
    )

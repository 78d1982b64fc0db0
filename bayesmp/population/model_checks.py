"""Doubts about an operating model that is valid, wherever it came from: a sentence or two each."""

from collections.abc import Iterator

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.population.catch_at_age import CatchAtAge
from bayesmp.population.fishing_year import summed
from bayesmp.population.model_contents import ModelContents
from bayesmp.population.model_parts import AgeStructured, SurplusProduction
from bayesmp.population.seasonal import MID_SEASON, Seasonal

_NOTABLE_SHARE = 0.1  # of draws
_FULLY_SELECTED = 0.9
_BARELY_SELECTED = 0.4  # a peak above this may be meant: part of the stock is out of reach
_OVERSHOOTING = 2.0  # the growth rate above which a production model never settles at K
_WIDEST_SIGMA = 3.0  # of a logarithm
_FASTEST_DRIFT = 0.5  # in ln q a year
_FAR_BEYOND = 10.0  # times the highest spawning stock that has been seen
GREATEST_JUMP = 5.0  # in spawning biomass from one year to the next, either way


def doubts(model: ModelContents) -> list[str]:
    """A warning for each thing in the model that is likely to be a slip."""
    checks = (_ages, _catch_at_age, _production, _seasons, _scale, _split, _variability, _series)
    of_origin = map(str, model.provenance.get("cautions", ()))
    return [*of_origin, *(doubt for check in checks for doubt in check(model))]


def start_differs(
    model: ModelContents, place: int, stated: Floats, year: int, factor: float
) -> list[str]:
    """Warn if a stock's starting spawning biomass is not within `factor` of `stated`, (draw,)."""
    ours, theirs = np.median(model.dynamics.current("spawning")[place]), np.median(stated)
    if theirs / factor <= ours <= theirs * factor:
        return []
    return [
        f"The model starts {model.stocks[place]} at a {model.spawning_name} of {ours:.4g}, but the "
        f"assessment has {theirs:.4g} in {year}. Check units (a factor of 1000), whether only "
        "females count (a factor of 2), and the ages."
    ]


def _ages(model: ModelContents) -> Iterator[str]:
    if not isinstance(model.dynamics, AgeStructured):
        return
    ceiling = model.maximum_harvest_rate
    capped = model.msy_at_ceiling()
    peaks = np.median(model.dynamics.selectivity.max(axis=1), axis=1)
    for stock, share, peak in zip(model.stocks, capped, peaks, strict=True):
        low_peak = (
            f"The selectivity of '{stock}' peaks at {peak:.2g}, not 1, so no age can lose more "
            f"than {peak * ceiling:.0%} of its fish to a year's catch. Scale it to peak at 1, "
            "unless the rest are out of the fishery's reach."
        )
        if share > _NOTABLE_SHARE:
            usual = (
                "This happens when that ceiling is low, or fish spawn well before they are caught."
            )
            yield (
                f"In {share:.0%} of draws, the yield of '{stock}' is still rising at the "
                f"maximum_harvest_rate of {ceiling:g}, so that is where MSY is taken. "
                + (low_peak if peak < _FULLY_SELECTED else usual)
            )
        elif peak < _BARELY_SELECTED:
            yield low_peak


def _catch_at_age(model: ModelContents) -> Iterator[str]:
    if not isinstance(part := model.dynamics, CatchAtAge):
        return
    stock, points, spawning = model.stocks[0], model.reference_points, model.spawning_name
    year = part.usual_year
    deaths = part.numbers * year.selectivity
    discards, catch = (summed(deaths * year.weight_of(each)) for each in ("discards", "catch"))
    if np.median(discards + 0.01 * catch) < 0:
        yield (
            f"The landings of '{stock}' weigh more than its whole catch. Check landed_weight and "
            "landed_share against catch_weight, which is the mean over all that are killed."
        )
    if reason := model.lacks("unfished"):
        yield (
            f"'{stock}' has no unfished level or MSY, since {reason}. Check the stock-recruit "
            "curve and its units, or judge rules by an absolute limit, with `blim`."
        )
        return
    if reason := model.lacks("msy"):
        yield f"'{stock}' has no MSY, since {reason}. Statistics that need one are left out."
    elif (share := model.msy_at_ceiling()[0]) > _NOTABLE_SHARE:
        yield (
            f"In {share:.0%} of draws, the yield of '{stock}' is still rising at the "
            f"maximum_harvest_rate of {model.maximum_harvest_rate:g}, so MSY is taken there."
        )
    curve = part.curve_of_draws
    is_segmented = np.array(part.curves)[curve["curve"].astype(int)] == "segmented"
    at_break = is_segmented & (points.spawning_biomass_msy < 1.001 * curve["scale"])
    if model.has_msy and (share := at_break.mean()) > _NOTABLE_SHARE:
        yield (
            f"In {share:.0%} of draws, the MSY of '{stock}' is at the break of its segmented "
            "curve, where any more fishing collapses the stock. That Fmsy is no safe target."
        )
    if (past := model.history.spawning_biomass) is not None:
        beyond = points.unfished_spawning_biomass > _FAR_BEYOND * past.max(axis=0)
        if (share := beyond.mean()) > _NOTABLE_SHARE:
            yield (
                f"In {share:.0%} of draws, the unfished {spawning} of '{stock}' is over "
                f"{_FAR_BEYOND:g} times the highest in its history. It and MSY then rest on the "
                "curve far beyond the data. Judge rules by an absolute limit, with `blim`."
            )


def _production(model: ModelContents) -> Iterator[str]:
    if not isinstance(model.dynamics, SurplusProduction):
        return
    ceiling, rates = model.maximum_harvest_rate, model.reference_points.harvest_rate_msy
    for stock, rate, growth in zip(model.stocks, rates, model.dynamics.growth_rate, strict=True):
        # The ceiling is a share of the biomass and the year's production together.
        if (share := np.mean(rate / (1 + rate) > ceiling)) > _NOTABLE_SHARE:
            yield (
                f"In {share:.0%} of draws, the MSY of '{stock}' needs harder fishing than the "
                f"maximum_harvest_rate of {ceiling:g} allows, so no projection can take it. Raise "
                "that ceiling, or check growth_rate."
            )
        if (share := np.mean(growth > _OVERSHOOTING)) > _NOTABLE_SHARE:
            yield (
                f"In {share:.0%} of draws, the growth_rate of '{stock}' is over {_OVERSHOOTING:g}, "
                "at which the stock overshoots its carrying_capacity and crashes with no fishing. "
                "Check that it is a rate a year, not a percentage."
            )


def _seasons(model: ModelContents) -> Iterator[str]:
    part = model.dynamics
    if not isinstance(part, Seasonal):
        return
    if model.maximum_harvest_rate != ModelContents.maximum_harvest_rate:
        yield (
            "The model's maximum_harvest_rate does nothing, as a seasonal stock's ceiling is its "
            "maximum_fishing_mortality. Set that."
        )
    dying = 1 - part.replaces_itself().mean(axis=1)
    for place, stock in enumerate(model.stocks):
        if dying[place]:
            yield (
                f"In {100 * dying[place]:.2g}% of draws, '{stock}' cannot replace itself even with "
                "no catch. Its unfished biomass is then that from peak_recruits every season."
            )
        own_timing = part.recruit_timing[place] not in (part.adult_timing[place], MID_SEASON)
        if part.has_one_fleet[place] and own_timing:
            yield (
                f"The recruit_timing of '{stock}' does nothing: with a recruit_selectivity, its "
                "recruits are caught at the pulses of adult_timing."
            )


def _scale(model: ModelContents) -> Iterator[str]:
    """Slips of unit and transform, which every check of a range lets through."""
    spawning, history = model.dynamics.current("spawning"), model.history
    depletion = np.median(spawning / model.reference_points.unfished_spawning_biomass, axis=1)
    # A fit makes its state and its history together, so they cannot differ in unit.
    pieced_together = model.provenance.get("source") != "fit stock"
    for place, stock in enumerate(model.stocks):
        if not model.lacks("unfished") and not 0.01 < depletion[place] < 2.5:
            yield (
                f"The {model.spawning_name} of {stock} is {depletion[place]:.3g} times its "
                "unfished level. Check that the state and the unfished size have one unit"
                + (
                    ', and that an imported column of logarithms has transform = "exp".'
                    if pieced_together
                    else ", and the priors and any changes that set them."
                )
            )
        if pieced_together and history.spawning_biomass is not None:
            last = history.spawning_biomass[-1, place]
            yield from start_differs(model, place, last, model.year - 1, GREATEST_JUMP)
        if pieced_together and history.last_catch is not None:
            catch = np.median(history.last_catch[place])
            biomass = np.median(model.dynamics.current("exploitable")[place])
            if catch > 3 * biomass or 0 < catch < 0.001 * biomass:
                yield (
                    f"The last catch of {stock} is {catch:.4g}, beside an exploitable biomass of "
                    f"{biomass:.4g}. Check that both are in {model.unit or 'one unit'}."
                )


def _split(model: ModelContents) -> Iterator[str]:
    rates = model.history.mean_harvest_rate
    if rates is None or len(model.stocks) == 1:
        return
    advice = "set split_years in the fit to years with a catch, or give other rates."
    if not rates.any():
        yield (
            "The mean_harvest_rate of every stock is 0, so a joint TAC is split as if all were "
            f"fished at one rate, and not as they have been fished. To change that, {advice}"
        )
        return
    for stock, rate in zip(model.stocks, rates, strict=True):
        if not rate.any():
            yield (
                f"The mean_harvest_rate of '{stock}' is 0, so it takes none of a TAC that the "
                f"fishery splits, and any MSY that it shares with others is taken with it closed. "
                f"If it will be fished again, {advice}"
            )


def _variability(model: ModelContents) -> Iterator[str]:
    owners = dict(zip(model.stocks, model.variability.sigma, strict=True)).items()
    for owner, sigma in (*owners, *((each.name, each.sigma) for each in model.series)):
        if (typical := np.median(sigma)) > _WIDEST_SIGMA:
            yield (
                f"The sigma of '{owner}' is {typical:.3g}. Check that it is the standard deviation "
                "of a logarithm, such as 0.3, and not a percentage or a precision."
            )


def _series(model: ModelContents) -> Iterator[str]:
    for each in model.series:
        where, members = f"series '{each.name}'", np.isin(model.stocks, each.stocks)
        if not model.dynamics.current(each.biomass)[members].any():
            yield (
                f"The {where} sees none of the fish in '{each.biomass}', so it is simulated as 0. "
                "Check its stocks and biomass."
            )
        if (each.removal_effect != 1).any() and not each.proportion_before:
            yield (
                f"The removal_effect of {where} does nothing, as its proportion_before is 0. Set "
                "that to the share of the year's catch that is taken before the index."
            )
        if (power := np.median(each.power)) <= 0:
            yield (
                f"The power of {where} is {power:.3g}, so it does not rise with the stock. An "
                "index in proportion to biomass has a power of 1."
            )
        if abs(drift := np.median(each.drift)) > _FASTEST_DRIFT:
            yield (
                f"The drift of {where} is {drift:.3g} a year. Check that it is a change in ln q, "
                "such as 0.02 for 2%."
            )

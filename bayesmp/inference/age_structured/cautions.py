"""What a user should be told about an age-structured fit, beyond its convergence."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.inference.age_structured.model import LEAST_START, Structure, life_by_age
from bayesmp.inference.age_structured.plus_group import error_in_history
from bayesmp.inference.age_structured.settings import AgeStructuredSettings, Seen
from bayesmp.inference.catchability.indices import Indices
from bayesmp.inference.catchability.settings import CatchabilitySettings, SeriesSettings
from bayesmp.inference.fits.fit import Fit
from bayesmp.inference.stock.problem import StockProblem
from bayesmp.wording import periods

_NOTABLE_SHORTFALL = 0.01  # of a year's catch
_CONFLICT = 3.0  # standard deviations between an estimate and the fit
_NOTABLE_POOLING = 0.03  # the error in spawning biomass that the plus group makes
_TRICKLE = 0.05  # of the largest catch: what a closed fishery may still take
_MOST_GROWTH = 3.0  # of the oldest fish's weight in half a year, either way
_OUT_OF_STEP = 0.5  # between a survey's time of year and the share of the catch before it


def held_constant(
    settings: CatchabilitySettings, unobserved: Mapping[str, SeriesSettings]
) -> list[str]:
    """Warn of series with no observations, to which the catchability model cannot apply."""
    return [
        f"'{name}' has no observations, so it is projected with a constant q, and not with "
        f"catchability.model, '{settings.model}'."
        for name, own in unobserved.items()
        if (own.model or settings.model or "constant") != "constant"
    ]


def out_of_step(
    settings: AgeStructuredSettings,
    catchability: CatchabilitySettings,
    indices: Indices,
    seen: Mapping[str, Seen],
) -> list[str]:
    """Warn where a survey's time of year is far from the share of the catch before it.

    Its timing sets the deaths and growth before it, but not that catch.
    """
    stated = {
        name.casefold()
        for name, own in catchability.series.items()
        if own.proportion_before is not None
    }
    if indices.proportion_before is not None:
        places = indices.series[np.isfinite(indices.proportion_before)]
        stated |= {indices.names[place].casefold() for place in places}
    timings = {"spawning": 0.0} | {name: each.timing for name, each in settings.surveys.items()}
    before = catchability.proportion_before or 0.0
    return [
        f"'{name}' sees the stock {timings[each.biomass]:.0%} of the way through the year, but "
        f"with {before:.0%} of that year's catch removed. Set "
        f"catchability.series.{name}.proportion_before to the share that is caught before it."
        for name, each in seen.items()
        if name.casefold() not in stated
        and abs(timings.get(each.biomass, before) - before) >= _OUT_OF_STEP
    ]


def mismatched_weights(stocks: Sequence[str], structure: Structure) -> list[str]:
    """Warn where the weights in the catch and in the stock seem to be in different units."""
    oldest, at_age = structure.ages - 1, structure.at_age
    return [
        f"At age {oldest}, the catch_weight of '{stock}' is {caught:.4g}, but its weight is "
        f"{weight:.4g}. Give both in one unit."
        for stock, caught, weight in zip(
            stocks, at_age.catch_weight[:, oldest], at_age.weight[:, oldest], strict=True
        )
        if caught > _MOST_GROWTH * weight or 0 < caught < weight / _MOST_GROWTH
    ]


def unusual_split(
    settings: AgeStructuredSettings,
    years: NDArray[np.int64],
    catch: Floats,
    in_split: NDArray[np.bool_],
) -> list[str]:
    """Warn if the default years for splitting a TAC skip a closure, or had little catch."""
    if settings.split_years or len(catch) < 2:  # a joint catch is split alike in every year
        return []
    chosen, total, reasons = years[in_split], catch.sum(axis=0), []
    if len(closed := years[(years > chosen[0]) & ~in_split]):
        reasons.append(f"Nothing was caught in {periods(closed)}.")
    if len(slight := years[in_split & (total < _TRICKLE * total.max())]):
        reasons.append(
            f"The catch in {periods(slight)} was under {_TRICKLE:.0%} of the largest, so it may "
            "not show where an open fishery would go."
        )
    if not reasons:
        return []
    return [
        f"A future TAC is split between the stocks by their harvest rates in {periods(chosen)}. "
        f"{' '.join(reasons)} Set split_years to choose the years."
    ]


def cautions(problem: StockProblem, fit: Fit) -> list[str]:
    """Warnings from the draws: catches not supplied, priors that bind, and conflicts."""
    structure: Structure = problem.data["structure"]
    draws, found = fit.posterior.draws, []
    uncaught = np.mean(draws["uncaught"] > _NOTABLE_SHORTFALL, axis=(0, 1))
    rates = np.median(draws["harvest_rate"], axis=(0, 1))
    collapsed = np.mean(draws["depletion"][..., 0] < 2 * LEAST_START, axis=(0, 1))
    for place, stock in enumerate(problem.stocks):
        short, hardest = uncaught[place].argmax(), rates[place].argmax()
        if uncaught[place, short] > 0.05:
            found.append(
                f"In {uncaught[place, short]:.0%} of draws, '{stock}' could not have supplied its "
                f"catch of {problem.years[short]}. Check the units, the selectivity and the prior "
                "for unfished_biomass."
            )
        elif rates[place, hardest] > (high := structure.high_harvest_rate[place]):
            found.append(
                f"The harvest rate of '{stock}' in {problem.years[hardest]} is about "
                f"{rates[place, hardest]:.2f}, so the prior against rates above {high:g} is "
                "holding its biomass up. Raise high_harvest_rate if such rates are plausible."
            )
        if collapsed[place] > 0.05:
            found.append(
                f"In {collapsed[place]:.0%} of draws, '{stock}' cannot sustain its "
                "initial_harvest_rate, so it starts from next to nothing and its unfished_biomass "
                "means nothing. Lower that rate."
            )
    if (given := structure.estimates) is not None:
        fitted = np.median(draws["estimate"], axis=(0, 1))
        found += [
            f"'estimates.{place + 1}' is {np.exp(given.log_value[place]):.4g}, but the fit gives "
            f"{fitted[place]:.4g}: it conflicts with the other data or the priors."
            for place in np.flatnonzero(
                np.abs(np.log(fitted) - given.log_value) > _CONFLICT * given.sd
            )
        ]
    return found + coarse_plus_group(problem, lambda site: np.median(draws[site], axis=(0, 1)))


def coarse_plus_group(problem: StockProblem, typical: Callable[[str], Floats]) -> list[str]:
    """Warn if the plus group misstates the fitted history of spawning biomass.

    The history is run again with every age. `typical` gives one value of a site, such as its
    median.
    """
    structure: Structure = problem.data["structure"]
    rates = typical("harvest_rate")
    fished_before = "initial_harvest_rate" in structure.priors
    initial = typical("initial_harvest_rate") if fished_before else np.zeros(len(rates))
    life, recruits = life_by_age(structure, typical), typical("recruits")[:, :-1]
    errors = np.abs(error_in_history(life, structure.ages, initial, rates, recruits))
    return [
        f"Taking the fish of {structure.ages - 1} and older as one group misstates the spawning "
        f"biomass of '{stock}' by up to {error.max():.0%} ({problem.years[error.argmax()]}). Raise "
        f"oldest_age above {structure.ages - 1}."
        for stock, error in zip(problem.stocks, errors, strict=True)
        if error.max() > _NOTABLE_POOLING
    ]

"""What a user should be told about an age-structured fit, beyond its convergence."""

from collections.abc import Mapping

import numpy as np

from bayesmp.inference.age_structured import Structure
from bayesmp.inference.age_structured_settings import AgeStructuredSettings, Seen
from bayesmp.inference.catchability_settings import CatchabilitySettings, SeriesSettings
from bayesmp.inference.fit import Fit
from bayesmp.inference.observed_indices import Indices
from bayesmp.inference.stock_fit import MODEL_DRAWS, draws_last
from bayesmp.inference.stock_problem import StockProblem

_NOTABLE_SHORTFALL = 0.01  # of a year's catch
_CONFLICT = 3.0  # standard deviations between an estimate and the fit
_OUT_OF_STEP = 0.5  # between a survey's time of year and the share of the catch before it


def held_constant(
    settings: CatchabilitySettings, unobserved: Mapping[str, SeriesSettings]
) -> list[str]:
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
    """A survey's timing sets its deaths and growth, but not the catch that precedes it."""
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


def cautions(problem: StockProblem, fit: Fit) -> list[str]:
    structure: Structure = problem.data["structure"]
    draws, found = fit.posterior.draws, []
    uncaught = np.mean(draws["uncaught"] > _NOTABLE_SHORTFALL, axis=(0, 1))
    rates = np.median(draws["harvest_rate"], axis=(0, 1))
    at_ceiling = np.mean(draws["harvest_rate_msy"] > 0.999 * structure.ceiling, axis=(0, 1))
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
        if at_ceiling[place] > 0.1:
            found.append(
                f"In {at_ceiling[place]:.0%} of draws, the yield of '{stock}' is still rising at "
                f"the maximum_harvest_rate of {structure.ceiling:g}, so that is where MSY is "
                "taken. This happens when fish spawn well before they are caught."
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
    return found + problem.misstated(draws_last(draws, MODEL_DRAWS))

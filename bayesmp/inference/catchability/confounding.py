"""Warnings for what the data cannot settle, such as a change in q against one in the stock."""

from collections.abc import Sequence

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.inference.catchability.plan import Plan
from bayesmp.inference.fits.fit import Fit

_CLOSE = 0.8  # a correlation beyond which two effects pass for each other
_FEWEST = 3
_VAGUE_TREND = 0.03  # the width of a 90% interval, in ln q a year


def _is_free(plan: Plan, *sites: str) -> list[bool]:
    """Which series estimate any of these parameters."""
    places = {
        each.index[0]
        for each in plan.parameters
        if each.site in sites and not (each.prior and each.prior.is_fixed)
    }
    return [place in places for place in range(len(plan.models))]


def against_known_biomass(plan: Plan, biomass: Floats) -> list[str]:
    """Warn where `biomass` (observation,) moves one way, so drift mimics hyperstability."""
    indices, found = plan.indices, []
    for series in np.flatnonzero(_is_free(plan, "drift", "walk_sd", "hyperstability")):
        mine = indices.series == series
        if mine.sum() < _FEWEST or not np.ptp(biomass[mine]):
            continue
        correlation = np.corrcoef(indices.year[mine], np.log(biomass[mine]))[0, 1]
        if abs(correlation) > _CLOSE:
            found.append(
                f"For '{indices.names[series]}', the trend in q and the trend in the stock cannot "
                f"be told apart: biomass moves one way (correlation with year {correlation:.2f}), "
                "so a q that changes with time fits much like one that depends on biomass."
            )
    return found


def against_fitted_biomass(fit: Fit, plan: Plan, sees: Sequence[Sequence[int]]) -> list[str]:
    """Warn where a change in a series' q cannot be told from a change in the stock.

    Telling them apart takes another series, of the same stock and years, whose q is steady.
    """
    indices, draws, found = plan.indices, fit.posterior.draws, []
    changing, trending = (
        _is_free(plan, "drift", "walk_sd", "hyperstability"),
        _is_free(plan, "drift", "walk_sd"),
    )
    for series in np.flatnonzero(changing).tolist():
        name, years = indices.names[series], indices.year[indices.series == series]
        during = indices.series[(indices.year >= years.min()) & (indices.year <= years.max())]
        anchored = any(
            not changing[other] and set(sees[other]) & set(sees[series]) and count >= _FEWEST
            for other, count in enumerate(np.bincount(during))
        )
        opening = f"For '{name}', the trend in q and the trend in the stock cannot be told apart"
        if not anchored:
            found.append(
                f"{opening}: no index with a steady q covers the same years. Only the priors and "
                "the catches separate them, so the stock's status rests on those."
            )
        elif trending[series] and years.size >= _FEWEST:
            place, centred = years - plan.years[0], years - years.mean()
            of_q = draws["log_catchability"][:, :, series, place] @ centred / (centred @ centred)
            biomass = draws["biomass"].take(sees[series], axis=2).sum(axis=2)[..., place]
            correlation = np.corrcoef(of_q.ravel(), (np.log(biomass) @ centred).ravel())[0, 1]
            low, high = np.quantile(of_q, [0.05, 0.95])
            if correlation < -_CLOSE and high - low > _VAGUE_TREND:
                found.append(
                    f"{opening}: their estimates have a correlation of {correlation:.2f}, and ln q "
                    f"may change by anything from {low:+.3f} to {high:+.3f} a year."
                )
    return found


def undetected_removals(fit: Fit) -> list[str]:
    """Warn where the data allow both no effect of earlier catch and its full effect."""
    return [
        f"The data cannot detect an effect of removals before the survey: {each.name} may be "
        f"{summary['p05']:.2f} to {summary['p95']:.2f}, which holds both 0 (none) and 1 (in full)."
        for each in fit.parameters
        if each.site == "removal_effect"
        and (summary := fit.summaries[each.name])["p05"] < 0
        and summary["p95"] > 1
    ]


def unknown_scale(fit: Fit) -> list[str]:
    """Warn where the size of the stock is little more than a default prior's guess."""
    found = []
    for each in fit.estimated:
        if each.site in ("K", "unfished_biomass") and each.default_prior and each.prior:
            summary = fit.summaries[each.name]
            prior_width = np.ptp(np.log(each.prior.quantile([0.05, 0.95])))
            if np.log(summary["p95"] / summary["p05"]) > 0.6 * prior_width:
                found.append(
                    f"The data say little about the size of the stock: {each.name} rests on its "
                    f"default prior, {each.prior}. So do biomass and MSY. Set a prior that you "
                    "can defend."
                )
    return found

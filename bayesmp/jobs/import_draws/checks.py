"""Whether the draws have converged, and whether the model starts where the assessment ends."""

import numpy as np

from bayesmp.inference.sampling.diagnostics import ESS_LIMIT, R_HAT_LIMIT, convergence
from bayesmp.jobs.import_draws.assembly import Assembly
from bayesmp.jobs.import_draws.inputs import Draws
from bayesmp.population.model_checks import GREATEST_JUMP, start_differs
from bayesmp.population.operating_model import OperatingModel

_FEWEST_TO_DIAGNOSE = 8  # draws a chain


def diagnose(draws: Draws) -> tuple[dict[str, float | None], list[str]]:
    """The worst R-hat and effective sample size among the columns used, and any warnings."""
    found: dict[str, float | None] = {"r_hat_max": None, "ess_min": None}
    chains = [np.flatnonzero(draws.chains == chain) for chain in np.unique(draws.chains)]
    length = min(map(len, chains))
    names = [name for name, values in draws.used.items() if np.ptp(values) > 0]
    if not names:
        return found, ["No quantity varies between draws, so the model has no uncertainty."]
    if length < _FEWEST_TO_DIAGNOSE:
        return found, [f"A chain has only {length} draws: too few to judge its convergence."]
    values = np.column_stack([draws.used[name] for name in names])
    r_hat, ess = convergence(values[np.array([rows[-length:] for rows in chains])])
    if np.isnan(r_hat).all() or np.isnan(ess).all():
        return found, []
    worst, scarcest = np.nanargmax(r_hat), np.nanargmin(ess)
    warnings = []
    if r_hat[worst] > R_HAT_LIMIT:
        warnings.append(
            f"The draws of '{names[worst]}' may not have converged (R-hat {r_hat[worst]:.3f}, "
            f"above {R_HAT_LIMIT}). Raise burn_in, or run the assessment for longer."
        )
    if ess[scarcest] < ESS_LIMIT:
        warnings.append(
            f"The draws of '{names[scarcest]}' are worth only {ess[scarcest]:.0f} independent "
            f"ones, under {ESS_LIMIT}, so the tails are poorly known. Import more draws."
        )
    return {"r_hat_max": float(r_hat[worst]), "ess_min": float(ess[scarcest])}, warnings


def against_assessment(model: OperatingModel, assembly: Assembly) -> list[str]:
    """Warnings for stocks that start far from the assessment's own spawning biomass.

    The limits are closer than those of the model's own check, since the two should be the same.
    """
    past, warnings = model.history.spawning_biomass, []
    if past is None:
        return []
    for place, stock in enumerate(model.stocks):
        if start_differs(model, place, past[-1, place], model.year - 1, GREATEST_JUMP):
            continue  # the model says so itself
        if (theirs := assembly.next_spawning_biomass(stock)) is not None:
            warnings += start_differs(model, place, theirs, model.year, 1.1)
        else:  # a year earlier, so the stock may really have changed
            warnings += start_differs(model, place, past[-1, place], model.year - 1, 1.6)
    return warnings

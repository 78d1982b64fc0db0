"""Whether a fit has converged, by ArviZ 0.23 or 1.x."""

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from bayesmp.arrays import Floats

R_HAT_LIMIT = 1.01
ESS_LIMIT = 400


@cache
def arviz() -> Any:
    """ArviZ, without the notice that release 0.23 prints on import."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    return arviz


def for_arviz(tree: xr.DataTree) -> Any:
    """Groups of draws in the container that the installed ArviZ takes."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(
            **{name: each.to_dataset() for name, each in tree.children.items()}
        )
    return tree


def convergence(draws: Floats) -> tuple[Floats, Floats]:
    """Rank-normalised R-hat, and the lesser of the bulk and tail effective sample sizes.

    `draws` has shape (chain, draw, ...), and the results (...). A constant gives NaN.
    """
    flat = draws.reshape(*draws.shape[:2], -1)
    r_hat, ess = np.full((2, flat.shape[2]), np.nan)
    with np.errstate(invalid="ignore"):
        varies = np.ptp(flat, axis=(0, 1)) > 1e-12 * np.abs(flat).max(axis=(0, 1))
    if varies.any():
        values = flat[..., varies]
        if len(values) == 1:  # ArviZ wants two chains, though it splits each
            values = values[0, : values.shape[1] // 2 * 2].reshape(2, -1, values.shape[2])
        table = xr.Dataset({"x": (("chain", "draw", "element"), values)})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            r_hat[varies] = arviz().rhat(table)["x"]
            ess[varies] = np.minimum(
                arviz().ess(table, method="bulk")["x"],
                arviz().ess(table, method="tail", prob=(0.05, 0.95))["x"],
            )
    return r_hat.reshape(draws.shape[2:]), ess.reshape(draws.shape[2:])


def diagnose(
    r_hat: Mapping[str, Floats],
    ess: Mapping[str, Floats],
    statistics: Mapping[str, Floats],
    max_tree_depth: int,
) -> tuple[dict[str, Any], list[str]]:
    """The worst of each measure, and a plain warning for each that is out of bounds."""
    highest = {name: np.nanmax(each) for name, each in r_hat.items() if not np.isnan(each).all()}
    lowest = {name: np.nanmin(each) for name, each in ess.items() if not np.isnan(each).all()}
    divergences, total = int(statistics["diverging"].sum()), statistics["diverging"].size
    found: dict[str, Any] = {"r_hat_max": None, "ess_min": None, "divergences": divergences}
    problems = []
    if highest and lowest:
        worst, scarcest = max(highest, key=highest.__getitem__), min(lowest, key=lowest.__getitem__)
        found |= {"r_hat_max": float(highest[worst]), "ess_min": float(lowest[scarcest])}
        if highest[worst] > R_HAT_LIMIT:
            problems.append(
                f"The fit has not converged: the chains disagree about {worst.lstrip('_')} (R-hat "
                f"{highest[worst]:.3f}, above {R_HAT_LIMIT}). Do not rely on it. Raise "
                "sampler.warmup and sampler.draws, or use firmer priors."
            )
        if lowest[scarcest] < ESS_LIMIT:
            problems.append(
                f"The draws of {scarcest.lstrip('_')} are worth only {lowest[scarcest]:.0f} "
                f"independent ones, under {ESS_LIMIT}, so its interval has not converged. "
                "Raise sampler.draws."
            )
    else:
        problems.append("The fit has not converged: no chain moved. Check the data and priors.")
    if divergences:
        problems.append(
            f"{divergences} of {total} steps diverged, so part of the posterior may have been "
            "missed. Use firmer priors, or raise sampler.target_accept to 0.999."
        )
    if (capped := np.mean(statistics["n_steps"] >= 2**max_tree_depth - 1)) > 0.1:
        problems.append(
            f"{capped:.0%} of the steps were cut short, which slows the fit but does not bias it. "
            "Raise sampler.max_tree_depth, or use firmer priors."
        )
    return found, problems

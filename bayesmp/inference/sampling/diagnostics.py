"""Whether a fit has converged, by ArviZ 0.23 or 1.x."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cache
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from bayesmp.arrays import Floats

R_HAT_LIMIT = 1.01
ESS_LIMIT = 400

# By site, the labels along each of its axes after chain and draw.
Labels: TypeAlias = Mapping[str, Sequence[Sequence[object]]]


@cache
def arviz() -> ModuleType:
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


def worst(
    by_site: Mapping[str, Floats], labels: Labels, *, highest: bool
) -> tuple[str, float] | None:
    """The highest or lowest value, and its name, such as 'biomass[hake, 2010]'. NaN is left out."""
    sign, found = 1 if highest else -1, []
    for site, values in by_site.items():
        if not np.isnan(values).all():
            place = np.unravel_index(np.nanargmax(sign * values), np.shape(values))
            axes = labels.get(site) or [range(size) for size in np.shape(values)]
            inner = ", ".join(str(axis[int(at)]) for axis, at in zip(axes, place, strict=True))
            found.append((site.lstrip("_") + (f"[{inner}]" if inner else ""), float(values[place])))
    return max(found, key=lambda each: sign * each[1], default=None)


def diagnose(
    r_hat: Mapping[str, Floats],
    ess: Mapping[str, Floats],
    statistics: Mapping[str, Floats],
    max_tree_depth: int,
    labels: Labels | None = None,
) -> tuple[dict[str, Any], list[str]]:
    """The worst of each measure, and a plain warning for each that is out of bounds."""
    highest = worst(r_hat, labels or {}, highest=True)
    lowest = worst(ess, labels or {}, highest=False)
    divergences, total = int(statistics["diverging"].sum()), statistics["diverging"].size
    found: dict[str, Any] = {"r_hat_max": None, "ess_min": None, "divergences": divergences}
    problems = []
    if highest and lowest:
        (disputed, greatest), (scarcest, fewest) = highest, lowest
        found |= {"r_hat_max": greatest, "ess_min": fewest}
        if greatest > R_HAT_LIMIT:
            problems.append(
                f"The fit has not converged: the chains disagree about {disputed} (R-hat "
                f"{greatest:.3f}, above {R_HAT_LIMIT}). Do not rely on it. Raise "
                "sampler.warmup and sampler.draws, or use firmer priors."
            )
        if fewest < ESS_LIMIT:
            problems.append(
                f"The draws of {scarcest} are worth only {fewest:.0f} independent ones, under "
                f"{ESS_LIMIT}, so its interval has not converged. Raise sampler.draws."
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

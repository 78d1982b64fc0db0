"""Fit any NumPyro model: the one way in to NUTS and to the quick approximations."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.inference.density import Arrays, Density, Model, bind
from bayesmp.inference.diagnostics import convergence, diagnose
from bayesmp.inference.nuts import run_nuts
from bayesmp.inference.sampler_settings import SamplerSettings
from bayesmp.machine import progress_bar
from bayesmp.precision import float64

__all__ = ["Posterior", "SamplerSettings", "sample", "summarise"]

MAXIMUM_VALUES = 2 * 10**8  # draws x values kept of each: 1.6 GB
_DENSE_LIMIT = 600  # with more parameters, learning their correlations costs more than it saves
_MONITORED_SIZE = 20  # larger derived arrays follow from parameters that are checked
_Namer = Callable[[Floats], tuple[dict[str, Floats], dict[str, Floats]]]


@dataclass(frozen=True)
class Posterior:
    draws: dict[str, Floats]  # sampled and deterministic sites, shape (chain, draw, ...)
    log_likelihood: dict[str, Floats]  # by observed site, shape (chain, draw, ...)
    diagnostics: dict[str, Any]  # r_hat_max, ess_min, divergences: None where they do not apply
    warnings: list[str]
    method: str = "nuts"
    statistics: dict[str, Floats] = field(default_factory=dict)  # NUTS's own, (chain, draw)
    r_hat: dict[str, Floats] = field(default_factory=dict)  # by site that was checked, (...)
    ess: dict[str, Floats] = field(default_factory=dict)
    mode: dict[str, Floats] = field(default_factory=dict)  # from the method 'map', (...)

    def flat(self, name: str) -> Floats:
        """The draws of all chains, shape (chain x draw, ...)."""
        values = self.draws[name]
        return values.reshape(-1, *values.shape[2:])


def summarise(draws: Floats) -> dict[str, float]:
    """The mean, median and 90% interval of one quantity's draws."""
    p05, median, p95 = np.quantile(draws, [0.05, 0.5, 0.95])
    return {"mean": draws.mean(), "median": median, "p05": p05, "p95": p95}


@float64()
def sample(
    model: Model,
    data: Mapping[str, Any],
    settings: SamplerSettings | None = None,
    *,
    progress: str | bool = True,
    derive: Callable[[Mapping[str, Floats]], Mapping[str, Floats]] | None = None,
) -> Posterior:
    """The posterior of `model(**data)`.

    `data` may nest tuples, dicts and other pytrees. Its arrays and floats reach the model as JAX
    tracers; all else, such as integers and text, must be hashable and reaches it unchanged.
    `progress` labels the bar, which shows only on a terminal. `derive` works out further draws
    from the model's, in the same layout.
    """
    settings = settings or SamplerSettings()
    density, arrays = bind(model, data)
    if settings.chains * settings.draws * density.values_a_draw > MAXIMUM_VALUES:
        raise InputError(
            f"{settings.chains} chains of {settings.draws} draws would hold more than "
            f"{MAXIMUM_VALUES:,} values. Lower sampler.draws to "
            f"{MAXIMUM_VALUES // (settings.chains * density.values_a_draw)} or fewer."
        )
    if not density.size:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a prior.")

    def name(positions: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
        draws, log_likelihood = density.name_draws(positions, arrays)
        return draws | dict(derive(draws) if derive else {}), log_likelihood

    fit = _by_nuts if settings.method == "nuts" else _by_approximation
    return fit(density, arrays, settings, name, "Fitting" if progress is True else progress or "")


def _by_nuts(
    density: Density, arrays: Arrays, settings: SamplerSettings, name: _Namer, progress: str
) -> Posterior:
    with progress_bar(progress, settings.chains * (settings.warmup + settings.draws)) as tick:
        positions, statistics = run_nuts(
            density,
            arrays,
            **settings.model_dump(exclude={"method"}),
            dense=density.size <= _DENSE_LIMIT,
            tick=tick,
        )
    draws, log_likelihood = name(positions)
    small = [site for site in draws if math.prod(draws[site].shape[2:]) <= _MONITORED_SIZE]
    r_hat, ess = {}, {}
    for site in dict.fromkeys([*small, *density.shapes]):
        # The site _x is the sampler's own form of x, which is checked in its place.
        if not (site.startswith("_") and site[1:] in small):
            r_hat[site], ess[site] = convergence(np.asarray(draws[site], float))
    diagnostics, warnings = diagnose(r_hat, ess, statistics, settings.max_tree_depth)
    return Posterior(draws, log_likelihood, diagnostics, warnings, "nuts", statistics, r_hat, ess)


def _by_approximation(
    density: Density, arrays: Arrays, settings: SamplerSettings, name: _Namer, progress: str
) -> Posterior:
    """Independent draws from a normal. Each 'chain' is a start of the search for the mode."""
    from bayesmp.inference import laplace, variational

    random, is_map = np.random.default_rng(settings.seed), settings.method == "map"
    with progress_bar(progress, settings.chains + 1) as tick:
        starts = list(islice(density.starts(arrays, random), settings.chains))
        normal = laplace.approximate(density, arrays, starts, tick)
        if not is_map:
            normal = variational.refine(density, arrays, normal, random)
    noise = random.standard_normal((settings.chains, settings.draws, density.size))
    draws, log_likelihood = name(normal.mean + noise @ normal.scale.T)
    if not all(np.isfinite(each).all() for each in log_likelihood.values()):
        raise InputError(
            "The posterior is too far from normal for this method: some draws are impossible. "
            "Use the method nuts, or firmer priors."
        )
    warnings = [
        "This is a quick normal approximation, whose intervals may be too narrow or lopsided. "
        "Use the method nuts for advice."
    ]
    if not normal.converged:
        warnings.insert(
            0, "The fit has not converged: the search did not settle. Do not rely on it."
        )
    diagnostics = dict.fromkeys(["r_hat_max", "ess_min", "divergences"])
    at_mode = name(normal.mean[None, None])[0] if is_map else {}
    mode = {site: values[0, 0] for site, values in at_mode.items()}
    return Posterior(draws, log_likelihood, diagnostics, warnings, settings.method, mode=mode)

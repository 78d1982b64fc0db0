"""Fit any NumPyro model: the one way in to NUTS and to the quick approximations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.devices import Device, is_cpu
from bayesmp.errors import InputError
from bayesmp.inference.sampling.density import Arrays, Density, Model, bind
from bayesmp.inference.sampling.diagnostics import Labels, convergence, diagnose, worst
from bayesmp.inference.sampling.nuts import run_nuts
from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.inference.sampling.vectorised import run_vectorised
from bayesmp.machine import progress_bar
from bayesmp.precision import float64
from bayesmp.unused_keys import changed, not_used

MAXIMUM_VALUES = 2 * 10**8  # draws x values kept of each: 1.6 GB
_DENSE_LIMIT = 600  # with more parameters, learning their correlations costs more than it saves
_MONITORED_SIZE = 20  # larger derived arrays follow from parameters that are checked
_Namer = Callable[[Floats], tuple[dict[str, Floats], dict[str, Floats]]]


@dataclass(frozen=True)
class Posterior:
    draws: dict[str, Floats]  # sampled and deterministic sites, shape (chain, draw, ...)
    log_likelihood: dict[str, Floats]  # by observed site, shape (chain, draw, ...)
    settings: SamplerSettings
    checked: Labels = field(default_factory=dict)  # the sites whose convergence is judged
    statistics: dict[str, Floats] = field(default_factory=dict)  # NUTS's own, (chain, draw)
    mode: dict[str, Floats] = field(default_factory=dict)  # from the method 'map', (...)
    cautions: Sequence[str] = ()  # an approximation's own
    device: str = "cpu"  # or "gpu"
    device_name: str = "cpu"  # its maker's

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def sampler(self) -> str | None:
        """Whose code ran the chains, if there were any."""
        if self.method != "nuts":
            return None
        return "bayesmp" if self.device == "cpu" else "numpyro"

    @property
    def r_hat(self) -> dict[str, Floats]:
        """By site that is checked, (...)."""
        return {site: each[0] for site, each in self._convergence.items()}

    @property
    def ess(self) -> dict[str, Floats]:
        return {site: each[1] for site, each in self._convergence.items()}

    @property
    def diagnostics(self) -> dict[str, Any]:
        """r_hat_max, ess_min, divergences: None where they do not apply."""
        return self._diagnosis[0]

    @property
    def warnings(self) -> list[str]:
        return self._diagnosis[1]

    @property
    def is_doubtful(self) -> bool:
        """Whether NUTS has warned of its draws."""
        return self.method == "nuts" and bool(self.warnings)

    @property
    def least_converged(self) -> dict[str, str | None]:
        """The quantities that have `r_hat_max` and `ess_min`."""
        found = {
            "r_hat_max": worst(self.r_hat, self.checked, highest=True),
            "ess_min": worst(self.ess, self.checked, highest=False),
        }
        return {key: each[0] if each else None for key, each in found.items()}

    @cached_property
    def _convergence(self) -> dict[str, tuple[Floats, Floats]]:
        sites = self.checked if self.method == "nuts" else ()
        return {site: convergence(np.asarray(self.draws[site], float)) for site in sites}

    @cached_property
    def _diagnosis(self) -> tuple[dict[str, Any], list[str]]:
        if self.method != "nuts":
            return dict.fromkeys(["r_hat_max", "ess_min", "divergences"]), list(self.cautions)
        depth = self.settings.max_tree_depth
        return diagnose(self.r_hat, self.ess, self.statistics, depth, self.checked)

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
    device: Device = "cpu",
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
    density, arrays = bind(model, data, device)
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
    found = fit(density, arrays, settings, name, "Fitting" if progress is True else progress or "")
    kind = "cpu" if is_cpu(density.device) else "gpu"
    return replace(found, device=kind, device_name=density.device.device_kind)


def _by_nuts(
    density: Density, arrays: Arrays, settings: SamplerSettings, name: _Namer, progress: str
) -> Posterior:
    run = run_nuts if is_cpu(density.device) else run_vectorised
    with progress_bar(progress, settings.chains * (settings.warmup + settings.draws)) as tick:
        positions, statistics = run(
            density,
            arrays,
            **settings.model_dump(exclude={"method"}),
            dense=density.size <= _DENSE_LIMIT,
            tick=tick,
        )
    draws, log_likelihood = name(positions)
    small = [site for site in draws if math.prod(draws[site].shape[2:]) <= _MONITORED_SIZE]
    # The site _x is the sampler's own form of x, which is checked in its place.
    own = [site for site in density.shapes if not (site.startswith("_") and site[1:] in small)]
    sites = [site for site in small if site in own or site not in density.shapes] + own
    return Posterior(draws, log_likelihood, settings, dict.fromkeys(sites, ()), statistics)


def _by_approximation(
    density: Density, arrays: Arrays, settings: SamplerSettings, name: _Namer, progress: str
) -> Posterior:
    """Independent draws from a normal. Each 'chain' is a start of the search for the mode."""
    from bayesmp.inference.sampling import laplace, variational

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
    warnings += not_used(
        changed(settings, ["warmup", "target_accept", "max_tree_depth"]),
        f"the method is {settings.method}, and not nuts",
        "sampler",
    )
    at_mode = name(normal.mean[None, None])[0] if is_map else {}
    mode = {site: values[0, 0] for site, values in at_mode.items()}
    return Posterior(draws, log_likelihood, settings, mode=mode, cautions=warnings)

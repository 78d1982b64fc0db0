"""Fit any NumPyro model: the one way in to NUTS and to the quick approximations."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmp.errors import InputError
from bayesmp.inference.density import Floats, Model, bind
from bayesmp.inference.diagnostics import convergence, diagnose
from bayesmp.inference.nuts import run_nuts
from bayesmp.inference.sampler_settings import SamplerSettings
from bayesmp.precision import float64

__all__ = ["Posterior", "SamplerSettings", "sample"]

MAXIMUM_VALUES = 2 * 10**8  # draws x values kept of each: 1.6 GB
_DENSE_LIMIT = 600  # with more parameters, learning their correlations costs more than it saves
_MONITORED_SIZE = 20  # larger derived arrays follow from parameters that are checked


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

    def flat(self, name: str) -> Floats:
        """The draws of all chains, shape (chain x draw, ...)."""
        values = self.draws[name]
        return values.reshape(-1, *values.shape[2:])


@float64()
def sample(
    model: Model,
    data: Mapping[str, Any],
    settings: SamplerSettings | None = None,
    *,
    progress: str | bool = True,
) -> Posterior:
    """The posterior of `model(**data)`.

    `data` may nest tuples, dicts and other pytrees. Its arrays and floats reach the model as JAX
    tracers; all else, such as integers and text, must be hashable and reaches it unchanged.
    `progress` labels the bar, which shows only on a terminal.
    """
    settings = settings or SamplerSettings()
    density, arrays = bind(model, data)
    if settings.chains * settings.draws * density.values_a_draw > MAXIMUM_VALUES:
        raise InputError(
            f"{settings.chains} chains of {settings.draws} draws would hold more than "
            f"{MAXIMUM_VALUES:,} values. Lower sampler.draws to "
            f"{MAXIMUM_VALUES // (settings.chains * density.values_a_draw)} or fewer."
        )
    with _progress_bar(progress, settings.chains * (settings.warmup + settings.draws)) as tick:
        positions, statistics = run_nuts(
            density,
            arrays,
            **settings.model_dump(exclude={"method"}),
            dense=density.size <= _DENSE_LIMIT,
            tick=tick,
        )
    draws, log_likelihood = density.name_draws(positions, arrays)
    small = [name for name in draws if math.prod(draws[name].shape[2:]) <= _MONITORED_SIZE]
    # The site _x is the sampler's own form of x, and has the same ranks or nearly so.
    checked = [*small, *(name for name in density.shapes if name not in small)]
    r_hat, ess = {}, {}
    for name in checked:
        if not (name.startswith("_") and name[1:] in small):
            r_hat[name], ess[name] = convergence(np.asarray(draws[name], float))
    diagnostics, warnings = diagnose(r_hat, ess, statistics, settings.max_tree_depth)
    return Posterior(draws, log_likelihood, diagnostics, warnings, "nuts", statistics, r_hat, ess)


@contextmanager
def _progress_bar(label: str | bool, total: int) -> Iterator[Callable[[int], None]]:
    if not (label and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Fitting" if label is True else label, total=total)
        yield lambda steps: bar.advance(task, steps)

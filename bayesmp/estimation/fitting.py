"""A whole fit: from the last one if there is one, and otherwise from several stated starts."""

import math
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.estimation import deterministic, shooting, state_space, states
from bayesmp.estimation.derivatives import with_derivatives
from bayesmp.estimation.frames import Frame
from bayesmp.estimation.model import Model
from bayesmp.estimation.record import Record
from bayesmp.estimation.searching import Optimum, choose, held_still, no_optimum, repeat
from bayesmp.rounding import as_written, quick_exp, quick_log, settled

# MSY and K in multiples of the catch scale. The likelihood often has a peak for a large, slow
# stock and another for a small, quick one.
COLD_STARTS = ((0.8, 16.0), (1.0, 4.0), (0.2, 10.0), (0.5, 5.0), (0.6, 1.7))
_WITH_PROCESS_ERROR = 3  # of those are tried, since it smooths the likelihood
_NO_FIT = (-3.0, 0.0, 0.0)  # parameters that mean nothing, but from which all stays finite


class Fit(NamedTuple):
    """Each has shape (*batch). Masses are in the unit of the catches, and rates are a year's."""

    converged: Array  # if not, the estimates are finite and mean nothing
    has_data: Array  # whether the catches have no gap, and the indices have enough values
    parameters: Array  # (parameter, *batch): the start for the next fit. NaN unless it converged
    objective: Array
    steps: Array  # evaluations of the objective, over all starts
    r: Array
    k: Array
    msy: Array
    bmsy: Array
    fmsy: Array  # MSY / Bmsy
    biomass: Array  # as the last year of data starts
    biomass_se: Array
    depletion: Array  # that biomass over K
    next_biomass: Array  # after that year's growth and catch; the same if it has no catch
    next_depletion: Array


def fit(
    model: Model,
    catch: Array,
    log_indices: Array,
    start: Array | None = None,
    wanted: ArrayLike = True,
) -> Fit:
    """Fit catches, (year, *batch), and log indices, (year, series, *batch). NaN is missing.

    Years before the first catch, and those not yet reached, are NaN throughout. `start` is the
    `parameters` of an earlier fit. Where it is NaN, or fails, the best of `COLD_STARTS` is taken.
    Where a fit is not `wanted` no step is taken, and it has not converged.
    """
    arrays, frame = Frame.split((model, catch, log_indices, start, wanted))
    found: Fit = _compiled(frame)(arrays)
    return found


@lru_cache(maxsize=64)
def _compiled(frame: Frame) -> jax.stages.Wrapped:
    """Always run as written, since a last digit can decide at which step a search stops."""
    return settled(lambda arrays: as_written(lambda: _fit(*frame.joined(arrays))))


def _fit(
    model: Model, catch: Array, log_indices: Array, start: Array | None, wanted: ArrayLike
) -> Fit:
    record = Record.of(catch, log_indices)
    best = _best(*held_still((model, record, start)), wanted)
    blank = no_optimum([jnp.full_like(record.log_scale, each) for each in _NO_FIT[: model.size]])
    blank = blank._replace(objective=best.objective, steps=best.steps)
    best = choose(best.converged, best, blank)
    return _described(model, record, with_derivatives(best, model, record))


def cold_starts(model: Model) -> tuple[tuple[float, float], ...]:
    return COLD_STARTS[: _WITH_PROCESS_ERROR if model.process_sd else None]


def _best(model: Model, record: Record, start: Array | None, wanted: ArrayLike) -> Optimum:
    zeros, wanted = jnp.zeros_like(record.log_scale), record.is_usable & wanted
    warm = [zeros + (jnp.nan if start is None else start[i]) for i in range(model.size)]
    starts = cold_starts(model)

    def goes_on(tried: tuple[Array, Optimum]) -> Array:
        count, best = tried
        return wanted & (count <= len(starts)) & ~((count == 1) & best.converged)

    def attempt(tried: tuple[Array, Optimum]) -> tuple[Array, Optimum]:
        (count, best), origin = tried, warm
        third = [] if model.third is None else [zeros + model.third.centre]
        for number, multiples in enumerate(starts, 1):
            cold = [record.log_scale + math.log(each) for each in multiples]
            origin = choose(count == number, cold + third, origin)
        if model.process_sd is None:
            found = shooting.search(model, record, origin, count == 0, goes_on(tried))
        else:
            found = state_space.search(model, record, origin, goes_on(tried))
        # The margin keeps rounding from choosing between two searches that found one optimum.
        is_lower = found.objective < best.objective - 1e-6
        is_better = jnp.where(found.converged == best.converged, is_lower, found.converged)
        return count + 1, choose(is_better, found, best)._replace(steps=best.steps + found.steps)

    first = jnp.where(jnp.isnan(warm[0]), 1, zeros), no_optimum([zeros] * model.size)
    return repeat(goes_on, attempt, first)[1]


def _described(model: Model, record: Record, best: Optimum) -> Fit:
    msy, k = map(quick_exp, best.parameters[:2])
    r, biomass = quick_exp(model.log_r(best.parameters)), best.depletion * k
    grown = biomass * (1 + r * model.room(best.depletion, quick_log(best.depletion)))
    has_catch = ~jnp.isnan(record.final_catch)
    left = jnp.maximum(grown - jnp.where(has_catch, record.final_catch, 0), 0)
    return Fit(
        converged=best.converged,
        has_data=record.is_usable,
        parameters=jnp.where(best.converged, jnp.stack(best.parameters), jnp.nan),
        objective=best.objective,
        steps=best.steps,
        r=r,
        k=k,
        msy=msy,
        bmsy=model.peak * k,
        fmsy=r / (1 + model.shape),
        biomass=biomass,
        biomass_se=biomass * jnp.sqrt(best.log_variance),
        depletion=best.depletion,
        next_biomass=jnp.where(has_catch, left, biomass),
        next_depletion=jnp.where(has_catch, left / k, best.depletion),
    )


def biomass_path(model: Model, catch: Array, log_indices: Array, parameters: Array) -> Array:
    """The fitted biomass as each year starts, (year, *batch). It is NaN outside the fit's years."""
    record, at = Record.of(catch, log_indices), list(parameters)
    if model.process_sd is None:
        path = deterministic.depletions(model, record, at)
    else:
        _, found = states.integrate(
            model, record, at, states.first_states(record), record.is_usable
        )
        path = quick_exp(found[0])
    links = ~jnp.isnan(record.linking_catch)
    is_in = links | jnp.concatenate([jnp.zeros_like(links[:1]), links[:-1]])
    return jnp.where(is_in, path * quick_exp(parameters[1]), jnp.nan)

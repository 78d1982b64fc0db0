"""Figures that can be differentiated. They steer a search, and are never reported."""

from dataclasses import replace
from typing import TypeAlias

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.engines import Engine, note_engines
from bayesmp.fusion import PyTree
from bayesmp.mse.execution import block_inputs
from bayesmp.mse.footprint import run_bytes
from bayesmp.mse.kernels import Statistics, compiled, score_candidates
from bayesmp.mse.world import Plan, build_world, select
from bayesmp.mse.xla_runs import share_rows
from bayesmp.precision import float64
from bayesmp.tuning.goals import Measure
from bayesmp.tuning.problem import Problem

_BANDWIDTH = 0.2  # of a quantile's window, in units of sqrt(level x (1 - level))


# Each model's plan and statistics, the names of the tuned parameters, and the measures.
Form: TypeAlias = tuple[tuple[tuple[Plan, Statistics], ...], tuple[str, ...], tuple[Measure, ...]]


def form_of(problem: Problem) -> Form:
    """The part of a problem that is fixed when `smoothed_figures` is compiled."""
    models = tuple((each.plan, each.statistics) for each in problem.simulations)
    return models, problem.names, problem.measures


def arrays_of(problem: Problem, replicates: range) -> PyTree:
    """The arrays on which `smoothed_figures` runs, for some of the replicates."""
    rule = replace(problem.simulations[0].rule, parameters=dict(problem.parameters))
    models = [
        (each.draws, each.schedule, *block_inputs(each, problem.seed, replicates))
        for each in problem.simulations
    ]
    return rule, problem.weights, models


def smoothed_figures(form: Form, arrays: PyTree, point: Array, width: ArrayLike | None) -> Array:
    """Each measure at `point`, with corners and probabilities rounded off by `width`."""
    (forms, names, measures), (rule, weights, models) = form, arrays
    rule = replace(rule, parameters={**rule.parameters, **dict(zip(names, point, strict=True))})
    scores = []
    for (plan, statistics), (draws, schedule, chosen, noise) in zip(forms, models, strict=True):
        world = build_world(plan, select(draws, chosen), schedule, noise)
        scores.append(score_candidates(plan, statistics, rule, world, schedule, width))
    by_model = jax.tree.map(lambda *each: jnp.stack(each)[..., 0, :], *scores)
    return jnp.stack([_summary(each, by_model[each.statistic], weights) for each in measures])


def _summary(measure: Measure, values: Array, weights: Array) -> Array:
    """From (model, [year,] replicate) to a number."""
    level = measure.level
    if level is None:
        return jnp.max(weights @ values.mean(axis=-1))  # the worst year, if there are years
    # A quantile's own gradient is that of a single replicate, so its neighbours are averaged in.
    order = jnp.argsort(values.ravel())
    mass = jnp.repeat(weights, values.shape[-1])[order] / values.shape[-1]
    distance = (mass.cumsum() - mass / 2 - level) / (_BANDWIDTH * (level * (1 - level)) ** 0.5)
    window = mass * jax.nn.softmax(-(distance**2) / 2)
    return window @ values.ravel()[order] / window.sum()


def gradients(
    form: Form, arrays: PyTree, points: Array, weights: Array, width: ArrayLike | None
) -> Array:
    """The gradient of the figures' weighted sum at each start, shape (start, parameter)."""

    def weighted(point: Array, own: Array) -> Array:
        return own @ smoothed_figures(form, arrays, point, width)

    found: Array = jax.vmap(jax.grad(weighted))(points, weights)
    return found


@float64()
def gradients_at(
    problem: Problem, replicates: range, points: Floats, weights: Floats, width: float
) -> Floats:
    """`gradients` over some replicates, with the starts shared among the devices."""
    platform = problem.execution.devices()[0].platform
    kernel, form = compiled(gradients, 1, platform), form_of(problem)
    note_engines(Engine("xla", platform, "the search needs gradients"))
    each_run = sum(run_bytes(each, differentiated=True) for each in problem.simulations)
    return share_rows(
        lambda *given: kernel(form, *given, width),
        arrays_of(problem, replicates),
        (points, weights),
        each_run * len(replicates),
        problem.execution,
    )

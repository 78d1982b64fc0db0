"""The compiled units of work: some blocks of replicates, for a batch of candidates."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from bayesmp.mse.loop import Trajectory, project
from bayesmp.mse.statistics import AnyStatistic, Statistic, score
from bayesmp.mse.world import Draws, Plan, Schedule, World, build_world, select
from bayesmp.rounding import as_written
from bayesmp.rules import Rule
from bayesmp.rules.numeric import total

Statistics = tuple[tuple[str, AnyStatistic], ...]

# Always scored: a sum that is not finite if the TAC in any year, or any statistic, is not.
CHECK = " check"

# XLA's library reductions are made for large arrays, and cost twice the loop itself on a block.
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_prefer_vector_width": 512,
}


def score_candidates(
    plan: Plan,
    statistics: Statistics,
    rule: Rule,
    world: World,
    schedule: Schedule,
    smoothing: ArrayLike | None = None,
) -> dict[str, Array]:
    """Each statistic, (candidate, replicate), for parameters that are numbers or (candidate, 1).

    It can be differentiated; `smoothing` then rounds off the rule's corners and probabilities.
    """
    trajectory = project(plan, rule, world, schedule, smoothing)
    scores = {
        name: score(each, plan, trajectory, world.references, schedule, smoothing)
        for name, each in (*statistics, (CHECK, Statistic(of="tac")))
    }
    return scores | {CHECK: total(each for each in scores.values() if each.ndim == 2)}


def trace_candidates(
    plan: Plan, rule: Rule, world: World, schedule: Schedule
) -> tuple[Trajectory, Array]:
    """The trajectories, and the simulated indices of past years."""
    return project(plan, rule, world, schedule), world.past_scale


def score_blocks(
    plan: Plan,
    statistics: Statistics,
    rule: Rule,
    groups: Array,
    blocks: Array,
    draws: Draws,
    schedule: Schedule,
    chosen: Array,
    noise: dict[str, Array],
) -> dict[str, Array]:
    """Each statistic, (block, group, [year,] candidate, replicate). Trajectories stay inside.

    The rule's parameters are (group, candidate, 1), and `chosen` and `noise` have the block first.
    Only the first `groups` and `blocks` are run, so that one compiled kernel serves any number.
    """
    capacity = max((len(each) for each in rule.parameters.values()), default=1)

    def one_block(block: Array) -> dict[str, Array]:
        own, normals = jax.tree.map(lambda each: each[block], (chosen, noise))
        world = as_written(lambda: build_world(plan, select(draws, own), schedule, normals))

        def one_group(group: Array) -> dict[str, Array]:
            parameters = {name: each[group] for name, each in rule.parameters.items()}
            candidates = replace(rule, parameters=parameters)
            return as_written(
                lambda: score_candidates(plan, statistics, candidates, world, schedule)
            )

        return _for_the_first(groups, capacity, one_group)

    return _for_the_first(blocks, len(chosen), one_block)


def _for_the_first(
    count: Array, capacity: int, function: Callable[[Array], dict[str, Array]]
) -> dict[str, Array]:
    """`function` of 0 to `count` - 1, stacked, and then zeros up to `capacity`."""
    if capacity == 1:  # a GPU would wait on the host to test a loop's end
        return {name: each[None] for name, each in function(jnp.zeros_like(count)).items()}
    once = jax.jit(function)  # so that finding its shapes and running it trace it once

    def fill(place: Array, found: dict[str, Array]) -> dict[str, Array]:
        return {
            name: lax.dynamic_update_index_in_dim(found[name], each, place, 0)
            for name, each in once(place).items()
        }

    shapes = once.eval_shape(count)
    empty = {name: jnp.zeros((capacity, *each.shape), each.dtype) for name, each in shapes.items()}
    filled: dict[str, Array] = lax.fori_loop(jnp.zeros_like(count), count, fill, empty)
    return filled


def trace_block(
    plan: Plan, rule: Rule, draws: Draws, schedule: Schedule, chosen: Array, noise: dict[str, Array]
) -> tuple[Trajectory, Array]:
    world = as_written(lambda: build_world(plan, select(draws, chosen), schedule, noise))
    return as_written(lambda: trace_candidates(plan, rule, world, schedule))


@cache
def compiled(function: Callable[..., object], static: int, platform: str) -> jax.stages.Wrapped:
    """`function` jitted as suits the platform. Its first `static` arguments are hashable."""
    return jax.jit(function, static_argnums=range(static), compiler_options=_options(platform))


@cache
def _options(platform: str) -> dict[str, Any]:
    """The compiler's options for a platform, less any that this release of XLA does not know."""
    known = {}
    for name, value in _CPU_OPTIONS.items() if platform == "cpu" else ():
        try:
            jax.jit(lambda: 0).lower().compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known

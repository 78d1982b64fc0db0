"""Sharing a TAC among a rule's areas."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.errors import InputError
from bayesmp.population.age_structured import split_catch
from bayesmp.rules.blocks import value_of
from bayesmp.rules.constraints import AreaCaps
from bayesmp.rules.decision import AreaSplit
from bayesmp.rules.definition import Definition
from bayesmp.rules.numeric import Parameters
from bayesmp.rules.smoothing import Smoothing

ByArea = Array | Sequence[ArrayLike]  # (area, *batch), in the order of the rule's areas


def split_among_areas(
    definition: Definition,
    parameters: Parameters,
    tac: ArrayLike,
    biomass: ByArea | None,
    fishing_mortality: ByArea | None,
    smoothing: Smoothing,
) -> AreaSplit:
    """Each area's catch, before and after the caps on areas."""
    areas = definition.areas
    if not areas:
        raise InputError(f"{definition.title} has no areas to split a TAC among.")
    if biomass is None:
        biomass = [value_of(each.biomass, parameters) for each in areas.values()]
    if fishing_mortality is None:
        fishing_mortality = [
            value_of(each.fishing_mortality, parameters) for each in areas.values()
        ]
    by_area = (
        jnp.stack(jnp.broadcast_arrays(tac, *each)[1:]) for each in (biomass, fishing_mortality)
    )
    catches = dict(zip(areas, split_catch(tac, *by_area), strict=True))
    uncapped, bound = catches, {}
    for each in definition.constraints:
        if isinstance(each, AreaCaps):
            caps = {area: value_of(cap, parameters) for area, cap in each.caps.items()}
            bound[each.name] = reduce(operator.or_, (catches[a] > caps[a] for a in caps))
            catches = each.move_excess(catches, caps, smoothing)
    return AreaSplit(_stack(catches), _stack(uncapped), bound)


def _stack(catches: Mapping[str, Array]) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*catches.values()))

"""How the quotas that are in force become the catches that the fishery attempts."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from bayesmp.mse.dynamics import BYCATCH_RATIO, Order, Seen
from bayesmp.mse.world import Plan
from bayesmp.population.age_structured import split_catch
from bayesmp.rules import Rule
from bayesmp.rules.numeric import share
from bayesmp.rules.smoothing import Smoothing


def reached(allowance: str) -> str:
    """The name, among the constraints that bound, for an allowance that stopped the fishery."""
    return f"{allowance}_reached"


def share_out(
    plan: Plan,
    rule: Rule,
    quotas: Mapping[str, Array],
    shares: Array | None,
    seen: Seen,
    intensity: Array,
    smoothing: ArrayLike | None,
) -> tuple[Array, dict[str, Array]]:
    """The directed catch wanted of each stock, (stock, ...), and whether a cap on an area bound."""
    directed = {each.stock: quotas[each.name] for each in plan.quotas if not each.is_bycatch}
    if None not in directed:
        return jnp.stack([directed[place] for place in range(len(plan.stocks))]), {}
    tac, areas = directed[None], list(rule.definition.areas)
    if areas:
        order = [plan.stocks.index(area) for area in areas]
        biomass, rates = ([each[at] for at in order] for each in (seen["exploitable"], intensity))
        split = rule.split(tac, biomass, rates, smoothing)
        return jnp.stack([split.catches[areas.index(name)] for name in plan.stocks]), split.bound
    if shares is not None:
        return tac * shares, {}
    return split_catch(tac, seen["exploitable"], intensity), {}


def with_bycatch(
    plan: Plan,
    quotas: Mapping[str, Array],
    directed: Array,
    seen: Seen,
    error: Array | None,
    smoothing: ArrayLike | None,
) -> tuple[Order, dict[str, Array]]:
    """The order, and whether each allowance stopped the fishery that it goes with.

    Where the model says what is caught with another stock, an allowance is a limit on that.
    Elsewhere it is taken in full.
    """
    ratio, allowances = seen.get(BYCATCH_RATIO), [each for each in plan.quotas if each.is_bycatch]
    if ratio is not None and error is not None:
        ratio = ratio * error
    if not allowances:
        return Order(directed, None, ratio), {}
    wanted, in_full, bound = list(directed), list(jnp.zeros_like(directed)), {}
    for name, stock, _, target in allowances:
        assert stock is not None
        if target is None or ratio is None:
            in_full[stock] = quotas[name]
            continue
        most = share(quotas[name], ratio[stock], wanted[target])
        bound[reached(name)] = most < directed[target]
        wanted[target] = Smoothing(smoothing).at_most(wanted[target], most, wanted[target])
    return Order(jnp.stack(wanted), jnp.stack(in_full), ratio), bound

"""The memory that a simulation takes under XLA, estimated from its sizes before it is traced."""

import math

import jax
import numpy as np

from bayesmp.devices import is_cpu
from bayesmp.mse.job_plan import Hardware
from bayesmp.mse.simulation import Simulation

_MOST_BYTES = 2**31  # of a job, whose noise the host must hold too
_SHARE = 8  # of a GPU's memory that a job may take. Two are there at a time.
_COPIES = 2  # of each array that XLA may hold at once
_BY_STOCK, _BY_SERIES, _BY_FIT = 12, 4, 24  # arrays that have a value a year


def hardware_of(devices: list[jax.Device]) -> Hardware:
    if is_cpu(devices[0]):
        return Hardware(len(devices), None)
    limits = [(each.memory_stats() or {}).get("bytes_limit") for each in devices]
    return Hardware(len(devices), min([_MOST_BYTES, *(each // _SHARE for each in limits if each)]))


def run_bytes(simulation: Simulation, *, differentiated: bool = False) -> int:
    """A generous figure for one replicate of one candidate, in double precision."""
    plan, definition = simulation.plan, simulation.rule.definition
    state = sum(math.prod(np.shape(each)[:-1]) for each in jax.tree.leaves(simulation.draws))
    shared = jax.tree.leaves(simulation.schedule.shared)
    state += max((np.size(each) for each in shared), default=0)
    yearly = (
        _BY_STOCK * len(plan.stocks)
        + _BY_SERIES * len(plan.series)
        + _BY_FIT * len(definition.fits())
        + len(plan.quotas) * len(plan.stages)
        + len(plan.fleets)
        + plan.assessed_ages
        + len(simulation.statistics)
    )
    years = plan.last_year - plan.first_data_year + 1
    # A gradient keeps every year's working for the way back.
    states = len(plan.years) if differentiated else 1
    return 8 * _COPIES * (states * state + years * yearly)

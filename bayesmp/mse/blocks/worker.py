"""What runs on a cluster's worker. JAX is imported only after `share_gpus` has had its say."""

import os
import pickle
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache
from threading import Lock
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesmp.errors import InputError
from bayesmp.mse.blocks.software import software

if TYPE_CHECKING:
    from bayesmp.mse.blocks.block import Output
    from bayesmp.mse.simulation import Simulation

PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_MEMORY_SETTINGS = (
    PREALLOCATE,
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_CLIENT_MEM_FRACTION",
    "XLA_PYTHON_CLIENT_ALLOCATOR",
)
_MOST_HELD = 64  # simulations, and forms of them

_unpacking = Lock()
_simulations: dict[str, "Simulation"] = {}  # by digest, the last used last


class Reply(NamedTuple):
    """All that comes back from a block."""

    worker: str
    description: dict[str, Any]
    output: "Output | None" = None  # None if the worker is unfit, or the block failed
    error: str | None = None  # an InputError's message: trying again would not help


@cache
def share_gpus() -> bool:
    """Have JAX take GPU memory as it needs it, and not 75% at once, unless the user has chosen.

    Returns False if it is too late, because JAX has started in this process.
    """
    if any(os.environ.get(name) for name in _MEMORY_SETTINGS):
        return True
    os.environ[PREALLOCATE] = "false"
    # JAX has no public way to ask that does not start it.
    bridge = sys.modules.get("jax._src.xla_bridge")
    return not getattr(bridge, "backends_are_initialized", bool)()


def describe() -> dict[str, Any]:
    """Plain data, which a client with any other software can read."""
    in_time = share_gpus()
    import jax

    try:
        has_gpu = bool(jax.local_devices(backend="gpu"))
    except RuntimeError:
        has_gpu = False
    return {"software": software(), "has_gpu": has_gpu, "holds_gpu": has_gpu and not in_time}


def run(wanted: Mapping[str, str], device: str, call: bytes, *packed: tuple[str, bytes]) -> Reply:
    """Run a block. Nothing is unpickled until the worker is known to have the `wanted` software."""
    from distributed import get_worker

    reply = Reply(get_worker().address, described := describe())
    if described["software"] != wanted or (device == "gpu" and not described["has_gpu"]):
        return reply
    from bayesmp.mse.blocks.block import Block
    from bayesmp.mse.blocks.runner import Runner, running_with

    label, work, execution, arguments = pickle.loads(call)
    # A worker's threads each take a block, so on a CPU a block needs no more than one.
    on_cpu = device == "cpu" or not described["has_gpu"]
    threads = execution.threads or (1 if on_cpu else None)
    execution = execution.model_copy(update={"device": device, "threads": threads})
    try:
        simulations = tuple(_unpacked(*each, reply.worker) for each in packed)
        with running_with(Runner()):  # a worker in the client's process may see the job's own
            return reply._replace(
                output=Block(label, work, simulations, execution, arguments).run()
            )
    except InputError as error:
        return reply._replace(error=str(error))


def _unpacked(name: str, content: bytes, worker: str) -> "Simulation":
    with _unpacking:
        _simulations[name] = found = _simulations.pop(name, None) or _unpack(name, content, worker)
        if len(_simulations) > _MOST_HELD:
            del _simulations[next(iter(_simulations))]
    return found


def _unpack(name: str, content: bytes, worker: str) -> "Simulation":
    from bayesmp.mse.blocks.digests import digest
    from bayesmp.precision import float64

    try:
        with float64():  # or a JAX array would arrive in single precision
            simulation: Simulation = pickle.loads(content)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"The worker {worker} lacks something that your rule or statistic imports ({error}). "
            "Install it there, or put it in the function's own file."
        ) from None
    if digest(simulation) != name:
        raise InputError(
            f"On the worker {worker} your rule or statistic computes something else than here. "
            "Give it the same copy of each module that they import, with the same values in its "
            "globals, and restart it."
        )
    # Kernels are kept by the very objects, and each pickle brings its own.
    form = _form(digest(simulation.rule, simulation.statistics))
    rule = form.setdefault("rule", simulation.rule)
    statistics = form.setdefault("statistics", simulation.statistics)
    return replace(simulation, rule=rule, statistics=statistics)


@lru_cache(maxsize=_MOST_HELD)
def _form(name: str) -> dict[str, Any]:
    return {}

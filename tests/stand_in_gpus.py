"""Stand-ins for GPUs: the devices of a second CPU backend, which JAX keeps apart from its own.

They show where work goes and how it is cut up, and nothing of a GPU's speed or rounding.

As a script, this runs `bayesmp ARGUMENTS` with the stand-ins as JAX's default backend, and ends by
saying on stderr whether they were opened and how much was compiled for them.
"""

import json
import sys
from functools import cache

import jax
from jaxlib import xla_client

COUNT = 4


class Reached(Exception):
    """Stops a job at its first kernel, and holds what a test wants of that kernel."""


@cache
def backend():
    return xla_client.make_cpu_client(num_devices=COUNT)


def plug_in(monkeypatch, count=COUNT):
    """For one test in this process, whose default backend is already chosen."""
    real, found = jax.local_devices, backend().local_devices()[:count]
    monkeypatch.setattr(
        jax,
        "local_devices",
        lambda backend=None: real(backend="cpu") if backend == "cpu" else found,
    )
    return found


def install():
    """For a new process. JAX counts "rocm" as a GPU, and does not look for the hardware."""
    from jax.extend.backend import register_backend_factory

    register_backend_factory("rocm", backend, priority=1000)


def use():
    if not backend.cache_info().currsize:
        return {"opened": False}
    return {"opened": True, "compiled": len(backend().live_executables())}


if __name__ == "__main__":
    from bayesmp.cli import main

    install()
    try:
        main()
    finally:
        print(json.dumps(use()), file=sys.stderr)

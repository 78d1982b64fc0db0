"""Double precision for our own work, without touching the caller's JAX settings."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax

from bayesmp.devices import cpu_by_default


@contextmanager
def float64() -> Iterator[None]:
    """Run a block, or as `@float64()` a function, with 64-bit JAX types.

    The setting belongs to the thread, so a worker thread must enter it too. Convert results to
    NumPy before leaving: outside, JAX would round them to float32. Arrays are on the CPU unless
    they are put elsewhere.
    """
    with jax.enable_x64(True), cpu_by_default():
        yield

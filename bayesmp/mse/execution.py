"""Where a simulation runs, and in what precision."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Literal, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bayesmp.arrays import Floats
from bayesmp.devices import Device, cpu_by_default, devices, is_cpu
from bayesmp.mse.noise import choose_draws, draw_noise
from bayesmp.mse.simulation import Simulation
from bayesmp.settings import Settings

Parameters = Mapping[str, Floats]  # every parameter of the rule, each of shape (candidate,)
Tick = Callable[[int], None]  # told how many candidates x replicates each finished job held


class Execution(Settings):
    """How to run. Only the precision, or a GPU's rounding, changes a result."""

    device: Device = "auto"
    precision: Literal["float64", "float32"] = "float64"
    fuse: bool = True  # on a CPU, compile the whole loop as one; if not, leave it to XLA
    threads: int | None = Field(None, ge=1, le=1024)  # all cores, if not given
    block: int | None = Field(None, ge=1, le=65_536)  # replicates that are simulated together

    def devices(self) -> list[jax.Device]:
        return devices(self.device)

    def on_gpu(self) -> bool:
        return not is_cpu(self.devices()[0])

    @contextmanager
    def numbers(self) -> Iterator[None]:
        """The context in which JAX keeps this precision. Each thread must enter it."""
        with jax.enable_x64(self.precision == "float64"), cpu_by_default():
            yield


class Runs(NamedTuple):
    """Some candidates of one form, each in the same replicates."""

    simulation: Simulation
    parameters: Parameters
    candidates: int
    replicates: range
    seed: int
    execution: Execution


def block_inputs(
    simulation: Simulation, seed: int, replicates: range
) -> tuple[NDArray[np.intp], dict[str, Floats]]:
    """The position of each replicate's posterior draw, and its noise."""
    chosen = choose_draws(simulation.draws.sigma.shape[-1], seed, replicates)
    return chosen, draw_noise(simulation.plan, simulation.surveys, seed, replicates)


def run_jobs(jobs: Iterable[Callable[[], None]], threads: int) -> None:
    """Run jobs on some threads. An error or an interrupt drops those that have not started."""
    pool = ThreadPoolExecutor(threads)
    try:
        for future in [pool.submit(job) for job in jobs]:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)

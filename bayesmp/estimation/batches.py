"""Many fits outside a simulation, on the engine that a simulation uses on a CPU."""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import jax
import numpy as np
from jax import Array

from bayesmp.arrays import Floats
from bayesmp.estimation.fitting import Fit, fit
from bayesmp.estimation.model import Model
from bayesmp.fusion import Kernel
from bayesmp.precision import float64

_BLOCK = 512  # replicates, whose data then stay in a core's cache


def fit_batch(
    model: Model, catch: Floats, log_indices: Floats, start: Floats | None = None, threads: int = 1
) -> Fit:
    """`fit` in the fused loop, for NumPy arrays with replicates on the last axis."""
    years, series, count = log_indices.shape
    kernel = _kernel(model, years, series)
    given = catch, log_indices, np.full((model.size, count), np.nan) if start is None else start
    results = kernel.empty(1, count)

    def run(first: int) -> None:
        block = tuple(each[..., first : first + _BLOCK] for each in given)
        kernel.job(results, (0, first), 1, block, (), ())()

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(run, range(0, count, _BLOCK)))
    found: Fit = jax.tree.map(lambda each: each[..., 0, :], kernel.read(results))
    return found


@lru_cache(maxsize=16)
@float64()
def _kernel(model: Model, years: int, series: int) -> Kernel:
    def one(given: tuple[Array, Array, Array], *_: object) -> Fit:
        return fit(model, *given)

    shapes = (years,), (years, series), (model.size,)
    given = tuple(jax.ShapeDtypeStruct(each, float) for each in shapes)
    return Kernel(one, given, (), (), identity=(fit_batch, model))

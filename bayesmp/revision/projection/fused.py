"""Projecting on a CPU: one fused season, with a draw in each lane and a loop over recruitments.

A thread takes one TAC at a time. The compiler sees what does not depend on recruitment, such as the
adults' whole season when they have a fishery of their own, and works that out once for all rows.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from queue import Empty, SimpleQueue

import jax
import numpy as np
from jax.typing import ArrayLike

from bayesmp.arrays import Floats
from bayesmp.fusion import Kernel, PyTree
from bayesmp.fusion.selection import LANES, Selector
from bayesmp.machine import cores
from bayesmp.population.season import Schedules, SeasonStock, Timing, map_draws, season_schedules
from bayesmp.precision import float64
from bayesmp.revision.measures import Quantity
from bayesmp.revision.projection.statistics import Wanted, biomass_of, scale_of, season_end

_MOST_CELLS = 2**19  # recruitments x draws that a thread holds at once
_MOST_THREADS = 8  # more would only wait for Python's lock

Shapes = tuple[tuple[int, ...], ...]


class FusedSeasons:
    """Seasons of one stock. Making it raises `CannotFuse` if they are beyond the compiler."""

    def __init__(self, stock: SeasonStock) -> None:
        self.draws = stock.numbers.shape[-1]
        self.stock = stock = map_draws(self._padded, stock)
        timings = jax.tree.map(np.asarray, (stock.recruit_timing, stock.adult_timing))
        by_draw = stock._replace(recruit_timing=None, adult_timing=None)  # type: ignore[arg-type]
        # The schedules hold every exponential, which would otherwise be taken for each TAC.
        width, rows, layout = stock.numbers.shape[-1], *_stacked(by_draw)
        kernel = _schedules_kernel(*layout, tuple(len(each.time) for each in timings))
        results = kernel.empty(1, width)
        kernel.job(results, (0, 0), 1, rows, (), timings)()
        schedules = jax.tree.map(lambda leaf: leaf[..., 0, :], kernel.read(results))
        # Three rows multiply the recruitment, TAC and bycatch, which `fish` can vary by draw.
        unweighed = by_draw._replace(start_weight=np.ones(width))  # type: ignore[arg-type]
        needed = np.ones((3, width)), unweighed, schedules
        self._rows, layout = _stacked(needed)
        self._kernel = _season_kernel(*layout)

    def _padded(self, given: ArrayLike) -> Floats:
        """With the last draw repeated, up to whole vectors."""
        values = np.asarray(given, float)
        spare = -self.draws % LANES
        return np.concatenate([values, *[values[..., -1:]] * spare], axis=-1) if spare else values

    def fish(
        self, recruitment: Floats, tac: Floats | float, bycatch: Floats | float
    ) -> tuple[list[Floats], Floats]:
        """What `season_end` gives, each (row, draw), for a TAC and bycatch that may vary by draw.

        `recruitment` is (row, 1), or (1, draw).
        """
        rows = self._rows.copy()
        by_row, by_draw = recruitment[:, 0], 1.0
        if recruitment.shape[1] > 1:
            by_row, by_draw = np.ones(1), recruitment[0]
        for row, values in zip(rows, (by_draw, tac, bycatch), strict=False):
            row[: self.draws] = values
        ends, fish = self._fishing(rows, by_row)
        fish(1.0, 1.0)
        *biomass, catch = ends[..., : self.draws]
        return biomass, catch

    def _fishing(
        self, rows: Floats, recruitment: Floats
    ) -> tuple[Floats, Callable[[float, float], None]]:
        """Room for the season's ends, and a function of the TAC and bycatch that fills it.

        The ends are each biomass and then the catch: (result, recruitment, padded draw).
        """
        count, width = len(recruitment), rows.shape[1]
        results = self._kernel.empty(count, width)
        job = self._kernel.jobs(results, (0, 0), count, rows, recruitment)
        return results.numbers[..., :width], lambda *quotas: job(np.array(quotas, float))()

    def matrix(
        self,
        recruitment: Floats,
        tac: Floats,
        bycatch: Floats,
        wanted: Mapping[Quantity, Wanted],
        result: Floats,
    ) -> None:
        """Fill `result`, (statistic + 1, recruitment, tac), whose last layer is the mean catch."""
        blocks = math.ceil(len(recruitment) * self._rows.shape[1] / _MOST_CELLS)
        height = math.ceil(len(recruitment) / blocks)
        for first in range(0, len(recruitment), height):
            rows = slice(first, first + height)
            self._block(np.asarray(recruitment[rows], float), tac, bycatch, wanted, result[:, rows])

    def _block(
        self,
        recruitment: Floats,
        tac: Floats,
        bycatch: Floats,
        wanted: Mapping[Quantity, Wanted],
        result: Floats,
    ) -> None:
        unfished, fish = self._fishing(self._rows, recruitment)
        fish(0.0, 0.0)
        scales = [
            np.broadcast_to(scale_of(quantity, self.stock, [*unfished[:-1]]), unfished[0].shape)
            for quantity in wanted
        ]
        found = [
            np.empty((len(tac), len(recruitment), each.ranks.size + each.thresholds.size))
            for each in wanted.values()
        ]

        def work(columns: Iterator[int]) -> None:
            (*biomass, catch), fish = self._fishing(self._rows, recruitment)
            selectors = [
                Selector(biomass_of(name, biomass), by, self.draws, each.ranks[0], each.thresholds)
                for (name, each), by in zip(wanted.items(), scales, strict=True)
            ]
            for column in columns:
                fish(tac[column], bycatch[column])
                result[-1, :, column] = np.einsum("rd->r", catch[:, : self.draws]) / self.draws
                for select, selected in zip(selectors, found, strict=True):
                    selected[column] = select()

        _share_out(work, len(tac))
        for each, selected in zip(wanted.values(), found, strict=True):
            pairs, counts = np.split(selected.T, [each.ranks.size])
            lower, upper = pairs[::2], pairs[1::2]
            result[each.ranked] = lower + each.fraction[:, None, None] * (upper - lower)
            result[each.thresholded] = counts / self.draws


def _share_out(work: Callable[[Iterator[int]], None], count: int) -> None:
    """Run `work` on each core. Between them they are handed each number below `count` once."""
    waiting = SimpleQueue[int]()
    for number in range(count):
        waiting.put(number)

    def take() -> int | None:
        try:
            return waiting.get_nowait()
        except Empty:
            return None

    threads = min(cores(), _MOST_THREADS, count)
    with ThreadPoolExecutor(threads) as pool:
        try:
            list(pool.map(work, [iter(take, None) for _ in range(threads)]))
        finally:  # after an interrupt, leave the threads nothing more to do
            list(iter(take, None))


def _stacked(tree: PyTree) -> tuple[Floats, tuple[PyTree, Shapes]]:
    """Arrays of (..., draw) as the rows of one, which is quick to hand over; and their layout."""
    leaves, structure = jax.tree.flatten(tree)
    rows = np.concatenate([leaf.reshape(-1, leaf.shape[-1]) for leaf in leaves])
    return rows, (structure, tuple(leaf.shape[:-1] for leaf in leaves))


def _unstacked(column: jax.Array, structure: PyTree, shapes: Shapes) -> PyTree:
    """One draw of what `_stacked` was given, with an axis of draws of length 1."""
    parts = jax.lax.split(column, [math.prod(shape) for shape in shapes])
    pairs = zip(parts, shapes, strict=True)
    return structure.unflatten(jax.lax.reshape(part, (*shape, 1)) for part, shape in pairs)


def _doubles(*shape: int) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, np.float64)


def _described(
    function: Callable[..., PyTree], structure: PyTree, shapes: Shapes
) -> tuple[jax.ShapeDtypeStruct, object]:
    """One draw of stacked rows, and the identity of the kernel that gives them to `function`."""
    layout = structure.unflatten(_doubles(*shape) for shape in shapes)
    return _doubles(sum(map(math.prod, shapes))), (FusedSeasons.__name__, function, layout)


@lru_cache(maxsize=16)
@float64()
def _schedules_kernel(structure: PyTree, shapes: Shapes, pulses: tuple[int, ...]) -> Kernel:
    def schedules(column: jax.Array, _: object, timings: tuple[Timing, Timing]) -> Schedules:
        stock = _unstacked(column, structure, shapes)
        found = season_schedules(stock._replace(recruit_timing=timings[0], adult_timing=timings[1]))
        return Schedules._make(
            each._replace(
                survival=each.survival[..., 0],
                ceiling=jax.lax.concatenate(each.ceiling, 0),  # type: ignore[arg-type]
            )
            for each in found
        )

    timings = tuple(Timing(_doubles(each), _doubles(each)) for each in pulses)  # type: ignore[arg-type]
    column, identity = _described(season_schedules, structure, shapes)
    return Kernel(schedules, column, (), timings, identity=identity)


@lru_cache(maxsize=16)
@float64()
def _season_kernel(structure: PyTree, shapes: Shapes) -> Kernel:
    def season(column: jax.Array, recruitment: jax.Array, quotas: jax.Array) -> jax.Array:
        multiples, stock, schedules = _unstacked(column, structure, shapes)
        tac, bycatch = multiples[1:] * quotas[:, None]
        biomass, catch = season_end(stock, recruitment * multiples[0], tac, bycatch, schedules)
        return jax.lax.concatenate([*biomass, catch], 0)

    column, identity = _described(season_end, structure, shapes)
    return Kernel(season, column, _doubles(), _doubles(2), identity=identity)

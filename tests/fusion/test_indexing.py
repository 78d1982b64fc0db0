"""Gathers and scatters of random forms, at positions in and out of range, against JAX."""

from functools import partial

import jax
import numpy as np
import pytest
from jax import lax

from tests.fusion.comparing import assert_exactly_as_jax, fused

MODES = ["clip", "fill", "promise_in_bounds"]
SCATTERS = [getattr(lax, f"scatter{how}") for how in ("", "_add", "_sub", "_mul", "_min", "_max")]
NUMBERS = [0.0, -0.0, 0.1, 0.7, -1.3, 2.9, 1e16, 5.0, np.inf, np.nan]
PLACES = [-2, -1, 0, 0, 0, 1, 1, 1, 2, 3, 4, 2**31 - 1, -(2**31), 2**30]


def random_case(random):
    """A gather and a scatter of one form, with their inputs for 9 replicates."""
    shape = random.integers(1, 5, random.integers(1, 4))
    roles = random.choice(["batch", "dropped", "window"], len(shape), p=[0.2, 0.4, 0.4])
    batched, dropped, windows = (
        tuple(np.flatnonzero(roles == role).tolist()) for role in ("batch", "dropped", "window")
    )
    free = random.permutation([*dropped, *windows]).tolist()
    indexed = tuple(free[: random.integers(1, 4)])
    sizes = [int(random.integers(1, n + 1)) if at in windows else 1 for at, n in enumerate(shape)]
    lengths = [*shape[list(batched)], *random.integers(1, 4, random.integers(0, 3))]
    order = random.permutation(len(lengths)).tolist()
    batches = tuple(order.index(at) for at in range(len(batched)))
    outer = [int(lengths[at]) for at in order]
    window_axes = tuple(sorted(random.permutation(len(outer) + len(windows))[: len(windows)]))
    update_shape = outer.copy()
    for axis, source in zip(window_axes, windows, strict=True):
        update_shape.insert(axis, sizes[source])
    form = tuple(map(int, window_axes)), dropped, indexed, batched, batches
    mode, scatter = str(random.choice(MODES)), random.choice(SCATTERS)
    kind = random.choice(["i4", "i8", "u4"])
    places = random.choice(PLACES, (*outer, len(indexed), 9))
    # XLA takes a huge unsigned position to be negative if it is a constant, and otherwise not.
    places = (places % 2**31 if kind == "u4" else places).astype(kind)

    def both(array, updates, at):
        numbers = lax.GatherDimensionNumbers(*form)
        read = lax.gather(array, at, numbers, sizes, mode=mode, fill_value=-7)
        return read, scatter(array, at, updates, lax.ScatterDimensionNumbers(*form), mode=mode)

    def case(array, updates, at):
        table = np.arange(array.size, dtype=float).reshape(array.shape)
        on = partial(both, updates=updates)
        return on(array, at=at), on(array, at=places[..., 0]), on(table, at=at)

    values = (random.choice(NUMBERS, (*each, 9)) for each in (shape, update_shape))
    return (case, (*values, places)) if indexed else random_case(random)


@pytest.mark.parametrize(
    ("seed", "count"), [(0, 2), *(pytest.param(at, 12, marks=pytest.mark.slow) for at in (1, 2))]
)
def test_any_form_of_gather_and_scatter(seed, count):
    random = np.random.default_rng(seed)
    cases, inputs = zip(*(random_case(random) for _ in range(count)), strict=True)

    def all_cases(given, *_):
        return [case(*each) for case, each in zip(cases, given, strict=True)]

    assert_exactly_as_jax(all_cases, jax.tree.map(np.asarray, inputs), np.ones(1))


def test_a_position_beyond_32_bits_is_out_of_range():
    """JAX is no guide here, as it drops the upper half of the position."""

    def read(place, *_):
        form = lax.GatherDimensionNumbers((), (0,), (0,))
        return lax.gather(np.arange(4.0), place[None, None], form, (1,), mode="fill", fill_value=-7)

    places = np.array([2, 2**32, 2**32 + 1, 1 - 2**32])
    assert fused(read, places, np.ones(1)).ravel().tolist() == [2, -7, -7, -7]

"""Every operation that is fused gives what JAX gives, also for NaN, infinity and zero."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from bayesmp.cache import surroundings
from bayesmp.fusion import machine_code
from bayesmp.fusion.sorting import _exchanges
from bayesmp.fusion.tracing import OPERATIONS
from bayesmp.rounding import as_written, quick_log
from bayesmp.rounding.lookup import Entries, look_up
from tests.fusion.comparing import are_the_same, assert_as_jax, assert_exactly_as_jax, fused

AWKWARD = np.array([0, -0.0, 1, -1, 0.5, -0.5, 2.5, -3.5, 0.1, 7, 30, np.inf, -np.inf, np.nan])
WHOLE_NUMBERS = np.arange(-9, 10)
RANDOM = np.random.default_rng(1)
CUBES, ROWS = RANDOM.normal(size=(2, 3, 9, 11)), RANDOM.normal(size=(9, 2))
UNARY = "abs ceil cos exp exp2 expm1 floor is_finite log log1p logistic neg round rsqrt sign sin"
BINARY = "add div eq ge gt le lt max min mul ne pow sub"
SPECIAL = "acos acosh asin asinh atan atanh cbrt cosh erf erfc sinh tan"
# Lines of 7 numbers, in which there are many ties. Shape (place, replicate).
LINES = RANDOM.choice([0, -0.0, 0, 1, 1, -2.5, 0.3, np.inf, -np.inf, np.nan], (7, 200))
PLACES = np.array([-9, -7, -1, 0, 3, 6, 7, 50], np.int32)


def on_numbers(x, y, _):
    return {
        **{name: getattr(lax, name)(x) for name in [*UNARY.split(), "sqrt", "square", "tanh"]},
        **{name: getattr(lax, name)(x, y) for name in BINARY.split()},
        "powers": [x**power for power in (0, 1, 2, 3, 6, -1, -2)],
        "limits": [f(*both) for f in (lax.max, lax.min) for both in ((x, 0.5), (0.5, x))],
        "limit of NaN": [jnp.maximum(x, jnp.nan), jnp.minimum(jnp.nan, x)],
        "half to even": jnp.round(x),
        "clamp": lax.clamp(-1.0, x * y, 2.0),
        "where": jnp.where(x > y, x, 2 * y),
        "converted": [x.astype(kind) for kind in (bool, jnp.int32, int, jnp.float32)],
        "from a flag": [(x > y).astype(kind) for kind in (float, int)],
        "flags": [f(x > 0, y > 0) for f in (lax.bitwise_and, lax.bitwise_or, lax.bitwise_xor)],
        "flags compared": [f(x > 0, y > 0) for f in (lax.eq, lax.ne, lax.lt, lax.ge, lax.max)],
        "not": ~(x > y),
        "derivative": jax.jvp(lambda z: z * z, (x,), (y,)),
        "as written": as_written(lambda: x * y - x / y),
        "composite": [jax.nn.softplus(x), jnp.nan_to_num(x, posinf=9, neginf=-9), jnp.log10(x)],
    }


def on_whole_numbers(x, y, _):
    return {
        **{name: getattr(lax, name)(x, y) for name in BINARY.split() if name not in ("div", "pow")},
        "divided": [x // 4, x % 3, lax.div(x, 4), lax.rem(x, 4)],
        "unary": [abs(x), -x, jnp.sign(x), ~x, x**3, x & y, x | y, x ^ y],
        "converted": [x.astype(float), x.astype(bool), x.astype(jnp.int32).astype(int)],
        "bits": [x << 3, x >> 2, lax.bitcast_convert_type(x * 0.5 + 8, int) >> 48],
        "as an exponent": 1.5**x,
        "from a table": [look_up(Entries.of(AWKWARD[:7]), x + y, kind) for kind in (float, "f4")],
        "constants": x + jnp.arange(5) * 3 - 2 + (jnp.arange(5) > 2) + ~jnp.arange(5),
    }


def on_special_functions(x, y, _):
    return [*(getattr(lax, name)(x) for name in SPECIAL.split()), lax.atan2(x, y), jnp.log2(x)]


def on_signs(x, y, _):
    limits = [(x, y), (x, 0.0), (0.0, x), (x, -0.0), (-0.0, x)]
    return {
        "limits": [f(*both) for f in (lax.max, lax.min) for both in limits],
        "clipped": [jnp.clip(x, 0, y), lax.clamp(0.0, x, 1.0)],
        "remainders": [lax.rem(x, y), x % y, x // y, jnp.fmod(x, 2.0)],
        "signs": [-x, abs(x), jnp.sign(x), jnp.round(x), jnp.ceil(x)],
        "in order": [each.bind(x, y) for each in TOTAL_ORDER],
        "unsigned": x.astype(jnp.uint32),
    }


TOTAL_ORDER = [lax.eq_to_p, lax.lt_to_p, lax.le_to_p]


def on_extremes(kind):
    """Whole numbers as wide as `kind` are made from their places in a list, to keep every bit."""
    limits = np.iinfo(kind)
    edges = [0, 1, -1, 2, -7, limits.bits - 1, limits.bits, 2**31 + 5]
    numbers = np.r_[np.array(edges).astype(kind), np.array([limits.min, limits.max], kind)]

    def function(first, second, _):
        x, y = jnp.asarray(numbers)[first], jnp.asarray(numbers)[second]
        shifts = lax.shift_left, lax.shift_right_logical, lax.shift_right_arithmetic
        results = [f(x, y) for f in (lax.div, lax.rem, lax.mul, lax.max, lax.min, *shifts)]
        results += [x // y, x % y, -x, abs(x), jnp.sign(x), lax.div(x, numbers[2])]
        results += [lax.div(numbers[-2], numbers[at]) for at in (3, 4)]
        halves = [(each & 0xFFFFFF, each >> 24) for each in results]
        return halves, x < y, [x.astype(to) for to in ("f4", "f8", "i4", "u4", "i8", "u8")]

    return function


def on_lines(x, place, _):
    table, flags, both = x[:6].reshape(2, 3), x > 0, jnp.stack([place, 2])
    return {
        "sorted": [jnp.sort(x), jnp.argsort(x), jnp.argsort(x, descending=True), x[:1].sort()],
        "by two keys": lax.sort((flags, x, jnp.arange(7)), num_keys=2),
        "on an axis": [lax.sort(table, axis) for axis in (0, 1)],
        "top": [*lax.top_k(x, 3), *lax.top_k(table, 3), *lax.top_k(flags * 1, 2)],
        "places": [f(of) for f in (jnp.argmax, jnp.argmin) for of in (x, flags, flags * 2)],
        "places on an axis": [table.argmax(0), table.argmin(1)],
        "running": [lax.cummax(x), lax.cummin(x), lax.cummax(table, 1, reverse=True)],
        "searched": [jnp.searchsorted(jnp.sort(x), x[:2], side) for side in ("left", "right")],
        "read": [x[place], x[both], jnp.take(x, both), table[place, place - 1], x[PLACES]],
        "a long table": jnp.take(np.linspace(0, 1, 12), place, mode="clip"),
        "a window": lax.dynamic_slice(table, (place, place), (1, 2)),
        "written": [
            getattr(x.at[both], how)(x[:2])
            for how in ("set", "add", "subtract", "multiply", "min", "max")
        ],
        "into a window": lax.dynamic_update_slice(x, x[:3], (place,)),
        "by number": lax.select_n(jnp.clip(place, 0, 2).astype("i4"), x[0], x[1], x[2]),
        "spread and trimmed": lax.pad(table, x[6], [(-1, 2, 1), (1, -2, 2)]),
        "by device": lax.platform_dependent(x, tpu=jnp.negative, cpu=jnp.abs, default=jnp.sign),
    }


def on_arrays(cube, row, _):
    x = cube * row
    return {
        "summaries": [
            f(x, axis=axis)
            for f in (jnp.sum, jnp.prod, jnp.max, jnp.min, jnp.std)
            for axis in (0, 2, (0, 2), None)
        ],
        "flags": [(x > 0).any(axis=0), (x > -1).all(axis=(1, 2)), (x > 0).sum()],
        "running": [x.cumsum(1), x.cumprod(2), lax.cumsum(x, 0, reverse=True), row.cumsum()],
        "products": [
            x @ row,
            row @ row,
            jnp.einsum("sab,tab->ts", x, cube),
            jnp.einsum("sab,sac->acb", x, cube),
            lax.dot_general(x, cube[..., :4], (((0,), (0,)), ((1,), (1,)))),
            lax.dot_general(x, cube[..., :4], (((), ()), ((1, 0), (1, 0)))),
        ],
        "parts": [x[1], x[:, -1], x[..., 1:8:3], x[::-1, :, ::-1], x[1, 2, 3], jnp.diff(x)],
        "windows": [lax.dynamic_slice(x, (1, start, 2), (1, 2, 3)) for start in (0, 1, 5, -1)],
        "updated": lax.dynamic_update_slice(x, cube[:1, :2, :2], (1, 9, 3)),
        "joined": [jnp.concatenate([x, cube], 1), jnp.stack([x, cube], 2), jnp.tile(row, (2, 2))],
        "cut": [*jnp.split(x, [2, 3], axis=2), *jnp.unstack(x, axis=1), *jnp.unstack(row)],
        "reshaped": [x.reshape(6, 9), lax.reshape(x, (9, 6), (2, 0, 1)), x[:1].squeeze(0)],
        "moved": [x.transpose(2, 0, 1), jnp.broadcast_to(row[:, None], (2, 9, 3))],
        "padded": [jnp.pad(x, [(0, 1), (2, 0), (1, 1)], constant_values=3.0), jnp.pad(row, 1)],
        "filled in": jnp.empty(2).at[0].set(row[0]).at[1].set(row[1]),
        "the same": [jnp.array(x), lax.stop_gradient(x)],
        "positions": lax.broadcasted_iota(float, (2, 3), 1) * x[0, 0, 0] + np.array([4.0, 5, 6]),
        "with gaps": jnp.nanmean(jnp.where(x > 0, x, jnp.nan), axis=1),
    }


def test_numbers():
    assert_as_jax(on_numbers, AWKWARD, AWKWARD)


def test_whole_numbers():
    assert_as_jax(on_whole_numbers, WHOLE_NUMBERS, WHOLE_NUMBERS)


@pytest.mark.slow
def test_arrays():
    assert_as_jax(on_arrays, CUBES, ROWS, floor=1e-13)


@pytest.mark.parametrize("x64", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_special_functions(x64):
    tolerance = 1e-13 if x64 else 2e-6
    assert_as_jax(on_special_functions, AWKWARD, AWKWARD, x64=x64, tolerance=tolerance, floor=1e-37)


def test_remainders_and_the_signs_of_zeros():
    assert_exactly_as_jax(on_signs, AWKWARD, AWKWARD)


@pytest.mark.parametrize(
    "kind", ["i8", *(pytest.param(each, marks=pytest.mark.slow) for each in ("i4", "u4", "u8"))]
)
def test_whole_numbers_that_overflow_or_are_divided_by_zero(kind):
    assert_exactly_as_jax(on_extremes(kind), np.arange(10), np.arange(10))


@pytest.mark.slow
@pytest.mark.parametrize("x64", [True, False])
def test_sorting_and_indexing(x64):
    assert_exactly_as_jax(on_lines, LINES, PLACES, x64=x64)


def test_the_exchanges_sort_any_numbers():
    """Exchanges that sort every line of zeros and ones sort all lines. Longer ones are sampled."""
    for count in [*range(1, 15), 20, 33, 50, 100, 128]:
        every = count < 15 and np.arange(2**count) >> np.arange(count)[:, None] & 1
        lines = every if count < 15 else RANDOM.normal(size=(count, 300))
        expected = np.sort(lines, axis=0)
        for a, b in _exchanges(count):
            lines[a], lines[b] = np.minimum(lines[a], lines[b]), np.maximum(lines[a], lines[b])
        np.testing.assert_array_equal(lines, expected)


@pytest.mark.slow
def test_constants_give_what_the_same_numbers_do_as_inputs():
    def function(x, y, _):
        return on_signs(x, y, _), x / y, x * y - x, x**y, jnp.sqrt(x), x.astype(int), x.astype("f4")

    def of_constants(*_):
        return jax.vmap(jax.vmap(function, (0, None, None)), (None, 0, None))(AWKWARD, AWKWARD, ())

    folded = jax.tree.leaves(fused(of_constants, np.ones(1), np.ones(1)))
    computed = jax.tree.leaves(fused(function, AWKWARD, AWKWARD))
    assert all(are_the_same(a[..., 0, 0], b) for a, b in zip(folded, computed, strict=True))


def test_float32():
    assert_as_jax(on_numbers, AWKWARD, AWKWARD, x64=False, tolerance=2e-6, floor=1e-37)


def test_no_operation_is_left_untested():
    def names(jaxpr):
        for equation in jaxpr.eqns:
            yield equation.primitive.name
            for each in equation.params.values():
                yield from names(each) if hasattr(each, "eqns") else ()

    cases = [
        *((each, 1.0, 1.0) for each in (on_numbers, on_special_functions, on_signs)),
        *((each, 1, 1) for each in (on_whole_numbers, on_extremes("i8"))),
        (on_arrays, CUBES[..., 0], ROWS[:, 0]),
        (on_lines, LINES[:, 0], 1),
    ]
    with jax.enable_x64(True):
        used = {name for f, *given in cases for name in names(jax.make_jaxpr(f)(*given, ()))}
    assert OPERATIONS.keys() - used <= {"log2", "empty"}  # which older releases of JAX lack


def in_a_loop(function):
    return lambda x, y, _: lax.scan(lambda value, _: (value, function(value)), x, length=1)[1][0]


def test_the_logarithm_in_a_loop_is_within_two_units_in_the_last_place():
    near_one = 1 + np.geomspace(1e-16, 0.5, 4000) * [[-1], [1]]
    edges = np.sqrt(2) * (1 + 1e-15 * np.arange(-9, 9)) * [[0.5], [1], [4]]
    everywhere = np.geomspace(5e-324, 1e308, 4000), RANDOM.uniform(0, 3, 40_000)
    values = np.concatenate([*near_one, *edges, *everywhere, [np.finfo(float).max]])
    found = fused(in_a_loop(quick_log), values, np.ones(1))[0]
    np.testing.assert_array_max_ulp(found, np.log(values), maxulp=2)


@pytest.mark.parametrize("x64", [True, False])
def test_the_logarithm_in_a_loop_of_awkward_numbers(x64):
    assert_as_jax(in_a_loop(quick_log), AWKWARD, np.ones(1), x64=x64, tolerance=2e-7)


@pytest.mark.parametrize("processor", ["x86-64", "haswell"])
def test_narrower_processors(processor, monkeypatch):
    triple, _, features = surroundings.processor()
    if "+avx2" not in features:
        pytest.skip("This processor cannot run code for those.")
    for module in (machine_code, surroundings):
        monkeypatch.setattr(module, "processor", lambda: (triple, processor, ""))
    assert_as_jax(on_numbers, AWKWARD, AWKWARD)
    assert_as_jax(in_a_loop(lambda x: jnp.stack([jnp.log(x) > 0, x < 1])), AWKWARD, np.ones(1))

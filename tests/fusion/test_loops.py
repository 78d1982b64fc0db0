"""Scans, what is hoisted out of them or dropped, and what is left to XLA."""

import re

import jax
import jax.numpy as jnp
import llvmlite.binding as llvm
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jax import lax

from bayesmp.fusion import CannotFuse, Kernel, graph, kernel
from bayesmp.mse.execution import run_jobs
from tests.fusion.comparing import assert_as_jax, fused, shapes

RANDOM = np.random.default_rng(2)
NOISE, GAINS, SHARED = RANDOM.normal(size=(6, 21)), RANDOM.normal(size=3), RANDOM.normal(size=6)


def loops(noise, gain, shared):
    def step(carried, given):
        (first, second, count, unused, flag), (error, known, year) = carried, given
        following = (second, first * gain + error, count + (error > 0), unused * 2, flag ^ True)
        return following, (first, gain, known, jnp.stack([error > known, flag]), year * 2, 1.0)

    start = noise[0], gain, 0, noise[1], gain > 0
    final, kept = lax.scan(step, start, (noise, shared, np.arange(6)))
    for_all = lax.scan(lambda total, x: (total + x, total), 0.0, noise, reverse=True)
    second = lax.scan(lambda total, x: (total * x[0] + x[1], x), for_all[0], (kept[0], for_all[1]))
    swapped = lax.fori_loop(0, 3, lambda _, pair: pair[::-1], (noise[0], gain))
    replaced = lax.scan(lambda old, _: (shared[0], old), noise[2], length=2)
    return final[:3], kept, for_all, second, swapped, replaced


def test_loops_of_every_kind():
    assert_as_jax(loops, NOISE, GAINS, SHARED, floor=1e-14)


STEPS = {
    "add": lambda a, b: a + b,
    "mix": lambda a, b: 0.5 * a - 0.25 * b,
    "most": jnp.maximum,
    "bent": lambda a, b: jnp.tanh(a * b),
    "log": lambda a, b: jnp.log(abs(a) + b * b + 0.5),
}
PLACES = st.integers(0, 99)
PROGRAMS = st.lists(st.tuples(st.sampled_from(list(STEPS)), PLACES, PLACES), max_size=6)


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.lists(PROGRAMS, min_size=3, max_size=3), st.lists(PLACES, min_size=10, max_size=10))
def test_any_wiring_of_shared_own_and_carried_numbers(programs, picks):
    def extended(values, program):
        for name, *places in program:
            values = [*values, STEPS[name](*(values[at % len(values)] for at in places))]
        return values

    def picked(values, places):
        return tuple(values[-1 - at % len(values)] for at in places)

    def function(noise, gain, shared):
        outer = extended([noise[0], gain, shared[0], jnp.asarray(0.3)], programs[0])

        def step(carried, given):
            inner = extended([*outer, given, *carried], programs[1])
            return picked(inner, picks[3:6]), picked(inner, picks[6:7])

        final, [kept] = lax.scan(step, picked(outer, picks[:3]), noise * picked(outer, picks)[7])
        return picked(extended([*outer, *final, kept[0], kept[4]], programs[2]), picks[8:])

    assert_as_jax(function, NOISE, GAINS, SHARED, tolerance=1e-11, floor=1e-13)


def test_threads_that_share_a_job_leave_nothing_undone():
    values, gains = np.arange(50_000.0), np.arange(3.0)
    with jax.enable_x64(True):
        compiled = Kernel(lambda x, gain, _: jnp.cos(x) * gain, *shapes((values, gains)), ())
    results = compiled.empty(3, len(values))
    results.numbers[:] = np.nan
    run_jobs([compiled.job(results, (0, 0), 3, values, gains, ())] * 5, 5)
    np.testing.assert_allclose(compiled.read(results), np.outer(gains, np.cos(values)), 1e-13)


def test_parts_fill_their_own_places_and_no_others():
    values, gains = np.arange(70.0), np.arange(5.0)
    with jax.enable_x64(True):
        compiled = Kernel(lambda x, gain, _: (x + 100 * gain, x > 9), *shapes((values, gains)), ())
    results = compiled.empty(5, 70)
    results.numbers[:] = -1
    compiled.job(results, (2, 32), 2, values[32:64], gains[2:4], ())()
    expected = np.full((5, 70), -1.0)
    expected[2:4, 32:64] = values[32:64] + 100 * gains[2:4, None]
    np.testing.assert_array_equal(compiled.read(results)[0], expected)
    for corner in (4, 0), (0, 64), (-1, 0):
        with pytest.raises(ValueError, match="not within"):
            compiled.job(results, corner, 2, values[:32], gains[:2], ())
    with pytest.raises(ValueError, match="shapes"):
        compiled.job(results, (0, 0), 2, np.ones((2, 8)), gains[:2], ())


def test_a_setting_that_a_later_jax_adds_is_refused():
    with pytest.raises(CannotFuse, match="new_setting"):
        fused(lambda x, *_: lax.neg_p.bind(x, new_setting=1), NOISE, GAINS)


def test_too_large_a_function_is_refused(monkeypatch):
    monkeypatch.setattr(graph, "_MOST_NODES", 50)
    with pytest.raises(CannotFuse, match="more than 50"):
        fused(lambda x, *_: x * x[:, None] + x, NOISE, GAINS)


def test_a_missing_c_function_is_refused(monkeypatch):
    monkeypatch.setattr(llvm, "address_of_symbol", lambda name: None)
    with pytest.raises(CannotFuse, match="'exp'"):
        fused(lambda x, *_: jnp.exp(x), NOISE, GAINS)


def test_code_for_windows_calls_only_what_is_looked_for_first(monkeypatch):
    if not llvm.get_process_triple().startswith("x86_64"):
        pytest.skip("LLVM has only this processor's kind of code.")
    programs, assemble = [], kernel.assemble
    monkeypatch.setattr(
        kernel, "assemble", lambda *given: programs.append(assemble(*given)) or programs[-1]
    )
    many = RANDOM.normal(size=(200, 8))
    fused(lambda x, gain, _: (jnp.exp(x) * gain).sum() ** gain + jnp.floor(x[0]), many, GAINS)
    target = llvm.Target.from_triple("x86_64-pc-windows-msvc-elf")
    module = llvm.parse_assembly(programs[0].text)
    code = target.create_target_machine(cpu="haswell", jit=True).emit_assembly(module)
    called = set(re.findall(r"(?:movabsq\s+\$|callq?\s+)([a-z_]\w*)", code))
    defined = set(re.findall(r"^(\w+):", code, re.M))
    assert called - defined == {*programs[0].calls, "__chkstk"}

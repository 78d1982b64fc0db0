"""An entry's name holds all that its value depends on, or it has none."""

import os
from dataclasses import dataclass, replace

import jax
import numpy as np
import pytest

from bayesmp.cache import source, surroundings
from bayesmp.cache.entries import find_or_build, name_of
from bayesmp.engines import Engine
from bayesmp.mse.execution import Execution
from bayesmp.mse.world import Plan
from tests.mse import toy


@dataclass
class Foreign:
    number: int


def test_values_that_only_look_alike_have_other_names():
    long = np.zeros(5000)
    values = [
        *(1, 1.0, True, "1", b"1", (1,), [1], np.float32(1), np.float64(1), np.array(1.0), None),
        *(0.0, -0.0, 0.1 + 0.2, 0.3, float("nan"), {"a": 1, "b": 2}, {"b": 2, "a": 1}),
        *(long, long.reshape(50, 100), long.astype(int), np.where(np.arange(5000) == 2500, 1.0, 0)),
        *((b"ab", b"c"), (b"a", b"bc"), Engine("xla"), tuple(Engine("xla"))),
        *(Execution(), Execution(block=8), toy.RULE, toy.RULE.redefined(constraints=[])),
    ]
    assert len({name_of(each) for each in values} - {None}) == len(values)
    assert name_of(long) == name_of(long.copy())


def test_a_field_that_equality_ignores_still_counts():
    plan = Plan(("a",), (), (), (), 1, 2, 3, 2, 1, False, False, ())
    assert name_of(plan) != name_of(replace(plan, silent=("walk",)))


@pytest.mark.parametrize(
    "unknown",
    [lambda: 1, np.sum, Foreign(1), {1}, np.array([None]), np.ma.array([1], mask=[True])],
    ids=["function", "library", "class", "set", "objects", "masked"],
)
def test_what_cannot_be_written_out_in_full_is_never_kept(cache, unknown):
    assert [find_or_build(unknown, lambda each=each: each) for each in (1, 2)] == [1, 2]
    assert find_or_build("a name", lambda: unknown) is unknown
    assert not list((cache / "kept").iterdir())


def test_a_value_comes_back_as_it_was():
    value = {"a": (1, 2.5, None, [True]), 3: np.arange(6.0).reshape(2, 3), "b": Engine("xla")}
    find_or_build("a name", lambda: value)
    assert repr(find_or_build("a name", pytest.fail)) == repr(value)


def test_nothing_is_kept_if_its_identity_changed_while_it_was_built(cache):
    numbers = np.zeros(3)
    find_or_build(numbers, lambda: numbers.fill(1))
    assert not list((cache / "kept").iterdir())


@pytest.mark.parametrize(
    ("target", "value"),
    [
        *((f"{each}.__version__", "0") for each in ("jax", "jaxlib", "llvmlite", "numpy")),
        ("bayesmp.cache.surroundings._system", lambda: ["another Python, C library or SciPy"]),
        ("bayesmp.cache.source._digest", lambda: "other code"),
    ],
)
def test_other_software_gives_another_name(monkeypatch, target, value):
    before = name_of(1)
    monkeypatch.setattr(target, value)
    assert name_of(1) not in (before, None)


@pytest.mark.parametrize("place", range(3), ids=["system", "name", "features"])
def test_another_processor_gives_another_name(monkeypatch, place):
    before, other = name_of(1), list(surroundings.processor())
    other[place] += "x"
    monkeypatch.setattr(surroundings, "processor", lambda: tuple(other))
    assert name_of(1) not in (before, None)


def test_the_settings_of_jax_give_another_name(monkeypatch):
    names = {name_of(1)}
    for setting in (jax.enable_x64(True), jax.default_matmul_precision("bfloat16")):
        with setting:
            names.add(name_of(1))
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    assert len((names | {name_of(1)}) - {None}) == 4


def test_an_edit_to_our_source_is_seen_though_its_size_and_time_are_kept(tmp_path, monkeypatch):
    (file := tmp_path / "inner" / "module.py").parent.mkdir()
    monkeypatch.setattr(source, "_PACKAGE", tmp_path)
    monkeypatch.setattr(source, "_digest", source._digest.__wrapped__)

    def name_in_a_new_process(text):
        file.write_text(text)
        os.utime(file, (0, 0))
        monkeypatch.setattr(source, "_AT_IMPORT", source._listing())
        return name_of(1)

    first, second, again = map(name_in_a_new_process, ("a = 1", "a = 2", "a = 1"))
    assert second != first == again
    file.write_text("a = 3")  # under a process that has already imported it
    assert name_of(1) is None

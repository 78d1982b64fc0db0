"""What a Python rule or statistic reads from outside counts as it is when a job is called."""

import sys
import types

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from jax import lax

import bayesmp
from bayesmp.errors import InputError
from bayesmp.precision import float64
from bayesmp.rules import python_rule
from bayesmp.rules.snapshot import Snapshot
from tests.mse import toy

INDICES = pd.DataFrame({"year": range(2015, 2021), "cpue": [48, 51, 50, 47, 52, 50]})
NUMBER = jax.ShapeDtypeStruct((), float)


class Outside:
    """A table that is large enough for JAX to leave it out of a program's text."""

    def __init__(self, size=201):
        self.table = np.full(size, 2.5)

    def double(self, how="in place"):
        if how == "in place":
            self.table *= 2
        else:
            self.table = (jnp if how == "as a JAX array" else np).asarray(self.table * 2)

    def read(self, x):
        return (self.table + 0 * x)[100]


def in_a_loop(read):
    def body(carried, _):
        return read(carried), None

    return lambda x: lax.scan(body, x, length=2)[0]


WRAPPINGS = {
    "helper": lambda read: read,
    "jit": jax.jit,
    "cond": lambda read: lambda x: lax.cond(x > 0, read, read, x),
    "scan": in_a_loop,
    "jit in scan": lambda read: in_a_loop(jax.jit(read)),
    "jit in cond": lambda read: WRAPPINGS["cond"](jax.jit(read)),
    "jit in while": lambda read: lambda x: lax.while_loop(lambda y: y < 2, jax.jit(read), x),
    "checkpoint": jax.checkpoint,
}


@pytest.mark.slow
@pytest.mark.parametrize("how", ["in place", "as a new array", "as a JAX array"])
@pytest.mark.parametrize("wrapping", WRAPPINGS)
@float64()
def test_a_snapshot_sees_a_changed_table_and_keeps_its_own(wrapping, how):
    outside = Outside()
    function = WRAPPINGS[wrapping](outside.read)
    before, again = Snapshot(function, NUMBER), Snapshot(function, NUMBER)
    outside.double(how)
    after = Snapshot(function, NUMBER)
    assert before == again != after
    assert [jax.jit(jax.vmap(each))(np.ones(1))[0] for each in (before, after)] == [2.5, 5]


def reading(outside):
    return python_rule(series={"cpue": 1}, years=1)(
        lambda indices, gain=1.0: gain * outside.read(indices["cpue"][0])
    )


def test_tac_and_what_if_see_a_changed_table():
    outside = Outside()
    how = {"rule": reading(outside), "indices": INDICES, "year": 2021, "previous_tac": 3}
    for expected in (2.5, 5):
        assert bayesmp.tac(**how).tac == expected
        assert (bayesmp.what_if(**how).to_dataframe("next_year_draws").tac == expected).all()
        outside.double()


def test_tac_leaves_a_rule_with_branches_to_xla():
    branching = WRAPPINGS["cond"](Outside().read)
    rule = python_rule(series={"cpue": 1}, years=1)(lambda indices: branching(indices["cpue"][0]))
    assert bayesmp.tac(rule, indices=INDICES, year=2021, previous_tac=3).tac == 2.5


@pytest.mark.slow
@pytest.mark.parametrize("fuse", [True, False], ids=["fused", "xla"])
def test_a_simulation_sees_changed_tables_and_its_trajectories_do_not(fuse):
    of_rule, of_statistic = Outside(), Outside()
    how = {
        "models": toy.model(),
        "candidates": reading(of_rule),
        "statistics": {"own": lambda path: of_statistic.read(path.tac[0])},
        "previous_tac": 3,
        "replicates": 2,
        "settings": {"last_year": 2023, "execution.fuse": fuse},
    }

    def figures(result):
        return [toy.row(result, each).value for each in ("catch_lowest", "own")]

    first = bayesmp.run_mse(**how)
    assert figures(first) == [2.5, 2.5]
    of_rule.double()
    of_statistic.double()
    assert (first.trajectories(1).tac == 2.5).all()
    assert figures(bayesmp.run_mse(**how)) == [5, 5]


@pytest.mark.parametrize("changed", ["rule", "statistic"])
def test_a_sweep_sees_a_changed_table_and_refuses_its_old_checkpoint(changed, tmp_path):
    outside = {"rule": Outside(), "statistic": Outside()}
    rule = reading(outside["rule"])
    statistics = {"own": lambda path: path.tac[0] * outside["statistic"].read(path.tac[0])}

    def sweep(folder):
        objectives = [
            {"statistic": "own", "seek": "maximum"},
            {"statistic": "depletion", "seek": "maximum"},
        ]
        result = bayesmp.tune(
            rule=rule,
            models=toy.model(),
            statistics=statistics,
            previous_tac=3,
            replicates=4,
            checkpoint=tmp_path / folder,
            settings={
                "last_year": 2023,
                "ranges": {"gain": [0.5, 1]},
                "objectives": objectives,
                "sweep": {"method": "grid", "candidates": 5},
            },
        )
        return result.to_dataframe("candidates").median_own.max()

    assert sweep("first") == sweep("first") == 2.5 * 2.5
    outside[changed].double()
    with pytest.raises(InputError, match="a different rule or statistic"):
        sweep("first")
    assert sweep("second") == 2.5 * 5


@float64()
def test_a_worker_whose_module_has_other_numbers_refuses(monkeypatch):
    module = types.ModuleType("tables_of_a_user")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec("FACTOR = 2.0\ndef scaled(x): return FACTOR * x", vars(module))
    sent = cloudpickle.dumps(Snapshot(module.scaled, NUMBER))
    assert cloudpickle.loads(sent)(3.0) == 6
    module.FACTOR = 1.0
    with pytest.raises(InputError, match="On a worker it reads other numbers"):
        cloudpickle.loads(sent)(3.0)

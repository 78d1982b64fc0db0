"""A result says which engine ran, and why."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.engines import FUSED, engine_log, merged, note_engines, unfused
from bayesmp.rules import python_rule
from tests.mse import toy


def with_engines(work, *arguments):
    with engine_log() as log:
        return work(*arguments), log


@python_rule(series={"cpue": 1}, years=1)
def beyond_fusing(indices):
    return 0.1 * jax.scipy.special.digamma(indices["cpue"][-1] + 2)


def test_a_worker_sends_back_its_log():
    def work(name):
        note_engines(unfused("a sort", [name]), FUSED)
        return name

    with engine_log() as log, ThreadPoolExecutor(1) as pool:
        for name in ("b", "made up by a search", "a"):
            sent = pickle.dumps(pool.submit(with_engines, work, name).result())
            value, engines = pickle.loads(sent)
            assert value == name
            note_engines(*engines)
    assert merged(log, ["a", "b", "c"]) == [FUSED, unfused("a sort", ["a", "b"])]


def test_the_summary_and_json_name_the_fused_loop():
    result, words = toy.run(), "Engine: the fused loop on the CPU."
    engine = {"engine": "fused", "device": "cpu", "reason": None, "candidates": []}
    assert result.to_dict()["engines"] == [engine]
    assert words in str(result)


@pytest.mark.slow
def test_xla_is_named_with_the_setting_that_chose_it():
    result = toy.run(execution={"fuse": False})
    words = "Engine: XLA on the CPU, because execution.fuse is false."
    assert [each["engine"] for each in result.to_dict()["engines"]] == ["xla"]
    assert words in str(result)
    assert words in result._repr_html_()


@pytest.mark.slow
def test_only_the_candidate_that_cannot_be_fused_is_named_and_again_in_a_second_run():
    rules = {"plain": toy.RULE, "special": beyond_fusing}
    for _ in range(2):
        fused, xla = toy.run(candidates=rules).to_dict()["engines"]
        assert (fused["engine"], xla["engine"], xla["candidates"]) == ("fused", "xla", ["special"])
        assert "digamma" in xla["reason"]


def test_tac_names_its_engine():
    indices = pd.DataFrame({"year": [2020], "cpue": [1.0]})
    result = bayesmp.tac(beyond_fusing, indices=indices, year=2021, previous_tac=8)
    assert result.tac == pytest.approx(0.1 * (1.5 - np.euler_gamma))
    (engine,) = result.to_dict()["engines"]
    assert (engine["engine"], "digamma" in engine["reason"]) == ("xla", True)

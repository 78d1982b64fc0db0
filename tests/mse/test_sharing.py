"""Trials that differ only in numbers share one kernel, and keep their own results."""

import numpy as np
import pytest

import bayesmp
from bayesmp.mse import design, fused_kernels
from tests.mse import toy

TRIALS = {
    "gaps": {"missing": [{"series": "cpue", "probability": 0.5}]},
    "no_index": {"missing": [{"series": "cpue", "years": [2023, 2024]}]},
    "overcatch": {"implementation_bias": 1.2, "implementation_cv": 0.3},
    "mix": {"split_sd": 0.3},
    "drift": {"drift": {"cpue": 0.02}},
    "failure": {"recruitment": [{"multiplier": 0.5, "years": [2022, 2023]}]},
    "slower": {"multiply": {"growth_rate": 0.8}},
    "ceiling": {"maximum_harvest_rate": 0.1},
}


def values_and_kernels(run):
    fused_kernels._kernel_or_need.cache_clear()
    return toy.values(run()), fused_kernels._kernel_or_need.cache_info().misses


@pytest.mark.slow
def test_trials_compile_once_and_no_digit_changes(monkeypatch):
    def run():
        return toy.run(toy.two_stocks(), trials=TRIALS, statistics={}, replicates=20)

    shared, kernels = values_and_kernels(run)
    monkeypatch.setattr(design, "sharing_code", dict)
    separate, separate_kernels = values_and_kernels(run)
    np.testing.assert_array_equal(shared, separate)
    assert (kernels, separate_kernels) == (1, 4)


@pytest.mark.slow
def test_the_hake_study_compiles_once_for_each_rule():
    assert values_and_kernels(lambda: bayesmp.run_mse("hake", replicates=3))[1] == 2

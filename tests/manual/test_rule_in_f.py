"""The guide to rules in F."""

import numpy as np
import pytest
from scipy.optimize import brentq

NUMBERS, MORTALITY = np.array([9000, 5200, 2900, 1500, 1300]), np.array([0.3, 0.2, 0.2, 0.2, 0.2])
SELECTIVITY = np.array([0.05, 0.25, 0.4, 0.4, 0.35]) / 0.35


def catch(numbers, f):
    total = MORTALITY + f * SELECTIVITY
    return numbers * f * SELECTIVITY / total * -np.expm1(-total) @ [0.3, 0.8, 1.5, 2.3, 3.4]


@pytest.mark.slow
def test_the_guide(follow):
    (advice, simulated, plan), _ = follow("guides/test-a-rule-in-f.md")
    f = brentq(lambda f: catch(NUMBERS, f) - 4200, 0, 2)
    left = NUMBERS * np.exp(-MORTALITY - f * SELECTIVITY)
    numbers = np.array([8500, *left[:3], left[3:].sum()])
    spawning = numbers @ [0, 0.24, 1.17, 2.1, 3.2]
    assert spawning < 16000
    assert advice["tac"] == pytest.approx(catch(numbers, 0.3 * spawning / 16000), rel=1e-9)
    assert plan["tac"] == 4500
    bias = {
        each["model"]: each["mean"]
        for each in simulated["results"]
        if (each["statistic"], each["candidate"]) == ("estimate_bias", "constant")
    }
    assert bias == pytest.approx({"lobster": 0, "too-high": 0.3}, abs=0.03)

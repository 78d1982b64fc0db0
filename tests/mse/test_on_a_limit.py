"""TACs that sit exactly on a limit: no engine may tip them over it."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.rules import Rule, log_slope, python_rule
from bayesmp.rules.definition import Definition
from tests.mse import toy

fused_or_not = pytest.mark.parametrize("fuse", [True, False], ids=["fused", "xla"])


def comparisons(xp):
    return {
        "over_the_limit": lambda path: (path.tac[1:] - 1.1 * path.tac[:-1] > 0).any(),
        "on_the_limit": lambda path: (path.tac[1:] - 0.95 * path.tac[:-1] == 0).sum(),
        "by_ratio": lambda path: (path.tac[1:] / path.tac[:-1] - 1 > 0.1).sum(),
        "backwards": lambda path: (path.tac[1:] / 1.1 > path.tac[:-1]).sum(),
        "of_the_cap": lambda path: (path.tac / 150 >= 1).sum(),
        "in_steps": lambda path: xp.floor(path.tac / 0.1).sum(),
        "mean": lambda path: path.tac.mean(),
        "short": lambda path: (path.shortfall > 0).sum(),
    }


@pytest.mark.slow
@fused_or_not
def test_a_statistic_of_hake_tacs_is_what_numpy_makes_of_them(fuse):
    own = comparisons(jnp)
    chosen = {"only_candidates": ["OMP-2014"], "only_trials": [], "only_statistics": [*own]}
    result = bayesmp.run_mse(
        "hake", statistics=own, replicates=100, settings=chosen | {"execution.fuse": fuse}
    )
    paths = result.trajectories(100).squeeze()
    for name, function in comparisons(np).items():
        expected = [function(_Path(paths.isel(replicate=at))) for at in range(100)]
        np.testing.assert_array_equal(toy.values(result, name), expected, name)
    assert not toy.values(result, "over_the_limit").any()
    assert toy.values(result, "on_the_limit").any()


class _Path:
    def __init__(self, replicate):
        self.tac, self.shortfall = (np.array(replicate[each]) for each in ("tac", "shortfall"))


def stepped(xp, index, previous_tac, gain):
    """Each line can meet a tie, since TACs are whole numbers of steps."""
    raised = previous_tac * (1 + gain)
    wanted = xp.where(raised - 1.1 * previous_tac > 0, previous_tac / 2, raised)
    return xp.floor(wanted / 0.1) * 0.1 + xp.round(index / 100, 2) - xp.ceil(index / 0.7) / 100


@pytest.mark.slow
@fused_or_not
def test_a_python_rule_gives_numpys_tacs_and_those_of_tac(fuse):
    rule = python_rule(series={"cpue": 1}, years=1)(
        lambda indices, previous_tac, gain=0.1: stepped(jnp, indices["cpue"][0], previous_tac, gain)
    )
    indices = pd.DataFrame({"year": range(2020, 2030), "cpue": 10.5 + 7 * np.arange(10)})
    for previous in (3.0, 7.0):
        result = bayesmp.run_mse(
            models=toy.model(),
            candidates=rule,
            indices=indices,
            previous_tac=previous,
            replicates=2,
            settings={"last_year": 2030, "only_statistics": ["aav"], "execution.fuse": fuse},
        )
        expected = [previous]
        for index in indices.cpue:
            expected.append(stepped(np, index, expected[-1], 0.1))
        tacs = result.trajectories(1).tac.squeeze().to_numpy()
        assert tacs.tolist() == expected[1:]
        assert bayesmp.tac(rule, indices=indices, year=2021, previous_tac=previous).tac == tacs[0]


@fused_or_not
def test_a_limit_that_the_formula_meets_exactly_does_not_bind(fuse):
    definition = {
        "tac": "advice",
        "series": {"cpue": 1},
        "parameters": {"rise": 0.1},
        "quantities": {
            "level": {"type": "level", "years": 1, "weights": {"cpue": 1}},
            "advice": {"type": "target_rule", "of": 20.0, "target": 10.0, "gain": "rise"},
        },
        "constraints": [
            {"type": "change_limit", "up": 0.1},
            {"type": "closure", "of": "level", "below": 0.0},
        ],
    }
    statistics = {"binds": {"of": "binds", "constraint": "change_limit"}}
    rule = Rule.of(Definition.model_validate(definition))
    result = toy.run(
        candidates=rule, previous_tac=1.7, statistics=statistics, execution={"fuse": fuse}
    )
    assert not toy.values(result, "binds").any()


@pytest.mark.slow
@fused_or_not
def test_a_value_on_the_limit_of_a_probability_is_not_below_it(fuse):
    base_year = {"of": "spawning_biomass", "years": [2024, 2024], "relative_to": 2024}
    statistics = {
        "own_base": base_year | {"summary": "prob1", "below": 1},
        "start": toy.FIRST_YEARS | {"years": [2021, 2021], "summary": "prob1", "below": 0.5},
        "floor": {"of": "tac", "summary": "prob2", "below": 7.3},
    }
    result = toy.run(
        toy.model(biomass=49, capacity=98),
        toy.constant(7.3),
        statistics=statistics,
        execution={"fuse": fuse},
    )
    assert not [name for name in statistics if toy.values(result, name).any()]


@pytest.mark.slow
@fused_or_not
def test_a_level_index_has_no_slope_of_either_sign(fuse):
    @python_rule(series={"cpue": 1}, years=5)
    def rule(indices):
        return 1e-30 * (2 + jnp.sign(log_slope(indices["cpue"])))  # too little to move the stock

    for biomass in (17.3, 41.1, 88.8):
        indices = pd.DataFrame({"year": range(2016, 2021), "cpue": biomass})
        how = {"indices": indices, "previous_tac": 2e-30}
        result = bayesmp.run_mse(
            models=toy.model(biomass, capacity=biomass, sigma=0),
            candidates=rule,
            replicates=2,
            settings={"last_year": 2027, "only_statistics": ["aav"], "execution.fuse": fuse},
            **how,
        )
        assert not toy.values(result).any()
        assert bayesmp.tac(rule, year=2021, **how).tac == 2e-30


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "rule"), [("hake", "OMP-2010"), ("lobster", "CMP7"), ("fox", "")]
)
def test_both_engines_give_the_very_same_numbers(study, rule):
    def run(fuse):
        if study == "fox":
            noise = {"implementation_cv": 0.1, "implementation_bias": 1.1}
            return toy.run(
                toy.model(shape=[[1, 1.2, 2, 3]]), conditions=noise, execution={"fuse": fuse}
            )
        chosen = {"only_candidates": [rule], "only_trials": [], "execution.fuse": fuse}
        return bayesmp.run_mse(study, replicates=200, settings=chosen)

    np.testing.assert_array_equal(toy.values(run(True)), toy.values(run(False)))

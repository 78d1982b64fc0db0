"""Rules as they are ordinarily written in Python fuse, and keep the numbers that JAX gives them."""

import jax
import numpy as np
import pytest

import bayesmp
from bayesmp.rounding import as_written, settled
from bayesmp.rules import python_rule
from tests.fusion.comparing import are_the_same, by_jax, fused
from tests.fusion.ordinary_rules import RULES
from tests.mse import toy


def indices():
    """Shape (year, replicate), with ties and gaps in some replicates."""
    random = np.random.default_rng(5)
    values = random.lognormal(0, 0.4, (10, 60))
    values[:, :20] = values[:, :20].round(1)
    values[:, 10:40][random.random((10, 30)) < 0.2] = np.nan
    return values


INDICES, TACS = indices(), np.array([90.0, 101.7, 250.0])
FROM_THE_C_LIBRARY = ("angle_of_the_trend", "chance_above_the_limit")  # XLA has its own functions


def as_in_a_simulation(names):
    """There a rule is rewritten for one replicate, and then batched."""
    rules = settled(lambda *given: as_written(lambda: {at: RULES[at](*given) for at in names}))

    def batched(index, tac, _):
        return jax.tree.map(lambda each: each[0], jax.vmap(rules)(index[None], tac[None]))

    return batched


@pytest.mark.slow
@pytest.mark.parametrize("names", np.array_split(list(RULES), 4), ids=lambda names: names[0])
def test_each_fuses_and_both_engines_give_its_numbers(names):
    ours, xla = (run(as_in_a_simulation(names), INDICES, TACS) for run in (fused, by_jax))
    plain = by_jax(lambda index, tac, _: {at: RULES[at](index, tac) for at in names}, INDICES, TACS)
    for name in names:
        assert np.isfinite(plain[name]).mean() > 0.5, name
        np.testing.assert_allclose(ours[name], plain[name], 1e-12, 1e-12, err_msg=name)
        assert name in FROM_THE_C_LIBRARY or are_the_same(ours[name], xla[name]), name


def test_a_few_against_numpy():
    names = ["hockey_stick", "median_with_gaps", "down_to_a_step", "years_since_the_peak"]
    found, tac, last = fused(as_in_a_simulation(names), INDICES, TACS), TACS[:, None], INDICES[-1]
    expected = [
        tac * np.interp(last, [0.4, 1.0], [0.0, 1.0]),
        tac * last / np.nanmedian(INDICES, axis=0),
        tac * last // 5 * 5,
        tac * 0.97 ** (9 - np.nanargmax(INDICES, axis=0)),
    ]
    np.testing.assert_allclose([found[name] for name in names], expected, 1e-14)


@pytest.mark.slow
def test_a_simulation_with_such_a_rule_and_statistic_is_the_same_on_both_engines(caplog):
    names = ["hockey_stick", "median_with_gaps", "cut_until_safe", "without_the_peak", "switch"]

    @python_rule(series={"cpue": 1}, years=10)
    def blend(indices, previous_tac, scale=60.0):
        advice = [RULES[name](indices["cpue"] / scale, previous_tac) for name in names]
        return sum(advice) / len(advice)

    def lower_quartile(run):
        return RULES["lower_quartile"](run.tac, run.tac[run.spawning_biomass[:, 0].argmin()])

    def run(**execution):
        result = bayesmp.run_mse(
            models=toy.model(),
            candidates=blend,
            statistics={"own": lower_quartile},
            previous_tac=8,
            replicates=101,
            settings={"last_year": 2030, "only_statistics": ["own", "aav"], "execution": execution},
        )
        return toy.values(result)

    with caplog.at_level("INFO", "bayesmp"):
        ours = run()
    assert not [each for each in caplog.messages if "XLA" in each]
    np.testing.assert_array_equal(ours, run(fuse=False))

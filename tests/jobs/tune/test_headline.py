"""What a tuning leads with. The toy stock settles at a depletion of 1 - u / 0.4, and a catch of
100 u times that; untuned, u is 0.1."""

from tests.tuning import toy

TARGET = {"statistic": "depletion", "value": 0.5}


def lead(result):
    return str(result).split("\nBefore using")[0].split("\n\n")[0].splitlines()[1:]


def test_a_tuned_rules_gains_come_before_its_costs(tune):
    result = tune({"ranges": {"rate": [0.02, 0.3]}, "target": TARGET}, replicates=30)
    answer, gain, steadier, cost, *_, held = lead(result)
    assert answer.startswith("The rule found has rate = 0.")
    assert gain.startswith("- Better on Mean catch (kt): ")
    assert steadier.startswith("- Better on AAV (%): 0, against")
    assert cost == "- Worse on Final biomass / unfished: 0.500, against 0.750 untuned."
    assert held.startswith("- It held on 30 fresh replicates")


def test_a_miss_is_the_first_thing_said(tune):
    result = tune({"ranges": {"rate": [0.02, 0.04]}, "target": TARGET}, replicates=30)
    answer, *findings = lead(result)
    assert answer == "The goal was NOT met (status: out_of_reach). The nearest is rate = 0.04."
    assert findings[-1].endswith("Final biomass / unfished is 0.9000, for a target of 0.5.")


def test_a_sweep_leads_with_its_front(tune):
    """Of the rates 0.04, 0.08 ... 0.28, those up to Fmsy = 0.2 are on the front."""
    grid = {"ranges": {"rate": [0.04, 0.28]}, "sweep": {"method": "grid", "candidates": 7}}
    _, front, gains, *_ = lead(tune(toy.SWEEP | grid, replicates=30))
    assert front.startswith("- The Pareto front has 5 of the 7 candidates.")
    assert "3.60 to 10.0 in yield" in front
    assert front.endswith("0.500 to 0.900 in Final biomass / unfished.")
    assert gains.startswith("- Of those, none improves on the untuned rule")

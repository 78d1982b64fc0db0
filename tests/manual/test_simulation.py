"""The examples in the manual, run as a reader would run them."""

from pathlib import Path

import pandas as pd
import pytest

import bayesmp


@pytest.mark.slow
def test_simulation_testing(follow):
    (hake, lobster, mine, checked), _ = follow("guides/test-rules.md")
    assert {row["model"] for row in hake["results"]} == {"hake", "rob31a"}
    assert {row["candidate"] for row in lobster["results"]} == {"CMP1", "CMP2"}
    found = pd.DataFrame(mine["results"]).set_index(["statistic", "model", "candidate"]).value
    assert found["recovery", "lobster", "bolder"] < found["recovery", "lobster", "current"]
    assert found["recovery", "creep", "current"] < found["recovery", "lobster", "current"]
    assert [row["observed"] for row in checked["observations"] if row["outside"]] == [90]


def test_a_model_rule_and_statistic_in_python(follow):
    _, names = follow("reference/mse.md")
    good_years = names["table"].query("statistic == 'good_years' and model == 'reference'")
    assert good_years.mean_difference.item() > 0
    assert names["paths"].catch.shape == (2, 2, 20, 1, 100)


@pytest.mark.slow
def test_the_example_of_a_cluster_gives_the_local_result(follow):
    pytest.importorskip("distributed")
    _, names = follow("reference/clusters.md")
    assert names["result"].to_dict() == bayesmp.run_mse("lobster").to_dict()
    assert list(Path("blocks").glob("*.npz"))

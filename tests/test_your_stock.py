"""A new user's route, from a table in an empty folder, as the manual prints it."""

from dataclasses import replace

import pandas as pd
import pytest

import bayesmp
from bayesmp.api.mse_inputs import read_candidates
from bayesmp.rules import python_rule


def test_from_a_table_to_a_tac(follow):
    (fit, tested, tuned, tac, before, after), _ = follow("your-stock.md")
    # The table was simulated with r = 0.35 and K = 12000 t.
    assert fit["parameters"]["msy"]["p05"] < 0.35 * 12000 / 4 < fit["parameters"]["msy"]["p95"]
    assert {row["statistic"]: row["value"] for row in tested["results"]}["prob3"] > 0.15
    assert (tuned["status"], tuned["achieved"]) == ("ok", pytest.approx(0.05, abs=0.001))

    cpue = pd.read_csv("stock.csv", index_col="year").cpue
    level = cpue.loc[2022:].mean() / cpue.loc[2015:2019].mean()
    target = tuned["parameters"]["cpue_target"]
    assert tac["tac"] == pytest.approx(750 * (1 + 0.5 * (level - target) / target))
    assert fit["warnings"] == tac["warnings"] == after["warnings"] == []
    with pytest.raises(bayesmp.InputError, match="If it is in kg, give 750"):
        bayesmp.tac("tuned", indices="stock.csv", year=2025, previous_tac=750_000)

    again = bayesmp.run_mse(
        models="fitted", candidates="tuned", indices="stock.csv", previous_tac=750
    )
    assert again.trajectories(8).tac.sel(year=2025).to_numpy() == pytest.approx(tac["tac"])

    assert (before["status"], after["status"]) == ("awaiting_survey", "ok")
    assert after["revised_tac"] > 60  # 45 is above the history's mean survey


def test_a_rule_finds_a_series_however_its_header_was_spelt():
    model = bayesmp.read_operating_model("lobster")
    headers = {"a1e": "A1E", "a1w": "A1 W", "a2_3": "A2+3"}
    respelt = replace(model, series=tuple(replace(s, name=headers[s.name]) for s in model.series))

    def catches(model, lost):
        settings = {
            "only_candidates": ["CMP5"],
            "only_statistics": ["catch_mean"],
            "headline": [],
            "trials.lost.missing": [{"series": lost}],
        }
        result = bayesmp.run_mse("lobster", models=model, replicates=16, settings=settings)
        return result.results["mean"].tolist()

    usual, without = catches(model, "a2_3")
    assert usual != without
    assert catches(respelt, "A2+3") == [usual, without]


def test_a_unit_that_the_header_contradicts_is_refused():
    table = pd.DataFrame({"year": [2000, 2001], "Catch (kg)": [5, 6], "cpue": [1, 2]})
    with pytest.raises(bayesmp.InputError, match="header of the catches says kg"):
        bayesmp.fit_stock(table, settings={"unit": "t"})


def test_a_series_that_the_model_lacks_is_explained():
    rule = python_rule(series={"cpue": 1}, years=1)(lambda indices, previous_tac: previous_tac)
    with pytest.raises(bayesmp.InputError, match=r"as the model does \(a1e, a1w, a2_3\)"):
        bayesmp.run_mse("lobster", candidates=rule, settings={"headline": []})


def test_an_edited_copy_of_a_rule_is_told_apart_by_its_file(tmp_path):
    files = [str(tmp_path / name) for name in ("a.toml", "b.toml")]
    for file, target in zip(files, (1.1, 1.2), strict=True):
        bayesmp.save_rule(bayesmp.load_rule("lobster-omp2014", cpue_target=target), file)
    rules = read_candidates({}, tmp_path, files)
    assert [rules[file].parameters["cpue_target"] for file in files] == [1.1, 1.2]

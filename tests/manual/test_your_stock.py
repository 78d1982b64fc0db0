"""A new user's route, from a table in an empty folder, as the manual prints it."""

from dataclasses import replace

import pandas as pd
import pytest

import bayesmp
from bayesmp.jobs.mse.inputs import read_candidates
from bayesmp.rules import python_rule
from tests.manual.pages import blocks


def prob3(evaluation):
    return next(row["value"] for row in evaluation["results"] if row["statistic"] == "prob3")


def assert_risk_holds(model, rule, indices, previous_tac, first_year):
    """Ten and thirty years past the 20 that were tuned, within two errors of the tuning's 0.05."""
    for years in (30, 50):
        later = bayesmp.run_mse(
            models=model,
            candidates=rule,
            indices=indices,
            previous_tac=previous_tac,
            replicates=4000,
            seed=3,
            settings={"last_year": first_year + years - 1, "only_statistics": ["prob3"]},
        )
        assert prob3(later.to_dict()) < 0.05 + 2 * (0.05 * 0.95 / 1000) ** 0.5


@pytest.mark.slow
def test_the_starter_rule_settles_on_real_swordfish(data, write):
    folder = data.parent / "assessments" / "jabba_swordfish"
    if not folder.is_dir():
        pytest.skip("needs the swordfish tables, in assessments/ beside BAYESMP_DATA")
    catch, cpue = (pd.read_csv(folder / f"{each}SWO_SA.csv") for each in ("Catch", "cpue"))
    table = catch.merge(cpue.drop(columns="BRA_LL1")).rename(columns={"SPA_LL2": "cpue"})
    model = bayesmp.fit_stock(table, settings={"unit": "t"}).operating_model
    (text,) = [text for file, _, text in blocks("guides/your-stock.md") if file == "rule.toml"]
    rule = write("rule.toml", text.replace("[2015, 2019]", "[2011, 2015]"))
    indices = table[["Year", "cpue"]]
    tuned = bayesmp.tune(
        rule=rule,
        models=model,
        indices=indices,
        previous_tac=10_000,
        settings={
            "catch_target": 10_000,
            "ranges": {"cpue_target": [0.4, 2.0]},
            "target": {"statistic": "prob3", "value": 0.05},
        },
    )
    assert tuned.status == "ok"
    assert not [each for each in tuned.warnings if each.startswith("Risk is")]
    assert_risk_holds(model, tuned.rule, indices, 10_000, first_year=2016)


@pytest.mark.slow
def test_from_a_table_to_a_tac(follow):
    (fit, tested, tuned, longer, tac), _ = follow("guides/your-stock.md")
    # The table was simulated with r = 0.35 and K = 12000 t.
    assert fit["parameters"]["msy"]["p05"] < 0.35 * 12000 / 4 < fit["parameters"]["msy"]["p95"]
    assert prob3(tested) < 0.01
    assert (tuned["status"], tuned["achieved"]) == ("ok", pytest.approx(0.05, abs=0.001))
    assert prob3(longer) == pytest.approx(0.05, abs=0.015)
    assert tested["warnings"] == tuned["warnings"] == []
    assert_risk_holds("fitted", "tuned", "stock.csv", 750, first_year=2025)

    cpue = pd.read_csv("stock.csv", index_col="year").cpue
    level = cpue.loc[2022:].mean() / cpue.loc[2015:2019].mean()
    target = tuned["parameters"]["cpue_target"]
    assert tac["tac"] == pytest.approx(750 * 1.15)
    assert tac["unconstrained_tac"] == pytest.approx(750 * (1 + 1.5 * (level - target) / target))
    assert fit["warnings"] == tac["warnings"] == []
    with pytest.raises(bayesmp.InputError, match="If it is in kg, give 750"):
        bayesmp.tac("tuned", indices="stock.csv", year=2025, previous_tac=750_000)

    again = bayesmp.run_mse(
        models="fitted", candidates="tuned", indices="stock.csv", previous_tac=750
    )
    assert again.trajectories(8).tac.sel(year=2025).to_numpy() == pytest.approx(tac["tac"])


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
    with pytest.raises(bayesmp.InputError, match=r"\(a1e, a1w, a2_3\).*--set series.cpue="):
        bayesmp.run_mse("lobster", candidates=rule, settings={"headline": []})


def test_an_edited_copy_of_a_rule_is_told_apart_by_its_file(tmp_path):
    files = [str(tmp_path / name) for name in ("a.toml", "b.toml")]
    for file, target in zip(files, (1.1, 1.2), strict=True):
        bayesmp.save_rule(bayesmp.load_rule("lobster-omp2014", cpue_target=target), file)
    rules = read_candidates({}, tmp_path, files)
    assert [rules[file].parameters["cpue_target"] for file in files] == [1.1, 1.2]

"""An evaluation's page, against the replicates themselves."""

import numpy as np
import pandas as pd
import pytest

import bayesmp
from tests.example_models import surplus_production_model
from tests.report.explore.visits import HOSTILE, PHONE, page_of

CATCHES = {"light": 4, HOSTILE: 9, "heavy": 13}


@pytest.fixture(scope="module")
def evaluated():
    settings = {
        "candidates": {
            name: {"rule": "constant-catch", "parameters": {"catch": catch}}
            for name, catch in CATCHES.items()
        },
        "trials.failure": {"title": HOSTILE, "recruitment": [{"multiplier": 0.93}]},
        "statistics.end": {"of": "spawning_biomass", "summary": "final", "label": HOSTILE},
        "headline": ["catch_mean", "end", "prob1"],
        "last_year": 2030,
        "title": HOSTILE,
        "notes": [HOSTILE],
    }
    model = surplus_production_model(biomass=[[50, 50]], carrying_capacity=[[100, 100]])
    return bayesmp.run_mse(models=model, previous_tac=9, replicates=200, settings=settings)


@pytest.fixture(scope="module")
def page(evaluated, tmp_path_factory):
    return page_of(evaluated, tmp_path_factory.mktemp("evaluated"))


def replicates(evaluated, statistic, candidate, model):
    return (
        evaluated.dataset.value.isel(model=model)
        .sel(statistic=statistic, candidate=candidate)
        .to_numpy()
    )


def test_the_table_and_who_passes(visit, page, evaluated):
    seen = visit(page)
    for name, _, end, _ in seen.rows("performance")[2:]:
        expected = np.quantile(replicates(evaluated, "end", name, 0), [0.5, 0.05, 0.95])
        shown = [float(each) for each in end.split() if each != "to"]
        assert shown == pytest.approx(expected, rel=0.02, abs=0.01)
    assert [row[0] for row in seen.rows("performance")[2:]] == list(CATCHES)

    usual, failing = (
        [np.median(replicates(evaluated, "end", name, model)) for name in CATCHES]
        for model in (0, 1)
    )
    bound = (max(usual[2], failing[1]) + min(usual[1], failing[0])) / 2
    assert max(usual[2], failing[1]) < bound < min(usual[1], failing[0])
    standard = f"median:at_least:{bound}:end"
    assert seen.go(standard=standard).text("verdict") == f"2 of 3 pass: light and {HOSTILE}."
    seen.go(standard=standard, model=["example", "failure"])
    assert seen.text("verdict") == "1 of 3 passes: light."
    seen.go(standard=[standard, "mean:at_least:5:catch_mean"], model="failure")
    assert seen.text("verdict") == "No candidate passes."
    assert "no candidate" in seen.go(candidate="nobody").text("trouble")


@pytest.mark.slow
def test_the_figures(visit, page, evaluated):
    seen, paths = visit(page, "drawn=failure&year=2025"), evaluated.trajectories(200)
    heavy = paths.sel(candidate="heavy").isel(model=1, stock=0)
    _, biomass, _, catch = seen.traces("projections", "heavy")
    for drawn, name in [(biomass, "spawning_biomass"), (catch, "catch")]:
        expected = heavy[name].sel(year=drawn["x"]).median("replicate").to_numpy()
        assert drawn["y"] == pytest.approx(expected, rel=0.02, abs=0.01)
    assert seen.traces("projections", "At MSY")[0]["y"] == [50, 50]  # half of K
    assert seen.traces("projections", "Limit")[0]["y"] == pytest.approx([20, 20])
    assert "pawning" not in seen.page.locator("main").text_content()

    # Schaefer's levels at MSY are K / 2, and a harvest rate of r / 2.
    year = paths.sel(candidate=HOSTILE, year=2025).isel(model=1, stock=0)
    is_low = year.spawning_biomass.to_numpy() < 50
    is_heavy = (year.catch / year.exploitable_biomass).to_numpy() > 0.2
    parts = [~is_low & ~is_heavy, ~is_low & is_heavy, is_low & ~is_heavy, is_low & is_heavy]
    shown = [float(each) for each in seen.rows("quadrants")[2][1:]]
    assert shown == pytest.approx(np.mean(parts, axis=1), abs=1e-3)

    (light,) = seen.traces("trade-off", "light")
    end = np.median(replicates(evaluated, "end", "light", 1))
    assert light["x"] + light["y"] == pytest.approx([4, end], rel=0.01)


@pytest.mark.slow
def test_by_keyboard_on_a_phone_with_names_that_stay_text(visit, page):
    assert page.stat().st_size < 5_000_000
    seen = visit(page, **PHONE)
    seen.tab_to("add-standard").press("Enter")
    seen.tab_to("bound-0").type("8")
    seen.tab_to("candidate-0").press("Space")
    assert seen.text("verdict") == f"2 of 3 pass: {HOSTILE} and heavy."
    assert seen.unnamed_controls() == []
    assert not seen.is_wider_than_its_window()
    assert not seen.has_markup_from_names()
    assert visit(page, seen.address("candidate=")).rows("performance") == seen.rows("performance")
    table = pd.read_csv(seen.save("save-table")).query("statistic == 'catch_mean'")
    assert list(table.candidate) == [f"'{HOSTILE}", "heavy"]  # or a spreadsheet would run it
    assert list(table.standards) == ["passes", "passes"]
    assert table.value.iloc[0] == 9

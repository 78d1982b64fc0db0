"""A sweep's page, and the rule files that it saves."""

import pytest

import bayesmp
from tests.example_models import surplus_production_model
from tests.report.explore.visits import HOSTILE, PHONE, page_of

MODEL = surplus_production_model()
RUN = {"models": MODEL, "previous_tac": 9, "replicates": 100, "seed": 3}
OBJECTIVES = [
    {"statistic": "catch_mean", "summary": "mean", "seek": "maximum"},
    {"statistic": "depletion", "summary": "mean", "seek": "maximum"},
]


def tuned(write, **settings):
    rule = f"""title = '''{HOSTILE} '''\nnotes = ['''{HOSTILE}\n[parameters]''']
        tac = "catch"\nparameters = {{ catch = 9, most = 20 }}
        constraints = [{{ type = "cap", tac = "most" }}]"""
    settings |= {"ranges.catch": [1, 12], "last_year": 2030, "title": HOSTILE}
    return bayesmp.tune(rule=write("rule.toml", rule), **RUN, settings=settings)


@pytest.fixture
def swept(write):
    return tuned(write, objectives=OBJECTIVES, sweep={"method": "grid", "candidates": 12})


def test_the_saved_rule_gives_the_figures_of_the_point_picked(visit, swept, tmp_path):
    front = swept.to_dataframe("front")
    point = front.iloc[3]
    seen = visit(page_of(swept, tmp_path), f"point={point.candidate}")
    assert not seen.has_markup_from_names()
    rule = bayesmp.load_rule(seen.save("save-rule"))
    assert rule.definition.parameters == {"catch": point["catch"], "most": 20}
    assert rule.definition.title.startswith(HOSTILE)
    assert rule.definition.notes[0] == f"{HOSTILE}\n[parameters]"
    again = bayesmp.run_mse(candidates={"picked": rule}, **RUN, settings={"last_year": 2030})
    means = again.results.set_index("statistic")["mean"]
    shown = [float(row[1].split()[0]) for row in seen.rows("figures")[1:3]]
    assert shown == pytest.approx([means.catch_mean, means.depletion], rel=1e-3)


@pytest.mark.slow
def test_filtering_and_picking_by_keyboard_on_a_phone(visit, swept, tmp_path):
    page, front = page_of(swept, tmp_path), swept.to_dataframe("front")
    seen = visit(page, **PHONE)
    seen.tab_to("at_most-0").type("6")
    kept = front[front.mean_catch_mean <= 6]
    assert 1 < len(kept) < len(front)
    (drawn,) = seen.traces("front", "On the front")
    assert drawn["x"] == pytest.approx(list(kept.mean_catch_mean))
    assert seen.page.locator("#save-rule").is_disabled()  # the study's choice is filtered out
    seen.tab_to("point").press("End")
    assert seen.text("picked").split(",")[0] == f"Candidate {kept.candidate.iloc[-1]}"
    assert seen.unnamed_controls() == []
    assert not seen.is_wider_than_its_window()
    assert visit(page, seen.address("point=")).text("picked") == seen.text("picked")
    assert "No point" in seen.go(at_least="99:catch").text("picked")


@pytest.mark.slow
def test_only_a_sweep_has_a_page(write):
    target = {"statistic": "catch_mean", "value": 5}
    assert tuned(write, target=target)._page_to_explore() == {}

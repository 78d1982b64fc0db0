"""A revision's page, used as a working group would use it."""

import shlex

import numpy as np
import pandas as pd
import pytest

import bayesmp
from bayesmp.jobs.shared.result import Result
from bayesmp.report.explore import page as explore
from tests.report.explore.visits import DASH, HOSTILE, PHONE, page_of
from tests.seasons import EXAMPLE, MATRIX


def saved(result, folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Result, "_illustrated_page", lambda self: ("", {}))
        return result.save(folder).with_name("explore.html")


@pytest.fixture(scope="module")
def revised():
    return bayesmp.revise("anchovy")


@pytest.fixture(scope="module")
def anchovy(revised, tmp_path_factory):
    return saved(revised, tmp_path_factory.mktemp("anchovy"))


def tac(seen):
    return float(seen.data("revised-tac", "value"))


def repeated(seen, folder, cli, monkeypatch):
    monkeypatch.chdir(folder)
    seen.save("save-prior", folder)
    program, *words = shlex.split(seen.save("save-command").read_text(encoding="utf-8"))
    assert (program, words[-2]) == ("bayesmp", "--out")
    return cli(*words[:-2], "--json").json


@pytest.mark.slow
def test_it_opens_on_the_runs_answer_and_fits_an_email_and_a_phone(visit, anchovy, revised):
    assert anchovy.stat().st_size < 5_000_000
    seen = visit(anchovy, **PHONE)
    assert tac(seen) == pytest.approx(revised.revised_tac, rel=1e-4)
    assert not seen.is_wider_than_its_window()
    assert seen.unnamed_controls() == []
    assert not seen.go(large=1, prior="trapezium", pin="uniform@Chair").is_wider_than_its_window()


@pytest.mark.slow
def test_the_figures_follow_the_survey(visit, anchovy):
    seen, result = visit(anchovy, "survey=250"), bayesmp.revise("anchovy", survey=250)
    (marked,), (curve,) = (
        seen.traces("decision-curve", it) for it in ("This survey", "Prior on show")
    )
    assert (marked["x"], marked["y"]) == ([250], [pytest.approx(result.revised_tac, rel=1e-3)])
    theirs = result.to_dataframe("decision_curve").query("status == 'ok'")
    given = [(x, y) for x, y in zip(curve["x"], curve["y"], strict=True) if y is not None]
    inside = theirs[theirs.survey.between(given[0][0], given[-1][0])]
    assert len(inside) > 50
    ours = np.interp(inside.survey, *zip(*given, strict=True))
    assert ours == pytest.approx(inside.revised_tac.to_numpy(), rel=5e-3)
    (posterior,), weights = seen.traces("posterior", "Its posterior"), result.to_dict()
    x, density = np.array([posterior["x"], posterior["y"]])
    mean = np.dot(weights["recruitment"], weights["posterior"])
    assert np.trapezoid(x * density, x) == pytest.approx(mean, rel=5e-3)
    crossings = [each["x"][0] for each in seen.traces("risk-curves", "Its TAC")]
    counted = result.to_dataframe("measures").query("weight > 0").revised_tac
    assert crossings == pytest.approx(list(counted), rel=1e-3)


@pytest.mark.slow
def test_by_keyboard_alone_and_passed_on_as_an_address(visit, anchovy):
    seen = visit(anchovy)
    tacs = [tac(seen)]
    seen.tab_to("survey-slider").press("PageUp")
    tacs.append(tac(seen))
    seen.tab_to("reshape").press("Enter")
    seen.tab_to("height-7").press("Home")
    tacs.append(tac(seen))
    seen.tab_to("measure-0").press("Space")
    tacs.append(tac(seen))
    seen.tab_to("name").type("Chair\n")
    # A better survey and a less hopeful prior both raise the TAC.
    assert tacs[0] < tacs[1] < tacs[2] != tacs[3]
    other = visit(anchovy, seen.address("@Chair"))
    assert tac(other) == tacs[-1]
    assert other.rows("pins") == seen.rows("pins")
    other.tab_to("reset").press("Enter")
    assert tac(other) == tacs[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "view",
    [
        {"survey": 300, "prior": "trapezium:0.1,0.5,1,2,4:0.2,1,0.3,0.6,0"},
        {"survey": 80, "prior": "lognormal:0.7,0.6", "measures": "2,3", "combine": "median"},
        {"name": HOSTILE},
    ],
)
def test_the_saved_prior_and_command_repeat_the_tac(visit, anchovy, cli, monkeypatch, view):
    seen = visit(anchovy).go(**view)
    again = repeated(seen, anchovy.parent, cli, monkeypatch)
    assert (again["status"], again["revised_tac"]) == ("ok", pytest.approx(tac(seen), rel=1e-3))


@pytest.mark.slow
def test_what_it_cannot_answer_gets_a_reason_and_no_number(visit, anchovy):
    seen = visit(anchovy)
    for view, status in [
        ({"prior": "uniform:0.1,5000"}, "off_grid"),
        ({"prior": "lognormal:0.02,2"}, "off_grid"),
        ({"survey": 1e7}, "survey_outside_range"),
        ({"survey": -1}, "invalid"),
        ({"survey": "250,5"}, "invalid"),
        ({"prior": "uniform:3,1"}, "invalid"),
        ({"measures": ""}, "invalid"),
    ]:
        assert seen.go(**view).drawn().data("status", "status") == status
        assert (seen.text("revised-tac"), seen.text("change")) == ("no number", "")
        assert seen.text("status")
        assert seen.rows("pins")[1][1] == DASH


@pytest.mark.slow
def test_sensitivity_starts_with_its_priors_side_by_side(visit, tmp_path):
    chair = {"family": "lognormal", "median": 0.6, "log_sd": 0.6}
    table = pd.DataFrame({"recruitment": np.linspace(0.2, 2, 19), "weight": np.arange(19, 0, -1)})
    table.to_csv(tmp_path / "industry.csv", index=False)
    priors = {"chair": chair, "industry": {"table": str(tmp_path / "industry.csv")}}
    result = bayesmp.sensitivity("anchovy", settings={"sensitivity.priors": priors})
    shown = {row[0]: row[1] for row in visit(page_of(result, tmp_path)).rows("pins")[2:]}
    own = {f"prior.{key}": value for key, value in (chair | {"range": None}).items()}
    for name, alone in [("chair", {"settings": own}), ("industry", {"prior": table})]:
        expected = bayesmp.revise("anchovy", **alone).revised_tac
        assert float(shown[name]) == pytest.approx(expected, rel=1e-3)


def test_names_stay_text_in_the_page_and_in_what_it_saves(visit, tmp_path, cli, monkeypatch):
    cautious = MATRIX.assign(measure=HOSTILE[1:])
    lenient = MATRIX.assign(measure="plain")
    lenient[250] += 0.05
    words = {"title": HOSTILE, "notes": [HOSTILE], "unit": "<b>t</b>"}
    result = bayesmp.revise(**EXAMPLE | {"matrix": pd.concat([cautious, lenient])}, settings=words)
    seen = visit(saved(result, tmp_path / "results")).go(pin=f"uniform@{HOSTILE}", measures=1)
    assert not seen.has_markup_from_names()
    assert seen.page.title() == seen.page.locator("h1").text_content() == HOSTILE
    assert HOSTILE in seen.page.locator("footer").text_content()
    assert seen.rows("pins")[2][0] == HOSTILE
    assert "<b>it's</b>" in seen.text("posterior")
    seen.page.locator("#use-0").press("Enter")
    again = repeated(seen, tmp_path / "results", cli, monkeypatch)
    assert {each["measure"]: each["weight"] for each in again["measures"]} == {
        HOSTILE[1:]: 1,
        "plain": 0,
    }
    assert again["revised_tac"] == pytest.approx(tac(seen))


def test_results_too_large_to_email_get_a_page_that_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(explore, "MOST_BYTES", 100_000)
    text = page_of(bayesmp.revise(**EXAMPLE), tmp_path).read_text(encoding="utf-8")
    assert "too large" in text
    assert len(text) < 100_000

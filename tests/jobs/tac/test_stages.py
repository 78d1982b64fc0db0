"""`tac` on rules with stages and several quotas. tests/rules/staged.py works the numbers."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w

import bayesmp
from bayesmp.errors import InputError
from bayesmp.io.bundled import MODELS
from bayesmp.jobs.tac import revisions
from tests.rules.staged import PREVIOUS, TOML, in_python, keys, rule_of

approx = pytest.approx
INITIAL = {"sprat": 225, "herring": 100, "bycatch": 45}
REVISED = {"sprat": 315, "herring": 100, "bycatch": 63}
BEFORE = "year,adults,herring,recruits\n2024,2000,500,40\n"
AFTER = f"{BEFORE}2025,,,75\n"


@pytest.fixture
def run(cli, write):
    def run(table, *flags, previous=PREVIOUS, rule=TOML):
        quotas = [f"--previous-quota={name}={each}" for name, each in previous.items()]
        files = write("sprat.toml", rule), "--indices", write("sprat.csv", table)
        return cli("tac", *files, "--year", 2025, *quotas, *flags)

    return run


def test_every_stage_has_its_worksheet(run):
    found = run(AFTER, "--json").json
    assert (found["stage"], found["awaited"], found["warnings"]) == ("revised", [], [])
    assert (found["quota"], found["tac"]) == ("sprat", approx(315))
    assert found["quotas"] == approx(REVISED)
    initial, revised = (each["quotas"] for each in found["stages"])
    assert {name: each["tac"] for name, each in initial.items()} == approx(INITIAL)
    assert list(revised) == ["sprat", "bycatch"]
    step = initial["sprat"]["steps"][0]
    assert (step["before"], step["after"], step["limit"]) == (200, 225, "-25% from min(400, 300)")
    text = run(AFTER).out
    assert text.splitlines()[1] == (
        "The quotas for 2025 are 315 kt for sprat, 100 kt for herring and 63 kt for bycatch."
    )
    assert "a rise of 40.0% from 225 kt at the stage 'initial'" in text
    for part in ("Stage 'revised': bycatch", "225 * (1 + 0.8 * (75 - 50) / 50)"):
        assert part in text


@pytest.mark.parametrize("table", [BEFORE, "year,adults,herring\n2024,2000,500\n"])
def test_a_stage_is_pending_until_its_survey_is_in(run, table):
    found = run(table, "--json").json
    assert (found["stage"], found["awaited"], found["warnings"]) == ("initial", ["recruits"], [])
    assert (found["quotas"], found["review"]) == (approx(INITIAL), False)
    assert found["stages"][1] == {"stage": "revised", "month": 7, "decided": False, "quotas": {}}
    text = run(table).out
    assert "The stage 'revised' is pending: it awaits recruits for 2025." in text
    assert ["sprat", "400", "225", "pending"] in map(str.split, text.splitlines())
    assert "Stage 'revised'" not in text


def test_stopping_at_a_stage(run):
    found = run(AFTER, "--stage", "initial", "--json").json
    assert (found["quotas"], found["awaited"]) == (approx(INITIAL), [])


def test_a_missed_survey_leaves_the_quotas_and_calls_for_a_review(run):
    found = run(BEFORE, "--missed", "recruits", "--json").json
    assert (found["stage"], found["quotas"], found["review"]) == ("revised", approx(INITIAL), True)
    assert found["stages"][1]["quotas"]["sprat"]["held"]
    assert found["warnings"] == ["Review: recruits was missed in 2025, so 'sprat' is not revised."]


def test_a_quota_that_only_a_later_stage_sets(run):
    rule = TOML.replace('formula = "directed"', 'formula.revised = "directed"')
    rule = rule.replace('[0.2, "other"]', '[0.002, "other", "young"]')
    assert "herring" not in run(BEFORE, "--json", rule=rule).json["quotas"]
    assert ["herring", "90", "-", "pending"] in map(
        str.split, run(BEFORE, rule=rule).out.split("\n")
    )
    assert run(AFTER, "--json", rule=rule).json["quotas"]["herring"] == approx(75)
    assert "no earlier stage sets 'herring'" in run(BEFORE, "--missed=recruits", rule=rule).err


def test_reopening_after_a_closure(run):
    closed = {"previous": PREVIOUS | {"sprat": 0}}
    assert "--set last_open_quotas.sprat=NUMBER" in run(BEFORE, **closed).err
    assert run(BEFORE, "--set=last_open_quotas.sprat=280", "--json", **closed).json["tac"] == 210


@pytest.mark.parametrize(
    ("table", "flags", "message"),
    [
        (BEFORE, ["--stage=revised"], "has no 2025 value of recruits"),
        (AFTER, ["--stage=revized"], "has no stage 'revized'"),
        (AFTER, ["--missed=recruits"], "has a value for 2025, but is declared `missed`"),
        (AFTER, ["--missed=adults"], "not a survey that a later stage"),
        (AFTER, ["--previous-tac=400"], "previous_tac could be any of them"),
        (AFTER, ["--previous-quota=spart=4"], "has no quota 'spart'"),
        (AFTER.replace("2000", ""), [], "too few data for 'stock'"),
    ],
)
def test_bad_input_is_refused(run, table, flags, message):
    outcome = run(table, *flags)
    assert outcome.code == 2
    assert message in outcome.err


def test_every_previous_quota_is_asked_for(run):
    assert "--previous-quota herring=NUMBER" in run(AFTER, previous={"sprat": 400}).err


def test_a_rule_with_one_tac_has_nothing_of_stages(cli):
    new = {"quota", "quotas", "stage", "stages", "awaited", "revisions"}
    assert new.isdisjoint(cli("tac", "hake", "--json").json)
    assert "has no stage 'initial'" in cli("tac", "hake", "--stage=initial").err
    assert "Give previous_tac instead" in cli("tac", "hake", "--previous-quota=hake=1").err


@pytest.mark.parametrize(("table", "expected"), [(BEFORE, INITIAL), (AFTER, REVISED)])
def test_a_rule_in_python(write, table, expected):
    how = {"indices": write("sprat.csv", table), "year": 2025, "previous_quotas": PREVIOUS}
    found = bayesmp.tac(in_python(), **how)
    assert (found.quotas, found.warnings) == (approx(expected), [])


@pytest.mark.slow
@pytest.mark.parametrize(("table", "flags"), [(AFTER, []), (BEFORE, ["--missed=recruits"])])
def test_the_report_and_its_repeat(run, cli, tmp_path, table, flags):
    assert run(table, *flags, "--out", tmp_path / "out").code == 0
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    rows = pd.read_csv(tmp_path / "out" / "quotas.csv")
    assert rows.groupby("quota")["tac"].last().to_dict() == approx(saved["quotas"])
    assert "sprat_no_decrease_in_season" in (tmp_path / "out" / "report.html").read_text()
    assert (tmp_path / "out" / "indices.png").is_file()
    assert cli("tac", tmp_path / "out" / "study.toml", "--json").json["stages"] == saved["stages"]


@pytest.mark.parametrize(
    ("name", "quotas"),
    [
        ("pelagic", ["anchovy", "sardine", "sardine_bycatch"]),
        ("anchovy-fixed", ["anchovy"]),
        ("anchovy-formula", ["anchovy"]),
        pytest.param("anchovy", ["anchovy"], marks=pytest.mark.slow),
    ],
)
def test_the_bundled_examples_say_that_they_are_simulated(cli, name, quotas):
    found = cli("tac", name, "--json").json
    assert (found["stage"], list(found["quotas"])) == ("revised", quotas)
    (warning,) = [each for each in found["warnings"] if "the rule does not use" not in each]
    assert warning == "The indices are simulated, so this is an example and not a real TAC."


def test_the_examples_quotas_never_reach_another_year():
    with pytest.raises(InputError, match="a --previous-quota for each of anchovy, sardine"):
        bayesmp.tac("pelagic", year=2010, previous_quotas={"anchovy": 200})


def with_revision(**source):
    written = keys()
    state = {"initial": "initial_sprat", "biomass": "stock", "survey": "young"}
    written["quantities"]["second"] = {"type": "comparable_risk", **state, **source}
    return rule_of(written | {"parameters": {"rate": 0.1}, "constraints": []})


def test_a_table_is_read_on_logarithmic_axes_and_shows_its_error(write):
    axes = {"initial": [100, 400], "biomass": [1000, 4000], "survey": [25, 100]}
    errors = {"median": 0.001, "p95": 0.02, "largest": 3.5}
    table = axes | {"source": "", "errors": errors, "multiples": ["1 2", "1 2", "1 2", "1 4"]}

    def tac(recruits):
        indices = write("sprat.csv", f"{BEFORE}2025,,,{recruits}\n")
        how = {"indices": indices, "year": 2025, "previous_quotas": PREVIOUS}
        return bayesmp.tac(with_revision(table=table), **how)

    middle, beyond = tac(50), tac(500)
    assert (middle.tac, middle.warnings) == (approx(200 * 14 / 8), [])
    assert "median 0.10%, 95th percentile 2.0%, largest 350%" in str(middle)
    assert "It was not checked against `revise`" in str(middle)
    assert beyond.tac == approx(200 * 10 / 4)
    assert "`survey` is 500, beyond the table's 25 to 100" in beyond.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("initial", "size", "survey"), [(200, 1, 104.2), (130, 0.45, 330), (370, 1.3, 610)]
)
def test_comparable_risk_agrees_with_revise(cli, write, initial, size, survey):
    draws = pd.read_csv(MODELS / "anchovy" / "draws.csv", comment="#")
    draws[[each for each in draws if each.startswith("numbers")]] *= size
    at_age = draws.filter(like="numbers").to_numpy() * draws.filter(like="start_weight").to_numpy()
    write("draws.csv", draws.to_csv(index=False))
    write("calibration.json", (MODELS / "anchovy" / "calibration.json").read_text())
    # --prior would keep the study's range, which the rule's prior does not have.
    study = tomllib.loads((MODELS / "anchovy" / "revise.toml").read_text())
    season = write("revise.toml", tomli_w.dumps(study | {"prior": {"family": "lognormal"}}))
    state = "--initial-tac", initial, "--survey", survey
    expected = cli("revise", season, *state, "--json").json["revised_tac"]

    rule = f"""
        stages = {{ initial = 0, revised = 7.5 }}
        series = {{ adults = 1, recruits = {{ lag = 0, stage = "revised" }} }}
        quotas.tac.formula = {{ initial = {initial}, revised = "second" }}
        [quantities]
        stock = {{ type = "level", years = 1, weights = {{ adults = 1 }} }}
        young = {{ type = "level", years = 1, weights = {{ recruits = 1 }} }}
        [quantities.second]
        type = "comparable_risk"
        study = "anchovy"
        prior = {{ family = "lognormal" }}
        initial = "initial_tac"
        biomass = "stock"
        survey = "young"
    """
    table = f"year,adults,recruits\n2010,{np.median(at_age.sum(axis=1))},\n2011,,{survey}\n"
    files = write("rule.toml", rule), "--indices", write("indices.csv", table)
    found = cli("tac", *files, "--year", 2011, "--previous-tac", 200, "--json").json
    (revision,) = found["revisions"]
    assert (found["tac"], found["warnings"]) == (approx(expected, rel=0.01), [])
    assert revision["revise_tac"] == approx(expected, rel=1e-3)
    assert 0 < revision["error_median"] < revision["error_p95"] <= revision["error_largest"]


@pytest.mark.slow
def test_a_table_that_strays_from_revise_gets_a_warning(write, monkeypatch):
    monkeypatch.setattr(revisions, "AGREEMENT", 0)
    rule = with_revision(study="anchovy", prior={"family": "lognormal"})
    how = {"indices": write("sprat.csv", AFTER), "year": 2025, "previous_quotas": PREVIOUS}
    (warning,) = bayesmp.tac(rule, **how).warnings
    assert "from its table, but `revise` gives" in warning

from pathlib import Path

import pytest

from bayesmp.tuning.problem import Problem


@pytest.mark.parametrize(
    ("study", "flags", "message"),
    [
        ("lobster", "--set target.statistic=bsp_2025_206", "Did you mean 'bsp_2025_2006'"),
        ("lobster", "--set target.summary=p5", "target.summary"),
        ("lobster", "--set ranges.cpue_target=[2,1]", "must rise"),
        ("lobster", "--set ranges.cpue_target=[-1,1]", "The ranges allow cpue_target = -1"),
        ("lobster", "--set ranges.alpha=[1,2]", "target.parameter"),
        ("lobster", "--set fixed.alhpa=2", "Did you mean 'alpha'"),
        ("lobster", "--set fixed.cpue_target=2 --set ranges.cpue_target=none", "target.parameter"),
        ("lobster", "--method gradient", "apply to an optimisation"),
        ("lobster", "--replicates 1", "'replicates' is 1"),
        ("lobster", "--set target.statistic=prob1 --target 5", "Write 5% as 0.05"),
        ("lobster", "--set statistics.bsp_2025_k.years=[2030,2030]", "outside the projection"),
        ("hake", "--set ranges.b_paradoxis=[1,2]", "Did you mean 'b_paradoxus'"),
        ("hake", "--set ranges.j_threshold_lower=[0.5,0.9]", "Narrow them"),
        ("hake", "--set limits.2.at_least=1", "write two limits"),
        ("hake", "--set limits.2.statistic=prob2 --set limits.2.summary=p05", "only its mean"),
        ("hake", "--candidates 100", "two or more [[objectives]]"),
        (
            "hake",
            "--method gradient --set limits.2.statistic=held --set limits.2.at_most=0.1",
            "no gradient",
        ),
        ("hake", "--method newton", "search.method"),
        ("hake", "--set search.steps=10000 --set search.population=4000", "at most 1,000,000"),
        ("hake", "--set objectives=[]", "Say what the rule should do"),
    ],
)
def test_a_mistake_is_refused_before_any_simulation(cli, monkeypatch, study, flags, message):
    monkeypatch.delattr(Problem, "measure")
    outcome = cli("tune", study, *flags.split())
    assert outcome.code == 2
    assert message in outcome.err


def test_a_format_1_study_still_runs(cli):
    study = Path(__file__).parents[2] / "fixtures" / "format1" / "tune.toml"
    values = cli("tune", study, "--json").json
    assert values["achieved"] == pytest.approx(1.5, abs=0.002)
    assert [each["goal"] for each in values["goals"]] == ["target", "maximum", "minimum", "at_most"]


def test_a_further_bundled_study_is_never_taken_for_a_copy(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Did you mean 'lobster/tune-delta'" in cli("tune", "lobster/tune-detla").err
    cli("init", "lobster", "lobster")
    assert "both a bundled study and a file here" in cli("tune", "lobster/tune-delta").err

"""The library's guide and table, and the command that lists it."""

import subprocess
import sys

import pytest

import bayesmp
from bayesmp.io.bundled import bundled_rules
from bayesmp.io.rule_files import read_rule
from tests.manual.pages import page


@pytest.mark.slow
def test_using_a_rule_in_force(follow):
    outputs, _ = follow("guides/use-a-rule-in-force.md")
    _, _, advice, extended, mid_cycle, _, simulated = outputs
    assert advice["unconstrained_tac"] == pytest.approx(1000 * 0.9 / 1.2 * 30.4 / 32 * 0.95)
    assert [advice["tac"], extended["tac"], mid_cycle["tac"]] == pytest.approx([700] * 3)
    assert extended["quantities"]["index_trigger"] == pytest.approx(0.7)
    candidates = {each["candidate"] for each in simulated["results"]}
    assert candidates == {"ICES rb rule", "Constant catch"}


def test_the_list_says_what_each_rule_needs(cli):
    listed = cli("rules", "--json").json["rules"]
    assert [each["name"] for each in listed] == list(bundled_rules())
    for each in listed:
        rule = read_rule(each["name"]).definition
        series = {name: {"kind": at.kind, "lag": at.lag} for name, at in rule.series.items()}
        assert (each["series"], each["interval"]) == (series, rule.interval)
        assert (each["needed"], each["parameters"]) == (rule.needed, rule.parameters)
        assert (each["title"], each["assessment"]) == (rule.title, rule.assessment is not None)
        if each["stock"] is None:
            assert "our reading" in " ".join(each["notes"])
            assert f"| `{each['name']}` |" in page("reference/rule-library.md")


@pytest.mark.parametrize("name", ["ices-rfb", "lobster-cmp3"])
def test_a_copy_is_the_same_rule_and_replaces_nothing(cli, tmp_path, name):
    file = tmp_path / "mine.toml"
    assert cli("rules", name, "--copy", file).code == 0
    assert bayesmp.load_rule(file).definition == bayesmp.load_rule(name).definition
    assert "would be replaced" in cli("rules", "islope", "--copy", file).err


def test_an_unknown_rule(cli):
    assert "Did you mean 'ices-rfb'" in cli("rules", "ices_rfb").err


def test_the_list_loads_no_heavy_library():
    code = (
        "import sys; from bayesmp.cli.rules import command; command();"
        "assert not {'jax', 'pandas', 'pydantic'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.slow
def test_refitting_in_the_loop(follow, without_reports):
    (advice, _, simulated), _ = follow("guides/refit-in-the-loop.md")
    fit = advice["fits"]["fit"]
    assert advice["tac"] == pytest.approx(fit["fmsy"] * fit["next_biomass"])
    assert {"fit_failed", "estimate_bias"} <= {each["statistic"] for each in simulated["results"]}

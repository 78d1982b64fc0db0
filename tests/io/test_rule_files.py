import re

import pytest

from bayesmp import InputError
from bayesmp.io.bundled import bundled_rules
from bayesmp.io.rule_files import load_rule, read_rule, save_rule
from tests.rules.made_up import with_examples

RULE = """
tac = "catch"
[parameters]
gain = 100
[series]
cpue = { lag = 1 }
[quantities.catch]
type = "linear"
of = "level"
gain = "gain"
[quantities.level]
type = "level"
years = 3
weights = { cpue = 1 }
[[constraints]]
type = "change_limit"
up = 0.1
"""
PYTHON = """
from bayesmp.rules import python_rule
@python_rule(series={"cpue": 1}, years=1)
def NAME(indices, gain=2.0):
    return gain * indices["cpue"][0]
"""


@pytest.mark.parametrize("name", bundled_rules())
def test_a_rule_is_written_back_whole(name, tmp_path):
    written = with_examples(name).definition
    parameter = next(each for each in written.parameters if each not in written.assumed)
    rule = load_rule(with_examples(name), **{parameter: written.parameters[parameter] + 1 / 30})
    save_rule(rule, tmp_path / "tuned.toml")
    again = load_rule(tmp_path / "tuned.toml")
    assert again.parameters == rule.parameters
    apart = {"parameters", "notes"}
    assert again.definition.model_dump(exclude=apart) == rule.definition.model_dump(exclude=apart)
    assert again.definition.order() == rule.definition.order()
    assert f"{parameter} was" in again.definition.notes[-1]


def test_saving_replaces_no_file(write):
    path = write("mine.toml", RULE)
    with pytest.raises(InputError, match="would be replaced"):
        save_rule(load_rule(path, gain=5), path)
    assert path.read_text() == RULE


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"linear"', '"linaer"', "Did you mean 'linear'"),
        ('type = "linear"', 'type = "python"\nfunction = "os.system"', "'python' is not a type"),
        ('type = "linear"', "", "`type` is needed"),
        ('of = "level"', 'of = "levl"', "Did you mean 'level'"),
        ('of = "level"', 'of = "level"\norigin = "catch"', "depends on itself"),
        ("years = 3", "yaers = 3", "Did you mean 'years'"),
        ("years = 3", "years = 3000", "less than or equal to 50"),
        ("years = 3", 'years = 3\nrelative = "each"', "needs a `reference`"),
        ("lag = 1", "lag = 1, reference = [2000, 2002]", "`reference` of 'cpue' is never used"),
        ("lag = 1", "lag = 0", "a lag must be at least 1"),
        ("{ cpue = 1 }", "{ cpeu = 1 }", "Did you mean 'cpue'"),
        ("{ cpue = 1 }", "{ cpue = -1 }", "must be at least 0"),
        ("{ cpue = 1 }", "{ cpue = 0 }", "at least one weight"),
        ("gain = 100", "gain = 100\nspare = 1", "'spare' is never used"),
        ("gain = 100", "gain = 100\nlevel = 1", "twice"),
        ("gain = 100", "gain = nan", "finite"),
        ("gain = 100", "gain = true", "valid number"),
        ("up = 0.1", "up = 10", "5% is 0.05"),
        ("up = 0.1", "", "needs `up`, `down` or both"),
        ("up = 0.1", "up = 0.1\nyears = [2016, 2015]", "in that order"),
        ("up = 0.1", 'up = 0.1\n[[constraints]]\ntype = "change_limit"\nup = 0', "two constraints"),
        ('tac = "catch"', "", "either `tac`"),
        ('tac = "catch"', 'format = 2\ntac = "catch"', "Upgrade bayesmp"),
    ],
)
def test_mistakes_in_a_rule_file_are_named(write, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        load_rule(write("mine.toml", RULE.replace(old, new)))
    assert "mine.toml" in str(raised.value)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("lobster-omp2014", {"cpue_targt": 1}, "Did you mean 'cpue_target'"),
        ("lobster-omp2014", {"cpue_target": 0}, "must be above 0"),
        ("lobster-omp2014", {"cpue_target": "high"}, "must be a number"),
        ("hake-omp2010", {"paradoxus_share": 70}, "fraction from 0 to 1"),
        ("hake-omp2014", {"max_decrease_low": 25}, "fraction from 0 to 1"),
        ("hake-omp2014", {"j_threshold_lower": 0.8}, "rising order"),
    ],
)
def test_parameters_are_checked(name, change, message):
    with pytest.raises(InputError, match=message):
        load_rule(name, **change)


def test_a_rule_extends_another(write):
    text = """
        extends = "hake-omp2014"
        without = ["fixed", "fixed_tac"]
        series.paradoxus_wc_cpue.lag = 1
        constraints = [{ type = "floor", tac = 90 }, { type = "change_limit", up = "max_increase" }]
        parameters.max_tac = 160
    """
    definition = load_rule(write("mine.toml", text)).definition
    assert [each.name for each in definition.constraints] == ["change_limit", "cap", "floor"]
    assert definition.constraints[0].down == "allowed_decrease"
    assert definition.series["paradoxus_wc_cpue"].lag == 1
    assert definition.series["paradoxus_wc_cpue"].reference == (2010, 2012)
    assert definition.parameters["max_tac"] == 160
    assert definition.title == "Hake OMP-2014, modified"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "mine.toml"', "extends itself"),
        ('extends = "hake-omp2014"\nwithout = ["fixd"]', "Did you mean 'fixed'"),
        ('extends = "hake-omp2014"\nparameters.max_tca = 1', "Did you mean 'max_tac'"),
        ('extends = "hake-omp2014"\nparameters = 1', "must be a table"),
        ('extends = "code.py"', "never runs code"),
    ],
)
def test_mistakes_in_extending(write, text, message):
    with pytest.raises(InputError, match=message):
        load_rule(write("mine.toml", text))


def test_python_files(write, tmp_path):
    one = write("one.py", PYTHON.replace("NAME", "first"))
    two = write("two.py", PYTHON.replace("NAME", "first") + PYTHON.replace("NAME", "second"))
    assert load_rule(one, gain=3).parameters == {"gain": 3}
    assert load_rule(f"{two}:second").definition.title == "second"
    for name, message in [
        (two, "Choose one"),
        (f"{two}:secnd", "Did you mean 'second'"),
        (write("none.py", "x = 1"), "defines no rule"),
        (write("broken.py", "def"), "SyntaxError"),
    ]:
        with pytest.raises(InputError, match=message):
            load_rule(name)
    with pytest.raises(InputError, match="never runs code"):
        read_rule(one)
    with pytest.raises(InputError, match="cannot be written as TOML"):
        save_rule(load_rule(one), tmp_path / "one.toml")

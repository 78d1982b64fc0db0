import json
from pathlib import Path

import pytest

from bayesmp import InputError
from bayesmp.io.studies import load_study
from bayesmp.jobs.import_draws.study import ImportStudy
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.jobs.revise.calibrations import read_calibrations
from bayesmp.jobs.revise.study import RevisionStudy

STUDY = 'initial_tac = 200\nmatrix = "tables/m.csv"\nlikelihood = "l.csv"\ntitle = "Côte"\n'


def load(path, *overrides):
    return load_study(RevisionStudy, path, *overrides)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_are_relative_to_the_study_in_any_encoding(encoding, write):
    path = write("study.toml", STUDY.replace("\n", "\r\n").encode(encoding))
    study = load(path, {"matrix.sheet": "b"}, {"initial_tac": 150})
    assert (study.matrix.file, study.matrix.sheet) == (path.parent / "tables/m.csv", "b")
    assert (study.initial_tac, study.title) == (150, "Côte")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[survey]\nestimat = 3", "'survey.estimat' is not a setting. Did you mean 'estimate'"),
        ("[[measures]]\npercentile = [5]", "'measures.1.percentile'.*Did you mean 'percentiles'"),
        ("cap = -1", "'cap' is -1"),
        ("[survey]\ncv = 28.3", r"'survey.cv' is 28.3.*For 28.3%, give 0.283"),
        ("[calibration]\nuncovered_cv = 5", "'calibration.uncovered_cv' is 5.*give 0.05"),
        ("[calibration]\nrecruitment_cv = 10", "'calibration.recruitment_cv' is 10.*give 0.1"),
        ("cap = nan", "finite"),
        ("cap = true", "'cap' is True"),
        ("cap = 1,5", "not valid TOML.*line 5"),
        ("format = 2", "Upgrade bayesmp"),
    ],
)
def test_mistakes_are_named(extra, message, write):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        load(write("study.toml", STUDY + extra))


def test_an_unknown_study():
    with pytest.raises(InputError, match="Did you mean 'anchovy'"):
        load("anchovey")


@pytest.mark.parametrize(
    ("title", "encoding"),
    [("Хамса", "cp1251"), ("Γαύρος", "cp1253"), ("Bałtyk", "cp1250"), ("イワシ", "cp932")],
)
def test_another_code_page_is_refused_unless_it_is_only_in_comments(title, encoding, write):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load(write("a.toml", STUDY.replace("Côte", title).encode(encoding)))
    commented = f"# {title}\n" + STUDY.replace("Côte", "Coast")
    assert load(write("b.toml", commented.encode(encoding))).title == "Coast"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "parameters.k lacks 'estimate'"),
        ({"k": {"estimate": 1}}, "parameters.sigma lacks 'estimate'"),
        ({"k": {"estimate": 1, "median": 1, "p05": 0.5}}, "parameters.k lacks 'p95'"),
        ({"k": {"estimate": -1}}, "parameters.k must be above 0"),
    ],
)
def test_a_damaged_calibration(parameters, message, write):
    fixture = Path(__file__).parents[1] / "fixtures" / "format1" / "revise" / "calibration.json"
    stored = json.loads(fixture.read_text())
    stored["calibrations"][0]["parameters"] = parameters
    with pytest.raises(InputError, match=f"a.json.*{message}"):
        read_calibrations(write("a.json", json.dumps(stored)))


def test_a_setting_joins_a_section_that_was_written_as_one_value(write):
    path = write("revise.toml", STUDY + 'prior = "lognormal"\n')
    prior = load(path, {"prior.log_sd": 0.5, "prior.table.decimal": "comma"}).prior
    assert (prior.family, prior.log_sd) == ("lognormal", 0.5)
    path = write("mse.toml", 'models.model = "fitted"\ncandidates.a = "rule.toml"\n')
    changes = {"models.model.weight": 2, "candidates.a.parameters.gain": 3}
    study = load_study(MseStudy, path, changes)
    assert dict(study.models["model"]) == {"model": "fitted", "weight": 2}
    assert dict(study.candidates["a"]) == {"rule": "rule.toml", "parameters": {"gain": 3}}
    path = write("import.toml", 'draws = "d.csv"\nstock.steepness = "h"\n')
    changes = {"stock.steepness.transform": "exp", "year": 2024, "unit": "t"}
    steepness = load_study(ImportStudy, path, changes).stock.steepness
    assert (steepness.column, steepness.transform) == ("h", "exp")

"""Files of format 1 that no job's own tests open, and what damage to a study or rule may do."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import bayesmp
from bayesmp.io.bundled import MODELS
from bayesmp.io.rule_files import read_rule
from bayesmp.io.studies import load_study, read_toml
from bayesmp.jobs.fit_catchability.inputs import read_indices_and_biomass
from bayesmp.jobs.fit_catchability.study import CatchabilityStudy
from bayesmp.jobs.fit_stock import age_structured as age_structured_fit
from bayesmp.jobs.fit_stock import production as surplus_production_fit
from bayesmp.jobs.import_draws.study import ImportStudy
from bayesmp.jobs.mse.study import MseStudy
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.jobs.tune.study import TuningStudy

STORED = Path(__file__).parents[1] / "fixtures" / "format1"


@pytest.mark.parametrize(
    ("file", "schema", "kind"),
    [
        ("production", surplus_production_fit.SurplusProductionStudy, surplus_production_fit),
        ("ages", age_structured_fit.AgeStructuredStudy, age_structured_fit),
    ],
)
def test_a_stock_fits_study(file, schema, kind):
    problem = kind.prepare(load_study(schema, STORED / "fit" / f"{file}.toml"))
    assert (problem.stocks, problem.years[0], problem.catch.sum()) == (("cod",), 2014, 880)


def test_a_catchability_study():
    study = load_study(CatchabilityStudy, STORED / "fit" / "catchability.toml")
    assert (study.catchability.model, len(read_indices_and_biomass(study.data).biomass)) == (
        "drift",
        8,
    )


def test_a_sensitivity_study():
    study = load_study(RevisionStudy, STORED / "revise" / "sensitivity.toml").sensitivity
    assert (study.ratio, study.priors["chair"].table.file.name) == (3, "prior.csv")


def test_a_folder_of_results_repeats_its_run_and_its_record_is_honoured(tmp_path):
    folder = shutil.copytree(STORED / "tac-results", tmp_path / "results")
    before = pd.read_csv(folder / "steps.csv")
    again = bayesmp.tac(folder / "study.toml")
    assert again.tac == pytest.approx(before["after"].iloc[-1])
    bayesmp.tac(STORED / "tac.toml", previous_tac=310).save(folder)
    assert read_toml(folder / "study.toml")["previous_tac"] == 310


def places(values):
    for key in values if isinstance(values, dict) else range(len(values)):
        yield values, key
        if isinstance(values[key], dict | list):
            yield from places(values[key])


JUNK = st.recursive(
    st.sampled_from([True, -1, 0, 10**18, 0.5, float("nan"), "", "year", "a.b"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.just("type"), inner),
    max_leaves=3,
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "schema"),
    [
        ("anchovy/revise", RevisionStudy),
        ("hake/mse", MseStudy),
        ("hake/tune", TuningStudy),
        ("example/import-draws", ImportStudy),
        ("example/fit-age-structured", age_structured_fit.AgeStructuredStudy),
        ("hake/rules/omp2014", None),
        ("lobster/rules/cmp5", None),
    ],
)
@given(place=st.integers(0, 10**4), junk=JUNK)
def test_a_wrong_value_is_refused_or_read_but_never_crashes(
    file, schema, place, junk, tmp_path_factory
):
    values = read_toml(MODELS / f"{file}.toml")
    everywhere = list(places(values))
    section, key = everywhere[place % len(everywhere)]
    section[key] = junk
    path = tmp_path_factory.getbasetemp() / "damaged.toml"
    path.write_text(tomli_w.dumps(values), encoding="utf-8")
    try:
        read = load_study(schema, path) if schema else read_rule(path).definition
    except bayesmp.InputError as error:
        message = str(error)
        assert message.endswith((".", "?"))
    else:
        assert read.format == 1

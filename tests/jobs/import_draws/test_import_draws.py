import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmp
from bayesmp import InputError
from bayesmp.io.bundled import MODELS
from bayesmp.io.operating_models import read_operating_model
from experiments.simulate_outside_draws import simulate

FIXTURES = Path(__file__).parents[2] / "fixtures"
ARVIZ_FILE = FIXTURES / "draws" / "arviz-1.3.nc"
PRODUCTION = {"year": 2024, "unit": "t", "stock.sigma": 0.1, "stock.carrying_capacity": "K"}
PRODUCTION |= {"stock.growth_rate": "r", "stock.biomass": 500}
AGES = {
    "year": 2024,
    "unit": "t",
    "oldest_age": 2,
    "stock.numbers": "N{age}",
    "stock.natural_mortality": float(np.log(2)),
    "stock.selectivity": [0, 1, 1],
    "stock.spawning_weight": [0, 1, 2],
    "stock.catch_weight": 1,
    "stock.unfished_recruits": 100,
    "stock.steepness": "h",
    "stock.sigma": 0.5,
}


def frame(**columns):
    usual = {"Iter": [10, 20], "K": [1000, 2000], "r": [0.4, 0.2], "h": [0.7, 0.8]}
    return pd.DataFrame(usual | {"N0": [90, 80], "N1": [40, 30], "N2": [20, 10]} | columns)


def imported(base, changes=None, **columns):
    return bayesmp.import_draws(frame(**columns), settings=base | (changes or {}))


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_production_model_has_schaefer_reference_points():
    model = imported(PRODUCTION).operating_model
    assert model.reference_points.msy[0] == pytest.approx([100, 100])  # r K / 4
    assert model.draws == (10, 20)
    assert not model.variability.mean_one


def test_age_structured_model():
    result = imported(AGES)
    model = result.operating_model
    assert model.dynamics.numbers[0, :, 1].tolist() == [80, 30, 10]
    assert model.variability.mean_one
    # Unfished numbers are 100, 50 and 50, so the spawning biomass is 150; now it is 80 and 50.
    status = result.to_dataframe("stock_status").set_index("quantity")
    assert status.loc["depletion", "median"] == pytest.approx(65 / 150)
    assert len(result.to_dict()["missing"]) == 2


@pytest.mark.parametrize(
    ("origin", "column"),
    [
        ({"transform": "exp", "scale": 1000}, np.log([0.3, 0.5])),
        ({"transform": "exp10"}, np.log10([300, 500])),
        ({"transform": "inverse_logit", "scale": 1000}, [np.log(3 / 7), 0]),
        ({"transform": "sqrt"}, [300**2, 500**2]),
        ({"transform": "inverse_sqrt"}, [300**-2, 500**-2]),
        ({"scale": "K"}, [0.3, 0.25]),
    ],
)
def test_transform_comes_before_scale(origin, column):
    result = imported(PRODUCTION, {"stock.biomass": {"column": "P", **origin}}, P=column)
    assert result.operating_model.dynamics.biomass[0] == pytest.approx([300, 500])


def test_years_counted_from_one():
    origin = {"column": "P[{year-2021}]", "scale": "K"}
    changes = {"stock.biomass": origin, "stock.spawning_biomass": origin}
    columns = {"P[1]": 0.9, "P[2]": 0.8, "P[3]": 0.7, "P[4]": 0.1}
    model = imported(PRODUCTION, changes, **columns).operating_model
    assert model.historical_years == range(2022, 2024)
    assert model.history.spawning_biomass[:, 0, 0] == pytest.approx([900, 800])
    assert model.dynamics.biomass[0] == pytest.approx([700, 1400])


def test_lists_mix_columns_ranges_and_numbers():
    changes = {"stock.numbers": [95, "n[1:2]"], "stock.selectivity": {"logistic": [1, 2]}}
    dynamics = imported(AGES, changes, **{"n[1]": 7, "n[2]": 3}).operating_model.dynamics
    assert dynamics.numbers[0, :, 0].tolist() == [95, 7, 3]
    assert dynamics.selectivity[0, :, 0] == pytest.approx([0.05, 0.5, 0.95])


def test_columns_with_our_names_need_no_map():
    table = pd.DataFrame({"biomass": [5, 6], "growth_rate": 0.3, "carrying_capacity": 9})
    result = bayesmp.import_draws(table, settings={"year": 2024, "unit": "kt", "stock.sigma": 0})
    assert result.operating_model.dynamics.biomass.tolist() == [[5, 6]]
    assert warned(result, "by name alone to biomass, growth_rate, carrying_capacity")


def test_several_stocks_with_a_survey():
    changes = {
        "stocks": {"a": {}, "b": {"numbers": [9, 4, 2], "survey_weight": {"trawl": 0}}},
        "stock.survey_weight.trawl": [1, 1, 0],
        "stock.unfished_recruits": "R_{stock}",
        "spawn_together": [["a", "b"]],
        "correlation": 0.4,
        "series.trawl": {"biomass": "trawl", "stocks": ["a"], "catchability": "r", "sigma": 0.3},
    }
    model = imported(AGES, changes, R_a=100, R_b=10).operating_model
    assert model.dynamics.unfished_recruits[:, 0].tolist() == [100, 10]
    assert model.dynamics.current("trawl").tolist() == [[130, 110], [0, 0]]
    assert len(set(model.dynamics.spawning_groups)) == 1
    assert model.variability.correlation[0, 1].tolist() == [0.4, 0.4]
    assert model.find_series("trawl").catchability.tolist() == [0.4, 0.2]


def test_one_error_names_everything_that_is_missing():
    given = {"oldest_age": 2, "stock.numbers": "N{age}", "stock.steepness": "H"}
    with pytest.raises(InputError) as raised:
        imported(given, {"series.cpue.sigma": 0.2})
    named = [line.split(":")[0].strip() for line in str(raised.value).splitlines()[1:-1]]
    quantities = "natural_mortality selectivity spawning_weight catch_weight unfished_recruits"
    assert named == [
        "year",
        "unit",
        *(f"stock.{name}" for name in [*quantities.split(), "steepness", "sigma"]),
        "series.cpue.catchability",
    ]
    assert "no column 'H'. Did you mean 'h'?" in str(raised.value)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"h": [0.7, 0.15]}, r"draw 20, steepness.* 0\.15"),
        ({"N1": [-4, 30]}, r"draw 10, numbers.*age 1.* -4"),
    ],
)
def test_invalid_draw_is_refused_by_its_iteration(columns, message):
    with pytest.raises(InputError, match=message):
        imported(AGES, **columns)


def test_a_draw_is_left_out_only_on_request():
    result = imported(AGES, {"leave_out": [20]}, h=[0.7, 0.15])
    assert result.operating_model.draws == (10,)
    assert warned(result, "1 of 2 draws were left out")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stock.steepnes": 0.7}, "Did you mean 'steepness'"),
        ({"stock.selectivity": [0, 1]}, "lists 2 values.*0 to 2"),
        ({"stock.steepness": [0.5, 0.6]}, "lists 2 values"),
        ({"stock.numbers": "N0"}, "same at every age"),
        ({"stock.numbers": "N{ages}"}, "The placeholders are"),
        ({"oldest_age": 1}, "also have 'N2'"),
        ({"stock.selectivity": {"logistic": [2, 1]}}, "not above its age at 50%"),
        ({"stock.unfished_recruits": {"column": "K", "transform": "exp"}}, "draw 10.* inf"),
        ({"stock.sigma": {"column": "r", "value": 1}}, "just one of"),
        ({"stock.sigma": True}, "'sigma' is True"),
        ({"dynamics": "surplus_production"}, "'numbers' belongs to"),
        ({"spawn_together": [["stok"]]}, "Did you mean 'stock'"),
        ({"correlation": [[1, 0], [0]]}, "square matrix"),
        ({"draws.columns.steepness": "h"}, r"under \[stock\]"),
    ],
)
def test_bad_studies(changes, message):
    with pytest.raises(InputError, match=message):
        imported(AGES, changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"stock.numbers.scale": 1000}, "times its unfished level"),
        ({"stock.unfished_recruits": 4.6}, "logarithms"),
        ({"stock.spawning_biomass": {"column": "S{year}", "scale": 0.5}}, "only females"),
        ({"stock.last_catch": 12000}, "both are in t"),
    ],
)
def test_slips_of_unit_are_flagged(changes, words):
    columns = {"S2023": [85, 55], "S2024": [80, 50]}
    right = {"stock.spawning_biomass": "S{year}", "stock.last_catch": 12}
    assert not warned(imported(AGES, right, **columns), "Check")
    assert warned(imported(AGES, changes, **columns), words)


def test_drifting_chain_is_flagged():
    table = pd.DataFrame({"K": np.linspace(1000, 2000, 200), "r": 0.3})
    assert warned(bayesmp.import_draws(table, settings=PRODUCTION), "'K' may not have converged")


def test_stock_synthesis_folder(cli, write, tmp_path):
    write("posteriors.sso", "Iter Objective_function  SR_LN(R0)\n1 5.5 4.6 \n2 6.5 4.7 \n")
    derived = "Iter Objective_function SSB_2023 SSB_2024 \n2 6.5 55 50 \n1 5.5 85 80 \n"
    write("derived_posteriors.sso", derived)
    vectors = "Endyr+1= 2024\nrun mceval objfun Numbers Area Sex Ages: 0 1 2\n"
    vectors += "1 1 5.5 N_at_Age  1 1  90 40 20\n1 2 6.5 N_at_Age  1 1  80 30 10\n"
    write("posterior_vectors.sso", vectors)
    changes = {
        "stock.numbers": "N_at_Age_{year}_{age}",
        "stock.steepness": 0.8,
        "stock.unfished_recruits": {"column": "SR_LN(R0)", "transform": "exp"},
        "stock.spawning_biomass": "SSB_{year}",
    }
    result = bayesmp.import_draws(tmp_path / "posteriors.sso", settings=AGES | changes)
    model = result.operating_model
    assert model.dynamics.unfished_recruits[0] == pytest.approx(np.exp([4.6, 4.7]))
    assert model.history.spawning_biomass.tolist() == [[[85, 55]]]
    assert model.dynamics.current("spawning").tolist() == [[80, 50]]
    result.save(tmp_path / "out")
    assert cli("import-draws", tmp_path / "out" / "study.toml", "--json").json == result.to_dict()


def test_psv_from_flags_alone(cli, write, tmp_path):
    path = write("m.psv", struct.pack("<i6d", 2, 9, 9, 1000, 0.4, 9, 9))
    settings = ["year=2024", "unit=t", "stock.sigma=0.1", "stock.biomass=500"]
    flags = ["--column=carrying_capacity=K", "--column=growth_rate=r", "--burn-in=1", "--thin=2"]
    flags += [f"--set={each}" for each in settings]
    for number, names in enumerate(["K,r", write("names.txt", "K r")]):
        out = tmp_path / f"out{number}"
        assert cli("import-draws", path, "--names", names, *flags, "--out", out).code == 0
        assert read_operating_model(out).reference_points.msy.tolist() == [[pytest.approx(100)]]
    assert cli("import-draws", out / "study.toml", "--json").json["draws"] == 1


def test_arviz_file_and_object_agree():
    changes = {"stocks": {"north": {}, "south": {}}, "stock.biomass": "B[{stock},{year}]"}
    with xr.open_datatree(ARVIZ_FILE, engine="h5netcdf") as tree:
        for draws in (ARVIZ_FILE, tree):
            result = bayesmp.import_draws(draws=draws, thin=5, settings=PRODUCTION | changes)
            biomass = result.operating_model.dynamics.biomass
            assert biomass == pytest.approx(np.array([[500, 550], [200, 220]]))


def test_bundled_example(cli, tmp_path):
    bundled = cli("import-draws", "example", "--json", "--out", tmp_path / "out").json
    assert (bundled["draws"], bundled["warnings"]) == (650, [])
    model, simulated = read_operating_model(tmp_path / "out"), simulate()[50:]
    unfished = model.reference_points.unfished_spawning_biomass[0]
    assert unfished == pytest.approx(simulated["SSB_2014"], rel=1e-3)
    assert model.dynamics.current("spawning")[0] == pytest.approx(simulated["SSB_2024"], rel=1e-3)
    bayesmp.init("example", tmp_path / "copy")
    for study in ("copy/import-draws.toml", "out/study.toml"):
        assert cli("import-draws", tmp_path / study, "--json").json == bundled


def test_bare_file_lists_what_it_needs(cli):
    outcome = cli("import-draws", MODELS / "example" / "outside-draws.csv")
    assert outcome.code == 2
    assert "if surplus_production: stock.biomass" in outcome.err


def test_study_of_format_1():
    model = bayesmp.import_draws(FIXTURES / "format1" / "import-draws.toml").operating_model
    assert model.dynamics.biomass.tolist() == [[500]]
    assert model.variability.sigma[0] == pytest.approx([0.1])


def test_the_columns_are_accounted_for():
    result = imported(PRODUCTION, {"stock.biomass": {"value": 0.5, "scale": "K"}})
    uses = {each["column"]: each["taken_for"] for each in result.to_dict()["columns"]}
    assert uses == {
        "Iter": "the iteration",
        "K": "biomass and carrying_capacity",
        "r": "growth_rate",
        **dict.fromkeys(["h", "N0", "N1", "N2"], "not used"),
    }
    assert "Columns of the draws table: 'Iter' as the iteration;" in repr(result)


def test_hundreds_of_unused_columns_are_only_counted():
    spare = {f"dev{number}": [0.1, 0.2] for number in range(500)}
    joined = pd.DataFrame(spare)
    result = bayesmp.import_draws(frame(**spare), join=[joined], settings=PRODUCTION)
    assert [each["column"] for each in result.to_dict()["columns"]] == ["Iter", "K", "r"]
    text = " ".join(repr(result).split())
    assert "504 of its columns were not used." in text
    assert "join 1 table: none was read. 500 of its columns were not used." in text
    assert "dev" not in text.replace("deviation", "")


def test_a_production_model_leads_with_its_status_and_has_no_spawning():
    result = imported(PRODUCTION, {"stock.biomass": 600})
    made, status = str(result).splitlines()[:2]
    assert made.endswith("Whether they have converged could not be judged.")
    # K is 1000 or 2000, and Bmsy half of it.
    assert "biomass is 600 t, or 45% (" in status
    assert "above its level at MSY in 50% of draws" in status
    page = result._report()
    labels = [each.get_xlabel() + each.get_ylabel() for each in page.figures["status"]().axes]
    table = page.sections[0].table.to_string()
    assert "spawn" not in " ".join([made, status, table, *labels]).lower()

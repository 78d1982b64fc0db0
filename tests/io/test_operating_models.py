from dataclasses import fields
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray as xr

from bayesmp.errors import InputError
from bayesmp.io.operating_models import operating_model_bytes, read_operating_model
from tests.example_models import age_structured_model, surplus_production_model

FIXTURES = Path(__file__).parent.parent / "fixtures" / "format1"


@pytest.fixture
def saved(write):
    return write("operating_model.nc", operating_model_bytes(age_structured_model()))


def assert_same(one, other):
    for name in ("name", "stocks", "year", "unit", "draws", "provenance", "maximum_harvest_rate"):
        assert getattr(one, name) == getattr(other, name)
    for part, other_part in zip(one.parts().values(), other.parts().values(), strict=True):
        for each in fields(part):
            np.testing.assert_equal(getattr(part, each.name), getattr(other_part, each.name))


@pytest.mark.parametrize("make", [age_structured_model, surplus_production_model])
def test_a_model_comes_back_as_it_was(write, make):
    path = write("operating_model.nc", operating_model_bytes(make()))
    assert_same(read_operating_model(path.parent), make())


def test_format_1_still_opens():
    model = read_operating_model(FIXTURES / "operating_model.nc")
    assert (model.stocks, model.year, model.draws) == (("north", "süd"), 2021, (10, 20, 30))
    assert model.dynamics.numbers[1, 6, 2] == 41
    assert model.find_series("survey").biomass == "trawl"


def test_format_1_keeps_the_removals_that_it_was_fitted_with_when_saved_again(write):
    model = read_operating_model(FIXTURES / "operating_model.nc")
    again = read_operating_model(write("again.nc", operating_model_bytes(model)))
    assert not model.dynamics.removals_by_age
    assert_same(again, model)


def test_format_2_still_opens():
    model = read_operating_model(FIXTURES.with_name("format2") / "operating_model.nc")
    assert model.dynamics.removals_by_age
    assert model.dynamics.numbers[1, 6, 2] == 41


def test_xarray_reads_it_with_labels(saved):
    with xr.open_datatree(saved, engine="h5netcdf") as tree:
        assert tree["history"].spawning_biomass.sel(year=2020, stock="süd", draw=20) == 22
        assert tree["reference_points"].msy.dims == ("stock", "draw")


def test_an_edited_file_is_checked(saved):
    with h5netcdf.File(saved, "r+") as file:
        file["dynamics"]["steepness"][1, 2] = 0.15
    with pytest.raises(InputError, match=r"operating_model\.nc: In draw 30, steepness"):
        read_operating_model(saved)


def test_a_later_format_asks_for_an_upgrade(saved):
    with h5netcdf.File(saved, "r+") as file:
        file.attrs["bayesmp_operating_model_format"] = 3
    with pytest.raises(InputError, match="Upgrade"):
        read_operating_model(saved)


def test_other_files_are_refused(saved, write, tmp_path):
    xr.Dataset({"a": ("x", [1])}).to_netcdf(tmp_path / "posterior.nc", engine="h5netcdf")
    cut = write("cut.nc", saved.read_bytes()[:5000])
    for path in (tmp_path / "posterior.nc", cut, write("a.csv", "a,b\n"), write("empty.nc", "")):
        with pytest.raises(InputError, match="not an operating model"):
            read_operating_model(path)
    with pytest.raises(InputError, match="is not a file"):
        read_operating_model(tmp_path / "absent.nc")

"""A production model that is refitted in the closed loop."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesmp
from bayesmp.errors import InputError
from tests.estimation import by_scipy
from tests.mse import toy

MODEL = replace(toy.model(biomass=(300, 350, 400, 450), capacity=1000, catchability=0.01), unit="t")
CATCH, INDICES = by_scipy.simulated(1, years=30)
PAST = pd.DataFrame({"year": range(1991, 2021), "catch": CATCH, "index": INDICES[:, 0]})
YEARS = np.arange(2021, 2031)


@pytest.fixture
def must_fuse(monkeypatch):
    for name in ("evaluate_in_blocks", "trace_in_blocks"):
        monkeypatch.setattr(f"bayesmp.mse.evaluation.{name}", lambda *_: pytest.fail("not fused"))


def run(rule="schaefer", past=PAST, **settings):
    statistics = ["estimate_bias", "estimate_error", "fit_failed", "held", "catch_mean"]
    settings = {"last_year": 2030, "trajectories": 8, "only_statistics": statistics, **settings}
    return bayesmp.run_mse(
        models=MODEL,
        candidates=rule,
        indices=past,
        previous_tac=90,
        replicates=8,
        settings=settings,
    )


def path(result, name, replicate=3):
    return result.dataset[name].isel(kept_replicate=replicate).squeeze(drop=True)


def seen(result, last):
    """All that one replicate's rule knew up to a year."""
    series = path(result, "index").to_pandas().reset_index().rename_axis(columns=None)
    table = pd.concat([PAST, series], ignore_index=True)
    return table[table["year"] <= last]


@pytest.mark.slow
def test_each_years_fit_is_scipys_and_is_set_against_the_truth(must_fuse):
    result = run()
    tacs, errors = path(result, "tac"), path(result, "estimate_error")
    alone = bayesmp.tac("schaefer", indices=PAST, year=2021, previous_tac=90)
    assert tacs.sel(year=2021) == alone.tac
    for year in (2022, 2030):
        table = seen(result, year - 1)
        _, best, biomass = by_scipy.fit_penalised(table["catch"].values, table[["index"]].values)
        (msy, k), truth = np.exp(best), path(result, "exploitable_biomass").sel(year=year - 1)
        ramp = np.clip((biomass[-1] / k - 0.1) / 0.4, 0, 1)
        assert_allclose(tacs.sel(year=year), 2 * msy / k * biomass[-1] * ramp, rtol=3e-4)
        assert_allclose(1 + errors.sel(year=year), biomass[-2] / truth, rtol=3e-4)
    assert toy.values(result, "estimate_bias")[3] == pytest.approx(errors[1:].mean())
    assert toy.values(result, "estimate_error")[3] == pytest.approx(np.abs(errors[1:]).mean())
    assert not toy.values(result, "fit_failed").any()
    assert "refitted a Schaefer model" in str(result)


@pytest.mark.slow
def test_the_bigeye_rule_fits_only_when_it_decides_and_agrees_with_tac(must_fuse):
    result = run("iotc-bigeye")
    assert YEARS[path(result, "fit_compared") > 0].tolist() == [2024, 2027, 2030]
    previous, last = path(result, "tac").sel(year=[2029, 2030]).to_numpy()
    alone = bayesmp.tac("iotc-bigeye", indices=seen(result, 2027), year=2030, previous_tac=previous)
    truth = path(result, "exploitable_biomass").sel(year=2027)
    estimate = truth * (1 + path(result, "estimate_error").sel(year=2030))
    assert_allclose([last, estimate], [alone.tac, alone.to_dict()["quantities"]["fit"]], rtol=2e-4)


@pytest.mark.slow
def test_failed_fits_fall_back_and_are_counted(must_fuse):
    """With an index from 2018, the sixth value is that of 2023."""
    result = run(past=PAST.assign(index=PAST["index"].where(PAST["year"] > 2017)))
    assert_array_equal(path(result, "fit_failed"), YEARS < 2024)
    assert_array_equal(path(result, "tac")[:3], 90)
    assert_allclose(toy.values(result, "fit_failed"), 0.3)
    assert not toy.values(result, "held").any()
    bias = path(result, "estimate_error")[3:].mean()
    assert toy.values(result, "estimate_bias")[3] == pytest.approx(bias)
    assert any("the fit failed at up to 30% of decisions" in each for each in result.warnings)


@pytest.mark.slow
def test_it_is_tuned_and_tuning_warns_of_failures(must_fuse):
    past = PAST.assign(index=PAST["index"].where(PAST["year"] > 2015))
    target = {"statistic": "catch_mean", "value": 50}
    settings = {"target": target, "ranges.multiplier": [0.1, 1], "last_year": 2030, "indices": past}
    result = bayesmp.tune(
        rule="schaefer", models=MODEL, previous_tac=90, replicates=8, settings=settings
    )
    assert toy.values(run(result.rule, past), "catch_mean").mean() == pytest.approx(50, rel=0.1)
    assert any("the fit failed at up to 10% of decisions" in each for each in result.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"execution.precision": "float32"}, "single precision"),
        ({"past": PAST.assign(catch=PAST["catch"].where(PAST["year"] != 2000))}, "for 2000"),
        ({"past": PAST.drop(columns="catch")}, "catch"),
    ],
)
def test_a_study_in_which_no_fit_could_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run(**keys)

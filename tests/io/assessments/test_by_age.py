"""What SAM, Lowestoft files and FLR have in common, on one simulated stock."""

import numpy as np
import pytest

from bayesmp.io.assessments.reading import recognise
from bayesmp.io.reading_log import reading_log
from tests.io.assessments import simulated
from tests.io.assessments.from_record import catch, fishing, index, read, said, spawning

STOCK = simulated.Stock()
FORMS = {
    simulated.write_sam: "a SAM fit",
    simulated.write_lowestoft: "Lowestoft files",
    simulated.write_flstock: "an FLStock",
    simulated.write_long_csv: "an FLStock",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("write_form", FORMS)
def test_every_form_gives_the_truth(tmp_path, write_form):
    path = write_form(tmp_path, STOCK)
    with reading_log() as log:
        record = read(path)
    assert log.files == set(tmp_path.resolve().iterdir())
    assert recognise(path) == recognise(tmp_path) == FORMS[write_form]
    assert (record.year, record.first_age, record.unit) == (2020, 1, "tonnes")
    assert record.has_plus_group
    assert not record.warnings
    for y, year in enumerate(STOCK.years[:-1]):
        assert spawning(record, year) == pytest.approx(STOCK.spawning[y])
        assert [catch(record, year), record.catch[year]] == pytest.approx([STOCK.catch[y]] * 2)
        landings = [catch(record, year, landed=True), record.landings[year]]
        assert landings == pytest.approx([STOCK.landings[y]] * 2)
        assert record.recruits[year] == pytest.approx(STOCK.n[y, 0])
    assert max(record.catch) == 2019


@pytest.mark.parametrize("write_form", FORMS)
def test_an_oldest_age_that_is_no_plus_group(tmp_path, write_form):
    stock = simulated.Stock(plus_group=False)
    if write_form is simulated.write_flstock:
        path = simulated.save(tmp_path / "a.rds", a=simulated.flstock(stock, plus_group=np.nan))
    else:
        path = write_form(tmp_path, stock)
    assert not read(path).has_plus_group


@pytest.mark.parametrize("write_form", list(FORMS)[:3])
def test_a_survey_by_age_is_an_index_of_biomass(tmp_path, write_form):
    record = read(write_form(tmp_path, STOCK))
    trawl, weight = record.indices[0], STOCK.stock_weight[-6:-1, :4].mean(axis=0)
    assert (trawl.name, trawl.timing) == ("trawl", 0.5)
    assert trawl.observed[2000] == pytest.approx(STOCK.survey[4] @ weight)
    assert trawl.expected[2000] == pytest.approx(index(record, trawl, 2000))
    years = len(trawl.expected)
    errors = np.exp(np.log(STOCK.survey / STOCK.expected_survey)[:years].mean(axis=0))
    catchability = STOCK.catchability * (1 if write_form is simulated.write_sam else errors)
    assert trawl.weight_seen[0] == pytest.approx([*(catchability * weight), 0, 0])


@pytest.mark.parametrize("write_form", list(FORMS)[:2])
def test_a_year_without_catches_is_projected_from_its_covariance(tmp_path, write_form):
    path = write_form(tmp_path, STOCK)
    record = read(path, draws=20_000)
    assert spawning(record, 2020) == pytest.approx(STOCK.spawning[-1])
    assert record.schedules[2020].catch_weight[0, 0] == pytest.approx(STOCK.catch_weight[-2])
    assert said(record.notes, "2020 has no catch data")
    draws = record.draws
    assert (draws.source, draws.year) == ("covariance", 2020)
    logs = np.log([*draws.numbers[0], *draws.fishing[0, 0, :-1]])
    assert logs.mean(axis=1) == pytest.approx(STOCK.log_state, abs=0.004)
    assert np.cov(logs) == pytest.approx(STOCK.covariance, abs=4e-4)
    assert draws.fishing[0, 0, -1] == pytest.approx(draws.fishing[0, 0, -2])
    alive = draws.numbers[0, :, 7] * np.exp(-0.2 * draws.fishing[0, 0, :, 7] - 0.3 * STOCK.m[-1])
    assert draws.spawning[2020][7] == pytest.approx(
        alive @ (STOCK.maturity * STOCK.stock_weight)[-1]
    )
    assert read(path).draws.numbers == pytest.approx(draws.numbers[..., :20])
    assert not np.isin(read(path, seed=2).draws.numbers, draws.numbers).any()
    assert fishing(record, 2020)[0, 0] == pytest.approx(STOCK.f[-1])
    eggs = record.indices[1]
    assert (eggs.weight_seen, eggs.observed[2020]) == (None, pytest.approx(STOCK.egg_survey[-1]))


def test_a_missing_age_is_not_counted_as_none(tmp_path):
    stock = simulated.Stock()
    stock.survey = stock.expected_survey.copy()
    stock.survey[4, 3] = stock.survey[5, :3] = -1
    trawl = read(simulated.write_lowestoft(tmp_path, stock)).indices[0]
    weight = stock.stock_weight[-6:-1, :4].mean(axis=0)
    assert trawl.observed[2000] == pytest.approx(stock.expected_survey[4] @ weight)
    assert 2001 not in trawl.observed

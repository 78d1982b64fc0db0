import numpy as np
import pandas as pd
import pytest

from bayesmp.errors import InputError
from tests.io.assessments import simulated
from tests.io.assessments.from_record import catch, read, said, spawning
from tests.io.assessments.r_writer import save

STOCK = simulated.Stock(years=range(2008, 2021))


@pytest.fixture
def slots():
    return simulated.fl_slots(STOCK)


@pytest.fixture
def from_r(tmp_path):
    def from_r(slots, **how):
        return read(save(tmp_path / "cod.rds", cod=simulated.flstock(STOCK, slots, **how)))

    return from_r


@pytest.fixture(params=["r", "csv"])
def reread(request, tmp_path, from_r):
    def from_csv(slots, **how):
        simulated.long_frame(STOCK, slots, **how).to_csv(tmp_path / "cod.csv", na_rep="NA")
        return read(tmp_path / "cod.csv")

    return from_r if request.param == "r" else from_csv


def test_two_sexes_with_the_males_first(slots, reread):
    def both(slot, values):
        is_amount = slot.endswith(".n") or slot in ("catch", "landings")
        male = 0 if slot == "mat" else 3 if is_amount else 1
        return np.concatenate([male * values, values], axis=2)

    record = reread({slot: both(slot, each) for slot, each in slots.items()}, units=("M", "F"))
    assert record.sexes == ("female", "male")
    assert record.recruit_shares == pytest.approx([0.25, 0.75])
    assert spawning(record, 2019) == pytest.approx(STOCK.spawning[-2])
    assert [catch(record, 2019), record.catch[2019]] == pytest.approx([4 * STOCK.catch[-2]] * 2)


def test_iterations_become_draws_and_a_failed_one_is_dropped(slots, reread):
    factors = np.array([0.8, 1.3, np.nan, 1.0])
    record = reread(slots | {"stock.n": slots["stock.n"] * factors})
    assert spawning(record, 2019) == pytest.approx(STOCK.spawning[-2])
    draws = record.draws
    assert (draws.source, draws.labels, draws.year) == ("iterations", (1, 2, 4), 2019)
    assert draws.numbers[0] == pytest.approx(np.outer(STOCK.n[-2], [0.8, 1.3, 1]))
    assert draws.fishing[0, 0, :, 1] == pytest.approx(STOCK.f[-2])
    assert draws.spawning[2010] == pytest.approx(STOCK.spawning[2] * np.array([0.8, 1.3, 1]))
    assert said(record.warnings, "1 of 4 iterations")


def test_many_iterations_are_thinned_with_their_labels(slots, from_r):
    factors = np.linspace(0.5, 1.5, 51)
    draws = from_r(slots | {slot: slots[slot] * factors for slot in ("stock.n", "m")}).draws
    assert len(set(draws.labels)) == 20
    own = factors[np.array(draws.labels) - 1]
    assert draws.recruits[2019] == pytest.approx(STOCK.n[-2, 0] * own)
    assert draws.natural_mortality[0, 0] == pytest.approx(STOCK.m[-2, 0] * own)


@pytest.mark.parametrize("recruits", [np.nan, 0, STOCK.n[-1, 0]])
def test_trailing_years_without_estimates(slots, reread, recruits):
    padding = [(0, 0), (0, 3), *[(0, 0)] * 4]
    slots = {slot: np.pad(each, padding, constant_values=np.nan) for slot, each in slots.items()}
    slots["stock.n"][:, -3, 0, 0, 0, 0] = [recruits, *STOCK.n[-1, 1:]]
    record = reread(slots)
    assert (record.year, max(record.schedules), max(record.catch)) == (2020, 2019, 2019)
    assert (2020 in record.numbers) == (recruits > 0)
    assert not record.warnings


def test_a_closed_last_year_is_still_assessed(slots, from_r):
    for slot in ("harvest", "catch", "catch.n", "landings", "landings.n", "discards.n"):
        slots[slot][:, -1] = 0
    record = from_r(slots)
    assert (record.year, record.catch[2019]) == (2020, 0)
    assert not record.schedules[2019].selectivity.any()


@pytest.mark.parametrize(
    ("labels", "unit", "doubt"),
    [
        ({"stock.n": "10^6", "catch": "kt"}, "thousand tonnes", None),
        ({"stock.n": "NA", "catch": "kg"}, "kg", None),
        ({"stock.n": "millions"}, "thousand tonnes", "labels disagree"),
        ({"stock.n": "NA", "catch": "NA"}, "tonnes", None),
    ],
)
def test_units_come_from_labels(slots, from_r, labels, unit, doubt):
    record = from_r(slots, labels=labels)
    assert record.unit == unit
    assert said(record.warnings, doubt) if doubt else not record.warnings


@pytest.mark.parametrize(
    "scaled", [("catch",), ("catch.wt", "landings.wt"), ("discards.n",), ("catch.n", "landings")]
)
def test_slots_in_other_units_are_brought_to_the_stocks(slots, from_r, scaled):
    record = from_r(slots | {slot: 1000 * slots[slot] for slot in scaled}, labels={"catch": "NA"})
    assert [catch(record, 2019), record.catch[2019]] == pytest.approx([STOCK.catch[-2]] * 2)
    landings = [catch(record, 2019, landed=True), record.landings[2019]]
    assert landings == pytest.approx([STOCK.landings[-2]] * 2)


def test_totals_that_the_ages_contradict(slots, from_r):
    record = from_r(slots | {"catch": 3 * slots["catch"]})
    assert record.catch[2019] == pytest.approx(STOCK.catch[-2])
    assert said(record.warnings, "slot catch is typically 3 times")
    halved = {slot: slots[slot] / 2 for slot in ("catch", "catch.n", "landings.n", "discards.n")}
    assert said(from_r(slots | halved).warnings, "imply 2 times the reported catch")


def test_a_harvest_rate_is_refused_by_its_label(slots, from_r):
    with pytest.raises(InputError, match="is in units of 'hr'"):
        from_r(slots, labels={"harvest": "hr"})


def test_a_harvest_rate_without_a_label_is_told_by_the_cohorts(slots, from_r):
    with pytest.raises(InputError, match="as if it were a harvest rate"):
        from_r(slots | {"harvest": 1 - np.exp(-slots["harvest"])}, labels={"harvest": "NA"})


@pytest.mark.parametrize(("axis", "words"), [(2, "units a, b"), (3, "2 seasons"), (4, "2 areas")])
def test_structure_that_cannot_be_represented(slots, reread, axis, words):
    with pytest.raises(InputError, match=words):
        reread({slot: each.repeat(2, axis) for slot, each in slots.items()}, units=("a", "b"))


def test_gaps(slots, reread):
    slots["stock.n"][-1, :2] = np.nan
    assert min(reread(slots).numbers) == 2010
    slots["harvest"][2, 5] = np.nan
    with pytest.raises(InputError, match="harvest, year 2013, age 3: an estimate is needed"):
        reread(slots)
    with pytest.raises(InputError, match="holds the inputs of an assessment"):
        reread(slots | {"stock.n": slots["stock.n"] * np.nan})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda table: table[:-1], "Rows are missing"),
        (lambda table: table[table["slot"] != "m.spwn"], r"lacks the slot\(s\) m.spwn"),
        (lambda table: pd.concat([table, table[-1:]]), "this cell of m.spwn is repeated"),
    ],
)
def test_a_long_table_must_be_whole(tmp_path, change, words):
    change(simulated.long_frame(STOCK)).to_csv(tmp_path / "cod.csv")
    with pytest.raises(InputError, match=words):
        read(tmp_path)


def test_a_long_table_of_several_stocks_from_a_spreadsheet(tmp_path):
    other = simulated.Stock(seed=2, years=STOCK.years)
    frames = [simulated.long_frame(STOCK).assign(cname="cod")]
    frames += [simulated.long_frame(other).assign(cname="ling")]
    table = pd.concat(frames).drop(columns=["unit", "season", "area", "iter"])
    table.to_csv(tmp_path / "all.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    assert spawning(read(tmp_path, "ling"), 2019) == pytest.approx(other.spawning[-2])

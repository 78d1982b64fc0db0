import numpy as np
import pandas as pd
import pytest

from bayesmp.errors import InputError
from tests.io.assessments import simulated
from tests.io.assessments.from_record import catch, read, said, spawning

STOCK = simulated.Stock()


@pytest.fixture
def folder(tmp_path):
    return simulated.write_lowestoft(tmp_path, STOCK)


def edit(path, change):
    path.write_bytes(change(path.read_text()).encode())


def assert_is_the_stock(record):
    assert spawning(record, 2019) == pytest.approx(STOCK.spawning[-2])
    assert [catch(record, 2019), record.catch[2019]] == pytest.approx([STOCK.catch[-2]] * 2)
    assert record.landings[2019] == pytest.approx(STOCK.landings[-2])
    assert record.indices[0].observed[2019] > 0


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(" ", "\t").replace("\n", "\t\t\r\n"),
        lambda text: text.replace(" ", ",").replace("\n", ",,\n"),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: "\ufeff" + text.replace("\n", " # checked\n\n") + "\x1a",
        lambda text: "\n" + text.partition("\n")[2].rstrip(),
    ],
)
def test_as_editors_and_spreadsheets_save_them(folder, change):
    for path in folder.glob("*.dat"):
        edit(path, change)
    assert_is_the_stock(read(folder))


@pytest.mark.parametrize(
    "save",
    [
        lambda table, path: table.to_csv(path, sep=";", decimal=","),
        lambda table, path: table.T.to_csv(path, index_label="age"),
        lambda table, path: table.add_prefix("X").reset_index(names="Year").to_csv(path),
        lambda table, path: table.rename(columns={6: "6+"})[::-1].to_csv(path, sep="\t"),
    ],
)
def test_tables_in_other_shapes(folder, save):
    for name, values in (("ntable", STOCK.n), ("faytable", STOCK.f)):
        save(pd.DataFrame(values, STOCK.years, STOCK.ages), folder / f"{name}.csv")
    assert_is_the_stock(read(folder))


@pytest.mark.parametrize("names", ["codes", "index", "words"])
def test_a_vpas_files_by_their_codes_index_or_names(tmp_path, names):
    landed = STOCK.caught * STOCK.landed_share
    files = {
        (2, "LANUM"): landed[:-1],
        (3, "WELAND"): STOCK.landed_weight[:-1],
        (22, "DISNUM"): (STOCK.caught - landed)[:-1],
        (23, "WEDIS"): STOCK.discarded_weight[:-1],
        (4, "WEST"): STOCK.stock_weight[:-1],
        (5, "NATMOR"): STOCK.m[:-1],
        (6, "MATPROP"): STOCK.maturity[:-1],
        (7, "FPROP"): STOCK.f_before[:-1],
        (8, "MPROP"): STOCK.m_before[:-1],
        (12, "F"): STOCK.f[:-1],
        (13, "N"): STOCK.n,  # with the survivors
    }
    for (code, word), values in files.items():
        name = f"cod-{word}.txt" if names == "words" else f"COD{code}.DAT"
        (tmp_path / name).write_text(simulated.lowestoft_text(STOCK, values, code=code))
    (tmp_path / "CODTUN.DAT").write_text(simulated.survey_text(STOCK))
    path = tmp_path
    if names == "index":
        listed = "".join(f"C:\\vpa\\{each.name.lower()}\n" for each in tmp_path.iterdir())
        (path := tmp_path / "cod.idx").write_text(f"Cod\n1\n{listed}")
        (tmp_path / "OLDM.DAT").write_text(simulated.lowestoft_text(STOCK, 2 * STOCK.m, code=5))
    record = read(path)
    assert_is_the_stock(record)
    assert (record.year, max(record.numbers), max(record.schedules)) == (2020, 2020, 2019)
    assert record.draws is None


def test_inputs_beyond_the_plus_group_are_merged_by_their_catches(folder):
    older = simulated.Stock(ages=range(1, 8))
    numbers = np.column_stack([STOCK.caught[:, :-1], STOCK.caught[:, -1:] * [0.75, 0.25]])
    weights = np.column_stack([STOCK.catch_weight[:, :-1], STOCK.catch_weight[:, -1:] * [0.9, 1.3]])
    (folder / "cn.dat").write_text(simulated.lowestoft_text(older, numbers[:-1]))
    (folder / "cw.dat").write_text(simulated.lowestoft_text(older, weights[:-1]))
    record = read(folder)
    assert_is_the_stock(record)
    assert said(record.warnings, "cw.dat run beyond age 6")


def test_sams_configuration_gives_fbar(folder):
    assert read(folder).fbar_ages is None
    (folder / "model.cfg").write_text("$fbarRange\n# lowest and highest age, as 1 3\n 2 4 \n")
    assert read(folder).schedules[2019].effort == pytest.approx([STOCK.fbar[-2]])


def test_what_is_assumed_or_doubtful_is_warned_of(folder):
    (folder / "pf.dat").unlink()
    edit(folder / "cn.dat", lambda text: text[: text.rindex(" ") + 2])
    edit(folder / "survey.dat", lambda text: text.partition("eggs")[0])
    warnings = read(folder).warnings
    assert said(warnings, "announces 2 surveys on its second line, but holds 1")
    assert said(warnings, "has no pf.dat")
    assert said(warnings, "cn.dat ends without a line break")


def without_line(number):
    return lambda text: "".join(np.delete(text.splitlines(keepends=True), number))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("sw.dat", without_line(9), r"sw.dat, line 3: .* 25 row\(s\), but 24"),
        ("sw.dat", lambda text: text[:-30], "sw.dat, line 30: . values where 6"),
        ("sw.dat", lambda text: text[:-1] + " 7\n", "line 30: 7 values, where other rows have 6"),
        ("sw.dat", lambda text: "", "sw.dat is not a Lowestoft file"),
        ("mo.dat", lambda text: text.replace("0.9", "90"), "mo.dat, year 1996, age 4: 90 must"),
        ("mo.dat", lambda text: text.replace("0.9", "O.9"), "line 6: 'O.9' is not a number"),
        ("mo.dat", lambda text: text.replace("0.9", "NA"), "1996, age 4: a value is needed"),
        ("mo.dat", lambda text: text.replace("\n2\n", "\n4\n"), "layout must be 1, 2, 3 or 5"),
        ("mo.dat", lambda text: text.replace("1 6", "2 6"), "has ages 2-6"),
        ("survey.dat", without_line(9), r"survey.dat, line 4: .* 25 row\(s\), but 24"),
        ("ntable.csv", without_line(9), "years must rise by one, but do not at 2005"),
        ("ntable.csv", lambda text: text.replace(",1,", ",one,", 1), "a column for each age"),
        ("ntable.csv", without_line(25), "must have the same ages and years"),
        ("last_year_state_cov.csv", without_line(3), "10 rows and 11 columns"),
        ("last_year_state_cov.csv", lambda text: text.replace("_1,1", "_1,"), "not the logarithms"),
    ],
)
def test_what_is_refused(folder, name, change, words):
    edit(folder / name, change)
    with pytest.raises(InputError, match=words):
        read(folder)


@pytest.mark.parametrize(
    ("name", "words"), [("faytable.csv", "no table of its estimated F"), ("nm.dat", r"\(nm.dat\)")]
)
def test_a_missing_file_is_named(folder, name, words):
    (folder / name).unlink()
    with pytest.raises(InputError, match=words):
        read(folder)

"""Choosing among what a file or folder holds, and pointing other commands to import-model."""

import gzip

import pytest

from bayesmp.errors import InputError
from bayesmp.io.assessments.reading import recognise
from bayesmp.io.packed_files import read_unpacked
from tests.io.assessments import simulated
from tests.io.assessments.from_record import read, said, spawning
from tests.io.assessments.r_writer import R, save
from tests.io.assessments.stock_synthesis.simulated_run import write_run
from tests.io.assessments.stock_synthesis.simulated_stock import Model

COD, LING = (simulated.Stock(seed, years=range(2008, 2021)) for seed in (1, 2))


def test_stocks_in_lists_are_listed_and_chosen(tmp_path):
    cod, ling = simulated.flstock(COD), simulated.flstock(LING)
    stocks = R({"cod": cod, "ling": ling}, {"class": "FLStocks"})
    path = save(
        tmp_path / "all.rda",
        stocks=stocks,
        old={"cod": ling, "runs": [cod]},
        ling_indices=simulated.flindices(LING),
        other=1.5,
    )
    with pytest.raises(
        InputError, match=r"4 assessments: stocks/cod, ling, old/cod, runs/1\. Choose"
    ):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'ling'"):
        read(path, "lng")
    assert spawning(read(path, "old/cod"), 2019) == pytest.approx(LING.spawning[-2])
    assert [len(read(path, name).indices) for name in ("LING", "stocks/cod")] == [1, 0]


def test_a_folder_gives_the_fullest_form_and_says_so(tmp_path):
    simulated.write_sam(simulated.write_lowestoft(tmp_path, COD), COD)
    assert said(read(tmp_path).notes, "fit.RData was read, as it holds more than the Lowestoft")
    assert read(tmp_path).name == tmp_path.name
    assert read(tmp_path / "ntable.csv").program == "Lowestoft files"
    (other := tmp_path / "flr").mkdir()
    simulated.write_flstock(other, COD)
    simulated.write_long_csv(other, COD)
    assert said(read(other).notes, "cod.RData was read, as it holds more than cod.csv.gz")
    assert len(read(other / "cod.csv.gz").indices) == 1


def test_a_folder_of_folders(tmp_path):
    for name, stock in (("cod", COD), ("ling", LING)):
        (tmp_path / name).mkdir()
        simulated.write_sam(tmp_path / name, stock)
    with pytest.raises(InputError, match="2 assessments: cod, ling"):
        read(tmp_path)
    assert read(tmp_path, "ling").spawning[2020] == pytest.approx(LING.spawning[-1])


def test_what_is_no_assessment(tmp_path, write):
    for path, words in [
        (tmp_path / "absent", "no such file or folder"),
        (tmp_path, "is no assessment that bayesmp knows"),
    ]:
        with pytest.raises(InputError, match=words):
            read(path)
    for path, words in [
        (write("catch.csv", "year,catch\n2000,5\n"), "is no assessment that bayesmp knows"),
        (save(tmp_path / "a.RData", x=1, y="text"), "holds x, y, and no SAM fit"),
        (write("text.rda", "RDA3\nA\n3\n"), "without ascii = TRUE"),
    ]:
        assert recognise(path) is None
        with pytest.raises(InputError, match=words):
            read(path)


@pytest.mark.parametrize(
    "command",
    [
        "mse {}/fit.RData",
        "mse {}",
        "mse lobster --model {}/fit.RData",
        "mse lobster --model {}",
        "import-draws {}",
        "import-draws example --draws {}/fit.RData",
        "fit stock example --catch {}/cn.dat",
    ],
)
def test_other_commands_point_to_import_model(tmp_path, cli, command):
    simulated.write_sam(simulated.write_lowestoft(tmp_path, COD), COD)
    outcome = cli(*command.format(tmp_path).split())
    assert outcome.code == 2
    assert f"bayesmp import-model {tmp_path}" in outcome.err


def test_other_failures_get_no_pointer(tmp_path, cli, write):
    simulated.write_lowestoft(tmp_path, COD)
    outcome = cli("mse", write("study.toml", "replicates = ="))
    assert outcome.code == 2
    assert "import-model" not in outcome.err


def test_a_fit_takes_its_files_name_and_may_be_gzipped_again(tmp_path):
    packed = gzip.compress(read_unpacked(simulated.write_sam(tmp_path, COD)))  # as R does
    (path := tmp_path / "cod2020.RData.gz").write_bytes(gzip.compress(packed))
    assert read(path).name == read(path, "cod2020").name == "cod2020"
    assert spawning(read(path), 2019) == pytest.approx(COD.spawning[-2])


def test_renamed_reports_in_a_folder_are_chosen_by_name(tmp_path):
    stocks = {}
    for name, mortality in (("base", 0.25), ("high", 0.3)):
        stocks[name] = write_run(tmp_path / "run", Model(mortality=mortality), None)
        (tmp_path / "run" / "Report.sso").rename(tmp_path / "run" / f"{name}.sso")
    with pytest.raises(InputError, match="2 assessments: base, high"):
        read(tmp_path / "run")
    found = read(tmp_path / "run", "high").spawning[2020]
    assert found == pytest.approx(stocks["high"].spawning[2020], rel=1e-4)

import numpy as np
import pytest

from bayesmp import InputError
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.fit_catchability.inputs import read_indices_and_biomass
from bayesmp.jobs.fit_stock.inputs import read_catch_unit, read_stock_tables

CATCH = "year,catch\n2000,5\n2001,0\n2002,7\n"


@pytest.fixture
def read(write):
    def read(catch, indices=None, series=(), stocks=()):
        other = TableSource(file=write("indices.csv", indices)) if indices else TableSource()
        return read_stock_tables(TableSource(file=write("catch.csv", catch)), other, series, stocks)

    return read


@pytest.mark.parametrize(
    "tables",
    [
        [
            "year,catch,survey,survey_cv,cpue\n"
            "2000,5,,,1.5\n2001,0,80,0.2,\n2002,7,,,1.2\n2003,,90,0.3,"
        ],
        [
            "Year;CV survey;cpue (kg/h);survey;Catch (t)\n"
            "2003;30%;x;90;\n2002;;1,2;;7\n2001;0,2;;80;0\n2000;;1,5;;5"
        ],
        [
            CATCH,
            "year,series,value,cv\n"
            "2003,survey,90,.3\n2000,cpue,1.5,\n2002,cpue,1.2,\n2001,survey,80,.2",
        ],
        [CATCH, "year,cpue,survey,survey_cv\n2000,1.5,,\n2001,,80,.2\n2002,1.2,,\n2003,,90,.3"],
    ],
)
def test_every_layout_gives_the_same_data(read, tables):
    years, catch, indices, warnings = read(*tables)
    assert (years.tolist(), catch.tolist(), warnings) == ([2000, 2001, 2002], [[5, 0, 7]], [])
    assert indices.names == ("cpue", "survey")
    assert indices.series.tolist() == [0, 0, 1, 1]
    assert indices.year.tolist() == [2000, 2002, 2001, 2003]
    assert indices.value.tolist() == [1.5, 1.2, 80, 90]
    assert indices.cv == pytest.approx([np.nan, np.nan, 0.2, 0.3], nan_ok=True)


@pytest.mark.parametrize(
    "catch",
    ["year,b,a\n2000,1,2\n2001,3,4", "year,stock,catch\n2001,B,3\n2000,a,2\n2000,B,1\n2001,a,4"],
)
def test_catches_by_stock_are_wide_or_long(read, catch):
    assert read(catch, "year,cpue\n2000,1", stocks=["a", "b"]).catch.tolist() == [[2, 4], [1, 3]]


def test_effort_and_remarks_are_not_taken_for_indices(read):
    table = "year,catch,effort,catch per effort,Remarks\n2000,5,10,0.5,new log\n2001,6,15,0.4,"
    _, _, indices, warnings = read(table)
    assert indices.names == ("catch per effort",)
    assert [text.split()[1] for text in warnings] == ["'effort'", "'Remarks'"]
    assert read(table, series=["Effort"]).indices.names == ("effort",)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("year,catch,cpue\n2000,5,1\n2002,5,1", "no catch for 2001"),
        ("year,catch,cpue\n2000,5,1\n2001,,1\n2002,5,1", "no catch for 2001"),
        ("year,catch,cpue\n2000,5,1\n2000,5,1", "row 3.*repeated"),
        ("year,catch,cpue\n2000,-5,1\n2001,5,1", "row 2, column 'catch'"),
        ("year,catch,cpue\n2000,5,1\n2001,5,0", "row 3, column 'cpue'.*Leave the cell blank"),
        ("year,catch,cpue\n2000,0,1\n2001,0,1", "no catch above 0"),
        ("year,catch,cpue,cv\n2000,5,1,20\n2001,5,1,20", "Write 0.2 or 20%"),
        ("year,catch,a,b,cv\n2000,5,1,1,.2\n2001,5,1,1,.2", "unclear whose 'cv'"),
        ("year,catch,survey,suvey_cv\n2000,5,1,.2\n2001,5,1,.2", "Did you mean 'survey'"),
        ("year,catch,cpue,new_gear\n2000,5,1,0.5\n2001,5,1,1", "Write 1 for the new gear"),
        ("year,stock,catch,cpue\n2000,a,5,1\n2001,b,5,1", "several stocks"),
        (CATCH, "holds no index"),
    ],
)
def test_a_faulty_table_is_explained(read, table, message):
    with pytest.raises(InputError, match=message):
        read(table)


def test_catchability_rows_pair_up_whatever_their_order(write):
    text = "year,area,cpue,biomass,catch\n2001,b,4,40,4\n2000,b,3,30,6\n2000,a,1,10,3\n2001,a,2,,1"
    indices, biomass, rate, warnings = read_indices_and_biomass(
        TableSource(file=write("t.csv", text))
    )
    assert (indices.names, indices.value.tolist()) == (("a", "b"), [1, 3, 4])
    assert (biomass.tolist(), rate.tolist()) == ([10, 30, 40], [0.3, 0.2, 0.1])
    assert "no biomass for 2001" in warnings[0]
    assert "'a' has only one value" in warnings[1]


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Yr,Catch.kg,CPUE", "kg"),
        ("Season,Total catch (t),CPUE (kg/h)", "t"),
        ("Fishing year,Catch..kt.,CPUE..kg.h.", "kt"),
        ("year,Catch ('000 t),CPUE", "'000 t"),
        ("year,Catch (100 t),CPUE", ""),
        ("year,catches,CPUE", ""),
    ],
)
def test_headers_as_excel_and_r_leave_them(write, header, unit):
    source = TableSource(file=write("t.csv", f"{header}\n2000,5,1.5\n2001,7,1.2"))
    years, catch, indices, _ = read_stock_tables(source, TableSource(), ())
    assert (years.tolist(), catch.tolist(), indices.names) == ([2000, 2001], [[5, 7]], ("CPUE",))
    assert read_catch_unit(source) == unit


def test_our_own_name_wins_over_another(read):
    table = "Season,Year,catch,Catch_t,cpue\nwet,2000,5,9,1\ndry,2001,6,9,2"
    assert read(table).catch.tolist() == [[5, 6]]


def test_row_numbers_and_intervals_are_not_taken_for_indices(read):
    table = (
        "X,year,catch,CPUE,CPUE lower,upper,CPUE.lwr,Upper bay\n"
        "1,2000,5,3,2,4,2,7\n2,2001,6,4,3,5,3,8"
    )
    _, _, indices, warnings = read(table)
    assert (indices.names, len(warnings)) == (("CPUE", "Upper bay"), 5)
    assert "nothing but being in the table marks 'Upper bay'" in warnings[-1]
    assert read("year,catch,x\n2000,5,120\n2001,6,90").indices.names == ("x",)


def test_a_mapped_header_names_a_series_or_its_cv(write):
    file = write("t.csv", "year,Landings,LL,Error\n2000,5,1.5,0.2\n2001,7,1.2,0.3")
    columns = {"catch": "Landings", "longline": "LL", "longline_cv": "Error"}
    indices = read_stock_tables(TableSource(file=file, columns=columns), TableSource(), ()).indices
    assert (indices.names, indices.cv.tolist()) == (("longline",), [0.2, 0.3])


def test_every_missing_column_is_named_with_a_flag_that_reaches_its_table(read):
    with pytest.raises(InputError, match=r'--column year=HEADER --column catch="Landings \(t\)"'):
        read("Jahr,Landings (t),cpue\n2000,5,1\n2001,6,1")
    with pytest.raises(InputError, match=r"--set indices\.columns\.year=HEADER"):
        read(CATCH, "Jahr,cpue\n2000,1\n2001,2")

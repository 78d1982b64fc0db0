"""Every usual shape of a table gives the clean table's data. All values are invented."""

import io
import struct
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesmp import InputError
from bayesmp.io.reading_log import reading_log
from bayesmp.io.series.histories import read_history
from bayesmp.io.series.rule_indices import read_indices
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import read_table
from bayesmp.jobs.fit_catchability.inputs import read_indices_and_biomass
from bayesmp.jobs.fit_stock.inputs import read_catch_unit, read_stock_tables
from bayesmp.rules.series import Series

CASES = Path(__file__).parents[2] / "fixtures/cases/tables"
STOCK = pd.read_csv(CASES / "stock.csv")
CLEAN = "year,catch,cpue\n2001,900,2.25\n2002,1300,1.5\n2003,700,1.75\n"


def read(file, **how):
    return read_stock_tables(TableSource(file=file, **how), TableSource(), ())


@pytest.mark.parametrize(
    "name", ["long", "across", "footnote", "units-row", "total-row", "thousands-commas"]
)
def test_a_case_reads_as_the_clean_table(name):
    years, catch, indices, warnings = read(CASES / f"{name}.csv")
    assert (years.tolist(), catch[0].tolist()) == (STOCK.year.tolist(), STOCK.catch.tolist())
    assert (indices.names, indices.value.tolist()) == (("cpue",), STOCK.cpue.tolist())
    assert warnings == []


def test_blank_years_before_the_catches_are_left_out():
    years, catch, _, warnings = read(CASES / "blank-years.csv")
    filled = pd.read_csv(CASES / "blank-years.csv").dropna(subset="catch")
    assert (years.tolist(), catch[0].tolist()) == (filled.year.tolist(), filled.catch.tolist())
    assert warnings == []


FORMS = {
    "blank years after": CLEAN + "2004,,\n2005,NA,NA\n2006,,\n",
    "units": CLEAN.replace("cpue\n", "cpue\nyyyy,1000 t,kg/h\n"),
    "dashes": CLEAN.replace("cpue\n", "cpue\n-,t,-\n"),
    "summaries": CLEAN + "Mean 2001-2003,967,1.83\nGrand total,2900,\n",
    "subtotal": CLEAN.replace("2003", "Subtotal,2200,\n2003"),
    "notes": CLEAN + "Data from the agency\n1) Provisional, 2004\n(b) estimated,,\n",
    "marks": CLEAN.replace("700,1.75", "700 a),1.75\u00b9") + "a) Provisional\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "spaces": CLEAN.replace(",", " ") + "a) Provisional\n",
    "points for thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1300", "1.300"),
    "across": "Stock A\nYear,2003,2002,2001,Total\nCatch (t),700,1300,900,2900\n"
    "cpue,1.75,1.5,2.25,\nSource: the agency\n",
    "across from R": '"","X2001","X2002","X2003"\n"catch",900,1300,700\n"cpue",2.25,1.5,1.75\n',
    "across with units": "name;unit;2001/02;2002/03;2003/04\ncatch;t;900;1300;700\n"
    "cpue;kg/h;2,25;1,5;1,75\n",
    "long": "Variable,Year,Obs,Unit\nCatch,2001,900,t\ncatch,2002,1300,t\ncatch,2003,700,t\n"
    "cpue,2003,1.75,\ncpue,2001,2.25,\ncpue,2002,1.5,\n",
    "long beside the catch": "year,catch,series,value\n2001,900,cpue,2.25\n2001,900,cpue2,\n"
    "2002,1300,cpue,1.5\n2003,700,cpue,1.75\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_reads_as_the_clean_table(form, write):
    years, catch, indices, warnings = read(write("t.csv", FORMS[form]))
    assert (years.tolist(), catch.tolist()) == ([2001, 2002, 2003], [[900, 1300, 700]])
    assert (indices.names, indices.value.tolist()) == (("cpue",), [2.25, 1.5, 1.75])
    assert all("'cpue2' has no values" in each for each in warnings)


@pytest.mark.parametrize("form", ["units", "across with units", "long"])
def test_the_unit_of_the_catch_survives(form, write):
    unit = read_catch_unit(TableSource(file=write("t.csv", FORMS[form])))
    assert unit == ("1000 t" if form == "units" else "t")


def test_a_frame_with_years_across():
    tables = read_stock_tables(TableSource(frame=STOCK.set_index("year").T), TableSource(), ())
    assert tables.catch[0].tolist() == STOCK.catch.tolist()


def test_catches_that_look_like_years_are_no_header(write):
    text = "year,catch,cpue,survey\n2001,2000,2002,2003\n2002,2001,2003,2004\n"
    assert read(write("t.csv", text)).catch.tolist() == [[2000, 2001]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORMS["across"].replace("1.5", "1.5.1"), "row 4, column '2002': '1.5.1' is not a number"),
        (FORMS["long"].replace("2.25", "0"), "row 6, column 'Obs': 0 must be above 0"),
        (FORMS["long"] + "catch,2002,5,t\n", "row 8.*'Catch' is repeated.*from row 3"),
        (FORMS["long"].replace("700,t", "0.7,kt"), "row 4: 'Catch' changes its unit"),
        (FORMS["across"].replace("Total", "2OO0"), "'2OO0' is not a year"),
        (",2OO0,2001,2002,2003\ncatch,1,2,3,4\ncpue,1,2,3,4\n", "'2OO0' is not a year"),
        (CLEAN + "2OO4,800,1.5\n", "'2OO4' is not a year"),
        (CLEAN + "2004;800;1.5\n", "1 cells under 3 headers"),
        (CLEAN.replace("2001,900", "2001,"), "no catch for 2001"),
        (CLEAN + "2004,,1\n2005,,1\n", "no catch for 2004"),
    ],
)
def test_a_fault_is_placed_in_the_file_as_it_is(text, message, write):
    with pytest.raises(InputError, match=message):
        read(write("t.csv", text))


def test_what_was_left_out_is_said(write):
    with reading_log() as log:
        read(write("t.csv", CLEAN + "Total,2900,\na) Provisional\n"))
    assert "Notes were left out: row 6. Totals or means were left out: row 5." in str(*log.accounts)


def test_every_job_reads_other_shapes(write):
    across = ",2001,2002,2003\nsurvey,1,2,3\nrecruitment,4,5,6\ncpue,7,8,9\nbiomass,10,11,12\n"
    long = pd.read_csv(io.StringIO(across)).melt("Unnamed: 0", var_name="year")
    long = long.rename(columns={"Unnamed: 0": "variable"})
    for source in (TableSource(file=write("t.csv", across)), TableSource(frame=long)):
        history, warnings = read_history(source)
        assert (history.survey.tolist(), history.recruitment.tolist()) == ([1, 2, 3], [4, 5, 6])
        assert "not used: 'cpue', 'biomass'" in warnings[0]
        assert read_indices_and_biomass(source).biomass.tolist() == [10, 11, 12]
        assert read_indices(source, {"cpue": Series(lag=1)}).points["cpue"][2002].value == 8


def test_areas_stay_in_rows(write):
    text = "area,what,2001,2002,2003\na,cpue,1,2,3\nb,cpue,4,5,6\na,rate,7,8,9\n"
    table = read_table(TableSource(file=write("t.csv", text)), "CPUE", ["year", "area", "cpue"])
    assert "".join(table.labels("area")) == "aaabbb"
    assert table.numbers("cpue").tolist() == [1, 2, 3, 4, 5, 6]


def test_a_long_table_keeps_its_cvs(write):
    text = "year,series,value,cv (%)\n2001,catch,5,5\n2002,catch,6,5\n2001,s,1,20\n2002,s,2,30\n"
    assert read(write("t.csv", text)).indices.cv.tolist() == [0.2, 0.3]


def test_percentages_in_a_header():
    indices = read(CASES / "cv-percent.csv").indices
    assert indices.cv[:3].tolist() == [0.03, 0.04, 0.045]


@pytest.mark.parametrize(
    ("header", "cells", "warns"),
    [
        ("cv %", ("20", "0.5"), False),
        ("CV_pct", ("20", "0.5"), False),
        ("cpue CV (percent)", ("20%", "0.5%"), False),
        ("cv\n,,,%", ("20", "0.5"), False),
        ("cv (%)", ("0.2", "0.005"), True),  # as a spreadsheet stores 20% and 0.5%
    ],
)
def test_percentages_however_they_are_marked(header, cells, warns, write):
    text = f"year,catch,cpue,{header}\n2001,5,1,{cells[0]}\n2002,5,2,{cells[1]}\n"
    tables = read(write("t.csv", text))
    np.testing.assert_allclose(tables.indices.cv, [0.2, 0.005])
    assert bool(tables.warnings) == warns


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as book:
        for name, content in parts.items():
            book.writestr(name, content)
    return stream.getvalue()


def xlsx(address, value="x"):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for line in CLEAN.splitlines():
        book.active.append(line.split(","))
    book.active[address].value = value
    book.active[address].number_format = "0.0"
    book.save(stream)
    return stream.getvalue()


def ods():
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    rows = (
        f"<table:table-row>{cell}</table:table-row>"
        '<table:table-row table:number-rows-repeated="999998"/>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="25"/>{cell}'
        "</table:table-row>"
    )
    return zipped({"content.xml": f'<table:table table:name="a">{rows}</table:table>'})


def xlsb():
    row, cell = struct.pack("<BBI", 0, 4, 999_999), struct.pack("<BBIId", 5, 16, 25, 0, 1.0)
    return zipped({"xl/worksheets/sheet1.bin": row + cell})


@pytest.mark.parametrize(
    ("content", "address"),
    [
        ((CASES / "stray.xlsx").read_bytes(), "Z1048576"),
        *((xlsx(each), each) for each in ("XFD1048576", "A1048576", "XFD30")),
        (ods(), "Z1000000"),
        (xlsb(), "Z1000000"),
    ],
    ids=["case", "corner", "foot", "side", "ods", "xlsb"],
)
def test_a_stray_cell_is_named_at_once(content, address, write):
    path, start = write("book", content), time.process_time()
    with pytest.raises(InputError, match=f"stray cell.*{address}"):
        read(path)
    assert time.process_time() - start < 1


@pytest.mark.parametrize(("address", "value"), [("XFD1048576", None), ("A200000", "Checked by AB")])
def test_a_far_format_or_a_near_note_is_harmless(address, value, write):
    assert read(write("t.xlsx", xlsx(address, value))).catch.tolist() == [[900, 1300, 700]]

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesmp import InputError
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import read_table

CLEAN = "year,survey\n2012,4.721\n2013,\n2014,147500.5\n"
VALUES = ([2012, 2013, 2014], [4.721, np.nan, 147500.5])


def columns(**source):
    table = read_table(TableSource(**source), "history", ["year", "survey"])
    return table.years(), table.numbers("survey", missing=True)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


SHEET = [["Surveys"], [], ["year", "survey"], [2012, 4.721], [2013, None], [2014, "147 500.5*"]]
FORMS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "code page": ("Relevé côtier\n" + CLEAN.replace("147500", "147\u00a0500")).encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": " year  survey\n2012   4.721\n2013   NA\n2014 147500.5 \n",
    "decimal commas": "year;survey\n2012;4,721\n2013;x\n2014;147 500,5\n",
    "point thousands": "year;survey\n2012;4,721\n2013;-\n2014;147.500,5\n",
    "comma thousands": 'year,survey\n2012,4.721\n2013,#N/A\n2014,"147,500.5"\n',
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title and footer": "Recruit survey, by year\n\n" + CLEAN + ",\n* Andromeda\nSource: a table\n",
    "comments": "# year, survey\n" + CLEAN + "# end\n",
    "comments among rows": CLEAN.replace("2013", '# lost, "gear\n#,\n2013'),
    "unheaded stars": "year,,survey\n2012,*,4.721\n2013,,\n2014,,147500.5\n",
    "errors not read": workbook(
        a=[["year", "survey", "x"], [2012, 4.721, "#REF!"], [2013, "#N/A"], [2014, "147,500.5"]]
    ),
    "headers": CLEAN.replace("year,survey", " YEAR , Survey (billions) "),
    "units row": CLEAN.replace("survey\n", "survey\n,billions\n"),
    "seasons and stars": "year,survey\n2012/13,4.721*\n2013-14,NA\n2014/2015,147500.5\n",
    "write.csv": '"","year","survey"\n"1",2012,4.721\n"2",2013,NA\n"3",2014,147500.5\n',
    "write.table": '"year" "survey"\n"7" 2012 4.721\n"8" 2013 NA\n"9" 2014 147500.5\n',
    "column order": "survey,year,\n4.721,2012,\n,2013,\n147500.5,2014,\n",
    "workbook": workbook(notes=[["Read me"]], data=SHEET),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(form, write):
    np.testing.assert_array_equal(columns(file=write("table", FORMS[form])), VALUES)


def test_a_two_row_header(write):
    path = write("a.csv", ",paradoxus,,capensis,\nyear,CPUE,survey,CPUE,survey\n2012,1,2,3,4\n")
    table = read_table(TableSource(file=path), "indices", ["year", "capensis_survey"])
    assert table.numbers("capensis_survey").tolist() == [4]
    assert table.other_columns == ["paradoxus CPUE", "paradoxus survey", "capensis CPUE"]


def test_a_frame_indexed_by_year():
    frame = pd.DataFrame({"year": VALUES[0], "Survey": VALUES[1]}).set_index("year")
    np.testing.assert_array_equal(columns(frame=frame), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year;survey\n2012;4,721\n", "row 2, column 'survey': '4,721' is ambiguous"),
        ("year;survey\n2012;4.721\n", "ambiguous"),
        ('year,survey\n2012,0.5\n2013,"4,721"\n', "row 3.*ambiguous"),
        ("year;survey\n2011;0.5\n2012;0.7\n2013;4,5\n", "row 4.*decimal mark"),
        ("year,survey\n2012,4,721\n", "row 2: there are cells beyond"),
        ("year,survey\n\n2012,1O4\n", "row 3, column 'survey': '1O4' is not a number"),
        ("year,survey\n2012,1 04\n", "not a number"),
        ("year,survey\n2012,1_000\n", "not a number"),
        ("year,survey\n2012,1e999\n", "not a finite number"),
        ("year,survey\n2012.5,1\n", "not a year"),
        ("year,survey\n2012/15,1\n", "not a season"),
        ("year,survey\n2011,1\n2012,1\n213,1\n", "row 4.*far from the other years"),
        ("year,survey\n2012\n", "row 2: 1 cells under 2 headers"),
        ("year,survey\n2012,1\nyear,survey\n2013,1\n", "row 3: the header is repeated"),
        ("year,survey,Survey\n2012,1,2\n", "could each be 'survey'"),
        ("year,index\n2012,1\n", "no column 'survey'.*--column survey=HEADER"),
        ("year,survey\n2012,1\n#REF!,2\n", "row 3, column 'year'.*error #REF!"),
        ("year,survey\n#REF!,#REF!\n2012,1\n2013,1\n", "row 2.*error #REF!"),
        ("year;survey\n2012;#WERT!\n", "error #WERT!"),
        ("year,survey\n2012,1\n# 2013,2\n", "row 3.*To leave a row out, delete it"),
        ("year,,survey\n2012,,1\n2013,0.2,1\n", "row 3: column 2 holds '0.2' but has no header"),
        (",,year,survey\n1,0.2,2012,1\n", "column 2 holds '0.2'"),
        (workbook(a=[*SHEET, [2015, "#DIV/0!"]]), "cell B7 holds the spreadsheet error #DIV/0!"),
        (workbook(a=[*SHEET, ["#REF!", "#REF!"]]), "cell A7 holds the spreadsheet error #REF!"),
        (workbook(a=[*SHEET, [2015, "=B4*2"]]), "cell B7 is a formula that has not been calc"),
        (workbook(a=[*SHEET, [2015, "4,721"]]), "row 7.*'4,721' is ambiguous"),
        (workbook(a=[*SHEET, [2015, "12,34,5"]]), "row 7.*not a number"),
        ("year,survey\n", "no rows of data"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not a text file|is not .* text"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
        (workbook(a=SHEET, b=SHEET), "any of the sheets a, b"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(content, message, write):
    with pytest.raises(InputError, match=f"table.csv.*({message})"):
        columns(file=write("table.csv", content))


def test_options_settle_what_is_unclear(write):
    path = write("a.csv", "Season;Index\n2012;4,721\n")
    names = {"year": "season", "survey": "index"}
    assert columns(file=path, columns=names, decimal="comma")[1] == [4.721]
    assert columns(file=path, aliases=names, decimal=".")[1] == [4721]
    book = write("a.xlsx", workbook(a=[["year", "survey"], [1999, 1]], b=SHEET))
    np.testing.assert_array_equal(columns(file=book, sheet="b"), VALUES)
    with pytest.raises(InputError, match="no column 'survy'"):
        columns(file=write("b.csv", CLEAN), columns={"survey": "survy"})


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["", " ", "\u202f", "other mark"]),
    st.integers(0, 5),
)
def test_a_written_number_is_read_rightly_or_called_ambiguous(
    tmp_path_factory, values, marks, group, places
):
    separator, decimal = marks
    if group == "other mark":
        group = "," if decimal == "." else "."
    cells = [f"{each:,.{places}f}".translate({44: group, 46: decimal}) for each in values]
    rows = [f'{2000 + year}{separator}"{cell}"' for year, cell in enumerate(cells)]
    path = tmp_path_factory.mktemp("table") / "a.csv"
    path.write_text("\n".join([f"year{separator}survey", *rows]), encoding="utf-8")
    expected = [float(f"{each:.{places}f}") for each in values]
    assert columns(file=path, decimal=decimal)[1].tolist() == expected
    try:
        read = columns(file=path)[1].tolist()
    except InputError as error:
        read = str(error)
    # In a tab-separated file 1.234 is taken at face value, as it is in a CSV file.
    face_value = separator == "\t" and group == "." and places == 0
    assert read == expected or "ambiguous" in read or face_value


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, 60), st.sampled_from(list(b'\0\t\n\r "#,-.;09e\xa0\xff'))),
        max_size=6,
    ),
    st.integers(0, 60),
)
def test_damaged_files_give_values_or_a_message(tmp_path_factory, edits, length):
    content = bytearray(CLEAN.encode())
    for place, byte in edits:
        content.insert(place, byte)
    path = tmp_path_factory.mktemp("table") / "a.csv"
    path.write_bytes(content[:length])
    try:
        years, values = columns(file=path)
        outcome = len(years) == len(values) > 0
    except InputError as error:
        outcome = "a.csv" in str(error)
    assert outcome


def with_formula(cell, recalculate):
    """A workbook whose cell B2 is the XML given."""
    stream = io.BytesIO()
    book = zipfile.ZipFile(io.BytesIO(workbook(a=[["year", "survey"], [2012, 7]])))
    with book, zipfile.ZipFile(stream, "w") as copy:
        for name in book.namelist():
            text = book.read(name).decode().replace('<c r="B2" t="n"><v>7</v></c>', cell)
            copy.writestr(name, text if recalculate else text.replace('fullCalcOnLoad="1"', ""))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('<c r="B2"><f>2+3</f><v>5</v></c>', 5),
        ('<c r="B2"><f>2-2</f><v>0</v></c>', 0),
        ('<c r="B2" t="str"><f>""</f><v></v></c>', np.nan),
    ],
)
def test_a_formula_gives_its_stored_value(cell, value, write):
    path = write("a.xlsx", with_formula(cell, recalculate=False))
    np.testing.assert_array_equal(columns(file=path)[1], [value])


def test_a_zero_stored_in_place_of_a_formulas_value_is_refused(write):
    path = write("a.xlsx", with_formula('<c r="B2"><f>2+3</f><v>0</v></c>', recalculate=True))
    with pytest.raises(InputError, match="B2 is a formula that has not been calculated"):
        columns(file=path)


@pytest.mark.parametrize(
    "content",
    [
        "# areas\narea,catch\n#1,5\nb,6\n# a remark, in words\n#3,7\n",
        workbook(a=[["# areas"], ["area", "catch"], ["#1", 5], ["b", 6], ["# remark"], ["#3", 7]]),
    ],
)
def test_a_name_that_starts_like_a_comment_is_data(content, write):
    table = read_table(TableSource(file=write("a", content)), "catch", ["area", "catch"])
    assert table.labels("area") == ["#1", "b", "#3"]
    assert table.numbers("catch").tolist() == [5, 6, 7]
    assert "2 row(s) that start with '#', from row 3 on" in table.warnings[0]


def test_an_error_code_is_no_name(write):
    table = read_table(TableSource(file=write("a", "area,x\n#REF!,5\n")), "catch", ["area"])
    with pytest.raises(InputError, match="error #REF!"):
        table.labels("area")


@pytest.mark.parametrize(
    ("content", "decimal", "values", "warns"),
    [
        ("year,survey\n2012,0.5\n2013,4.72\n", "comma", [0.5, 4.72], False),
        ("year,survey\n2012,0.5\n2013,4.721\n", "comma", [0.5, 4.721], True),
        ("year,survey\n2012,1.250\n2013,4.721\n", "comma", [1.25, 4.721], True),
        ("year;survey\n2012;0,5\n2013;4,72\n", "point", [0.5, 4.72], False),
        ("year;survey\n2012;1.250\n2013;4,721\n", "comma", [1250, 4.721], False),
    ],
)
def test_a_table_that_shows_its_decimal_mark_keeps_it(content, decimal, values, warns, write):
    source = TableSource(file=write("a.csv", content), decimal=decimal)
    table = read_table(source, "history", ["year", "survey"])
    assert table.numbers("survey").tolist() == values
    assert bool(table.warnings) == warns


@pytest.mark.parametrize("other", ["4,721", "4,7"])
def test_a_table_with_both_marks_is_held_to_the_one_given(other, write):
    path = write("a.csv", f"year;survey\n2011;0.5\n2012;0.7\n2013;{other}\n")
    with pytest.raises(InputError, match=r"'0\.5' does not fit"):
        columns(file=path, decimal="comma")


def test_blanks_are_queried_in_a_workbook_whose_errors_cannot_be_seen(write):
    def row(*cells):
        cell = '<table:table-cell office:value-type="string" office:string-value="{}"/>'
        return f"<table:table-row>{''.join(map(cell.format, cells))}</table:table-row>"

    rows = row("year", "survey") + row(2012, "") + row(2013, 5)
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')
    source = TableSource(file=write("a.ods", stream.getvalue()))
    table = read_table(source, "history", ["year", "survey"])
    np.testing.assert_array_equal(table.numbers("survey", missing=True), [np.nan, 5])
    assert "Save it as .xlsx" in table.warnings[0]


def test_a_sheet_of_notes_is_not_taken_for_the_table(write):
    content = workbook(
        notes=[["year", "catch"], ["the season", "in tonnes"]], data=[["year", "catch"], [2013, 5]]
    )
    table = read_table(TableSource(file=write("t.xlsx", content)), "catch", ["year", "catch"])
    assert table.numbers("catch").tolist() == [5]

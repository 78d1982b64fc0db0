import pytest

from bayesmp import InputError
from bayesmp.io.series.rule_indices import read_indices
from bayesmp.io.tables.sources import TableSource
from bayesmp.rules.series import Series

SERIES = {"a2_3": Series(lag=2), "wc_survey": Series(lag=1, gear={"old": {"divide_by": 0.5}})}
CLEAN = {"a2_3": {2013: 4.721, 2014: 1.5}, "wc_survey": {2014: 147500}}


@pytest.fixture
def read(write):
    return lambda text, **how: read_indices(TableSource(file=write("i.csv", text), **how), SERIES)


def values(indices):
    return {name: {y: p.value for y, p in each.items()} for name, each in indices.points.items()}


@pytest.mark.parametrize(
    "text",
    [
        "year,a2_3,wc_survey\n2013,4.721,\n2014,1.5,147500\n",
        "Year;WC survey;A2+3\n2014/15;147 500*;1,5\n2013/14;x;4,721\n",
        "year,A2+3,WC survey\n,(kg),(t)\n2013,4.721,x\n2014,1.5,147500\n",
        "year,series,value\n2013,A2+3,4.721\n2014,WC Survey,147500\n2014,a2_3,1.5\n",
        "year,a2_3,wc_survey,gear\n2013,4.721,,\n2014,1.5,73750,Old\n",
        "year,a2_3,wc_survey,wc_survey_gear\n2013,4.721,,x\n2014,1.5,73750,old\n",
        "year,series,value,gear\n2013,a2_3,4.721,\n2014,wc_survey,73750,old\n2014,a2_3,1.5,new\n",
    ],
)
def test_layouts(read, text):
    indices = read(text)
    assert values(indices) == CLEAN
    assert indices.warnings == []


def test_other_headers_can_be_mapped(read):
    indices = read("year,a2_3,West\n2013,4.721,\n2014,1.5,147500\n", columns={"wc_survey": "West"})
    assert values(indices) == CLEAN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,a2_3,wc_survy\n2013,1,2\n", "Did you mean 'wc_survey'"),
        ("year,series,value\n2013,a2_3,1\n2013,wc_survy,2\n", "Did you mean 'wc_survey'"),
        (
            "year,series,value\n2013,a2_3,1\n2013,wc_survey,2\n2014,wc_survy,2\n",
            "row 4, column 'series'.*Did you mean 'wc_survey'",
        ),
        ("year,a2_3,wc_survey\n2013,1,2\n2013,1,2\n", "repeated from row 2"),
        ("year,series,value\n2013,a2_3,1\n2013,A2+3,2\n", "repeated from row 2"),
        ("year,a2_3,wc_survey\n2013,1,-999\n", "row 2, column 'wc_survey'.*cannot be negative"),
        ("year,a2_3,wc_survey,gear\n2013,1,2,olde\n", "Did you mean 'old'"),
        ("year,series,value,gear\n2013,a2_3,1,old\n", "no gear 'old' for 'a2_3'"),
        ("year,series,value,cv\n2013,a2_3,1,20\n", "20% as 0.2"),
        ("year,series,index\n2013,a2_3,1\n", "no column 'value'"),
        ("year,notes\n2013,\n", "none of the rule's series"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_absent_and_unused_series_are_reported(read):
    assert "no series 'wc_survey'" in read("year,a2_3\n2013,1\n").warnings[0]
    assert "does not use 'cpue'" in read("year,a2_3,wc_survey,cpue\n2013,1,2,3\n").warnings[0]


@pytest.mark.parametrize(
    ("header", "cell", "latest"), [("catch", 30, 30), ("Catch (t)", 0, 20), ("catch", "lots", None)]
)
def test_catches_may_stand_beside_the_indices(read, header, cell, latest):
    indices = read(f"year,a2_3,wc_survey,{header}\n2014,1,2,{cell}\n2013,1,2,20\n")
    assert (indices.warnings, indices.latest_catch) == ([], latest)


def test_a_fits_table_is_read_with_the_same_mapping(read):
    text = "Yr,Landings,a2_3,wc_survey,WC survey CV,Error\n2013,40,1,2,0.2,0.1\n2014,50,1,2,0,0.3\n"
    indices = read(text, columns={"catch": "Landings", "a2_3_cv": "Error"})
    assert (indices.warnings, indices.latest_catch) == ([], 50)
    cvs = [point.cv for each in indices.points.values() for point in each.values()]
    assert cvs == pytest.approx([0.1, 0.3, 0.2, float("nan")], nan_ok=True)


def test_a_mistyped_series_is_blamed_and_not_the_catch(read):
    with pytest.raises(InputError, match="'wc_survy' is not a series"):
        read("year,Catch.kg,remark,a2_3,wc_survy\n2013,5,calm,1,2\n")
    assert "no series 'wc_survey'" in read("year,catch,a2_3\n2013,5,1\n").warnings[0]

"""What each column is taken for, and how catches are added up. All values are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayesmp import InputError
from bayesmp.io.reading_log import reading_log
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.fit_catchability.inputs import read_indices_and_biomass
from bayesmp.jobs.fit_stock.inputs import read_catch_unit, read_stock_tables

CASES = Path(__file__).parents[2] / "fixtures/cases/tables"
STOCK = pd.read_csv(CASES / "stock.csv")
CPUE = STOCK[["year", "cpue"]]
NOISE = np.random.default_rng(1).uniform(size=len(STOCK))
TRAWL = (STOCK.catch * (0.3 + 0.4 * NOISE)).round()


def source(table):
    if table is None:
        return TableSource()
    return TableSource(file=CASES / table) if isinstance(table, str) else TableSource(frame=table)


def read(catch, indices=None, series=(), errors=None, **how):
    return read_stock_tables(source(catch), source(indices), series, errors=source(errors), **how)


def is_the_stock(tables):
    found = tables.catch[0].tolist(), tables.indices.value.tolist()
    return found == (STOCK.catch.tolist(), STOCK.cpue.tolist())


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ("log-se.csv", "'logSE'.*named as an error"),
        ("fleets-and-total.csv", "'Trawl'.*'Longline' add up to the catch"),
        (STOCK.assign(a=TRAWL, b=STOCK.catch - TRAWL + 1), "add up to the catch"),
        (STOCK.reset_index(), "'index'.*numbers the rows"),
        (STOCK.assign(a=10 * NOISE - 5), "often negative"),
        (STOCK.assign(a=7.5), "constant"),
        (STOCK.assign(a=np.arange(20) + 31), "counts the rows"),
        (STOCK.assign(a=(10 + 30 * NOISE).round()), "like a count"),
        (STOCK.assign(a=(STOCK.catch / STOCK.cpue * 1000).round()), "as effort is"),
        (STOCK.assign(a=(STOCK.catch * (1 + NOISE / 5)).round(-1)), "as a TAC"),
        (STOCK.assign(a=np.repeat([5000, 9000, 4000, 6000], 5)), "seldom changes"),
        (STOCK.assign(a=0.1 + NOISE / 5), "like an error"),
        (STOCK.assign(a=STOCK.cpue * 0.22), "multiple of 'cpue'"),
        (STOCK.assign(a=STOCK.catch / 1000), "multiple of the catch"),
        (STOCK.assign(a=STOCK.cpue / (1.1 + NOISE), b=STOCK.cpue * (1.1 + NOISE)), "bounds"),
        (STOCK.assign(cpue_n=(10 + 30 * NOISE).round()), "like a count"),
        (STOCK.assign(Hauls=100 + 300 * NOISE), "named as a count"),
    ],
)
def test_a_column_that_is_no_index_is_left_out_with_the_reason(table, reason):
    tables = read(table)
    assert is_the_stock(tables)
    assert pd.Series(tables.warnings).str.contains(reason).any()
    named = read(table, series=["cpue"])
    assert is_the_stock(named)
    assert named.warnings == []


def test_an_index_on_no_ground_is_fitted_with_a_warning_until_it_is_named():
    table = STOCK.assign(LL=STOCK.cpue * (1 + NOISE))
    assert read(table).indices.names == ("LL", "cpue")
    assert "nothing but being in the table marks 'LL'" in read(table).warnings[0]
    assert read(table, series=["LL", "cpue"]).warnings == []
    assert read(table.assign(LL_cv=0.2)).warnings == []
    assert read(table.rename(columns={"LL": "cpue_north"})).warnings == []
    assert read(STOCK[["year", "catch"]], table[["year", "LL"]]).warnings == []


def test_an_index_by_name_is_queried_if_its_values_are_not():
    (warning,) = read(STOCK.assign(survey=3.0)).warnings
    assert "fitted as an index, although it is constant" in warning
    (warning,) = read(STOCK.assign(a=2 * STOCK.cpue)).warnings
    assert "fitted as an index, although it is a fixed multiple of 'cpue'" in warning


def test_the_series_of_a_long_table_are_judged_too():
    long = CPUE.assign(effort=100 + NOISE).melt("year", var_name="series")
    for indices in (long, long.rename(columns={"series": "name", "value": "obs"})):
        tables = read(STOCK[["year", "catch"]], indices)
        assert is_the_stock(tables)
        assert "'effort'" in tables.warnings[0]


def test_every_column_is_in_the_account():
    with reading_log() as log:
        read("fleets-and-total.csv")
    assert [account.uses for account in log.accounts] == [
        {
            "Year": "year",
            "Trawl (t)": "not used",
            "Longline (t)": "not used",
            "Total catch (t)": "catch",
            "CPUE": "an index",
        }
    ]


def test_a_column_that_no_job_reads_is_named():
    warnings = read_indices_and_biomass(source(CPUE.assign(biomass=9.0, SE=0.1))).warnings
    assert "not used: 'SE'" in warnings[0]
    for series in ((), ["cpue"]):
        catch = STOCK[["year", "catch"]].assign(Longline=TRAWL)
        assert "not used: 'Longline'" in read(catch, CPUE, series).warnings[0]


@pytest.mark.parametrize("series", [(), ["cpue"]])
def test_one_fleet_is_not_taken_for_the_whole_catch_in_silence(series):
    assert '--fleets "Catch (trawl),Longline"' in read("one-fleet.csv", series=series).warnings[0]
    table = STOCK.assign(catch=TRAWL, line=STOCK.catch - TRAWL, All=STOCK.catch)
    assert "'catch', 'line' add up to 'All'" in read(table, series=series).warnings[0]
    table = STOCK.assign(catch=TRAWL, **{"Total catch": STOCK.catch})
    assert '--fleets "Total catch" or' in read(table, series=series).warnings[0]
    assert is_the_stock(read(table, series=series, fleets=["Total catch"]))


TWO_GEARS = CPUE.assign(**{"Catch (trawl)": TRAWL, "Catch (line)": STOCK.catch - TRAWL})
BY_FLEET = pd.concat(
    [STOCK.assign(fleet="a", catch=TRAWL), STOCK.assign(fleet="b", catch=STOCK.catch - TRAWL)]
)
LONG = pd.read_csv(CASES / "fleets.csv").melt("year", var_name="series")


@pytest.mark.parametrize(
    ("catch", "indices", "key", "columns"),
    [
        ("fleets.csv", None, "fleets", "catch_trawl,catch_line"),
        ("fleets_catch2.csv", "cpue.csv", "fleets", "Catch,Catch2"),
        (TWO_GEARS, None, "fleets", "Catch (trawl),Catch (line)"),
        (CPUE.assign(Landings=TRAWL, Other=STOCK.catch - TRAWL), None, "fleets", "Landings,Other"),
        (LONG, None, "fleets", "catch_trawl,catch_line"),
        (BY_FLEET, None, "sum_over", "fleet"),
        (BY_FLEET.drop(columns="cpue"), CPUE, "sum_over", "fleet"),
    ],
)
def test_to_do_as_the_error_says_keeps_all_the_catch(catch, indices, key, columns):
    with pytest.raises(InputError) as refusal:
        read(catch, indices)
    assert f'--{key.replace("_", "-")} "{columns}"' in str(refusal.value)
    tables = read(catch, indices, **{key: columns.split(",")})
    assert is_the_stock(tables)
    assert tables.warnings == []


def test_fleets_may_be_the_labels_of_rows():
    assert is_the_stock(read(BY_FLEET.drop(columns="cpue"), CPUE, fleets=["a", "b"]))


def test_quarters_are_summed_and_a_missing_one_is_named():
    with pytest.raises(InputError, match='--sum-over "quarter"'):
        read("quarters.csv")
    tables = read("quarters.csv", sum_over=["quarter"])
    assert tables.catch[0].tolist() == (4 * STOCK.catch).tolist()
    assert (tables.indices.value.tolist(), tables.warnings) == (STOCK.cpue.tolist(), [])
    short = read(pd.read_csv(CASES / "quarters.csv")[:-1], sum_over=["quarter"])
    assert "no catch for quarter '4' in 2024" in short.warnings[0]


def test_stocks_are_summed_over_their_own_fleets():
    table = pd.concat([BY_FLEET.assign(stock="x"), BY_FLEET.assign(stock="y", catch=1.0)])
    tables = read(table.drop(columns="cpue"), CPUE, stocks=["x", "y"], sum_over=["fleet"])
    assert tables.catch.tolist() == [STOCK.catch.tolist(), [2] * 20]


def test_a_fleet_may_start_late_but_a_later_blank_is_queried():
    table = CPUE.assign(a=STOCK.catch, b=np.where(STOCK.year.between(2010, 2022), 5, np.nan))
    (warning,) = read(table, fleets=["a", "b"]).warnings
    assert "'b' is blank in 2023-2024" in warning


@pytest.mark.parametrize(
    ("table", "how", "message"),
    [
        ("fleets-and-total.csv", {"fleets": ["Trawl", "Longline", "Total catch"]}, "count twice"),
        ("fleets.csv", {"fleets": ["catch_line", "catch_line"]}, "twice"),
        ("fleets.csv", {"fleets": ["catch_trawl", "catch_lime"]}, "no column 'catch_lime'"),
        (pd.concat([BY_FLEET, STOCK.assign(fleet="Total")]), {"sum_over": ["fleet"]}, "own parts"),
        (pd.concat([BY_FLEET, BY_FLEET[:1]]), {"sum_over": ["fleet"]}, "repeated from row 1"),
        (BY_FLEET.assign(cpue=np.arange(40) + 0.5), {"sum_over": ["fleet"]}, "one value a year"),
    ],
)
def test_no_catch_counts_twice(table, how, message):
    with pytest.raises(InputError, match=message):
        read(table, **how)


def test_fleets_share_one_unit():
    assert read_catch_unit(source("fleets-and-total.csv"), ["Trawl", "Longline"]) == "t"
    with pytest.raises(InputError, match="in t and kg"):
        read_catch_unit(source(CPUE.assign(**{"a (t)": 1, "b (kg)": 2})), ["a", "b"])


CATCH = pd.DataFrame({"Year": [2000, 2001, 2002], "Catch": [5, 6, 7]})
INDICES = pd.DataFrame({"Year": [2000, 2001, 2002], "A": [None, 2, 3], "B": [4, 5, None]})
ERRORS = pd.DataFrame({"Year": [2002, 2001, 2000], "B": [0.2, 0.5, 0.4], "A": [0.3, 0.1, None]})


def test_three_tables_pair_up_by_year_and_header():
    for errors in (ERRORS, ERRORS.melt("Year", var_name="series")):
        tables = read(CATCH, INDICES, errors=errors)
        assert np.sqrt(np.log1p(tables.indices.cv**2)) == pytest.approx([0.1, 0.3, 0.4, 0.5])
        assert tables.warnings == []
    assert (
        "no standard errors for 'B'"
        in read(CATCH, INDICES, ["A", "B"], ERRORS[["Year", "A"]])[3][0]
    )


@pytest.mark.parametrize(
    ("indices", "errors", "message"),
    [
        (INDICES, ERRORS.rename(columns={"B": "C"}), "no column 'B'"),
        (INDICES, ERRORS.assign(B=30), "column 'B'.*logarithm"),
        (INDICES.assign(B_cv=0.2), ERRORS, "one or the other"),
    ],
)
def test_errors_that_do_not_fit_the_indices_are_refused(indices, errors, message):
    with pytest.raises(InputError, match=message):
        read(CATCH, indices, errors=errors)


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ("cpue_sem", "an error"),
        ("CPUE Std. Dev.", "an error"),
        ("cpue_97.5%", "a bound"),
        ("ln_cpue", "worked out from another column"),
        ("cpue_fitted", "worked out from another column"),
        ("Survey hauls", "a detail of a survey"),
        ("Survey coverage (%)", "a detail of a survey"),
        ("Effort per year", "effort"),
        ("Quota per annum", "a limit on the catch"),
        ("Discarded biomass", "a catch"),
        ("Price index", "something other than abundance"),
    ],
)
def test_a_header_that_only_sounds_like_an_index_is_left_out(header, reason):
    tables = read(STOCK.assign(**{header: STOCK.cpue * (1 + NOISE)}))
    assert is_the_stock(tables)
    assert any(f"it is named as {reason}" in each for each in tables.warnings)


@pytest.mark.parametrize("header", ["Catch per tow", "CPUE std", "Survey quarter 1", "Log index"])
def test_a_header_that_is_near_those_is_still_an_index(header):
    tables = read(STOCK.assign(**{header: STOCK.cpue * (1 + NOISE)}))
    assert (set(tables.indices.names), tables.warnings) == ({header, "cpue"}, [])


def test_tables_side_by_side_are_not_misdated_in_silence():
    with pytest.raises(InputError, match="this is 2010, but the whole row is read as 2005"):
        read(STOCK.assign(**{"year.1": STOCK.year + 5}))
    (warning,) = read(STOCK.assign(**{"Survey year": STOCK.year + 5}), series=["cpue"]).warnings
    assert "side by side" in warning
    assert read(STOCK.assign(**{"year.1": STOCK.year}), series=["cpue"]).warnings == []


def test_fractions_among_percentages_are_queried():
    (warning,) = read(STOCK.assign(**{"cpue_cv (%)": [0.2] * 5 + [20] * 15})).warnings
    assert "0.2 was read as 0.2%" in warning
    assert read(STOCK.assign(**{"cpue_cv (%)": [0.9] * 5 + [2] * 15})).warnings == []


def test_a_running_total_is_queried():
    table = STOCK.assign(catch=STOCK.catch.cumsum()).rename(columns={"catch": "Catch (cumulative)"})
    assert "running total" in read(table).warnings[0]

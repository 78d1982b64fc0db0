from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmp
from bayesmp import InputError
from experiments import halibut_tables

HEADER = "year,area,cpue,harvest_rate,proportion_before"


def frame(**columns):
    """Two areas in one year."""
    usual = {"year": 2007, "area": ["A", "B"], "cpue": [10.0, 30.0], "harvest_rate": [0.5, 0.2]}
    usual |= {"proportion_before": [1.0, 0.5], "bottom_area": [3.0, 1.0]}
    return pd.DataFrame({k: v for k, v in (usual | columns).items() if v is not None})


def rows(table, **arguments):
    return bayesmp.adjust_cpue(table, **arguments).rows


@pytest.mark.parametrize(
    ("rate", "before", "factor"),
    [
        (0.20, 0.75, 1.0588),
        (0.50, 0.85, 1.3043),
        (0.15, 0.15, 0.9463),
        (0.20, 0.65, 1.0345),  # misprinted as 1.08
        (0.20, 0.85, 1.0843),
    ],
)
def test_published_factors(cli, write, rate, before, factor):
    table = write("t.csv", f"{HEADER}\n2007,2A,100,{rate},{before}\n")
    result = cli("adjust-cpue", table, "--json").json
    (row,) = result["rows"]
    assert (row["year"], row["area"], result["warnings"]) == (2007, "2A", [])
    assert row["factor"] == pytest.approx(factor, abs=5e-5)
    assert row["adjusted_cpue"] == pytest.approx(100 * factor, abs=5e-3)


def test_published_apportionment(data):
    ours = halibut_tables.share_changes(data).loc[2006:]
    gaps = (ours - halibut_tables.PUBLISHED_CHANGES.loc[2006:]).drop(columns="2A")
    assert gaps.shape == (2, 7)
    assert (gaps.abs() < 0.7).all(axis=None)
    # The digitised rates do not reproduce 2A; these are from a separate calculation with them.
    assert list(ours["2A"]) == pytest.approx([17.5, 18.4], abs=0.05)


def test_experiment_runs_without_the_real_series(monkeypatch, capsys):
    monkeypatch.delenv("BAYESMP_DATA", raising=False)
    halibut_tables.main()
    assert "1.0345" in capsys.readouterr().out


@pytest.mark.parametrize(("reference", "factors"), [(0, [2, 1 / 0.9]), (1, [1, 0.8 / 0.9])])
def test_any_reference_fraction(reference, factors):
    assert list(rows(frame(), reference_fraction=reference)["factor"]) == pytest.approx(factors)


def test_shares():
    result = rows(frame())  # factors 1.5 and 1, so indices 30 and 30 become 45 and 30
    assert list(result["unadjusted_share"]) == pytest.approx([0.5, 0.5])
    assert list(result["share"]) == pytest.approx([0.6, 0.4])
    assert list(result["share_change_percent"]) == pytest.approx([20, -20])


def test_weights_start_with_the_year_itself_and_skip_gaps(cli, write):
    cpue = {(2001, "A"): 10, (2002, "A"): 20, (2003, "A"): 40}
    cpue |= {(2001, "B"): 8, (2002, "B"): "", (2003, "B"): 16}
    lines = [f"{year},{area},{value},0.2,0.5,1" for (year, area), value in cpue.items()]
    table = write("t.csv", "\n".join([f"{HEADER},bottom_area", *lines]))
    result = cli("adjust-cpue", table, "--weights", "3:2:1", "--json").json
    a, b = (3 * 40 + 2 * 20 + 10) / 6, (3 * 16 + 8) / 4
    assert result["rows"][2]["share"] == pytest.approx(a / (a + b))
    assert result["rows"][4]["adjusted_cpue"] is None
    assert "2001, 2002, 2003 (B)" in result["warnings"][0]


def test_averages_use_the_true_years():
    table = pd.concat([frame(year=2000, cpue=[99, 1]), frame()])
    for harvest_rates, share in [("given", 0.6), ("self-consistent", consistent_share())]:
        assert rows(table, harvest_rates=harvest_rates)["share"][2] == pytest.approx(share)


def consistent_share():
    """Area A's self-consistent share: s / (1 - s) = (s - 1/8) / (s - 1/4), a quadratic."""
    return max(np.roots([2, -1.375, 0.125]))


def test_an_area_without_surveys_leaves_no_shares():
    table = frame(cpue=[10, np.nan])
    result = bayesmp.adjust_cpue(table)
    assert result.rows["share"].isna().all()
    assert "no shares for 2007 (B)" in result.warnings[0]
    with pytest.raises(InputError, match="need an apportionment for 2007"):
        rows(table, harvest_rates="self-consistent")


def test_self_consistent_rates_keep_the_removals():
    share = consistent_share()
    from_removals = frame(harvest_rate=None, removals=[25, 10], total_biomass=[100, np.nan])
    for table in (frame(), from_removals):
        result = rows(table, harvest_rates="self-consistent")
        assert list(result["harvest_rate"]) == pytest.approx([0.25 / share, 0.1 / (1 - share)])
    assert list(rows(from_removals)["harvest_rate"]) == pytest.approx([0.5, 0.2])


@pytest.mark.parametrize("harvest_rates", ["given", "self-consistent"])
def test_zero_cpue_has_no_share(harvest_rates):
    result = rows(frame(cpue=[0, 30]), harvest_rates=harvest_rates)
    assert list(result["share"]) == pytest.approx([0, 1])


def test_rates_that_cannot_be_consistent_are_refused():
    table = frame(harvest_rate=[0.9, 0.9], proportion_before=[0, 1])
    with pytest.raises(InputError, match=r"No harvest rates below 1 .* 2007\."):
        rows(table, harvest_rates="self-consistent")
    table = frame(harvest_rate=[0.5, 0.5], proportion_before=[0, 1], harvest_rate_cv=0.5)
    with pytest.raises(InputError, match=r"in \d+ of 4000 draws"):
        rows(table, harvest_rates="self-consistent")


@pytest.mark.parametrize("column", ["harvest_rate_cv", "proportion_before_sd"])
def test_intervals_are_the_beta_quantiles_through_the_factor(column):
    table = frame(proportion_before=[0.8, 0.5], **{column: [0.1, 0]})
    result = rows(table, settings={"uncertainty.draws": 20_000})
    rate, before = 0.5, 0.8
    if column == "harvest_rate_cv":
        rate = stats.beta(49.5, 49.5).ppf([0.05, 0.95])  # mean 0.5, sd 0.05
    else:
        before = stats.beta(12, 3).ppf([0.05, 0.95])  # mean 0.8, sd 0.1
    factor = (1 - 0.5 * rate) / (1 - before * rate)
    expected = {"factor": factor, "adjusted_cpue": 10 * factor, "share": factor / (1 + factor)}
    for name, ends in expected.items():
        assert list(result.loc[0, [f"{name}_p05", f"{name}_p95"]]) == pytest.approx(ends, rel=0.003)
    assert result["factor"][0] == pytest.approx(1.25)


def test_order_of_rows_and_units_do_not_matter():
    table = frame(proportion_before=[0.8, 0.3], proportion_before_sd=0.05)
    other = table.assign(cpue=table["cpue"] * 1e6, bottom_area=table["bottom_area"] / 7)[::-1]
    first, second = (rows(each, harvest_rates="self-consistent") for each in (table, other))
    assert list(second["area"]) == ["B", "A"]
    assert list(second["share_p05"][::-1]) == pytest.approx(list(first["share_p05"]))


def test_percentages(cli, write):
    signed = write("a.csv", f"{HEADER}\n2007,2A,1,20%,75%\n")
    bare = write("b.csv", f"{HEADER}\n2007,2A,1,0.2,75\n")
    for arguments in ([signed], [bare, "--in-percent", "proportion_before"]):
        (row,) = cli("adjust-cpue", *arguments, "--json").json["rows"]
        assert row["factor"] == pytest.approx(0.9 / 0.85)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"proportion_before": [86, 50]}, "row 1, column 'proportion_before'.*percentage"),
        ({"harvest_rate": [0.2, 1]}, "row 2, column 'harvest_rate'.*below 1"),
        ({"harvest_rate": [0.2, np.nan]}, "row 2, column 'harvest_rate'.*Fill it in"),
        ({"harvest_rate": None}, "needs a column 'harvest_rate'"),
        ({"cpue": [-1, 3]}, "row 1, column 'cpue'"),
        ({"cpue": np.nan}, "no CPUE values"),
        ({"area": ["2a", "2A"]}, "repeated from row 1"),
        ({"bottom_area": [1, np.nan]}, "area B needs one"),
        ({"proportion_before_sd": [0.1, 0.1]}, "row 1.*no quantity between 0 and 1"),
        ({"harvest_rate": None, "removals": 9000, "total_biomass": 100}, "same unit"),
        ({"harvest_rate": None, "removals": 1, "total_biomass": [40, 60]}, "all areas together"),
    ],
)
def test_bad_tables(columns, message):
    with pytest.raises(InputError, match=message):
        rows(frame(**columns))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["halibut", "--reference-fraction", "50"], "reference_fraction"),
        (["halibut", "--weights", "0:1"], "first weight"),
        (["halibut", "--set", "uncertainty.draws=1000000"], "over the limit"),
        (["halibutt"], "Did you mean 'halibut'"),
        (["absent.csv"], "no such file"),
        (["one.csv", "--table", "two.csv"], "Two tables"),
    ],
)
def test_bad_commands(cli, arguments, message):
    outcome = cli("adjust-cpue", *arguments)
    assert outcome.code == 2
    assert message in outcome.err


@pytest.mark.slow
def test_bundled_study_runs_from_a_copy_and_from_its_record(cli, tmp_path):
    bundled = cli("adjust-cpue", "halibut", "--json", "--out", tmp_path / "out").json
    assert len(bundled["rows"]) == 32
    assert "Assumed for illustration" in (tmp_path / "out" / "report.html").read_text()
    bayesmp.init("halibut", tmp_path / "copy")
    for study in ("copy/adjust-cpue.toml", "out/study.toml"):
        assert cli("adjust-cpue", tmp_path / study, "--json").json == bundled


def test_report_of_one_row_with_other_headers(cli, write, tmp_path):
    table = write("t.txt", "Year;Area;WPUE;HR;p\n2007;<b>;10,5;0,2;0,75\n")
    names = ["--column=cpue=WPUE", "--column=harvest_rate=HR", "--column=proportion_before=p"]
    assert "11.12" in cli("adjust-cpue", table, *names, "--out", tmp_path / "out").out
    assert "<b>" not in (tmp_path / "out" / "report.html").read_text()


def test_study_of_format_1():
    study = Path(__file__).parents[2] / "fixtures" / "format1" / "adjust-cpue.toml"
    assert rows(study)["factor"][0] == pytest.approx(0.9 / 0.85)


def test_it_leads_with_who_gains_and_who_loses():
    # A's CPUE rises by 0.75 / 0.5 and B's stays, so equal shares become 45 : 30.
    assert str(bayesmp.adjust_cpue(frame())).splitlines()[0] == (
        "Area A gains most for its size: its share of the 2007 biomass goes from 50.0% to 60.0%. "
        "Area B loses most, from 50.0% to 40.0%."
    )

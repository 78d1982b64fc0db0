"""The South African series behind the bundled fits. They may not be passed on, so none ships."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from bayesmp.errors import InputError
from bayesmp.io.bundled import MODELS
from bayesmp.io.tables.sources import TableSource
from bayesmp.io.tables.table import read_table

_ASSESSMENTS = "sa_assessments_ram_2015.csv"
_COASTS = {"west": "wc", "south": "sc"}
_SURVEYS = {"WC summer": "wc_survey", "SC autumn": "sc_survey"}
_OLD_GEAR = {"paradoxus": 0.883, "capensis": 0.652}  # q old / q new; Rademeyer (2015)
_LAST_LOBSTER_SEASON = 2013


def archived_tables(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The catch and indices tables of 'hake' (thousand tonnes) or 'lobster' (tonnes)."""
    return {"hake": _hake, "lobster": _lobster}[name]()


def _assessment(stock: str, columns: Sequence[str]) -> pd.DataFrame:
    """Columns of the RAM Legacy series of a stock, such as 'ssb_t' of 'hake_capensis', by year."""
    table = _read(_ASSESSMENTS, "year", ["stock"], columns)
    return table[table.stock == stock].set_index("year")[list(columns)]


def _read(file: str, year: str, labels: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    folder = os.environ.get("BAYESMP_DATA", "")
    if not folder or not (Path(folder) / file).is_file():
        raise InputError(
            f"This study is fitted to {file}, which may not be redistributed"
            + (f" and is not in {folder}" if folder else "")
            + ". Set BAYESMP_DATA to the folder that holds it, or give your own tables with "
            "--catch and --indices. The fitted operating model is bundled, and needs neither."
        )
    table = read_table(TableSource(file=Path(folder) / file), file, [year, *labels, *numbers])
    return pd.DataFrame(
        {
            "year": table.years(year),
            **{column: table.labels(column) for column in labels},
            **{column: table.numbers(column, missing=True) for column in numbers},
        }
    )


def _long(rows: pd.DataFrame, series: pd.Series, value: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"year": rows.year, "series": series, "value": value}).dropna()


def _hake() -> tuple[pd.DataFrame, pd.DataFrame]:
    catch = pd.DataFrame(
        {each: _assessment(f"hake_{each}", ["catch_t"]).catch_t / 1000 for each in _OLD_GEAR}
    )
    table = read_table(TableSource(file=MODELS / "hake" / "indices.csv"), "indices", ["year"])
    recent = pd.concat(
        pd.DataFrame(
            {"year": table.years(), "series": name, "value": table.numbers(name, missing=True)}
        )
        for name in table.other_columns
    )

    # Each standardisation has its own scale, so each keeps its own name and q.
    cpue = _read("sa_hake_cpue_1955_2007.csv", "year", ["series", "species", "coast"], ["cpue"])
    coast = cpue.coast.map(_COASTS)
    names = (cpue.species + "_" + coast + "_cpue_2008").where(
        cpue.series == "GLM", "icseaf_" + coast + "_cpue"
    )

    biomass, labels = "biomass_kt_digitised", ["species", "survey", "gear"]
    surveys = _read("sa_hake_surveys_digitised_1985_2008.csv", "year", labels, [biomass])
    # Every south-coast panel gives 598 or 599 for 2002, whatever the species: that is no survey.
    artefact = (surveys.year == 2002) & surveys.survey.str.startswith("SC")
    surveys = surveys[(surveys.year < recent.year.min()) & ~artefact]
    calibration = surveys.species.map(_OLD_GEAR).where(surveys.gear == "old", 1)
    earlier = _long(
        surveys,
        surveys.species + "_" + surveys.survey.map(_SURVEYS),
        surveys[biomass] / calibration,
    )
    indices = pd.concat([recent.dropna(), _long(cpue, names, cpue.cpue), earlier])
    return catch.reset_index(), indices.reset_index(drop=True)


def _lobster() -> tuple[pd.DataFrame, pd.DataFrame]:
    catch = _assessment("south_coast_rock_lobster", ["catch_t"]).loc[:_LAST_LOBSTER_SEASON]
    cpue = _read("scrl_cpue_digitised_1977_2005.csv", "season", ["area_2008"], ["cpue_digitised"])
    return (
        catch.rename(columns={"catch_t": "catch"}).reset_index(),
        _long(cpue, "old_area_" + cpue.area_2008, cpue.cpue_digitised),
    )

"""Where past surveys come from."""

import pandas as pd
import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.jobs.revise.past_surveys import past_surveys

MATRIX = pd.DataFrame(
    {"recruitment": [0.5, 1, 2], "0": [0.9, 1, 1.1], "200": [0.6, 0.8, 1], "900": [0, 0.1, 0.3]}
)
HISTORY = pd.DataFrame(
    {
        "year": [2021, 2018, 2019, 2020, 2022, 2023, 2024],
        "survey": [17, 20, 31, None, 49, 26, 40],
        "recruitment": [70, 60, 95, 210, 130, None, 100],
    }
)


def revise(job=bayesmp.revise, survey=30, history=HISTORY, **settings):
    arguments = {"matrix": MATRIX, "initial_tac": 200, "survey": survey, "calibration": "plugin"}
    return job(**arguments, history=history, settings={"year": 2024, **settings})


def test_a_history_gives_every_earlier_survey_whether_or_not_it_has_a_recruitment():
    found = past_surveys(revise()._view)
    assert list(found.items()) == [(2018, 20), (2019, 31), (2021, 17), (2022, 49), (2023, 26)]


def test_a_stored_calibration_has_none_until_the_study_lists_them(write):
    fitted = revise()
    stored = {"calibration.stored": write("stored.json", fitted._files()["calibration.json"])}
    assert past_surveys(revise(history=None, **stored)._view).empty
    table = write("past.csv", "year,survey,ship\n2024,9,B\n2001,12,A\n2002,,A\n")
    listed = revise(history=None, past_surveys=table, **stored)
    assert past_surveys(listed._view).to_dict() == {2001: 12}
    assert any("2024 is not before the season" in each for each in listed.warnings)
    assert listed.revised_tac == pytest.approx(fitted.revised_tac)
    assert "inputs/past.csv" in listed._record.files()


def test_listed_surveys_are_checked():
    millions = pd.DataFrame({"year": [2001, 2002], "survey": [12_000, 40_000]})
    assert any("another unit" in each for each in revise(past_surveys=millions).warnings)
    with pytest.raises(InputError, match="logarithmic"):
        revise(past_surveys=millions.assign(survey=[0, 1]))
    flat = MATRIX[["recruitment"]].assign(likelihood=1)
    settings = {"past_surveys": millions}
    idle = bayesmp.revise(matrix=MATRIX, initial_tac=200, likelihood=flat, settings=settings)
    assert any("past_surveys" in each and "not used" in each for each in idle.warnings)

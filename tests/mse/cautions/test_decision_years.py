"""Dated constraints, against the years in which a simulation decides."""

from pathlib import Path

import pytest

import bayesmp
from bayesmp.errors import InputError
from bayesmp.mse.cautions.decision_years import check_dates
from bayesmp.mse.simulation import Start
from bayesmp.rules import Rule
from bayesmp.rules.definition import Definition
from tests.mse import toy

CASE = Path(__file__).parents[2] / "fixtures/cases/dated-cap"


def test_a_cap_that_the_interval_would_skip_is_refused():
    model = bayesmp.import_draws(CASE / "import.toml").operating_model
    yearly = bayesmp.run_mse(CASE / "mse.toml", models=model)
    assert toy.row(yearly, "tac_2026_27").value == 20
    assert not [each for each in yearly.warnings if "constraint" in each]
    with pytest.raises(InputError, match=r"interval = 3.*'cap' would not hold in 2026-2027"):
        bayesmp.run_mse(CASE / "mse.toml", models=model, settings={"interval": 3})
    aligned = bayesmp.run_mse(
        CASE / "mse.toml", models=model, settings={"interval": 2, "set_tacs": [90]}
    )
    assert toy.row(aligned, "tac_2026_27").value == 20
    assert not [each for each in aligned.warnings if "constraint" in each]


def checked(constraint, years, interval=3, set_tacs=(), intercept=90.0):
    """For a projection of 2025-2036. With the defaults it decides in 2025, 2028, 2031 and 2034."""
    definition = {
        "tac": "advice",
        "series": {"cpue": 1},
        "quantities": {
            "level": {"type": "level", "years": 1, "weights": {"cpue": 1}},
            "advice": {"type": "linear", "of": "level", "intercept": intercept},
        },
        "constraints": [{**constraint, "years": years}] if constraint else [],
    }
    if intercept == "ramp":
        ramp = {"type": "interpolate", "of": "year", "x": years, "y": [0.0, 9.0]}
        definition["quantities"]["ramp"] = ramp
    rule = Rule.of(Definition.model_validate({"title": "dated", **definition}))
    return " ".join(check_dates(rule, Start(2036, 90, set_tacs, interval=interval), 2025))


CAP, FLOOR, FIXED = ({"type": each, "tac": 20.0} for each in ("cap", "floor", "fixed"))
CLOSURE = {"type": "closure", "of": "level", "below": 1.0}
CHANGE = {"type": "change_limit", "up": 0.1}


@pytest.mark.parametrize("constraint", [CAP, FLOOR, FIXED, CLOSURE])
def test_years_that_are_skipped_stretched_or_met(constraint):
    with pytest.raises(InputError, match=r"would not hold in 2027\."):
        checked(constraint, [2027, 2030])
    assert "also sets the TAC of 2029-2030" in checked(constraint, [2025, 2028])
    assert checked(constraint, [2028, 2033]) == checked(constraint, [2020, 2027]) == ""
    assert checked(constraint, [2027, 2029], interval=1) == ""


def test_a_limit_on_change_matters_only_at_a_decision():
    assert "for 2026-2027 does nothing" in checked(CHANGE, [2026, 2027])
    assert checked(CHANGE, [2026, 2028]) == ""


def test_a_schedule_that_moves_between_decisions():
    assert "the schedule 'ramp' in 2026-2027" in checked(None, [2025.0, 2028.0], intercept="ramp")
    assert checked(None, [2027.0, 2028.0], intercept="ramp") == ""


@pytest.mark.parametrize(("constraint", "years"), [(CAP, "2026"), (FLOOR, "2027")])
def test_set_tacs_that_break_a_constraint(constraint, years):
    warning = checked(constraint, [2026, 2030], interval=1, set_tacs=(90, 90, 10, 20))
    assert f"set_tacs overrides the constraint '{constraint['type']}' in {years}." in warning


@pytest.mark.parametrize("settings", [{"set_tacs": [20, 20, 20]}, {"last_year": 2025}])
def test_a_constraint_outside_the_rules_years(settings):
    model = bayesmp.import_draws(CASE / "import.toml").operating_model
    settings = {"statistics.tac_2026_27.years": [2025, 2025], **settings}
    result = bayesmp.run_mse(CASE / "mse.toml", models=model, settings=settings)
    assert any("'cap' does nothing" in each for each in result.warnings)

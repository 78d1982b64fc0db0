"""Each stock's revision and past, read and checked before any recruitment is fitted."""

from dataclasses import dataclass

import numpy as np

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.recruitment.draws import RecruitmentHistory
from bayesmp.inference.survey.likelihood import Calibration
from bayesmp.io.tables.sources import TableSource
from bayesmp.jobs.revise.consequences import check_recruits_against_stock
from bayesmp.jobs.revise.stock import read_season_stock
from bayesmp.jobs.revise.survey import calibrate_survey
from bayesmp.jobs.season_model.assembly import with_mean_biology
from bayesmp.jobs.season_model.past import past_spawning, read_past, unlike_history
from bayesmp.jobs.season_model.study import SeasonEntry, SeasonModelStudy
from bayesmp.population.season import SeasonStock
from bayesmp.population.seasonal import MONTHS

_NOTABLE_GROWTH = 0.05  # in weight at age, from a season's start to its end


@dataclass(frozen=True)
class StockInputs:
    entry: SeasonEntry
    stock: SeasonStock
    calibration: Calibration | None
    survey_month: float
    past: RecruitmentHistory | None  # before the first season
    past_spawning: Floats | None  # (year, 1), up to the season before the first


def read_inputs(study: SeasonModelStudy) -> tuple[dict[str, StockInputs], int, list[str]]:
    """The stocks by name, the first season, and warnings."""
    _check_together(study)
    found, seasons, warnings = {}, {}, []
    for name, entry in study.stocks.items():
        try:
            found[name], seasons[name], doubts = _read_stock(entry, study.year)
        except InputError as error:
            raise InputError(f"In 'stocks.{name}': {error}") from None
        warnings += [f"{name}: {each}" for each in doubts]
    if len(set(seasons.values())) > 1:
        listed = ", ".join(f"{name} in {year}" for name, year in seasons.items())
        raise InputError(
            f"The stocks start in different seasons: {listed}. Give studies of one season, or set "
            "`year` to start them all in it as they stand."
        )
    lengths = [len(each.past_spawning) for each in found.values() if each.past_spawning is not None]
    if lengths and len(lengths) < len(found):
        warnings.append("Past spawning biomass is kept only if every stock has it.")
    elif len(set(lengths)) > 1:
        warnings.append(
            f"Only the last {min(lengths)} years of spawning biomass, which every stock has, are "
            'kept. A risk_limit of "lowest" is the lowest of those.'
        )
    if len({each.last_catch is None for each in study.stocks.values()}) > 1:
        warnings.append("last_catch is kept only if every stock has it.")
    return found, next(iter(seasons.values())), warnings


def _check_together(study: SeasonModelStudy) -> None:
    units = {each.study.unit for each in study.stocks.values()} - {""}
    if len(units) > 1:
        raise InputError(
            f"The stocks' studies have the units {' and '.join(sorted(units))}. Give all in one."
        )
    targets = [name for name, each in study.stocks.items() if not each.bycatch_with]
    for name, each in study.stocks.items():
        if each.bycatch_with and each.bycatch_with not in targets:
            raise InputError(
                f"'stocks.{name}.bycatch_with' must be another stock that is not itself a "
                f"bycatch. {suggest(each.bycatch_with, targets)}"
            )


def _read_stock(entry: SeasonEntry, year: int | None) -> tuple[StockInputs, int, list[str]]:
    revision = entry.study.model_copy(update={"matrix": TableSource()})
    assert revision.stock is not None
    stock, warnings = read_season_stock(revision.stock)
    warnings += _unkept_weights(stock)
    if entry.biology == "mean":
        stock = with_mean_biology(stock)

    calibration = history = None
    if revision.likelihood.given:
        warnings.append("A supplied likelihood holds for one season, so no recruit survey is made.")
    else:
        calibration, history, doubts = calibrate_survey(revision, diagnose=False)
        elsewhere = " That flag is for `revise`: here, change its study."
        warnings += [each + elsewhere if " --" in each else each for each in doubts]

    past = None
    if entry.past.given:
        past, doubts = read_past(entry.past)
        warnings += doubts + (unlike_history(past, history) if history else [])
    elif history is not None and entry.peak_recruits is None:
        past = RecruitmentHistory.without_spawning(history.year, history.recruitment)

    own = revision.year or (calibration.season if calibration else None)
    if (season := year or own) is None:
        raise InputError("Its study does not say which season it is for. Set `year`.")
    if own not in (None, season):
        warnings.append(f"Its numbers are those at the start of {own}, but stand for {season}.")
    spawning = None
    if past is not None:
        if (past.year >= season).any():
            warnings.append(f"Its past from {season} on was left out: the model starts then.")
            past = past.select(past.year < season)
        spawning, doubts = past_spawning(past, season)
        warnings += doubts

    _require_enough(entry, past)
    typical = entry.peak_recruits
    if typical is None and past is not None and past.pairs().year.size:
        typical = float(past.pairs().recruitment.mean())
    if typical is not None:
        warnings += _doubt_of_unit(stock, typical, revision.stock.mean_recruitment)
    month = _survey_month(entry, calibration)
    return StockInputs(entry, stock, calibration, month, past, spawning), season, warnings


def _require_enough(entry: SeasonEntry, past: RecruitmentHistory | None) -> None:
    is_stated = entry.peak_recruits is not None
    if past is None and not is_stated:
        raise InputError(
            "Nothing says how it recruits, as its study has no history. Give `past` (--past), a "
            "table of year, spawning_biomass and recruitment, or state peak_recruits and sigma."
        )
    if entry.curve == "segmented":
        return
    if is_stated and entry.curve_biomass is None:
        raise InputError(f"A stated {entry.curve} curve needs curve_biomass too.")
    if not (is_stated or (past is not None and past.has_spawning)):
        raise InputError(
            f"A {entry.curve} curve cannot be fitted to recruitment alone. Give `past` (--past) "
            "with a column spawning_biomass, or keep the segmented curve."
        )


def _unkept_weights(stock: SeasonStock) -> list[str]:
    ratios = np.mean(stock.weight, axis=1) / np.mean(stock.start_weight, axis=1)
    if np.abs(ratios - 1).max() <= _NOTABLE_GROWTH:
        return []
    age = int(np.abs(ratios - 1).argmax())
    return [
        f"At age {age + 1}, weight is {ratios[age]:.2f} times start_weight. One season ends as the "
        "next starts, so the model uses start_weight for both."
    ]


def _doubt_of_unit(stock: SeasonStock, typical: float, stated: float | None) -> list[str]:
    if stated is None:
        return check_recruits_against_stock(stock, typical)
    if not 1 / 20 < typical / stated < 20:
        raise InputError(
            f"Recruitment is around {typical:.4g}, but its study's stock.mean_recruitment is "
            f"{stated:.4g}. Give both in one unit, such as billions."
        )
    return []


def _survey_month(entry: SeasonEntry, calibration: Calibration | None) -> float:
    """As stated; or as the calibration has it, which is 0 if it allows for no earlier losses."""
    if entry.survey_month is not None:
        return entry.survey_month
    timing = entry.study.survey.timing
    if calibration is None or calibration.regression.natural_mortality is None or timing is None:
        return 0.0
    month = round(timing + calibration.regression.timing_offset, 9)
    if not 0 <= month < MONTHS:
        raise InputError(
            f"Its survey.timing and calibration.timing_offset put the survey at month {month:g}, "
            "outside the season. Set survey_month, from 0 to under 12."
        )
    return month

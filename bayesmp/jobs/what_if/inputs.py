"""What the what-ifs need beyond the inputs of `tac`: a quota, and how much each series varies."""

import numpy as np
import pandas as pd

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.jobs.tac.advice import Advice
from bayesmp.jobs.tac.inputs import Case
from bayesmp.jobs.tac.worksheet import Worksheet
from bayesmp.population.observation import observation_sd
from bayesmp.rules import scenarios
from bayesmp.rules.forecasting import ASSESSMENT
from bayesmp.rules.quotas import Setting
from bayesmp.rules.series import Series

_LARGEST_SIGMA = 3  # more is likely to be a percentage
_ASSUMED_SIGMA = 0.2  # of an assessment that says nothing of its own error
_ESTIMATED = "estimated from the series"


def followed(case: Case, advice: Advice) -> Worksheet:
    """The worksheet of the quota that the what-ifs are about."""
    sheet = advice.of_quota(case.study.what_if.quota)
    read, timing = series_behind(case, sheet.setting), case.timing
    if timing.stands:
        raise InputError(
            f"No data can change the TAC of {timing.year}: it was decided for {timing.period}. "
            f"Give --year {timing.cycle[0]} or {timing.cycle.stop}, with the TAC before that year."
        )
    if (
        case.rule.definition.series
        and not case.assessment
        and not any(
            each.years_read(name) & {*each.values[name]}
            for each in advice.sheets
            for name in each.values
            if name in read
        )
    ):
        raise InputError(
            f"The {sheet.subject} rests on no value of any series, so no other data could change "
            f"it. Choose another --quota or --stage. {advice.outlook}".strip()
        )
    return sheet


def series_behind(case: Case, setting: Setting) -> dict[str, Series]:
    """The series that bear on a quota this year, directly or through the quotas before it."""
    needed, revised, series = {setting.name}, set[str](), set[str]()
    for part in reversed(case.progress.parts):
        # If a revision lacks its data, the same quota's earlier value stands.
        if part.setting.name in needed or part.setting.quota in revised:
            revised.add(part.setting.quota)
            needed.update(part.definition.names_used())
            series.update(part.definition.series)
    return {name: each for name, each in case.rule.definition.series.items() if name in series}


def series_sigmas(case: Case) -> pd.DataFrame:
    """Each series' sigma, from the first of these that gives it: study, table, rule, history."""
    definition, stated = case.rule.definition, case.study.what_if.sigma
    names = [*definition.series, *([ASSESSMENT] if case.assessment else [])]
    if unknown := stated.keys() - {*names}:
        name = min(unknown)
        raise InputError(f"sigma: the rule has no series '{name}'. {suggest(name, names)}")
    rows = []
    for name, series in definition.series.items():
        newest = case.study.year - series.lag
        points = [point for year, point in case.indices.points[name].items() if year <= newest]
        cvs = [point.cv for point in points if not np.isnan(point.cv)]
        if name in stated:
            sigma, source = stated[name], "given"
        elif cv := (float(np.mean(cvs)) if cvs else series.cv):
            sigma = float(observation_sd(cv, np.sqrt(series.additional_variance)))
            source = "mean CV in the table" if cvs else "CV in the rule"
        elif series.kind == "catch":  # its changes are those of the TAC, and not errors
            sigma, source = 0.0, "a catch, taken as exact"
        else:
            sigma = scenarios.estimated_sigma(values_before(case, newest + 1, name))
            source = _ESTIMATED if points else "no data"
            if np.isnan(sigma) and points:
                raise InputError(
                    f"{name} has too few values to estimate its sigma, the standard deviation of "
                    f"its log. Give it with --sigma {name}=0.2, for example."
                )
        rows.append({"series": name, "sigma": sigma, "source": source})
    if case.assessment is not None:
        sigma = case.assessment.spawning_sigma
        source = f"{case.assessment.spawning_name} in the model's draws"
        if ASSESSMENT in stated or not sigma:
            sigma = stated.get(ASSESSMENT, _ASSUMED_SIGMA)
            source = "given" if ASSESSMENT in stated else "assumed"
        rows.append({"series": ASSESSMENT, "sigma": sigma, "source": source})
    return pd.DataFrame(rows, columns=["series", "sigma", "source"])


def sigma_warnings(case: Case, sigmas: pd.DataFrame) -> list[str]:
    """Warn of a stated sigma or additional variance that is unused or unlikely."""
    warnings = []
    for name, sigma, source in sigmas.itertuples(index=False):
        if source == "given" and sigma > _LARGEST_SIGMA:
            warnings.append(
                f"The sigma of {name} is {sigma:g}. It is the standard deviation of a log, so for "
                f"{sigma:g}% give about {sigma / 100:g}."
            )
        if source == "assumed":
            warnings.append(
                f"Assumed: the log of the assessed numbers has a sigma of {sigma:g}. Give your own "
                f"with --sigma {name}=NUMBER."
            )
        if source == "given" and case.indices.points.get(name) == {}:
            warnings.append(f"The sigma of {name} was not used, since that series has no values.")
        if source == _ESTIMATED and case.rule.definition.series[name].additional_variance:
            warnings.append(
                f"The `additional_variance` of {name} was not used, since there is no CV to add it "
                "to. Give the series a `cv`."
            )
    return warnings


def values_before(case: Case, year: int, name: str) -> Floats:
    """A series in the years before `year`."""
    return case.values[: year - case.years[0], list(case.indices.points).index(name)]

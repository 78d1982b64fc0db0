"""What a finished sensitivity analysis shows to be amiss."""

import pandas as pd

from bayesmp.jobs.revise.headline import status_words
from bayesmp.report.text import format_number
from bayesmp.revision.sensitivity.analysis import BASE, Analysis
from bayesmp.revision.sensitivity.seasons import ASSUMED, Simulated

_MOST_OFF_GRID = 0.03  # share of seasons
_MOST_TABLE_ERROR = 0.25  # share of the TAC


def sensitivity_warnings(analysis: Analysis) -> list[str]:
    return _prior_warnings(analysis) + _value_warnings(analysis.simulated)


def table_warnings(multi_year: pd.DataFrame | None) -> list[str]:
    if multi_year is None or (error := multi_year.table_error.max()) <= _MOST_TABLE_ERROR:
        return []
    return [
        f"Over many years the revised TAC is read from a table, which is out by {error:.0%} or "
        "more in 1 of 20 states checked. Take those results as rough; this season's TAC does not "
        "use the table."
    ]


def _value_warnings(simulated: Simulated) -> list[str]:
    assumed = [each for (truth, _), each in simulated.scenarios.items() if truth == ASSUMED]
    share = max(each.off_grid for each in [*assumed, *simulated.by_cv.values()])
    if share <= _MOST_OFF_GRID:
        return []
    return [
        f"In up to {share:.0%} of simulated seasons no TAC of comparable risk was on the grid, so "
        "the value of the survey rests on where the grid ends. Do not quote it: see off_grid in "
        "seasons.csv, and widen the TACs or set a floor and a cap."
    ]


def _prior_warnings(analysis: Analysis) -> list[str]:
    bounds = analysis.bounds
    if bounds is None:
        return []
    tacs = {f"the prior '{name}'": each.tac for name, each in analysis.priors.items()}
    tacs |= {"the lower bound": bounds.low.tac, "the upper bound": bounds.high.tac}
    del tacs[f"the prior '{BASE}'"]
    unsound = [
        f"{name} ({status_words(tac.status)})" for name, tac in tacs.items() if tac.status != "ok"
    ]
    warnings = [f"Not every TAC here is sound: {'; '.join(unsound)}."] if unsound else []
    if not (bounds.low.proved and bounds.high.proved):
        warnings.append(
            f"The bounds are the most extreme that a search found. No prior can go outside "
            f"{format_number(bounds.low.limit)} to {format_number(bounds.high.limit)}, "
            "but the gap could not be closed, "
            "as the measures have different extreme priors or do not always worsen with the TAC."
        )
    sound = [each.tac.value for each in analysis.priors.values() if each.tac.status == "ok"]
    sound += [each.tac.value for each in (bounds.low, bounds.high)]
    initial = analysis.answer.solution.quota.initial
    if min(sound) < initial * 0.999 and max(sound) > initial * 1.001:
        warnings.append("Whether the TAC should go up or down depends on the prior.")
    return warnings

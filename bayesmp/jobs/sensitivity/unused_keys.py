"""The keys under `[sensitivity]` that did nothing, or less than they say."""

from bayesmp.inference.survey.likelihood import SurveyLikelihood
from bayesmp.jobs.revise.study import SensitivitySettings
from bayesmp.jobs.revise.unused_keys import cut_by_rows
from bayesmp.revision.priors import NamedPrior
from bayesmp.revision.problem import Projected
from bayesmp.revision.sensitivity.analysis import Analysis
from bayesmp.revision.sensitivity.families import PARAMETERS
from bayesmp.unused_keys import changed, not_used

# Not `autocorrelation`: it is a fact about the stock, which a study keeps for when it is wanted.
_OF_MANY_YEARS = ("replicates", "breakpoint", "risk_limit", "biomass_cv")


def unused_settings(settings: SensitivitySettings, analysis: Analysis) -> list[str]:
    problem, found = analysis.answer.solution.problem, []

    def note(keys: list[str], reason: str) -> None:
        found.extend(not_used(changed(settings, keys), reason, "sensitivity"))

    if not isinstance(problem.consequences, Projected):
        note(["percentiles", "biology_error"], "a supplied matrix cannot be projected again")
    elif problem.awaiting_survey:
        note(["percentiles", "biology_error"], "there is no TAC to rank before the survey is in")
    if not isinstance(problem.likelihood, SurveyLikelihood):
        note(["k_error"], "the likelihood is a table, which has no k")
    if not (analysis.sweeps or analysis.random):
        note(["surveys"], "there are no sweeps or random priors to cross them with")
    if settings.multi_year.years is None:
        keys = changed(settings.multi_year, _OF_MANY_YEARS)
        found += not_used(keys, "--years was not given", "sensitivity.multi_year")
    if settings.seasons.bit_count() > 1:
        found.append(
            f"sensitivity.seasons was raised from {settings.seasons} to "
            f"{2 ** settings.seasons.bit_length()}, as the seasons come in powers of 2."
        )
    if settings.range and "uniform" not in analysis.priors:
        note(["range"], "it holds none of the recruitments that are tabulated")
    elif settings.range:
        flat = NamedPrior(range=settings.range)
        found += cut_by_rows(flat, flat, problem, "sensitivity.range")
    return found + _of_sweeps(settings, analysis)


def _of_sweeps(settings: SensitivitySettings, analysis: Analysis) -> list[str]:
    found, done = [], {each.family for each in analysis.sweeps}
    for number, sweep in enumerate(settings.sweeps or [], 1):
        if sweep.family not in done:
            found += not_used(
                [f"sensitivity.sweeps.{number}"],
                f"no {sweep.family} prior with such a {' and '.join(PARAMETERS[sweep.family])} "
                "gives weight to any recruitment",
            )
    return found

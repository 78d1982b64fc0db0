"""The keys of a revision's study that did nothing, or less than they say."""

from bayesmp.inference.sampling.settings import SamplerSettings
from bayesmp.inference.survey.checks import unused_regression_settings
from bayesmp.jobs.revise.study import Limits, PriorSettings, RevisionStudy
from bayesmp.jobs.revise.survey import Calibrated
from bayesmp.revision.matrix import Matrix
from bayesmp.revision.priors import NamedPrior, share_beyond
from bayesmp.revision.problem import Problem
from bayesmp.revision.projected_matrix import recruitment_grid
from bayesmp.revision.tabulated import ByRecruitment
from bayesmp.unused_keys import changed, not_used

_FAMILY_OF = {
    "knots": "trapezium",
    "heights": "trapezium",
    "median": "lognormal",
    "log_sd": "lognormal",
}
# The share of a prior that may lie beyond the rows: if the study gave its numbers, and if not.
_MOST_CUT, _MOST_CUT_OF_DEFAULT = 0.05, 0.25
_FAR_CAP = 100  # times the initial quota
_OTHER_MEAN = 1.5  # a ratio of mean recruitments that suggests another assessment
_LONG_GAP = 10  # years


def unused_settings(
    study: RevisionStudy, problem: Problem, calibrated: Calibrated | None
) -> list[str]:
    found = [
        *unused_prior_settings(study.prior),
        *cut_by_rows(study.prior, problem.prior, problem),
        *_of_consequences(study, problem),
        *_of_limits(study, study.initial_tac, ""),
        *(_of_calibration(study, calibrated) if calibrated else _beside_likelihood(study)),
    ]
    if study.bycatch and problem.bycatch:
        found += _of_limits(study.bycatch, study.bycatch.initial, "bycatch.")
    return found


def unused_prior_settings(prior: PriorSettings) -> list[str]:
    if prior.table.given:
        keys = changed(prior, NamedPrior.model_fields)
        return not_used(keys, "prior.table takes the place of a named prior", "prior")
    return [
        f"prior.{name} was not used: it is for a {_FAMILY_OF[name]} prior, and this one is "
        f"{prior.family}."
        for name in changed(prior, _FAMILY_OF)
        if _FAMILY_OF[name] != prior.family
    ]


def cut_by_rows(
    written: NamedPrior, prior: NamedPrior | ByRecruitment, problem: Problem, subject: str = ""
) -> list[str]:
    """Warn if much of a named `prior` lies beyond the recruitments that a table lists.

    `written` is the prior as the study gave it, and `subject` the key to advise changing.
    """
    if problem.has_free_rows or not isinstance(prior, NamedPrior):
        return []
    matrix = problem.consequences
    rows, widths = (
        (matrix.recruitment, matrix.widths)
        if isinstance(matrix, Matrix)
        else recruitment_grid(problem, 0)
    )
    share = share_beyond(prior, rows[0] - widths[0] / 2, rows[-1] + widths[-1] / 2)
    stated = changed(written, ["range", "knots", "median", "log_sd"])
    if share <= (_MOST_CUT if stated else _MOST_CUT_OF_DEFAULT):
        return []
    subject = subject or " and ".join(f"prior.{key}" for key in stated or ["family"])
    return [
        f"{share:.0%} of the prior, {prior.describe()}, lies beyond the recruitments that are "
        f"tabulated, {rows[0]:.4g} to {rows[-1]:.4g}, and was left out. Add rows, or change "
        f"{subject}."
    ]


def _of_consequences(study: RevisionStudy, problem: Problem) -> list[str]:
    found: list[str] = []
    if isinstance(problem.consequences, Matrix):
        keys = (["stock"] if study.has_stock else []) + changed(study, ["measures", "maximum_tac"])
        found += not_used(keys, "a supplied matrix takes the place of a projected stock")
        if study.execution.device == "gpu":
            found += not_used(["execution.device"], "a supplied matrix is not projected")
        key, weights = "`weights`", list(problem.consequences.weights)
    else:
        key, weights = "each `weight` under [[measures]]", [each.weight for each in study.measures]
    if study.combine != "weighted_mean" and len(set(weights) - {0}) > 1:
        found.append(
            f"The size of {key} was not used: the {study.combine} counts alike all measures with a "
            'weight above 0. To weigh them, set combine = "weighted_mean".'
        )
    return found


def _of_limits(limits: Limits, initial: float, within: str) -> list[str]:
    if limits.cap is None:
        return []
    if limits.catch_taken > limits.cap:
        return [
            f"{within}cap, {limits.cap:g}, cannot hold: {within}catch_taken is already "
            f"{limits.catch_taken:g}, and comes first."
        ]
    if limits.cap > _FAR_CAP * initial:
        return [
            f"{within}cap is {limits.cap:g}, over {_FAR_CAP} times the initial {initial:g}. Is one "
            "in tonnes and the other in thousand tonnes?"
        ]
    return []


def _beside_likelihood(study: RevisionStudy) -> list[str]:
    keys = [
        f"{name}.{key}"
        for name, section in (("survey", study.survey), ("calibration", study.calibration))
        for key in changed(section, type(section).model_fields)
        if key != "stored"
    ]
    keys += ["past_surveys"] if study.past_surveys.given else []
    return not_used(keys + _sampler_keys(study), "the likelihood is a table")


def _of_calibration(study: RevisionStudy, calibrated: Calibrated) -> list[str]:
    asked, survey, fitted = study.calibration, study.survey, calibrated.calibration
    found = unused_regression_settings(asked, calibrated.history, is_partial=survey.coverage < 1)
    if asked.natural_mortality is None:
        keys = changed(survey, ["timing"])
        found += not_used(keys, "it needs calibration.natural_mortality", "survey")
    if not asked.use_cv:
        found += not_used(changed(survey, ["cv"]), "calibration.use_cv is false", "survey")
    is_stored = calibrated.history is None
    if is_stored or asked.method == "plugin":
        kind = "stored" if is_stored else "plugin"
        found += not_used(_sampler_keys(study), f"a {kind} calibration draws no samples")
    stated = study.stock.mean_recruitment if study.stock and not study.matrix.given else None
    if (
        is_stored
        and stated
        and not 1 / _OTHER_MEAN < stated / fitted.mean_recruitment < _OTHER_MEAN
    ):
        found.append(
            f"stock.mean_recruitment is {stated:.4g}, but recruitment was scaled by the stored "
            f"calibration's mean, {fitted.mean_recruitment:.4g}. Take the stock and the "
            "calibration from one assessment, in one unit."
        )
    if study.year and study.year - fitted.last_year > _LONG_GAP:
        found.append(
            f"`year` is {study.year}, but the last survey that calibrates it is of "
            f"{fitted.last_year}. Check the year, or add the surveys since."
        )
    return found


def _sampler_keys(study: RevisionStudy) -> list[str]:
    """The sampler's keys that the study changed. The seed is left out, as it is harmless."""
    keys = changed(study.sampler, [key for key in SamplerSettings.model_fields if key != "seed"])
    # Studies saved with a seed of their own may spell out a fit's defaults instead.
    return [f"sampler.{key}" for key in changed(study.sampler, keys, SamplerSettings())]

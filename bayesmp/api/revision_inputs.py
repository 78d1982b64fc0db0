"""From a revision's arguments to its study, and from the study to a checked problem."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from bayesmp.api.survey_inputs import Calibrated, calibrate_survey
from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.inference.survey_likelihood import Calibration, SurveyLikelihood
from bayesmp.io.matrices import SuppliedMatrix, read_by_recruitment, read_matrix
from bayesmp.io.revision_study import PriorSettings, RevisionStudy
from bayesmp.io.season_stocks import read_season_stock
from bayesmp.io.sources import TableLike, table_override
from bayesmp.io.studies import StudyLike, find_study, load_study, read_toml
from bayesmp.population.season import SeasonStock
from bayesmp.revision.matrix import Consequence, Matrix, direction
from bayesmp.revision.priors import PAPER_KNOTS, Family, NamedPrior, cell_widths
from bayesmp.revision.problem import Problem, Projected
from bayesmp.revision.tabulated import ByRecruitment

_LARGEST_MULTIPLE = 10  # of the initial TAC, on a projected grid
# The study keys that describe one season and no other.
_OF_ONE_SEASON = (
    "survey.cv",
    "survey.timing",
    "survey.catch_before_survey",
    "survey.coverage",
    "initial_tac",
    "catch_taken",
    "bycatch.initial",
    "bycatch.catch_taken",
    "stock.draws",
    "stock.numbers",
    "matrix",
)
_NO_TABLE = {"file": None, "frame": None}


class Prepared(NamedTuple):
    problem: Problem
    calibrated: Calibrated | None
    row_order: np.ndarray | None  # takes rising recruitment back to a supplied matrix's order
    warnings: list[str]


def prior_overrides(prior: TableLike | None) -> dict[str, Any]:
    """A family's name, or a table of weights."""
    if prior is None:
        return {}
    if isinstance(prior, str) and prior in get_args(Family):
        return {"prior.family": prior, "prior.table": _NO_TABLE}
    if isinstance(prior, str) and not Path(prior).suffix and not Path(prior).exists():
        raise InputError(
            f"The prior '{prior}' is neither a family nor a file. "
            + suggest(prior, get_args(Family))
        )
    return {"prior.table": table_override(prior)}


def survey_overrides(
    likelihood: TableLike | None, history: TableLike | None, survey: float | None
) -> dict[str, Any]:
    """An argument for either way of giving the survey sets aside the study's other way."""
    tables = {"likelihood": table_override(likelihood), "history": table_override(history)}
    named = {name for name, table in tables.items() if table and _NO_TABLE.keys() & table.keys()}
    if "likelihood" in named and ("history" in named or survey is not None):
        raise InputError("Give --likelihood, or else --history and --survey; not both.")
    overrides: dict[str, Any] = {name: table for name, table in tables.items() if table}
    if "likelihood" in named:
        overrides["history"] = _NO_TABLE
    elif named or survey is not None:
        overrides["likelihood"] = _NO_TABLE
    return overrides | ({} if survey is None else {"survey.estimate": survey})


def load_revision(
    study: StudyLike | None, *overrides: Mapping[str, Any] | None
) -> tuple[RevisionStudy, list[str]]:
    """The study, and warnings. It does not lend its survey to another year."""
    loaded = load_study(RevisionStudy, study, "revise", *overrides)
    written = {} if study is None else dict(_leaves(read_toml(find_study(study, "revise"))))
    if loaded.year is None or str(written.get("year", loaded.year)) == str(loaded.year):
        return loaded, []
    changed = {key for layer in overrides for key, _ in _leaves(layer or {})}

    def is_inherited(key: str) -> bool:
        names = {key, f"{key}.file"}
        return bool(names & written.keys()) and not {*names, f"{key}.frame"} & changed

    year = written["year"]
    if is_inherited("likelihood" if loaded.likelihood.given else "survey.estimate"):
        raise InputError(
            f"The study's survey is that of {year}. Give the one of {loaded.year} with --survey "
            "or --likelihood; before it is in, --set survey.estimate=none gives the decision curve."
        )
    unused = ("survey.",) * loaded.likelihood.given + ("stock.",) * loaded.matrix.given
    inherited = [
        f"{key} = {written.get(key, written.get(f'{key}.file'))}"
        for key in _OF_ONE_SEASON
        if is_inherited(key) and not key.startswith(unused)
    ]
    warning = (
        f"These are the study's values for {year}, and were used for {loaded.year}: "
        f"{', '.join(inherited)}. Give this season's, in the study or with --set."
    )
    return loaded, [warning] if inherited else []


def _leaves(values: Mapping[str, Any], section: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{section}{key}.")
        else:
            yield f"{section}{key}", value


def prepare(study: RevisionStudy, *, diagnose: bool = True) -> Prepared:
    """Read and check every table before the slow part, which is fitting the calibration."""
    warnings: list[str] = []

    def noted(read: tuple[Any, list[str]]) -> Any:
        warnings.extend(read[1])
        return read[0]

    quota = study.quota("TAC", study.initial_tac)
    allowance = study.bycatch
    bycatch = allowance.quota("bycatch allowance", allowance.initial) if allowance else None
    consequences: Matrix | Projected
    row_order = None
    if study.matrix.given:
        supplied = noted(read_matrix(study.matrix))
        consequences = noted(_supplied_matrix(study, supplied))
        row_order, bycatch = supplied.recruitment.argsort().argsort(), None
    else:
        assert study.stock is not None
        consequences = noted(_projected(study, noted(read_season_stock(study.stock))))
    weights = table = calibrated = None
    if study.prior.table.given:
        weights = noted(read_by_recruitment(study.prior.table, "prior", "weight"))
    if study.likelihood.given:
        table = noted(read_by_recruitment(study.likelihood, "likelihood", "likelihood"))
    else:
        calibrated = calibrate_survey(study, diagnose=diagnose)
        warnings += calibrated.warnings

    calibration = calibrated and calibrated.calibration
    mean = mean_recruitment(study, calibration)
    prior = weights or named_prior(study.prior, study.recruitment == "relative", mean, calibration)
    if weights is None:
        warnings += unused_prior_settings(study.prior)
    relative = study.recruitment == "relative"
    problem = Problem(
        consequences=consequences,
        prior=prior,
        likelihood=SurveyLikelihood(calibration, study.survey) if calibration else table,  # type: ignore[arg-type]
        estimate=study.survey.estimate if calibration else None,
        quota=quota,
        bycatch=bycatch,
        combination=study.combine,
        recruitment_unit=mean if relative and mean else 1.0,
        relative=relative,
        minimum_recruitment=study.minimum_recruitment,
    )
    if mean is not None:
        check_recruitment_unit(recruitments(problem), relative, mean)
        warnings += _unstated_unit(study, problem, mean)
    return Prepared(problem, calibrated, row_order, warnings)


def _supplied_matrix(study: RevisionStudy, supplied: SuppliedMatrix) -> tuple[Matrix, list[str]]:
    low, high = supplied.tac[[0, -1]]
    if not low <= study.initial_tac <= high:
        far = not low / 50 < study.initial_tac < high * 50
        raise InputError(
            f"The initial TAC, {study.initial_tac:g}, is outside the matrix's TACs, {low:g} to "
            f"{high:g}. "
            + (
                "Is one in tonnes and the other in thousand tonnes?"
                if far
                else "Add a column for it."
            )
        )
    stated: Mapping[str, Any] = (
        study.better
        if isinstance(study.better, dict)
        else dict.fromkeys(supplied.measures, study.better)
    )
    for name in [*stated, *study.weights]:
        if name not in supplied.measures:
            raise InputError(
                f"The matrix has no measure '{name}'. {suggest(name, supplied.measures)}"
            )
    rising = supplied.recruitment.argsort()
    consequences, warnings = [], []
    for name, values in supplied.measures.items():
        better, notes = direction(name, values[rising], stated.get(name))
        consequences.append(Consequence(name, values[rising], better, study.weights.get(name, 1)))
        warnings += notes
    _require_weight([each.weight for each in consequences])
    if study.bycatch:
        warnings.append(
            "The bycatch allowance was not revised, as the matrix has no axis for it. "
            "Revise it in a run of its own, with a matrix whose columns are allowances."
        )
    if study.catch_taken and supplied.catch is None and not study.minimum_recruitment:
        warnings.append(
            "The catch already taken is a floor, but rules out no recruitment: the matrix does not "
            "say what each could supply. Add a measure named 'catch', or set minimum_recruitment."
        )
    recruitment = supplied.recruitment[rising]
    catch = None if supplied.catch is None else supplied.catch[rising]
    matrix = Matrix(recruitment, cell_widths(recruitment), supplied.tac, tuple(consequences), catch)
    return matrix, warnings


def _require_weight(weights: list[float]) -> None:
    if not any(weights):
        raise InputError("Every measure has a weight of 0. At least one must count.")


def _projected(study: RevisionStudy, stock: SeasonStock) -> tuple[Projected, list[str]]:
    if study.better or study.weights:
        raise InputError(
            "`better` and `weights` are for a supplied matrix. For a projected one, "
            "set `weight` under each [[measures]]."
        )
    _require_weight([each.weight for each in study.measures])
    biomass = float(np.median(np.sum(stock.numbers * stock.start_weight, axis=0)))
    comparison = (
        f"The initial TAC is {study.initial_tac:g} and the stock's biomass {biomass:.4g}. Is one "
        "in tonnes and the other in thousand tonnes? Billions x grams are thousand tonnes."
    )
    largest = max(study.initial_tac, study.bycatch.initial if study.bycatch else 0)
    if largest > 10 * biomass:
        raise InputError(
            comparison.replace(f"TAC is {study.initial_tac:g}", f"quota is {largest:g}")
        )
    multiple = study.maximum_tac / study.initial_tac if study.maximum_tac else _LARGEST_MULTIPLE
    warnings = [comparison] if study.initial_tac < biomass / 1000 else []
    return Projected(stock, tuple(study.measures), multiple), warnings


def mean_recruitment(study: RevisionStudy, calibration: Calibration | None) -> float | None:
    if calibration:
        return calibration.mean_recruitment
    if study.matrix.given or study.stock is None:
        return None
    if study.stock.mean_recruitment is None and study.recruitment == "relative":
        raise InputError(
            "Recruitment is in multiples of its mean, which is not known without a history. "
            "Set stock.mean_recruitment, or give --recruitment absolute."
        )
    return study.stock.mean_recruitment


def named_prior(
    settings: NamedPrior, relative: bool, mean: float | None, calibration: Calibration | None
) -> NamedPrior:
    """With the paper's trapezium, or a lognormal fitted to the history, where none is set."""
    values = {name: getattr(settings, name) for name in NamedPrior.model_fields}
    if mean and not relative and values["knots"] is None and settings.family == "trapezium":
        values["knots"] = [mean * knot for knot in PAPER_KNOTS]
    if calibration and settings.family == "lognormal":
        unit = calibration.mean_recruitment if relative else 1
        values["median"] = settings.median or float(np.exp(calibration.log_recruitment_mean) / unit)
        values["log_sd"] = settings.log_sd or calibration.log_recruitment_sd or None
    return NamedPrior(**values)


def unused_prior_settings(prior: PriorSettings) -> list[str]:
    families = {"knots": "trapezium", "median": "lognormal", "log_sd": "lognormal"}
    return [
        f"prior.{name} was not used: it is for a {family} prior, and this one is {prior.family}."
        for name, family in families.items()
        if getattr(prior, name) is not None and family != prior.family
    ]


def recruitments(problem: Problem) -> Floats:
    for each in (problem.consequences, problem.prior, problem.likelihood):
        if isinstance(each, Matrix | ByRecruitment):
            return each.recruitment
    assert isinstance(problem.prior, NamedPrior)
    low, high = problem.prior.support()
    return np.array(
        [np.sqrt(low * high) if problem.prior.family == "lognormal" else high / 2 + low / 2]
    )


def check_recruitment_unit(recruitment: Floats, relative: bool, mean: float) -> None:
    middle = float(np.median(recruitment))
    multiple = middle if relative else middle / mean
    if 1 / 20 <= multiple <= 10:
        return
    if relative:
        raise InputError(
            f"Recruitment is read as multiples of its mean ({mean:.4g}), but the values are around "
            f"{middle:.4g}. If they are absolute numbers, give --recruitment absolute."
        )
    raise InputError(
        f"Recruitment is read as absolute, but the values are around {middle:.4g} and its mean is "
        f"{mean:.4g}. Use the history's unit, or for multiples of the mean, --recruitment relative."
    )


def _unstated_unit(study: RevisionStudy, problem: Problem, mean: float) -> list[str]:
    """With a mean of a few billion, numbers and multiples of the mean look alike."""
    prior = study.prior
    tabulated = study.matrix.given or study.likelihood.given or prior.table.given
    if "recruitment" in study.model_fields_set or not (
        tabulated or prior.range or prior.knots or prior.median
    ):
        return []
    middle = float(np.median(recruitments(problem)))
    # Unless absolute numbers fit at least about as well as multiples, there is no doubt.
    if abs(np.log(middle / mean)) > abs(np.log(middle)) + np.log(1.5) or abs(mean - 1) < 0.01:
        return []
    doubt = (
        f"Recruitment is read as multiples of its mean ({mean:.4g}), but values around "
        f"{middle:.4g} may well be absolute numbers. Say which, with --recruitment absolute or "
        "--recruitment relative."
    )
    if not 1 / 3 <= middle <= 3:
        raise InputError(doubt)
    return [doubt]

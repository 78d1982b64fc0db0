"""Revise a TAC in season, at comparable risk."""

from collections.abc import Mapping
from typing import Any

from bayesmp.io.studies import StudyLike
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.revise.arguments import load_revision, prior_overrides, survey_overrides
from bayesmp.jobs.revise.inputs import prepare
from bayesmp.jobs.revise.result import Revision
from bayesmp.jobs.revise.survey import advised_likelihoods
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given
from bayesmp.revision.answer import answer
from bayesmp.revision.dependence import dependences
from bayesmp.revision.sensitivity.bounds import Neighbourhood


@job
def revise(
    study: StudyLike | None = None,
    *,
    matrix: TableLike | None = None,
    initial_tac: float | None = None,
    prior: TableLike | None = None,
    likelihood: TableLike | None = None,
    history: TableLike | None = None,
    survey: float | None = None,
    calibration: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Revision:
    """The TAC that, given the recruit survey, carries the risk that the initial TAC did.

    Args:
        study: a bundled name, such as "anchovy", or a TOML file. The other arguments override it.
        matrix: consequences by recruitment and TAC, in place of a projected stock.
        initial_tac: in the unit of the matrix's TACs, or of the stock's biomass.
        prior: "uniform", "trapezium", "lognormal", or a table of `recruitment, weight`.
        likelihood: a table of `recruitment, likelihood`, in place of `history` and `survey`.
        history: past surveys, as a table of `year, survey, recruitment`.
        survey: this season's estimate. Without one, the result is the decision curve alone.
        calibration: "bayes" integrates over k and sigma; "plugin" uses their point estimates.
        settings: any study keys, such as {"prior.range": [0.25, 1], "catch_taken": 30}.

    A table is a path, a DataFrame, or a dict such as {"file": ..., "sheet": ..., "columns": ...}.
    Bad input raises `InputError`.
    """
    overrides = {
        **given(
            matrix=table_override(matrix), initial_tac=initial_tac, calibration__method=calibration
        ),
        **prior_overrides(prior),
        **survey_overrides(likelihood, history, survey),
    }
    loaded, inherited = load_revision(study, overrides, settings)
    prepared = prepare(loaded)
    prepared.warnings[:0] = inherited
    revised = answer(prepared.problem)
    bounds, rests_on = None, []
    if not prepared.problem.awaiting_survey:
        bounds = Neighbourhood(revised.solution, loaded.sensitivity.ratio).bounds()
        others = advised_likelihoods(loaded, prepared.calibration) if prepared.calibration else {}
        rests_on = dependences(revised, bounds, others)
    return Revision(loaded, prepared, revised, bounds, rests_on)

"""Another assessment's posterior draws as an operating model."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesmp.io.assessments.netcdf import posterior_frame
from bayesmp.io.studies import StudyLike, load_study
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.import_draws.assembly import Assembly
from bayesmp.jobs.import_draws.checks import against_assessment, diagnose
from bayesmp.jobs.import_draws.inputs import Draws, with_companions
from bayesmp.jobs.import_draws.result import ImportedDraws
from bayesmp.jobs.import_draws.study import ImportStudy
from bayesmp.jobs.import_draws.unused_keys import idle_keys
from bayesmp.jobs.shared.arguments import study_and_table
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given


@job
def import_draws(
    study: StudyLike | pd.DataFrame | None = None,
    *,
    draws: Any = None,
    join: Sequence[TableLike] | None = None,
    burn_in: int | None = None,
    thin: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> ImportedDraws:
    """Turn posterior draws into an operating model, with the study's fixed values in the gaps.

    `draws` is a table or DataFrame, Stock Synthesis's posteriors.sso, an ADMB .psv, or an ArviZ
    file or object. The files in `join` add columns, matched on the iteration. `burn_in` and `thin`
    count saved draws in each chain. One `InputError` names everything that is still missing.
    """
    posterior = getattr(draws, "posterior", draws)
    if hasattr(posterior, "data_vars"):
        draws = posterior_frame(posterior, "The posterior")
    study, source = study_and_table(study, draws)
    if source and isinstance(source.get("names"), str | Path):
        source["names"] = Path(source["names"]).expanduser().absolute()
    overrides = given(
        draws=source,
        join=None if join is None else [table_override(each) for each in join],
        burn_in=burn_in,
        thin=thin,
    )
    chosen = with_companions(load_study(ImportStudy, study, overrides, settings))
    kept = Draws(chosen)
    assembly = Assembly(chosen, kept)
    model = assembly.model({"source": "import-draws", "notes": chosen.notes})
    diagnostics, doubts = diagnose(kept)
    doubts += [*model.warnings(), *against_assessment(model, assembly)]
    kept.account()
    idle = idle_keys(chosen, model)
    warnings = [*kept.warnings, *assembly.warnings, *idle, *doubts, *model.gaps()]
    return ImportedDraws(chosen, model, assembly.entries, diagnostics, warnings)

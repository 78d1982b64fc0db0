"""The stocks of in-season revisions as an operating model."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesmp.errors import InputError
from bayesmp.io.bundled import bundled_names
from bayesmp.io.studies import StudyLike, find_study, load_study, read_toml
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.jobs.season_model.assembly import assemble
from bayesmp.jobs.season_model.inputs import read_inputs
from bayesmp.jobs.season_model.members import between_stocks, make_members
from bayesmp.jobs.season_model.report import assumptions
from bayesmp.jobs.season_model.result import SeasonModel
from bayesmp.jobs.season_model.study import SeasonModelStudy
from bayesmp.jobs.shared.job import job
from bayesmp.jobs.shared.overrides import given


@job
def season_model(
    study: StudyLike | None = None,
    *,
    past: TableLike | None = None,
    curve: str | None = None,
    survey_month: float | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> SeasonModel:
    """Make an operating model of one or more stocks that `revise` can project.

    Args:
        study: a study that lists the stocks; or the `revise` study of one, which is then named
            after its file.
        past: a table of year, spawning_biomass and recruitment, to which the curve is fitted.
        curve: "segmented", "beverton_holt" or "ricker".
        survey_month: of the recruit survey, from the start of the season. This and the two before
            are for a study of one stock.
        seed: of the random numbers.
        settings: any study keys, such as {"stocks.lance.breakpoint": 0.3}.
    """
    of_stock = given(past=table_override(past), curve=curve, survey_month=survey_month)
    chosen = _load(study, of_stock, given(sampler__seed=seed), settings)
    stocks, year, warnings = read_inputs(chosen)
    random = np.random.default_rng(chosen.sampler.seed)
    made = make_members(stocks, chosen.sampler, random)
    members = {name: each.member for name, each in made.items()}
    correlation, doubts = between_stocks(members, chosen.correlation, random)
    warnings += [*(warning for each in made.values() for warning in each.warnings), *doubts]
    model = assemble(
        members,
        correlation,
        random,
        year,
        name=chosen.name or " and ".join(members),
        unit=max(each.study.unit for each in chosen.stocks.values()),
        provenance={"source": "season-model", "notes": [*chosen.notes, *assumptions(stocks, made)]},
    )
    return SeasonModel(chosen, model, made, [*warnings, *model.warnings(), *model.gaps()])


def _load(
    study: StudyLike | None, of_stock: Mapping[str, Any], *overrides: Mapping[str, Any] | None
) -> SeasonModelStudy:
    path = None if study is None else _find(study)
    values = read_toml(path) if path else {}
    layer: dict[str, Any] = {}
    if path and "initial_tac" in values:
        stem = path.absolute().parent.name if path.stem == RevisionStudy.file_stem else path.stem
        name = re.sub(r"[^A-Za-z0-9]+", "_", stem).lstrip("_0123456789").rstrip("_") or "stock"
        values = layer = {"stocks": {name: {"study": load_study(RevisionStudy, path)}}}
        path = None
    names = values.get("stocks")
    if of_stock:
        if not isinstance(names, dict) or len(names) != 1:
            raise InputError(
                f"{next(iter(of_stock))} is for a study of one stock. Set it under each "
                "[stocks.NAME] instead."
            )
        of_stock = {"stocks": {next(iter(names)): dict(of_stock)}}
    return load_study(SeasonModelStudy, path, layer, of_stock, *overrides)


def _find(study: StudyLike) -> Path:
    """This job's study, or else a revision's."""
    folder, own = Path(study).expanduser(), SeasonModelStudy.file_stem
    is_own = (folder / f"{own}.toml").is_file() or study in bundled_names(own)
    return find_study(study, own if is_own else RevisionStudy.file_stem)

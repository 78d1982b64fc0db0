"""From a revision's arguments to its study."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import get_args

from bayesmp.errors import InputError, suggest
from bayesmp.io.studies import StudyLike, find_study, load_study, read_toml
from bayesmp.io.tables.sources import TableLike, table_override
from bayesmp.jobs.revise.study import RevisionStudy
from bayesmp.revision.priors import Family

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


def prior_overrides(prior: TableLike | None) -> dict[str, object]:
    """The study keys for a `prior` that is a family's name or a table of weights."""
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
) -> dict[str, object]:
    """The study keys for a survey given as a likelihood table, or as a history and an estimate.

    An argument for one of these ways sets aside what the study says of the other.
    """
    tables = {"likelihood": table_override(likelihood), "history": table_override(history)}
    named = {name for name, table in tables.items() if table and _NO_TABLE.keys() & table.keys()}
    if "likelihood" in named and ("history" in named or survey is not None):
        raise InputError("Give --likelihood, or else --history and --survey; not both.")
    overrides: dict[str, object] = {name: table for name, table in tables.items() if table}
    if "likelihood" in named:
        overrides["history"] = _NO_TABLE
    elif named or survey is not None:
        overrides["likelihood"] = _NO_TABLE
    return overrides | ({} if survey is None else {"survey.estimate": survey})


def load_revision(
    study: StudyLike | None, *overrides: Mapping[str, object] | None
) -> tuple[RevisionStudy, list[str]]:
    """The study with the overrides laid over it, and warnings.

    If the overrides change the year, reusing the study's survey is an error, and reusing its other
    values of one season gives a warning.
    """
    loaded = load_study(RevisionStudy, study, *overrides)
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
    # A table takes the place of these sections, so their values were not used.
    replaced_by = {"survey.": loaded.likelihood, "stock.": loaded.matrix}
    unused = tuple(section for section, table in replaced_by.items() if table.given)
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


def _leaves(values: Mapping[str, object], section: str = "") -> Iterator[tuple[str, object]]:
    """Each value with its dotted key."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _leaves(value, f"{section}{key}.")
        else:
            yield f"{section}{key}", value

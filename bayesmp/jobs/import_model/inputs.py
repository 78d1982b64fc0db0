"""Finding the study and reading the assessment, with a copy of each file that was read."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayesmp.errors import InputError
from bayesmp.io.assessments.reading import Record, read_assessment
from bayesmp.io.assessments.record import Assessment
from bayesmp.io.bundled import bundled_names
from bayesmp.io.files import read_bytes
from bayesmp.io.reading_log import reading_log
from bayesmp.io.studies import StudyLike, load_study
from bayesmp.jobs.import_model.study import ModelImportStudy


@dataclass(frozen=True)
class Source:
    """The assessment's files, as a folder of results keeps them."""

    path: str  # within that folder, of the copy of what the study names
    copies: dict[str, bytes]
    originals: dict[str, Path]


def read_study(path: StudyLike | None, *overrides: Mapping[str, Any] | None) -> ModelImportStudy:
    """`path` is a study, or else the assessment itself."""
    if path is None or _is_study(path):
        return load_study(ModelImportStudy, path, *overrides)
    return load_study(ModelImportStudy, None, {"assessment": Path(path)}, *overrides)


def _is_study(path: StudyLike) -> bool:
    file, stem = Path(path).expanduser(), ModelImportStudy.file_stem
    is_bundled = isinstance(path, str) and path in bundled_names(stem) and not file.exists()
    return is_bundled or file.suffix.lower() == ".toml" or (file / f"{stem}.toml").is_file()


def read_record(study: ModelImportStudy) -> tuple[Record, Source]:
    with reading_log() as log:
        record = read_assessment(
            study.assessment, stock=study.stock, draws=study.draws, seed=study.seed
        )
    return _as_stated(record, study), _copied(study.assessment, log.files)


def _copied(named: Path, read: set[Path]) -> Source:
    """The folder keeps its name, which may be the stock's. A link is copied under its own."""
    folder = (named if named.is_dir() else named.parent).resolve()
    home = Path("inputs", folder.name or "assessment")
    places = [folder, *(each for each in folder.iterdir() if named.is_dir() and each.is_dir())]
    beside = (each for place in places if os.access(place, os.R_OK) for each in place.iterdir())
    files = {each for each in beside if each.resolve() in read}
    files |= {each for each in read if each.is_relative_to(folder)}
    originals = {(home / each.relative_to(folder)).as_posix(): each for each in sorted(files)}
    copies = {name: read_bytes(each) for name, each in originals.items()}
    return Source((home if named.is_dir() else home / named.name).as_posix(), copies, originals)


def _as_stated(record: Record, study: ModelImportStudy) -> Record:
    """With what the study says in place of what the files say, or leave unsaid."""
    record = replace(record, name=study.name or record.name)
    if isinstance(record, Assessment) and (ages := study.fbar_ages):
        oldest = record.first_age + record.numbers[record.year - 1].shape[1] - 1
        if ages[0] < record.first_age or ages[1] > oldest:
            raise InputError(
                f"fbar_ages must be among the stock's ages, {record.first_age} to {oldest}."
            )
        record = replace(_without(record, "ages of Fbar are not stated"), fbar_ages=ages)
    if study.unit is None:
        return record
    if isinstance(record, Assessment) and record.spawning_unit == record.unit:
        record = replace(record, spawning_unit=study.unit)
    return replace(_without(record, "state no unit"), unit=study.unit)


def _without(record: Any, words: str) -> Any:
    """Less a reader's remark that the study has answered."""
    notes, warnings = (
        tuple(each for each in remarks if words not in each)
        for remarks in (record.notes, record.warnings)
    )
    return replace(record, notes=notes, warnings=warnings)

"""Study files: TOML, overridden by flags, and validated before any work starts."""

import json
import os
import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache, reduce
from pathlib import Path
from typing import Any, ClassVar, TypeVar

import pandas as pd
from pydantic import ValidationError, field_validator

from bayesmp.devices import Device, settle
from bayesmp.errors import InputError, suggest
from bayesmp.io.bundled import MODELS, bundled_names, is_bundled
from bayesmp.io.files import decode, read_bytes
from bayesmp.io.reading_log import note_wrong_folder
from bayesmp.settings import Settings

STUDY_FORMAT = 1
_DEEPEST = 32

# What text in another code page looks like when read as Western Windows: odd signs, or runs of
# accented letters.
_NOT_WESTERN = re.compile(
    r"[\u00c0-\u00ff]{3,}|[^\x00-\x7f\u00c0-\u00ff\u0152\u0153\u00a7\u00ab\u00b0-\u00b2\u00b5"
    r"\u00b7\u00ba\u00bb\u2013\u2014\u2018\u2019\u201c\u201d\u2026\u20ac]+"
)

StudyLike = str | os.PathLike[str]
TomlTable = dict[str, Any]  # as parsed, before any key is checked


class Study(Settings):
    """Base of every job's study."""

    file_stem: ClassVar[str]  # a folder or a bundled stock holds this study as FILE_STEM.toml

    format: int = STUDY_FORMAT
    title: str = ""
    notes: list[str] = []  # shown in the report: what is data, and what is assumed

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if not 1 <= version <= STUDY_FORMAT:
            raise ValueError(f"this release reads format {STUDY_FORMAT}. Upgrade bayesmp")
        return version

    @property
    def device(self) -> Device:
        """Where the job's heavy work runs: on the CPU, unless the study has `execution.device`."""
        execution = getattr(self, "execution", None)
        device: Device = execution.device if execution else "cpu"
        return device


AnySettings = TypeVar("AnySettings", bound=Settings)
AnyStudy = TypeVar("AnyStudy", bound=Study)


def find_study(study: StudyLike, job: str) -> Path:
    """A study's file, from its path, a bundled name or a folder with `job`.toml, in that order.

    A stock's further studies for the job have names such as 'lobster/tune-delta'.
    """
    path = Path(study).expanduser()
    if path.is_file():
        return path
    in_folder = path / f"{job}.toml"
    if isinstance(study, str) and is_bundled(study, job):
        bundled = MODELS / study / f"{job}.toml"
        if in_folder.is_file() and not in_folder.samefile(bundled):
            raise InputError(
                f"'{study}' is both a bundled study and a folder here. Write {in_folder} for "
                "yours, or run from another folder for the bundled one."
            )
        return bundled
    if in_folder.is_file():
        return in_folder
    further = {
        f"{each.parent.name}/{each.stem}": each for each in sorted(MODELS.glob(f"*/{job}-*.toml"))
    }
    if isinstance(study, str) and study in further:
        if (own := Path(f"{study}.toml")).is_file() and not own.samefile(further[study]):
            raise InputError(
                f"'{study}' is both a bundled study and a file here. Write {own} for yours, or "
                "run from another folder for the bundled one."
            )
        return further[study]
    note_wrong_folder(path)
    raise InputError(
        f"'{study}' is neither a file nor a bundled study. "
        + suggest(str(study), [*bundled_names(job), *further])
    )


def study_folder(schema: type[Study], study: StudyLike | None) -> Path:
    """The folder that the names in a study are relative to."""
    return Path() if study is None else find_study(study, schema.file_stem).parent


def parse_toml(text: str, where: str) -> TomlTable:
    """As `tomllib.loads`, but it refuses what is nested too deeply for later steps to walk."""
    if (values := _parsed(text)) is None:
        raise InputError(f"{where} has tables or lists nested over {_DEEPEST} deep. Flatten them.")
    copy: TomlTable = _copied(values)
    return copy


def _copied(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _copied(each) for key, each in value.items()}
    return [_copied(each) for each in value] if isinstance(value, list) else value


@lru_cache(maxsize=16)  # by the text itself, so no edit to a file is missed
def _parsed(text: str) -> TomlTable | None:
    with suppress(RecursionError):
        values = tomllib.loads(text)
        level: list[Any] = [values]
        for _ in range(_DEEPEST):
            tables = (each.values() if isinstance(each, dict) else each for each in level)
            level = [each for table in tables for each in table if isinstance(each, dict | list)]
        if not level:
            return values
    return None


def read_toml(path: Path) -> TomlTable:
    content = read_bytes(path)
    text, guess = decode(content, str(path))
    if guess:
        text = content.decode("cp1252", errors="replace")
    try:
        values = parse_toml(text.replace("\u00a0", " "), str(path))
    except InputError:
        raise
    except ValueError as error:  # also a whole number of thousands of digits
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, write decimals "
            "with a point, and use / in paths."
        ) from None
    if guess and (
        garbled := _NOT_WESTERN.search(json.dumps(values, ensure_ascii=False, default=str))
    ):
        raise InputError(
            f"{path} is not UTF-8, and its code page cannot be told: part of it reads as "
            f"'{garbled[0]}'. Save it as UTF-8."
        )
    return values


def load_study(
    schema: type[AnyStudy], study: StudyLike | None, *overrides: Mapping[str, object] | None
) -> AnyStudy:
    """Read a study, or start from the defaults, and lay each of `overrides` over it in turn.

    Their keys may be dotted, as in 'prior.range'.
    """
    path = None if study is None else find_study(study, schema.file_stem)
    values = read_toml(path) if path else {}
    for layer in overrides:
        for key, value in (layer or {}).items():
            if key.count(".") > _DEEPEST:
                raise InputError(f"'{key[:40]}...' is not a setting. Check its name.")
            values = _override(values, [schema], key.split("."), value, key)
    loaded = validate(schema, values, path)
    settle(loaded.device)  # a command's first study is its own, and comes before any use of JAX
    return loaded


def _override(
    current: object, sections: list[type[Settings]], keys: list[str], value: object, whole_key: str
) -> Any:
    """A copy of `current`, a part of a study, with `value` put at the path `keys`.

    `sections` are the classes that may describe that part. `whole_key` is for messages.
    """
    if not keys:
        if not isinstance(value, dict):
            return value
        if isinstance(current, list) and not all(str(key).isdecimal() for key in value):
            current = None
        # Another distribution has no use for this one's parameters.
        kind = value.get("distribution")
        if kind and isinstance(current, dict) and current.get("distribution") != kind:
            current = None
        for key, inner in value.items():
            current = _override(current, sections, [key], inner, whole_key)
        return {} if current is None else current
    key, rest = keys[0], keys[1:]
    if isinstance(current, list):
        if not (key.isdecimal() and 1 <= int(key) <= len(current)):
            raise InputError(f"'{whole_key}': '{key}' must be a position, 1 to {len(current)}.")
        place = int(key) - 1
        changed = _override(current[place], sections, rest, value, whole_key)
        return [*current[:place], changed, *current[place + 1 :]]
    if isinstance(current, str | os.PathLike | pd.DataFrame):
        current = sections[0].from_bare(current)
    section = current if isinstance(current, dict) else {}
    changed = _override(section.get(key), _inner(sections, key), rest, value, whole_key)
    return {**section, key: changed}


def validate(schema: type[AnySettings], values: object, path: Path | None = None) -> AnySettings:
    """Check `values`, read from the file `path` if any, and name each key that is wrong."""
    try:
        return schema.model_validate(values, context={"folder": path.parent if path else ""})
    except ValidationError as error:
        problems = dict.fromkeys(_describe(problem, schema) for problem in error.errors())
        where = f"{path}: " if path else ""
        raise InputError(where + " ".join(list(problems)[:5])) from None


def _describe(problem: Mapping[str, Any], schema: type[Settings]) -> str:
    # Pydantic puts the member of a union that it tried among the keys.
    keys = [str(part + 1) if isinstance(part, int) else part for part in problem["loc"]]
    key = ".".join(part for part in keys if not re.search(r"\[|^(str|int|float)$", part))
    if problem["type"] == "extra_forbidden":
        beside = [
            name for each in reduce(_inner, keys[:-1], [schema]) for name in each.model_fields
        ]
        return f"'{key}' is not a setting. {suggest(keys[-1], beside)}"
    if problem["type"] == "missing":
        how = (
            "the study, or give it with a flag or --set"
            if issubclass(schema, Study)
            else "the file"
        )
        return f"'{key}' is needed. Add it to {how}."
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if isinstance(problem["input"], str | int | float):
        return f"'{key}' is {problem['input']!r}, but {cause.rstrip('.')}."
    return f"In '{key}', {cause.rstrip('.')}." if key else f"{cause.rstrip('.')}."


def _sections(annotation: object) -> Iterator[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections(argument)


def _inner(sections: list[type[Settings]], key: str) -> list[type[Settings]]:
    """The classes that may describe what stands at `key` in one of `sections`.

    If `key` is a user's own name or a position in a list, they are `sections` again.
    """
    fields = [each.model_fields[key] for each in sections if key in each.model_fields]
    return [inner for each in fields for inner in _sections(each.annotation)] or sections

"""Where an input comes from, as a study, a flag or a Python argument names it."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import pandas as pd
from pydantic import AfterValidator, ValidationInfo, field_validator, model_validator

from bayesmp.settings import Settings


def _from_study_folder(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / path.expanduser()


# A file named in a study is relative to the study's folder.
InputFile = Annotated[Path, AfterValidator(_from_study_folder)]


class TableSource(Settings):
    """A table in a file or a DataFrame, and how to read it. A bare path or frame will do."""

    file: InputFile | None = None
    frame: pd.DataFrame | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    columns: dict[str, str] = {}  # our name -> the header that must hold it
    aliases: dict[str, str] = {}  # our name -> a header that may hold it

    @classmethod
    def from_bare(cls, value: object) -> object:
        return expand_source(value)

    @field_validator("decimal", mode="before")
    @classmethod
    def _from_mark(cls, value: object) -> object:
        return {".": "point", ",": "comma"}.get(str(value), value)

    @field_validator("frame")
    @classmethod
    def _with_row_names(cls, frame: pd.DataFrame | None) -> pd.DataFrame | None:
        """Name an index that holds series, with years across, as only a named index is read."""
        if frame is None or frame.index.names != [None] or frame.index.inferred_type != "string":
            return frame
        is_across = all(re.fullmatch("[0-9]{4}", str(each)) for each in frame.columns)
        return frame.rename_axis("name") if is_across else frame

    @field_validator("sheet", mode="before")
    @classmethod
    def _from_number(cls, value: object) -> object:
        return str(value) if isinstance(value, int) else value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is not None and self.frame is not None:
            raise ValueError("give a file or a frame, not both")
        return self

    @property
    def given(self) -> bool:
        """False when a study only says how to read a table that a flag may supply."""
        return self.file is not None or self.frame is not None


# What a Python caller may pass for a table; a dict holds the fields of `TableSource`.
TableLike: TypeAlias = str | os.PathLike[str] | pd.DataFrame | dict[str, Any]


def expand_source(value: object) -> object:
    """A bare path or DataFrame as the fields of a `TableSource`."""
    if isinstance(value, pd.DataFrame):
        return {"frame": value}
    if isinstance(value, str | os.PathLike):
        return {"file": value}
    return value


def table_override(table: TableLike | None) -> dict[str, Any] | None:
    """A caller's table, ready to lay over a study's. Its path is relative to the caller."""
    if table is None:
        return None
    fields = expand_source(table)
    if not isinstance(fields, dict):
        return {"frame": table}
    if fields.get("file") is not None:
        return {"frame": None, **fields, "file": Path(fields["file"]).expanduser().absolute()}
    return {"file": None, **fields} if "frame" in fields else fields

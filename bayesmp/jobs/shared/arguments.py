"""A job's first argument, which may be a study or the data themselves."""

from pathlib import Path
from typing import Any

import pandas as pd

from bayesmp.errors import InputError
from bayesmp.io.studies import StudyLike
from bayesmp.io.tables.sources import TableLike, table_override


def study_and_table(
    first: StudyLike | pd.DataFrame | None, table: TableLike | None
) -> tuple[StudyLike | None, dict[str, Any] | None]:
    """Sort a job's first argument and its `table` argument into a study and a table.

    The study is None if `first` is the table itself. The table is given as keys for the study.
    """
    source = table_override(table)
    if not _is_table(first):
        return first, source
    if source and (source.get("file") is not None or source.get("frame") is not None):
        raise InputError("Two tables were given. Give one, or a .toml study and one table.")
    return None, {**(source or {}), **(table_override(first) or {})}


def _is_table(first: StudyLike | pd.DataFrame | None) -> bool:
    if first is None or isinstance(first, pd.DataFrame):
        return first is not None
    path = Path(first).expanduser()
    if path.suffix.lower() == ".toml" or path.is_dir():
        return False
    return bool(path.suffix) or path.exists()

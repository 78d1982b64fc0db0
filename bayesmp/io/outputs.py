"""Writing results: whole files or none, and never over a file that is not ours."""

import hashlib
import json
import math
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesmp.errors import InputError
from bayesmp.io.cells import is_number
from bayesmp.io.records import Record

RESULT_FORMAT = 1
_RECORD = "record.json"


def to_json(value: Any) -> str:
    """Strict JSON, with null for NaN and infinity."""
    return json.dumps(_json_ready(value), indent=2, allow_nan=False)


def _json_ready(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _json_ready(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_json_ready(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_csv(table: pd.DataFrame) -> bytes:
    """CSV without the index, in which no text is a formula to a spreadsheet."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if risky and not is_number(cell) else cell

    safe = table.rename(columns=inert)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map(inert)
    text: str = safe.to_csv(index=False, lineterminator="\n")
    # Excel takes a file without the mark to be in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. "
            "Close it if it is open, or choose another folder."
        ) from None


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all of `files`, or none if that would change one that exists."""
    _refuse_to_replace(folder, files, {})
    for name, content in files.items():
        write_atomically(folder / name, content)


def check_output_folder(folder: Path) -> None:
    """Fail before a long run if its results plainly cannot go here."""
    existing = next(each for each in [folder, *folder.absolute().parents] if each.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{existing} is not a folder that can be written to. Choose another.")
    _refuse_to_replace(folder, {"report.html": b"", "result.json": b""}, _earlier_outputs(folder))


def write_results(folder: Path, files: Mapping[str, bytes], record: Record) -> None:
    """Write a run's files and its record, in place of an earlier run's unedited files."""
    files = {**files, **record.files()}
    earlier = _earlier_outputs(folder)
    inputs = {path.resolve() for path in record.originals.values()}
    ours = {name: sums for name, sums in earlier.items() if (folder / name).resolve() not in inputs}
    _refuse_to_replace(folder, files, ours)
    digests = {name: [_digest(content)] for name, content in files.items()}

    def write_record(outputs: Mapping[str, list[str]]) -> None:
        contents = {"bayesmp_format": RESULT_FORMAT, **record.to_dict(), "sha256": outputs}
        write_atomically(folder / _RECORD, to_json(contents).encode())

    # Claim both runs' files first, so that an interrupted write can be run again.
    write_record(
        {name: earlier.get(name, []) + digests.get(name, []) for name in earlier | digests}
    )
    for name, content in files.items():
        write_atomically(folder / name, content)
    # A figure or table left from the earlier run would pass for this run's.
    for name in ours.keys() - files.keys():
        if _digest_of(folder / name) in ours[name]:
            (folder / name).unlink()
    write_record(digests)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digest_of(path: Path) -> str | None:
    return _digest(path.read_bytes()) if path.is_file() else None


def _earlier_outputs(folder: Path) -> dict[str, list[str]]:
    path = folder / _RECORD
    if not path.exists():
        return {}
    try:
        record = json.loads(path.read_bytes())
        if record["bayesmp_format"] <= RESULT_FORMAT:
            return {
                name: list(digests)
                for name, digests in record["sha256"].items()
                if (folder / name).resolve().is_relative_to(folder.resolve())
            }
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{path} is not a record that this release wrote. Choose another folder.")


def _refuse_to_replace(
    folder: Path, files: Mapping[str, bytes], replaceable: Mapping[str, Iterable[str]]
) -> None:
    for name, content in files.items():
        path = folder / name
        if path.exists() and _digest_of(path) not in {_digest(content), *replaceable.get(name, ())}:
            raise InputError(
                f"{path} would be replaced, and it is an input or a file of your own. "
                "Nothing was written. Move it, or choose another folder."
            )

"""Writing JSON, CSV and single files: whole or not at all, and never over a user's file."""

import json
import math
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pydantic_core

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.tables.cells import is_number


def to_json(value: object) -> str:
    """Strict JSON, with null for NaN and infinity."""
    return json.dumps(json_ready(value), indent=2, allow_nan=False)


def json_ready(value: object) -> object:
    """The value in JSON's own types, with None for NaN and infinity."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): json_ready(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_csv(table: pd.DataFrame) -> bytes:
    """CSV without the index, in which no text is a formula to a spreadsheet."""

    def inert(cell: object) -> object:
        if not isinstance(cell, str) or not cell.lstrip().startswith(("=", "+", "-", "@")):
            return cell
        return cell if is_number(cell) else f"'{cell}"

    safe = table.rename(columns=inert)
    for column in safe.select_dtypes(exclude="number"):
        safe[column] = safe[column].map(inert)
    text: str = safe.to_csv(index=False, lineterminator="\n")
    # Excel takes a file without the mark to be in the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def to_long_csv(keys: pd.DataFrame, values: Floats, counter: str, heading: str) -> bytes:
    """What `to_csv` gives of a table that repeats each row of `keys` for each of its `values`,
    (row, count), beside a `counter` from 1. pandas is twenty times slower to write it."""
    # An end that no name has tells the rows apart, since a quoted name may span lines.
    end = uuid.uuid4().hex
    header, *starts = to_csv(keys.assign(**{end: end})).split(f"{end}\n".encode())[:-1]
    lines = [b"%d,%%s\n" % number for number in range(1, values.shape[1] + 1)]
    blocks = (
        start.replace(b"%", b"%%").join([b"", *lines]) % tuple(_cells(row))
        for start, row in zip(starts, values, strict=True)
    )
    return b"".join([header, f"{counter},{heading}\n".encode(), *blocks])


def _cells(values: Floats) -> list[bytes]:
    """Numbers in the fewest digits that read back exactly, as pandas writes them."""
    if values.dtype != np.float64:
        return np.where(np.isnan(values), b"", values.astype(bytes)).tolist()  # type: ignore[no-any-return]
    cells, size = pydantic_core.to_json(values.tolist())[1:-1].split(b","), np.abs(values)
    # JSON's writer is the quickest at hand, but it spells exponents and NaN in its own way.
    for place in np.flatnonzero(~((size >= 1e-4) & (size < 1e15) | (size == 0))):
        cells[place] = b"" if np.isnan(values[place]) else repr(float(values[place])).encode()
    return cells


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's refusal to write at `path` into an error that a user can act on."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. "
            "Close any of its files that are open, or choose another folder."
        ) from None


def write_atomically(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all of `files`, or none if that would change one that exists."""
    with writing(folder):
        refuse_to_replace(folder, files)
    for name, content in files.items():
        write_atomically(folder / name, content)


def refuse_to_replace(folder: Path, files: Mapping[str, bytes]) -> None:
    """An error if any of `files` is already in `folder` with other content."""
    for name, content in files.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(
                f"{path} would be replaced, and it is an input or a file of your own. "
                "Nothing was written there. Move it, or choose another folder."
            )

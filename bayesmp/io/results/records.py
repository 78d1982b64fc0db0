"""The record of a run: a study that repeats it, copies of its inputs, and the versions used."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w
from pydantic import BaseModel

from bayesmp.io.files import read_bytes
from bayesmp.io.tables.sources import TableSource
from bayesmp.settings import Settings
from bayesmp.version import __version__

_LIBRARIES = ("jax", "numpyro", "arviz", "optax", "numpy", "pandas", "scipy")


@dataclass(frozen=True)
class Record:
    """A job's settings and inputs, as they were when it ran."""

    command: str
    settings: dict[str, Any]  # with paths that point at the copies
    copies: dict[str, bytes]  # by path within the output folder
    originals: dict[str, Path]

    @classmethod
    def of(cls, command: str, study: Settings) -> "Record":
        record = cls(command, {}, {}, {})
        record.settings.update(record._plain(study, ""))
        return record

    def files(self) -> dict[str, bytes]:
        heading = f"# To repeat this run: bayesmp {self.command} study.toml\n"
        return {"study.toml": (heading + tomli_w.dumps(self.settings)).encode(), **self.copies}

    def to_dict(self) -> dict[str, object]:
        versions = {name: metadata.version(name) for name in _LIBRARIES}
        return {
            "command": self.command,
            "settings": self.settings,
            "inputs": {copy: str(path) for copy, path in self.originals.items()},
            "versions": {"bayesmp": __version__, "python": platform.python_version(), **versions},
        }

    def _plain(self, value: object, key: str) -> Any:
        """A setting as TOML can hold it. Each file or frame is copied, and named by its copy."""
        if isinstance(value, str | float | int):  # most are, and the tests below are slow
            return value
        if isinstance(value, TableSource) and value.frame is not None:
            copy = self._copy_name(f"{key}.csv")
            self.copies[copy] = _frame_bytes(value.frame)
            rest = self._plain({**dict(value), "frame": None}, key)
            return {**rest, "file": copy}
        if isinstance(value, Path):
            copy = self._copy_name(value.name)
            self.copies[copy], self.originals[copy] = read_bytes(value), value.absolute()
            return copy
        if isinstance(value, BaseModel | Mapping):
            items = dict(value).items()
            return {str(name): self._plain(each, name) for name, each in items if each is not None}
        if isinstance(value, list | tuple):
            return [self._plain(each, key) for each in value]
        return value

    def _copy_name(self, name: str) -> str:
        copy, number = f"inputs/{name}", 1
        while copy.casefold() in map(str.casefold, self.copies):
            number += 1
            copy = f"inputs/{number}-{name}"
        return copy


def _frame_bytes(frame: pd.DataFrame) -> bytes:
    named_index = any(level and level not in frame.columns for level in frame.index.names)
    return str(frame.to_csv(index=named_index, lineterminator="\n")).encode()

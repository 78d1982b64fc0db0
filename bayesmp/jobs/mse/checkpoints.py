"""A run's finished blocks on disk: one .npz file each, beside the digests of the run's inputs."""

import io
import json
import shutil
import time
import zipfile
import zlib
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self
from urllib.parse import quote, unquote

import numpy as np

from bayesmp.cache.folder import private_folder, size_limit
from bayesmp.engines import Engine
from bayesmp.errors import InputError
from bayesmp.io.results.outputs import to_json, write_atomically
from bayesmp.mse.blocks.block import Output
from bayesmp.mse.blocks.digests import digest

CHECKPOINT_FORMAT = 2
_MANIFEST = "checkpoint.json"
_SEAL, _ENGINES = "seal", "engines.json"  # members of a block's file, beside its arrays
_MOST_CACHED_BYTES = 4 * 2**30  # of other runs' checkpoints
_MOST_CACHED_SECONDS = 30 * 24 * 3600
_DAMAGE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Checkpoint:
    """Runs may share a folder without locks: files appear whole, and each says what it is of."""

    def __init__(self, folder: Path, inputs: Mapping[str, str]) -> None:
        self.folder, self._inputs = folder, digest(inputs)
        self._names = {each.stem for each in folder.glob("*.npz")}

    @classmethod
    def open(cls, folder: Path, inputs: Mapping[str, str], notes: list[str]) -> Self:
        """Start a checkpoint in `folder`, or resume one that has the same `inputs` (digests).

        If the folder holds one of an earlier format, that is left as it is, and `notes` is told.
        """
        # Looked for first, since another run may be starting in the folder.
        has_blocks, manifest = any(folder.glob("*.npz")), folder / _MANIFEST
        if not manifest.exists():
            if has_blocks:
                raise InputError(
                    f"{folder} holds .npz files but no {_MANIFEST}. Choose another folder."
                )
            _write_manifest(folder, inputs)
            return cls(folder, inputs)
        way_out = "Delete the folder to start again, or choose another."
        try:
            saved = json.loads(manifest.read_bytes())
            version = saved["bayesmp_format"]
            changed = [name for name in inputs if saved["inputs"].get(name) != inputs[name]]
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            version = None
        if version == 1:  # its digests were of compiled code, so they can no longer be checked
            inner = folder / f"format{CHECKPOINT_FORMAT}"
            notes.append(
                f"The blocks in {folder} are from an earlier release, so they were not used. "
                f"This run's are in {inner}."
            )
            return cls.open(inner, inputs, notes)
        if version != CHECKPOINT_FORMAT:
            raise InputError(f"{manifest} is not a checkpoint that this release reads. {way_out}")
        if changed:
            raise InputError(
                f"The checkpoint in {folder} was made with a different {changed[0]}. {way_out}"
            )
        return cls(folder, inputs)

    def names(self) -> Collection[str]:
        return self._names

    def load(self, name: str, seal: str) -> Output | None:
        """A block's output; or None if it is absent, damaged or another's, so that it is run."""
        try:
            with zipfile.ZipFile(self.folder / f"{name}.npz") as saved:
                members = {each: saved.read(each) for each in saved.namelist()}  # checks CRCs
            if members.pop(_SEAL, None) != self._seal(seal, members):
                return None
            engines = [
                Engine(**each | {"candidates": tuple(each["candidates"])})
                for each in json.loads(members.pop(_ENGINES))
            ]
            arrays = {
                unquote(member.removesuffix(".npy")): np.lib.format.read_array(
                    io.BytesIO(content), allow_pickle=False
                )
                for member, content in members.items()
            }
        except _DAMAGE:
            return None
        return Output(arrays, engines)

    def save(self, name: str, seal: str, output: Output) -> None:
        members = {f"{quote(key, safe='')}.npy": each for key, each in output.result.items()}
        with zipfile.ZipFile(content := io.BytesIO(), "w") as saved:
            saved.writestr(_SEAL, self._seal(seal, [_ENGINES, *members]))
            saved.writestr(_ENGINES, json.dumps([each._asdict() for each in output.engines]))
            for member, array in members.items():
                with saved.open(member, "w", force_zip64=True) as file:
                    np.lib.format.write_array(file, np.ascontiguousarray(array), allow_pickle=False)
        write_atomically(self.folder / f"{name}.npz", content.getvalue())

    def remove(self, name: str) -> None:
        with suppress(OSError):
            (self.folder / f"{name}.npz").unlink()

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _seal(self, of_block: str, members: Collection[str]) -> bytes:
        return digest(self._inputs, of_block, list(members)).encode()


class _Cached(Checkpoint):
    """One that nobody asked for, so a failure to write it must not stop the run."""

    def __init__(self, folder: Path, inputs: Mapping[str, str], notes: list[str]) -> None:
        super().__init__(folder, inputs)
        self._notes, self._failures = notes, 0

    def save(self, name: str, seal: str, output: Output) -> None:
        # One failure may be only another run's clearing of the folder.
        if self._failures < 2:
            try:
                super().save(name, seal, output)
                self._failures = 0
            except InputError as error:
                self._failures += 1
                if self._failures == 2:
                    self._notes.append(_not_kept(error))


def in_cache(inputs: Mapping[str, str], notes: list[str]) -> Checkpoint | None:
    """A checkpoint in the user's cache, named after its `inputs`. If it fails, `notes` is told."""
    if not size_limit():  # the user has turned the cache off
        return None
    if (parent := private_folder("checkpoints")) is None:
        notes.append(_not_kept("The cache cannot be used."))
        return None
    folder = parent / digest(inputs)[:24]
    with suppress(OSError):
        _clear_old(folder)
    try:
        _write_manifest(folder, inputs)
    except InputError as error:
        notes.append(_not_kept(error))
        return None
    return _Cached(folder, inputs, notes)


def _clear_old(own: Path) -> None:
    """Delete the checkpoints of abandoned runs, the oldest first, to keep within the limits."""
    found, total = [], 0
    for folder in set(own.parent.glob("[0-9a-f]" * len(own.name))) - {own}:
        with suppress(OSError):
            size = sum(each.stat().st_size for each in folder.iterdir())
            found.append((time.time() - folder.stat().st_mtime, size, folder))
    for age, size, folder in sorted(found):
        if age > _MOST_CACHED_SECONDS or total + size > _MOST_CACHED_BYTES:
            shutil.rmtree(folder, ignore_errors=True)
        else:
            total += size


def _write_manifest(folder: Path, inputs: Mapping[str, str]) -> None:
    contents = {"bayesmp_format": CHECKPOINT_FORMAT, "inputs": inputs}
    write_atomically(folder / _MANIFEST, to_json(contents).encode())


def _not_kept(why: object) -> str:
    return f"No checkpoint was kept: {why} Name one with --checkpoint."

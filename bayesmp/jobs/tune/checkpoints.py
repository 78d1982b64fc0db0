"""A sweep's finished blocks on disk: one .npz file each, beside the digests of their inputs."""

import io
import json
import shutil
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from bayesmp.arrays import Floats
from bayesmp.errors import InputError
from bayesmp.io.results.outputs import to_json, write_atomically

CHECKPOINT_FORMAT = 1
_MANIFEST = "checkpoint.json"


@dataclass(frozen=True)
class Checkpoint:
    folder: Path

    @classmethod
    def open(cls, folder: Path, inputs: Mapping[str, str]) -> "Checkpoint":
        """Start a checkpoint in `folder`, or resume one that has the same `inputs` (digests)."""
        manifest = folder / _MANIFEST
        if not manifest.exists():
            if any(folder.glob("*.npz")):
                raise InputError(
                    f"{folder} holds .npz files but no {_MANIFEST}. Choose another folder."
                )
            contents = {"bayesmp_format": CHECKPOINT_FORMAT, "inputs": inputs}
            write_atomically(manifest, to_json(contents).encode())
            return cls(folder)
        way_out = "Delete the folder to start again, or choose another."
        try:
            saved = json.loads(manifest.read_bytes())
            known = saved["bayesmp_format"] == CHECKPOINT_FORMAT
            changed = [name for name in inputs if saved["inputs"].get(name) != inputs[name]]
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            known = False
        if not known:
            raise InputError(f"{manifest} is not a checkpoint that this release reads. {way_out}")
        if changed:
            raise InputError(
                f"The checkpoint in {folder} was made with a different {changed[0]}. {way_out}"
            )
        return cls(folder)

    @classmethod
    def in_cache(cls, inputs: Mapping[str, str]) -> "Checkpoint":
        """Open a checkpoint in the user's cache, in a folder named after its `inputs`."""
        name = sha256(to_json(inputs).encode()).hexdigest()[:24]
        return cls.open(user_cache_path("bayesmp") / "sweeps" / name, inputs)

    def load(self, name: str) -> Floats | None:
        """A block's rows; or None if it is absent or damaged, so that it is run again."""
        try:
            with zipfile.ZipFile(self.folder / f"{name}.npz") as saved:
                content = io.BytesIO(saved.read("rows.npy"))  # which checks its CRC
            return np.asarray(np.load(content, allow_pickle=False), float)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, name: str, rows: Floats) -> None:
        content = io.BytesIO()
        np.savez(content, rows=rows)
        write_atomically(self.folder / f"{name}.npz", content.getvalue())

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

"""Replacing one run's files in a folder by another's, so that the two are never mixed.

The new run is written in full to a hidden folder. Where it can, that folder then changes places
with the real one in a single step, so a kill at any moment leaves one whole run. Otherwise the
files are moved in, after the earlier ones have gone, and the next writer finishes a move that was
cut short.
"""

import ctypes
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from bayesmp.errors import InputError

RECORD = "record.json"
_ANSWER = "result.json"  # the first to go and the last to come: a folder that has it is whole
_WAITING = ".bayesmp-saving"  # within the folder: the files that are to be moved in
_STALE = "stale.json"  # written there last, so it also says that they are complete


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait for any other process or thread that is saving here, and tidy up after a killed one."""
    from filelock import FileLock

    folder = folder.resolve()
    # Beside the folder if possible, since the folder itself may be exchanged.
    beside = os.access(folder.parent, os.W_OK) and folder.name
    lock = folder.with_name(f".{folder.name}.lock") if beside else folder / ".bayesmp-lock"
    with FileLock(lock):
        try:
            shutil.rmtree(_twin(folder), ignore_errors=True)
            _finish_moving_in(folder)
            yield
        finally:
            with suppress(OSError):
                lock.unlink()  # FileLock starts again if the file that it waited for is gone


def replace_files(folder: Path, stale: Collection[str], files: Mapping[str, bytes]) -> None:
    """Remove `stale` and write `files`, by their paths within `folder`. Call it as sole writer."""
    folder = folder.resolve()
    if not _exchange_folder(folder, stale, files):
        waiting = folder / _WAITING
        replaced = {name for name in (*stale, *files) if (folder / name).is_file()}
        answer_first = sorted(replaced, key=lambda name: name != _ANSWER)
        before = {name: digest((folder / name).read_bytes()) for name in answer_first}
        plan = {"remove": [name for name in answer_first if name in stale], "digests": before}
        try:
            _write_all(waiting / "files", files)
            _write_all(waiting, {f"{_STALE}.part": json.dumps(plan).encode()})
            (waiting / f"{_STALE}.part").replace(waiting / _STALE)
        finally:
            _finish_moving_in(folder)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _twin(folder: Path) -> Path:
    return folder.parent / f".{folder.name}{_WAITING}"


def _write_all(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())  # or a power cut could leave the new name on an empty file


def _files_in(folder: Path) -> list[str]:
    found = (each for each in folder.rglob("*") if each.is_symlink() or not each.is_dir())
    return sorted(each.relative_to(folder).as_posix() for each in found)


def _exchange_folder(folder: Path, stale: Collection[str], files: Mapping[str, bytes]) -> bool:
    """False, with nothing changed, if the folder has to stay where it is."""
    ours = {folder / parent for name in (*stale, *files) for parent in Path(name).parents}
    # Another program may be at work in a folder of the user's own, as our caller is in this one.
    if Path.cwd().is_relative_to(folder) or any(
        each.is_dir() and (each not in ours or each.is_symlink()) for each in folder.rglob("*")
    ):
        return False
    twin, before = _twin(folder), folder.stat()
    try:
        twin.mkdir()
        shutil.copystat(folder, twin)
        if (twin.stat().st_uid, twin.stat().st_gid) != (before.st_uid, before.st_gid):
            return False
        _write_all(twin, files)
        present = set(_files_in(folder))
        linked = present - {*stale, *files}
        for name in linked:
            (twin / name).parent.mkdir(parents=True, exist_ok=True)
            os.link(folder / name, twin / name, follow_symlinks=False)
        if not _exchange(twin, folder):
            return False
        # Another program may have only just written a file, or saved a new one under an old name.
        for name in _files_in(twin):
            old, new = twin / name, folder / name
            if name not in present or (
                name in linked and not os.path.samestat(old.lstat(), new.lstat())
            ):
                new.parent.mkdir(parents=True, exist_ok=True)
                old.replace(new)
        return True
    except (OSError, NotImplementedError):
        return False
    finally:
        shutil.rmtree(twin, ignore_errors=True)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two names in one step, which Python's own library cannot. False if the system cannot."""
    names = os.fsencode(first), os.fsencode(second)
    here, swap = -100, 2  # AT_FDCWD, and RENAME_EXCHANGE or RENAME_SWAP
    with suppress(AttributeError):
        if sys.platform == "linux":
            return bool(ctypes.CDLL(None).renameat2(here, names[0], here, names[1], swap) == 0)
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(*names, swap) == 0)
    return False


def _finish_moving_in(folder: Path) -> None:
    """Move in the run that is waiting, or drop it if it was not written in full.

    This may be cut short and run again much later, so it checks that no file was edited meanwhile.
    """
    waiting = folder / _WAITING
    if (waiting / _STALE).exists():
        names = _files_in(waiting / "files")
        plan = json.loads((waiting / _STALE).read_bytes())
        # The record is the first to move, and by then the earlier run has been removed.
        to_remove = plan["remove"] if RECORD in names else []
        for name in (*to_remove, *names):
            path = folder / name
            if path.is_file() and digest(path.read_bytes()) != plan["digests"].get(name):
                raise InputError(
                    f"{path} has changed since a save to this folder was cut short, and to finish "
                    "that save would lose it. Move it, or choose another folder."
                )
        for name in to_remove:
            if (folder / name).resolve().is_relative_to(folder):
                (folder / name).unlink(missing_ok=True)
        for name in sorted(names, key=lambda name: (name != RECORD, name == _ANSWER)):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (waiting / "files" / name).replace(folder / name)
    shutil.rmtree(waiting, ignore_errors=True)

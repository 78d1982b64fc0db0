"""The cache's folder: private to the user, and within a size. Nothing here starts JAX."""

import logging
import math
import os
import re
import stat
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from bayesmp.errors import InputError

OURS, OF_JAX = "kept", "jax"
_DEFAULT_MEGABYTES = 500
# Only files with these names are ever deleted.
_ENTRIES = {OURS: r"[0-9a-f]{64}(\.\w+\.part)?", OF_JAX: r".+-[0-9a-f]{64}-(cache|atime)"}
_ABANDONED = 3600  # seconds, after which the writer of a partial file is taken to have been killed
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def size_limit() -> int:
    """In bytes. At 0 there is no cache."""
    text = os.environ.get("BAYESMP_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    with suppress(ValueError):
        if 0 <= (limit := float(text) * 1e6) < math.inf:
            return math.ceil(limit)
    raise InputError(
        f"BAYESMP_CACHE_MB is '{text}', but it must be a number of megabytes, such as "
        f"{_DEFAULT_MEGABYTES}. 0 turns the cache off."
    )


def private_folder(part: str) -> Path | None:
    """A part of the cache, made if need be. None if the cache is off, or cannot be trusted."""
    if not size_limit():
        return None
    try:
        root = _root()
        for folder in (root, root / part):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            if fault := _fault(facts := folder.stat()):
                _refuse(folder, fault)
                return None
    except (OSError, RuntimeError):  # the second if there is no home folder
        return None
    if facts.st_mode & 0o077:
        with suppress(OSError):
            folder.chmod(0o700)
    return folder


def _root() -> Path:
    if chosen := os.environ.get("BAYESMP_CACHE_DIR"):
        return Path(chosen).expanduser().absolute()
    from platformdirs import user_cache_path

    return user_cache_path("bayesmp")


def _fault(facts: os.stat_result) -> str | None:
    """Why someone else could have put code in a file or folder. Windows has no such facts."""
    if not hasattr(os, "geteuid"):
        return None
    if facts.st_uid != os.geteuid():
        return "it belongs to another user"
    return "other users may write to it" if facts.st_mode & _OTHERS_WRITE else None


@cache  # so that it is said once
def _refuse(folder: Path, fault: str) -> None:
    logging.getLogger("bayesmp").warning(
        "Note: the cache in %s is not used, because %s. Runs will start more slowly. Delete that "
        "folder if it holds only the cache, or set BAYESMP_CACHE_DIR to one that is yours alone.",
        folder,
        fault,
    )


def read(path: Path) -> bytes | None:
    """The content of a plain file that only this user can have written. It counts as used now."""
    flags = sum(getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))
    try:
        with open(path, "rb", opener=lambda name, _: os.open(name, os.O_RDONLY | flags)) as file:
            facts = os.fstat(file.fileno())
            if not stat.S_ISREG(facts.st_mode) or _fault(facts) or facts.st_size > size_limit():
                return None
            content = file.read()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return content


def write(path: Path, content: bytes) -> None:
    """Other processes see all of the file or none. A full or read-only disk is no error."""
    if len(content) > size_limit():
        return
    with suppress(OSError):
        handle, partial = tempfile.mkstemp(".part", f"{path.name}.", path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(content)
            Path(partial).replace(path)
        finally:
            Path(partial).unlink(missing_ok=True)
    trim()


def trim() -> None:
    """Delete the entries that were used longest ago, ours and JAX's, until the rest fit."""
    room = size_limit()
    entries = [each for part in _ENTRIES for each in _entries(part)]
    for used, path, facts in sorted(entries, key=lambda each: each[0], reverse=True):
        is_abandoned = path.endswith(".part") and used < time.time() - _ABANDONED
        room -= 0 if is_abandoned else facts.st_size
        with suppress(OSError):  # another process may be trimming too
            if room < 0 or is_abandoned:
                Path(path).unlink()
            elif stat.S_ISREG(facts.st_mode) and facts.st_mode & 0o077:
                Path(path).chmod(0o600)


def _entries(part: str) -> list[tuple[float, str, os.stat_result]]:
    """When each was last used, and its file. JAX marks no reading, but most systems do."""
    found = []
    if folder := private_folder(part):
        with suppress(OSError), os.scandir(folder) as files:
            for each in files:
                if re.fullmatch(_ENTRIES[part], each.name):
                    with suppress(OSError):
                        facts = each.stat(follow_symlinks=False)
                        used = max(facts.st_mtime, facts.st_atime if part == OF_JAX else 0)
                        found.append((used, each.path, facts))
    return found

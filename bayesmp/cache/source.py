"""A digest of bayesmp's own code, which in a clone changes without its version."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).absolute().parents[1]


def _files(folder: str | Path) -> Iterator[tuple[str, int, int, int]]:
    with os.scandir(folder) as entries:
        for each in entries:
            if each.name.endswith(".py"):
                facts = each.stat()
                yield each.path, facts.st_mtime_ns, facts.st_ctime_ns, facts.st_size
            elif each.name not in ("__pycache__", "models") and each.is_dir():
                yield from _files(each.path)


def _listing() -> list[tuple[str, int, int, int]]:
    try:
        return sorted(_files(_PACKAGE))
    except OSError:  # as in a zipped application
        return []


_AT_IMPORT = _listing()


def source_digest() -> str | None:
    """None if the files have changed since `import bayesmp`: what is running is then unknown."""
    try:
        digest = _digest()
    except OSError:
        return None
    return digest if _AT_IMPORT and _listing() == _AT_IMPORT else None


@cache
def _digest() -> str:
    digest = hashlib.sha256()
    for path, modified, _, size in _AT_IMPORT:
        # The time counts too, since it is what makes Python drop the bytecode of an older text.
        digest.update(os.fsencode(f"{path} {modified} {size}\n"))
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123 (twice as fast)
            digest.update(file.read())
    return digest.hexdigest()

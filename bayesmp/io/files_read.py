"""Which files a job has read, so that saving its results can never replace one of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_READ: ContextVar[set[Path] | None] = ContextVar("files read", default=None)


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """Gives a set that fills with every file that is read within the block."""
    token = _READ.set(read := set[Path]())
    try:
        yield read
    finally:
        _READ.reset(token)


def note_read(path: Path) -> None:
    if (read := _READ.get()) is not None:
        read.add(path.resolve())

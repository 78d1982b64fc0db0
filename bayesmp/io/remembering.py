"""What was made of some files, kept in this process for as long as their bytes stay the same."""

from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from bayesmp.errors import InputError
from bayesmp.io.files import read_bytes
from bayesmp.io.reading_log import Account, note_account, reading_log

Value = TypeVar("Value")

_MOST_REMEMBERED = 32
_MOST_BYTES = 2**20  # of one file
_remembered: dict[Hashable, tuple[Any, list[Account]]] = {}


def remembered(files: Sequence[Path], identity: Hashable, read: Callable[[], Value]) -> Value:
    """What `read` gives, which must depend only on `identity` and `files`. Do not change it.

    The files are read every time, since a time stamp can miss a change. The reading log gets what
    it would have got from `read`.
    """
    if (contents := _contents(files)) is None:
        return read()
    key = identity, contents
    if (found := _remembered.get(key)) is None:
        with reading_log() as log:
            found = read(), log.accounts
        if _contents(files) == contents:
            _remembered[key] = found
            for oldest in list(_remembered)[:-_MOST_REMEMBERED]:
                _remembered.pop(oldest, None)
    value: Value = found[0]
    for account in found[1]:
        note_account(account)
    return value


def _contents(files: Sequence[Path]) -> tuple[bytes, ...] | None:
    """None if one is large, or is a pipe, or has a fault that its reader should report."""
    try:
        if all(each.is_file() and each.stat().st_size <= _MOST_BYTES for each in files):
            return tuple(map(read_bytes, files))
    except (InputError, OSError):
        pass
    return None

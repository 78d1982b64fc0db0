"""What a job has read: its files, never to be saved over, and what their columns were taken for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Account:
    """What each column of one table was taken for."""

    table: str  # its part in the job, such as 'catch'; a saved copy has another file name
    uses: dict[str, str]  # by header
    text: str  # the same in words, with any notes on the table's shape

    @property
    def records(self) -> list[dict[str, str]]:
        return [
            {"table": self.table, "column": header, "taken_for": use}
            for header, use in self.uses.items()
        ]

    def __str__(self) -> str:
        return self.text


@dataclass
class ReadingLog:
    files: set[Path] = field(default_factory=set)
    accounts: list[Account] = field(default_factory=list)
    folders: set[Path] = field(default_factory=set)  # that were given where they would not do


_LOG: ContextVar[ReadingLog] = ContextVar("reading log")


@contextmanager
def reading_log() -> Iterator[ReadingLog]:
    """Gives a log that fills with everything that is read within the block."""
    token = _LOG.set(log := ReadingLog())
    try:
        yield log
    finally:
        _LOG.reset(token)


def note_file(path: Path) -> None:
    _LOG.get(ReadingLog()).files.add(path.resolve())


def note_wrong_folder(path: Path) -> None:
    _LOG.get(ReadingLog()).folders.add(path)


def note_account(account: Account) -> None:
    if account not in (accounts := _LOG.get(ReadingLog()).accounts):
        accounts.append(account)

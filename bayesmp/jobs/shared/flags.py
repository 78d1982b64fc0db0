"""The flags that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmp.errors import InputError

Arguments = dict[str, Any]  # of a job's function, by name

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int | None, typer.Option(help="Seed of the random numbers.")]
DeviceFlag = Annotated[
    str | None, typer.Option("--device", metavar="auto|cpu|gpu", help="Where to do the work.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark, if it is unclear.")
]
Encoding = Annotated[str | None, typer.Option(help="The text encoding, such as cp1252.")]


def pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    """The values of a repeatable `flag` of the form NAME=VALUE, by name."""
    parsed = {}
    for item in items or []:
        key, equals, value = item.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{flag} '{item}' needs the form {flag} name=value.")
        parsed[key.strip()] = value.strip()
    return parsed


Catches = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The real catches, if they are not among the indices."),
]


@dataclass(frozen=True)
class Reading:
    """How to read a command's table."""

    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=HEADER", help="Read a column from another header. Repeatable."),
    ] = None
    sheet: Annotated[str | None, typer.Option(help="The sheet to read from a workbook.")] = None
    decimal: Decimal = None
    encoding: Encoding = None

    def table(self, file: Path | None) -> dict[str, Any] | None:
        """The table as the argument of a job; None if no flag was given."""
        fields = {
            "file": file,
            "columns": pairs(self.column, "--column"),
            "sheet": self.sheet,
            "decimal": self.decimal,
            "encoding": self.encoding,
        }
        return {name: value for name, value in fields.items() if value} or None


def names(items: list[str] | None) -> list[str] | None:
    """The names given to a flag, which may be repeated or may list several with commas."""
    return [name.strip() for item in items for name in item.split(",")] if items else None

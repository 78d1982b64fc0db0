"""The flags that commands share, and what they do with a result."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmp.errors import InputError

if TYPE_CHECKING:
    from bayesmp.api.result import Result

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write tables, figures, report.html and a record here."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a study setting. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="Seed of the random numbers.")]
Column = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=HEADER", help="Read a column from another header. Repeatable."),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet to read from a workbook.")]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="The decimal mark, if it is unclear.")
]
Encoding = Annotated[str | None, typer.Option(help="The text encoding, such as cp1252.")]


def pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    parsed = {}
    for item in items or []:
        key, equals, value = item.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{flag} '{item}' needs the form {flag} name=value.")
        parsed[key.strip()] = value.strip()
    return parsed


def settings(items: list[str] | None) -> dict[str, Any]:
    """--set values, read as TOML where they are TOML and otherwise as text."""

    def parse(text: str) -> Any:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            return None if text == "none" else text

    return {key: parse(text) for key, text in pairs(items, "--set").items()}


def table(
    file: Path | None,
    column: list[str] | None,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
) -> dict[str, Any] | None:
    """A table's flags as the argument of a job; None if none was given."""
    fields = {
        "file": file,
        "columns": pairs(column, "--column"),
        "sheet": sheet,
        "decimal": decimal,
        "encoding": encoding,
    }
    return {name: value for name, value in fields.items() if value} or None


def run(job: Callable[[], "Result"], json: bool, out: Path | None) -> None:
    """Run a job, show its result, and save it if asked."""
    from bayesmp.io.outputs import check_output_folder, to_json
    from bayesmp.report.text import printable

    if out is not None:
        check_output_folder(out)
    result = job()
    try:
        report = None if out is None else result.save(out)
    except InputError:
        if not json:
            print(result)  # a folder that cannot be written should not cost the answer
        raise
    print(to_json(result.to_dict()) if json else result)
    if report and not json:
        print(printable(f"Report: {report}"))

"""The flags that commands share, and what they do with a result."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesmp.errors import InputError

if TYPE_CHECKING:
    from bayesmp.api.result import Result

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int | None, typer.Option(help="Seed of the random numbers.")]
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


@dataclass(frozen=True)
class Running:
    """The flags of every job."""

    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a study setting. Repeatable."),
    ] = None
    json: Json = False
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write tables, figures, report.html and a record here."),
    ] = None

    def run(
        self,
        job: Callable[..., "Result"],
        study: str | None,
        settings: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> None:
        """Run a job with --set over its `settings`, show its result, and save it if asked."""
        from bayesmp.api.job import job as as_job
        from bayesmp.io.outputs import to_json
        from bayesmp.io.result_folders import check_output_folder
        from bayesmp.report.text import printable

        if self.out is not None:
            check_output_folder(self.out.expanduser(), _command_of(job))
        overrides = {key: _value(text) for key, text in pairs(self.overrides, "--set").items()}
        result = as_job(job)(study, **arguments, settings={**(settings or {}), **overrides})
        try:
            report = None if self.out is None else result.save(self.out)
        except InputError as refusal:  # which must not cost the answer, or hours of work
            if not self.json:
                print(result)
            rescued = result.save(tempfile.mkdtemp(prefix="bayesmp-")).parent
            raise InputError(f"{refusal} This run's results are in {rescued} instead.") from None
        print(to_json(result.to_dict()) if self.json else result)
        if report and not self.json:
            print(printable(f"Report: {report}"))


def _command_of(job: Callable[..., "Result"]) -> str:
    return job.__name__.removeprefix("run_").replace("fit_", "fit ").replace("_", "-")


def _value(text: str) -> Any:
    """As TOML where it is TOML, and otherwise as text."""
    from bayesmp.io.studies import parse_toml

    try:
        return parse_toml(f"value = {text}", "A value of --set")["value"]
    except InputError:
        raise
    except ValueError:
        return None if text == "none" else text

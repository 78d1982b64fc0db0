"""A job as a command: the flags that every job has, and what is done with its result."""

import inspect
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmp.cli.process import loading
from bayesmp.errors import InputError
from bayesmp.jobs import Job
from bayesmp.jobs.shared.flags import Arguments, Json, pairs


@dataclass(frozen=True)
class Running:
    """The flags that every job has."""

    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a study setting. Repeatable."),
    ] = None
    json: Json = False
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write tables, figures, report.html and a record here."),
    ] = None

    def run(self, job: Job, arguments: Arguments) -> None:
        """Run a job with --set over its other settings, show its result, and save it if asked."""
        with loading():
            from bayesmp.io.results.folders import check_output_folder
            from bayesmp.io.results.outputs import to_json
            from bayesmp.report.text import printable

        if self.out is not None:
            check_output_folder(self.out.expanduser(), job.command)
        overrides = {key: _value(text) for key, text in pairs(self.overrides, "--set").items()}
        with loading():
            function = job.load()
        result = function(**arguments | {"settings": arguments.get("settings", {}) | overrides})
        try:
            report = None if self.out is None else result.save(self.out)
        except InputError as refusal:  # which must not cost the answer, or hours of work
            if not self.json:
                print(result)
            rescued = result.save(tempfile.mkdtemp(prefix="bayesmp-")).parent
            raise InputError(f"{refusal} This run's results are in {rescued} instead.") from None
        print(to_json(result.to_dict()) if self.json else result)
        if report and not self.json:
            if (page := report.with_name("explore.html")).is_file():
                print(printable(f"To explore: {page}"))
            print(printable(f"Report: {report}"))


def as_command(job: Job) -> Callable[..., None]:
    """The job's own `command`, which turns flags into arguments, with `Running`'s flags added."""
    arguments_from = import_module(f"{job.package}.command").command

    @wraps(arguments_from)
    def command(running: Running, **flags: Any) -> None:
        running.run(job, arguments_from(**flags))

    own = inspect.signature(arguments_from).parameters.values()
    shared = inspect.Parameter("running", inspect.Parameter.KEYWORD_ONLY, annotation=Running)
    command.__signature__ = inspect.Signature([*own, shared])  # type: ignore[attr-defined]
    return command


def _value(text: str) -> object:
    """The value of a --set: read as TOML if it can be, and otherwise kept as text."""
    from bayesmp.io.studies import parse_toml

    try:
        return parse_toml(f"value = {text}", "A value of --set")["value"]
    except InputError:
        raise
    except ValueError:
        return None if text == "none" else text

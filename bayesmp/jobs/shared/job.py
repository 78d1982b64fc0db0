"""What makes a function a job."""

import shlex
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from bayesmp.engines import engine_log, merged
from bayesmp.errors import InputError
from bayesmp.io.reading_log import ReadingLog, reading_log
from bayesmp.jobs import job_of
from bayesmp.jobs.shared.result import Result

Arguments = ParamSpec("Arguments")
AnyResult = TypeVar("AnyResult", bound=Result)


def job(function: Callable[Arguments, AnyResult]) -> Callable[Arguments, AnyResult]:
    """Decorates a job's public function, to keep a log of what it reads and of what runs it.

    From those the result says how each table was read and which engine ran, and is never saved
    over an input.
    """

    @wraps(function)
    def run(*arguments: Arguments.args, **named: Arguments.kwargs) -> AnyResult:
        try:
            with reading_log() as log, engine_log() as engines:
                result = function(*arguments, **named)
        except OSError as error:  # as from merely looking for a file in a locked folder
            if error.filename is None:
                raise
            raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
        except InputError as error:
            if function.__name__ != "import_model":
                error.args = (f"{error}{_pointer_to_import_model(log)}",)
            raise
        result._log = log
        if job_of(function.__module__).names_engine:
            result._engines = merged(engines, result._candidate_names())
        return result

    return run


def _pointer_to_import_model(log: ReadingLog) -> str:
    """A further sentence for a failure, if the job was handed another program's assessment."""
    from bayesmp.io.assessments.formats import recognise

    for path in sorted(log.folders | log.files):
        if found := recognise(path):
            return (
                f"\n{path} holds {found}. To make an operating model of it, run:\n"
                f"    bayesmp import-model {shlex.quote(str(path))} --out model"
            )
    return ""

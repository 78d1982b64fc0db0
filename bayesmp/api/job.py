"""What makes a function a job."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from bayesmp.api.result import Result
from bayesmp.errors import InputError
from bayesmp.io.files_read import files_read

Arguments = ParamSpec("Arguments")
AnyResult = TypeVar("AnyResult", bound=Result)


def job(function: Callable[Arguments, AnyResult]) -> Callable[Arguments, AnyResult]:
    """Its result remembers the files that were read for it, and is never saved over them."""

    @wraps(function)
    def run(*arguments: Arguments.args, **named: Arguments.kwargs) -> AnyResult:
        try:
            with files_read() as read:
                result = function(*arguments, **named)
        except OSError as error:  # as from merely looking for a file in a locked folder
            if error.filename is None:
                raise
            raise InputError(f"{error.filename} cannot be read: {error.strerror}.") from None
        result._read = frozenset(read)
        return result

    return run

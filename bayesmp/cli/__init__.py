"""The `bayesmp` command. Each command imports its job when it runs, so that --help is quick."""

import sys
from typing import Annotated

import typer

from bayesmp.cli import (
    adjust_cpue,
    fit,
    import_draws,
    init,
    mse,
    revise,
    sensitivity,
    tac,
    tune,
    what_if,
)
from bayesmp.cli.compile_cache import keep_compiled_code
from bayesmp.cli.groups import with_groups
from bayesmp.errors import InputError
from bayesmp.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _module in (revise, sensitivity, tac, what_if, adjust_cpue, import_draws, mse, tune, init):
    app.command(_module.__name__.rpartition(".")[2].replace("_", "-"))(with_groups(_module.command))
app.add_typer(fit.app, name="fit")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayesmp {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A Bayesian decision toolkit for fisheries."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack a character that is in a user's names.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    keep_compiled_code()
    try:
        app(prog_name="bayesmp")
    except InputError as error:
        from bayesmp.report.text import printable, wrapped

        print(wrapped(printable(f"Error: {error}")), file=sys.stderr)
        sys.exit(2)

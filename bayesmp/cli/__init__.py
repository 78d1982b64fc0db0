"""The `bayesmp` command. Each command imports its job when it runs, so that --help is quick."""

import copy
import sys
from typing import Annotated

import typer

from bayesmp.cli import check_gpu, init, rules
from bayesmp.cli.compile_cache import keep_compiled_code
from bayesmp.cli.groups import with_groups
from bayesmp.cli.process import start_quickly
from bayesmp.cli.running import as_command
from bayesmp.devices import own_process
from bayesmp.errors import InputError
from bayesmp.jobs import JOBS
from bayesmp.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_fit = typer.Typer(no_args_is_help=True, help="Bayesian fits of surveys, catchability and stocks.")
app.add_typer(_fit, name="fit")
for _job in JOBS:
    _group, _, _name = _job.command.rpartition(" ")
    {"": app, "fit": _fit}[_group].command(_name)(with_groups(as_command(_job)))
app.command("init")(init.command)
app.command("rules")(rules.command)
app.command("check-gpu")(check_gpu.command)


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


def _narrowed_to(typed: list[str]) -> typer.Typer:
    """The app with only the command that was typed, since Typer reads the flags of all it has."""
    chosen = [each for each in app.registered_commands if each.name in typed]
    if not chosen:
        return app
    narrow = copy.copy(app)
    narrow.registered_commands, narrow.registered_groups = chosen, []
    return narrow


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may lack a character that is in a user's names.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    own_process()
    try:
        keep_compiled_code()
        start_quickly()
        _narrowed_to(sys.argv[1:2])(prog_name="bayesmp")
    except InputError as error:
        from bayesmp.report.text import printable, wrapped

        for line in printable(f"Error: {error}").split("\n"):
            # A line indented this far is code to copy, which wrapping could break.
            print(line if line.startswith("    ") else wrapped(line), file=sys.stderr)
        sys.exit(2)

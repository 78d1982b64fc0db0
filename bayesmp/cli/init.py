"""`bayesmp init`, which copies a bundled study."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags


def command(
    name: Annotated[str, typer.Argument(help="A bundled study, such as anchovy.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copy.")],
    json: flags.Json = False,
) -> None:
    """Copy a bundled study, with comments and sample tables, to edit."""
    from bayesmp.io.bundled import init
    from bayesmp.io.results.outputs import to_json

    files = [str(path) for path in init(name, folder)]
    print(to_json({"files": files, "warnings": []}) if json else "\n".join(["Wrote:", *files]))

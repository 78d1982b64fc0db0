from pathlib import Path
from typing import Annotated

import typer

from bayesmp.cli import options


def command(
    name: Annotated[str, typer.Argument(help="A bundled study, such as anchovy.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copy.")],
    json: options.Json = False,
) -> None:
    """Copy a bundled study, with comments and sample tables, to edit."""
    from bayesmp.api.init import init
    from bayesmp.io.outputs import to_json

    files = [str(path) for path in init(name, folder)]
    print(to_json({"files": files, "warnings": []}) if json else "\n".join(["Wrote:", *files]))

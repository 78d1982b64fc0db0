"""The flags of `bayesmp import-model`."""

from typing import Annotated

import typer

from bayesmp.jobs.shared import flags


def command(
    path: Annotated[
        str | None,
        typer.Argument(
            metavar="[PATH]",
            help="The assessment's folder or file, a .toml study, or the bundled study example.",
        ),
    ] = None,
    stock: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which one, if PATH holds several.")
    ] = None,
    draws: Annotated[int | None, typer.Option(help="The most draws that the model holds.")] = None,
    seed: flags.Seed = None,
) -> flags.Arguments:
    """Turn a Stock Synthesis, SAM, FLR or JABBA assessment into an operating model."""
    return {"path": path, "stock": stock, "draws": draws, "seed": seed}

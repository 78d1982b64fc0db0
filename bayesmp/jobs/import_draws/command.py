"""The flags of `bayesmp import-draws`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags


def command(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="[STUDY]",
            help="A .toml study, the bundled study example, or a file of draws to list what it "
            "lacks.",
        ),
    ] = None,
    draws: Annotated[
        Path | None,
        typer.Option(help="A table, posteriors.sso, an ADMB .psv or an ArviZ NetCDF file."),
    ] = None,
    join: Annotated[
        list[Path] | None,
        typer.Option(help="A further file of the same draws, matched on iteration. Repeatable."),
    ] = None,
    names: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|A,B,C", help="Names for a .psv, or for a table that has no header."
        ),
    ] = None,
    burn_in: Annotated[
        int | None, typer.Option(help="Saved draws to drop from the start of each chain.")
    ] = None,
    thin: Annotated[int | None, typer.Option(help="Keep one saved draw in this many.")] = None,
    *,
    reading: flags.Reading,
) -> flags.Arguments:
    """Turn another assessment's posterior draws into an operating model."""

    from bayesmp.io.assessments.admb import split_names

    source: dict[str, object] = replace(reading, column=None).table(draws) or {}
    if names is not None:
        is_list = "," in names and not os.path.exists(names)  # noqa: PTH110 (it may be too long)
        source["names"] = split_names(names) if is_list else names
    columns = flags.pairs(reading.column, "--column")
    settings = {f"stock.{name}": header for name, header in columns.items()}
    return {
        "study": study,
        "draws": source or None,
        "join": join or None,
        "burn_in": burn_in,
        "thin": thin,
        "settings": settings,
    }

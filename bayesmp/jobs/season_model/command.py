"""The flags of `bayesmp season-model`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags


def command(
    study: Annotated[
        str | None,
        typer.Argument(help="A .toml study that lists the stocks, or the revise study of one."),
    ] = None,
    past: Annotated[
        Path | None,
        typer.Option(help="A table with the columns year, spawning_biomass, recruitment."),
    ] = None,
    curve: Annotated[
        str | None,
        typer.Option(metavar="segmented|beverton_holt|ricker", help="The stock-recruit curve."),
    ] = None,
    survey_month: Annotated[
        float | None, typer.Option(help="Of the recruit survey, from the start of the season.")
    ] = None,
    seed: flags.Seed = None,
    *,
    reading: flags.Reading,
) -> flags.Arguments:
    """Make an operating model of stocks that `revise` can project."""

    return {
        "study": study,
        "past": reading.table(past),
        "curve": curve,
        "survey_month": survey_month,
        "seed": seed,
    }

"""The flags of `bayesmp fit stock`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.fits.flags import Compare, Method


def command(
    study: Annotated[
        str | None,
        typer.Argument(
            help="A .toml study, a bundled name, or a table with the columns year, catch and one "
            "for each index."
        ),
    ] = None,
    catch: Annotated[
        Path | None, typer.Option(help="A table of catches, in place of the study's.")
    ] = None,
    indices: Annotated[
        Path | None, typer.Option(help="A table of indices, if they are not beside the catches.")
    ] = None,
    errors: Annotated[
        Path | None,
        typer.Option(help="Standard errors of the log indices, under the indices' headers."),
    ] = None,
    series: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The indices to fit, and no others.")
    ] = None,
    fleets: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Columns whose sum is the catch.")
    ] = None,
    sum_over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="Add up a year's catches over this, such as quarter or fleet."
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="schaefer, fox, pella_tomlinson or age_structured.")
    ] = None,
    compare: Compare = None,
    peels: Annotated[
        int | None, typer.Option(help="Refit without up to this many last years: Mohn's rho.")
    ] = None,
    method: Method = None,
    seed: flags.Seed = None,
    device: flags.DeviceFlag = None,
    *,
    reading: flags.Reading,
) -> flags.Arguments:
    """Fit a stock to catches and indices. --out also saves an operating model.

    With several tables, --column and --sheet apply to the catches; use --set indices.sheet=NAME and
    --set indices.columns.NAME=HEADER for the indices, and likewise for the errors.
    """

    others = replace(reading, column=None, sheet=None)
    return {
        "study": study,
        "catch": reading.table(catch),
        "indices": others.table(indices),
        "errors": others.table(errors) if errors else None,
        "series": flags.names(series),
        "fleets": flags.names(fleets),
        "sum_over": flags.names(sum_over),
        "model": model,
        "method": method,
        "compare": flags.names(compare),
        "peels": peels,
        "seed": seed,
        "device": device,
    }

"""The flags of `bayesmp fit catchability`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.fits.flags import Compare, Method
from bayesmp.jobs.shared.overrides import given


def command(
    study: Annotated[
        str | None, typer.Argument(help="A .toml study, a bundled name, or the table.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(help="A table with the columns year, cpue, biomass[, series, cv]."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="constant, drift, random_walk, step, hyperstable or removals; join several "
            "with +. Without it, constant is fitted and compared with the others."
        ),
    ] = None,
    compare: Compare = None,
    step_year: Annotated[
        int | None, typer.Option(help="The first year of a new gear or vessel.")
    ] = None,
    pool: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER", help="Partially pool this over series. Repeatable."),
    ] = None,
    method: Method = None,
    seed: flags.Seed = None,
    device: flags.DeviceFlag = None,
    *,
    reading: flags.Reading,
) -> flags.Arguments:
    """Fit CPUE or survey series against known biomass."""

    settings = given(catchability__step_year=step_year, catchability__pool=flags.names(pool))
    return {
        "study": study,
        "data": reading.table(data),
        "model": model,
        "compare": flags.names(compare),
        "method": method,
        "seed": seed,
        "device": device,
        "settings": settings,
    }

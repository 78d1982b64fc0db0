"""The flags of `bayesmp adjust-cpue`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.overrides import given


def command(
    study: Annotated[
        str,
        typer.Argument(
            metavar="F",
            help="A table (year, area, cpue, harvest_rate, proportion_before[, bottom_area]), "
            "a .toml study, or the bundled study halibut.",
        ),
    ],
    table: Annotated[Path | None, typer.Option(help="A table in place of the study's.")] = None,
    reference_fraction: Annotated[
        float | None,
        typer.Option(help="Adjust to this fraction of the year's removals; 0.5 unless given."),
    ] = None,
    harvest_rates: Annotated[
        str | None,
        typer.Option(
            metavar="given|self-consistent",
            help="Use the table's rates, or solve for those of the adjusted apportionment.",
        ),
    ] = None,
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="W:W:W",
            help="Weights of the CPUE average, this year first; 1:1:1 unless given.",
        ),
    ] = None,
    in_percent: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="This column holds 86 for 0.86. Repeatable."),
    ] = None,
    seed: flags.Seed = None,
    *,
    reading: flags.Reading,
) -> flags.Arguments:
    """Adjust survey CPUE for prior removals, and show the effect on apportionment."""

    settings = given(
        weights=None if weights is None else weights.split(":"),
        in_percent=in_percent or None,
    )
    return {
        "study": study,
        "table": reading.table(table),
        "reference_fraction": reference_fraction,
        "harvest_rates": harvest_rates,
        "seed": seed,
        "settings": settings,
    }

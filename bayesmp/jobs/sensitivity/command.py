"""The flags of `bayesmp sensitivity`."""

from typing import Annotated

import typer

from bayesmp.jobs.revise.command import Season, Study
from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.overrides import given

Compare = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=FILE", help="A prior of your own to show beside. Repeatable."),
]
Years = Annotated[
    int | None,
    typer.Option(help="Also simulate this many years, with the TAC revised in each."),
]


def command(
    study: Study = None,
    *,
    season: Season,
    compare: Compare = None,
    years: Years = None,
    seed: flags.Seed = None,
) -> flags.Arguments:
    """Show how far a revised TAC rests on its prior, and test that it keeps its risk."""

    own = flags.pairs(compare, "--compare")
    reading = given(decimal=season.decimal, encoding=season.encoding)
    priors = {name: {"table": reading} for name in own}
    arguments = season.arguments(sensitivity__priors=priors, sensitivity__seed=seed)
    return dict(study=study, compare=own, years=years, **arguments)

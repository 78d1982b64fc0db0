from typing import Annotated

import typer

from bayesmp.cli import options
from bayesmp.cli.revision_options import Season, Study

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
    seed: options.Seed = None,
    running: options.Running,
) -> None:
    """Show how far a revised TAC rests on its prior, and test that it keeps its risk."""
    from bayesmp.api.sensitivity import sensitivity
    from bayesmp.io.studies import given

    own = options.pairs(compare, "--compare")
    reading = given(decimal=season.decimal, encoding=season.encoding)
    priors = {name: {"table": reading} for name in own}
    arguments = season.arguments(sensitivity__priors=priors, sensitivity__seed=seed)
    running.run(sensitivity, study, compare=own, years=years, **arguments)

from typing import Annotated

import typer

from bayesmp.cli import options, tac

Sigma = Annotated[
    list[str] | None,
    typer.Option(metavar="SERIES=SIGMA", help="The standard deviation of a log. Repeatable."),
]


def command(
    study: tac.Study,
    case: tac.Case,
    sigma: Sigma = None,
    replicates: Annotated[int | None, typer.Option(help="Draws of next year's TAC.")] = None,
    seed: options.Seed = None,
    *,
    reading: options.Reading,
    running: options.Running,
) -> None:
    """Show the TAC with other surveys, its sensitivity to each value, and next year's odds."""
    from bayesmp.api.what_if import what_if

    sigmas = {
        f"what_if.sigma.{name}": each for name, each in options.pairs(sigma, "--sigma").items()
    }
    running.run(what_if, study, sigmas, replicates=replicates, seed=seed, **case.arguments(reading))

"""The flags of `bayesmp what-if`."""

from typing import Annotated

import typer

from bayesmp.jobs.shared import flags
from bayesmp.jobs.tac import command as tac

Sigma = Annotated[
    list[str] | None,
    typer.Option(metavar="SERIES=SIGMA", help="The standard deviation of a log. Repeatable."),
]


def command(
    study: tac.Study,
    case: tac.Case,
    sigma: Sigma = None,
    replicates: Annotated[int | None, typer.Option(help="Draws of next year's TAC.")] = None,
    seed: flags.Seed = None,
    quota: Annotated[
        str | None, typer.Option(help="Which of several quotas to follow. The first by default.")
    ] = None,
    *,
    reading: flags.Reading,
) -> flags.Arguments:
    """Show the TAC with other surveys, its sensitivity to each value, and next year's odds."""

    sigmas = {f"what_if.sigma.{name}": each for name, each in flags.pairs(sigma, "--sigma").items()}
    own = dict(settings=sigmas, replicates=replicates, seed=seed, quota=quota)
    return dict(study=study, **own, **case.arguments(reading))

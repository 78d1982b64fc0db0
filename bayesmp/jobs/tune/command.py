"""The flags of `bayesmp tune`."""

from typing import Annotated

import typer

from bayesmp.jobs.mse.command import Simulation
from bayesmp.jobs.shared import flags


def command(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="[STUDY]",
            help="lobster, lobster/tune-delta, hake, hake/tune-sweep, anchovy, pelagic, "
            "pelagic/tune-sweep, or a TOML file.",
        ),
    ] = None,
    rule: Annotated[
        str | None, typer.Option(help="A rule (name, .toml or .py) in place of the study's.")
    ] = None,
    target: Annotated[
        float | None, typer.Option(help="The value to hit, in place of the study's.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="evolution|gradient|sobol", help="How to optimise.")
    ] = None,
    candidates: Annotated[int | None, typer.Option(metavar="N", help="How many to sweep.")] = None,
    *,
    simulation: Simulation,
    reading: flags.Reading,
) -> flags.Arguments:
    """Tune a harvest rule: hit a target, optimise under limits, or map a trade-off."""

    arguments = simulation.arguments(
        reading, target__value=target, search__method=method, sweep__candidates=candidates
    )
    return dict(study=study, rule=rule, **arguments)

from pathlib import Path
from typing import Annotated

import typer

from bayesmp.cli import options
from bayesmp.cli.mse_options import Simulation


def command(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="hake, lobster, or a TOML file.")
    ] = None,
    rule: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE|NAME",
            help="A rule (.toml, .py or bundled) in place of the study's. Repeatable.",
        ),
    ] = None,
    candidate: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Run only this candidate. Repeatable.")
    ] = None,
    trial: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Run only this trial, or 'none'. Repeatable."),
    ] = None,
    observations: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="New indices, to check for exceptional circumstances."),
    ] = None,
    trajectories: Annotated[
        int | None, typer.Option(metavar="N", help="Save the yearly paths of N replicates.")
    ] = None,
    *,
    simulation: Simulation,
    reading: options.Reading,
    running: options.Running,
) -> None:
    """Simulation-test harvest rules in closed loop (management strategy evaluation)."""
    from bayesmp.api.run_mse import run_mse

    # How to read a table applies to the observations if they are the only one named.
    alone = observations and not simulation.indices
    arguments = simulation.arguments(
        options.Reading() if alone else reading,
        only_candidates=candidate or None,
        only_trials=[name for name in trial if name != "none"] if trial else None,
        trajectories=trajectories,
    )
    observed = reading.table(observations) if alone else observations
    running.run(run_mse, study, candidates=rule or None, observations=observed, **arguments)

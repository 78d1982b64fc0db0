"""The flags of `bayesmp mse`, and those that `tune` shares."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.overrides import given


@dataclass(frozen=True)
class Simulation:
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="An operating model in place of the study's. Repeatable."
        ),
    ] = None
    indices: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The real indices so far.")
    ] = None
    catches: flags.Catches = None
    previous_tac: Annotated[
        float | None, typer.Option(help="The TAC of the year before the projection.")
    ] = None
    replicates: Annotated[
        int | None, typer.Option(help="For each candidate and operating model.")
    ] = None
    seed: flags.Seed = None
    device: flags.DeviceFlag = None
    float32: Annotated[bool, typer.Option("--float32", help="Use single precision.")] = False
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep finished blocks here, not in the cache."),
    ] = None
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Simulate on this Dask scheduler.")
    ] = None

    def arguments(self, reading: flags.Reading, **settings: object) -> flags.Arguments:
        """The job function's arguments. `settings` are further study keys, spelt as for `given`."""

        precision = "float32" if self.float32 else None
        return {
            "models": self.model or None,
            "indices": reading.table(self.indices),
            "catches": self.catches,
            "previous_tac": self.previous_tac,
            "replicates": self.replicates,
            "seed": self.seed,
            "checkpoint": self.checkpoint or True,
            "scheduler": self.scheduler,
            "settings": given(
                **settings, execution__device=self.device, execution__precision=precision
            ),
        }


def command(
    study: Annotated[
        str | None,
        typer.Argument(metavar="[STUDY]", help="hake, lobster, anchovy, pelagic, or a TOML file."),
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
    reading: flags.Reading,
) -> flags.Arguments:
    """Simulation-test harvest rules in closed loop (management strategy evaluation)."""

    # How to read a table applies to the observations if they are the only one named.
    alone = observations and not simulation.indices
    arguments = simulation.arguments(
        flags.Reading() if alone else reading,
        only_candidates=candidate or None,
        only_trials=[name for name in trial if name != "none"] if trial else None,
        trajectories=trajectories,
    )
    observed = reading.table(observations) if alone else observations
    return dict(study=study, candidates=rule or None, observations=observed, **arguments)

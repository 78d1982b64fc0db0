from pathlib import Path
from typing import Annotated

import typer

from bayesmp.cli import mse_options as flags
from bayesmp.cli import options


def command(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help="hake, lobster, or a TOML file.")
    ] = None,
    model: flags.Model = None,
    rule: Annotated[
        list[str] | None,
        typer.Option(help="A rule (name, .toml or .py) in place of the study's. Repeatable."),
    ] = None,
    candidate: Annotated[
        list[str] | None, typer.Option(help="Run only this candidate. Repeatable.")
    ] = None,
    trial: Annotated[
        list[str] | None, typer.Option(help="Run only this trial, or 'none'. Repeatable.")
    ] = None,
    indices: flags.Indices = None,
    previous_tac: flags.PreviousTac = None,
    observations: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="New indices, to check for exceptional circumstances."),
    ] = None,
    replicates: flags.Replicates = None,
    seed: options.Seed = None,
    trajectories: Annotated[
        int | None, typer.Option(metavar="N", help="Save the yearly paths of N replicates.")
    ] = None,
    device: flags.Device = None,
    float32: flags.Float32 = False,
    column: options.Column = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Simulation-test harvest rules in closed loop (management strategy evaluation)."""
    from bayesmp.api.run_mse import run_mse
    from bayesmp.io.studies import given

    settings = {
        **given(
            only_candidates=candidate or None,
            only_trials=[name for name in trial if name != "none"] if trial else None,
            trajectories=trajectories,
        ),
        **flags.execution(device, float32),
        **options.settings(overrides),
    }
    # How to read a table applies to the observations if they are the only one named.
    how = (column, sheet, decimal, encoding)
    options.run(
        lambda: run_mse(
            study,
            models=model or None,
            candidates=rule or None,
            indices=options.table(indices, *how) if indices or not observations else None,
            observations=observations
            if indices or not observations
            else options.table(observations, *how),
            previous_tac=previous_tac,
            replicates=replicates,
            seed=seed,
            settings=settings,
        ),
        json,
        out,
    )

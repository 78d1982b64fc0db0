"""The flags of `bayesmp reference-points`."""

from typing import Annotated

import typer

from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.overrides import given


def command(
    model: Annotated[
        str | None,
        typer.Argument(
            metavar="MODEL", help="An operating model's file or folder, or a .toml study."
        ),
    ] = None,
    blim: Annotated[
        float | None, typer.Option(help="The limit of spawning biomass, for Fp05 and the risk.")
    ] = None,
    f_cv: Annotated[
        float | None, typer.Option(help="Advice error: the sd of innovations in log F.")
    ] = None,
    f_phi: Annotated[float | None, typer.Option(help="The autocorrelation of that error.")] = None,
    btrigger: Annotated[
        float | None, typer.Option(help="Below this spawning biomass, F falls in proportion.")
    ] = None,
    yield_of: Annotated[
        str | None, typer.Option(metavar="landings|catch", help="What Fmsy maximises.")
    ] = None,
    stock: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stock, if the model has several.")
    ] = None,
    replicates: Annotated[int | None, typer.Option(help="For each value of F.")] = None,
    seed: flags.Seed = None,
    device: flags.DeviceFlag = None,
) -> flags.Arguments:
    """Find Fmsy, its range and Fp05 by long stochastic simulation."""

    return {
        "model": model,
        "blim": blim,
        "f_cv": f_cv,
        "f_phi": f_phi,
        "btrigger": btrigger,
        "yield_of": yield_of,
        "stock": stock,
        "replicates": replicates,
        "seed": seed,
        "settings": given(execution__device=device),
    }

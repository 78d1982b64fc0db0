"""The flags of `bayesmp fit survey`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.fits.flags import Method
from bayesmp.jobs.shared.overrides import given


def command(
    study: Annotated[str | None, typer.Argument(help="A .toml study, or a bundled name.")] = None,
    history: Annotated[
        Path | None, typer.Option(help="A table with the columns year, survey, recruitment.")
    ] = None,
    method: Method = None,
    seed: flags.Seed = None,
    device: flags.DeviceFlag = None,
    *,
    reading: flags.Reading,
) -> flags.Arguments:
    """Fit the regression of a recruit survey on recruitment, and compare its variants."""

    return {
        "study": study,
        "history": reading.table(history),
        "seed": seed,
        "device": device,
        "settings": given(sampler__method=method),
    }

from pathlib import Path
from typing import Annotated

import typer

from bayesmp.cli import mse_options as flags
from bayesmp.cli import options


def command(
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="[STUDY]",
            help="lobster, lobster/tune-delta, hake, hake/tune-sweep, or a TOML file.",
        ),
    ] = None,
    rule: Annotated[
        str | None, typer.Option(help="A rule (name, .toml or .py) in place of the study's.")
    ] = None,
    model: flags.Model = None,
    target: Annotated[
        float | None, typer.Option(help="The value to hit, in place of the study's.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="evolution|gradient|sobol", help="How to optimise.")
    ] = None,
    candidates: Annotated[int | None, typer.Option(metavar="N", help="How many to sweep.")] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep a sweep's finished blocks here, not in the cache."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run a sweep on this Dask scheduler.")
    ] = None,
    indices: flags.Indices = None,
    previous_tac: flags.PreviousTac = None,
    replicates: flags.Replicates = None,
    seed: options.Seed = None,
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
    """Tune a harvest rule: hit a target, optimise under limits, or map a trade-off."""
    from bayesmp.api.tune import tune
    from bayesmp.io.studies import given

    settings = {
        **given(target__value=target, search__method=method, sweep__candidates=candidates),
        **flags.execution(device, float32),
        **options.settings(overrides),
    }
    options.run(
        lambda: tune(
            study,
            rule=rule,
            models=model or None,
            indices=options.table(indices, column, sheet, decimal, encoding),
            previous_tac=previous_tac,
            replicates=replicates,
            seed=seed,
            checkpoint=checkpoint or True,
            scheduler=scheduler,
            settings=settings,
        ),
        json,
        out,
    )

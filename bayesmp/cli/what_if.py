from typing import Annotated

import typer

from bayesmp.cli import options, tac

Sigma = Annotated[
    list[str] | None,
    typer.Option(metavar="SERIES=SIGMA", help="The standard deviation of a log. Repeatable."),
]


def command(
    study: tac.Study,
    indices: tac.Indices = None,
    year: tac.Year = None,
    previous_tac: tac.PreviousTac = None,
    last_open_tac: tac.LastOpenTac = None,
    rule: tac.Rule = None,
    sigma: Sigma = None,
    replicates: Annotated[int | None, typer.Option(help="Draws of next year's TAC.")] = None,
    seed: options.Seed = None,
    column: options.Column = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    settings: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Show the TAC with other surveys, its sensitivity to each value, and next year's odds."""
    from bayesmp.api.what_if import what_if

    sigmas = {
        f"what_if.sigma.{name}": each for name, each in options.pairs(sigma, "--sigma").items()
    }
    options.run(
        lambda: what_if(
            study,
            rule=rule,
            indices=options.table(indices, column, sheet, decimal, encoding),
            year=year,
            previous_tac=previous_tac,
            last_open_tac=last_open_tac,
            replicates=replicates,
            seed=seed,
            settings=sigmas | options.settings(settings),
        ),
        json,
        out,
    )

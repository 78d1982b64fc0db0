from pathlib import Path
from typing import Annotated

import typer

from bayesmp.cli import options

Study = Annotated[
    str,
    typer.Argument(
        metavar="RULE",
        help="A bundled rule such as hake-omp2014, a rule file (.toml or .py), or a study.",
    ),
]
Rule = Annotated[str | None, typer.Option(help="A rule to use in place of the study's.")]
Indices = Annotated[Path | None, typer.Option(metavar="FILE", help="The table of indices.")]
Year = Annotated[int | None, typer.Option(help="The year that the TAC applies to.")]
PreviousTac = Annotated[
    float | None, typer.Option(help="The TAC of the year before, in the rule's unit.")
]
LastOpenTac = Annotated[
    float | None, typer.Option(help="The last TAC above zero, if the previous TAC is 0.")
]


def command(
    study: Study,
    indices: Indices = None,
    year: Year = None,
    previous_tac: PreviousTac = None,
    last_open_tac: LastOpenTac = None,
    rule: Rule = None,
    column: options.Column = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    settings: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Work out a year's TAC from a harvest rule, and show each step."""
    from bayesmp.api.tac import tac

    options.run(
        lambda: tac(
            study,
            rule=rule,
            indices=options.table(indices, column, sheet, decimal, encoding),
            year=year,
            previous_tac=previous_tac,
            last_open_tac=last_open_tac,
            settings=options.settings(settings),
        ),
        json,
        out,
    )

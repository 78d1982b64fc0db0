"""The flags that the fits share."""

from typing import Annotated

import typer

Method = Annotated[
    str | None,
    typer.Option(
        metavar="nuts|map|variational", help="NUTS, unless a quick approximation will do."
    ),
]
Compare = Annotated[
    list[str] | None,
    typer.Option(metavar="MODEL", help="Rank this catchability model too, by LOO. Repeatable."),
]

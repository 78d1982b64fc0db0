"""The flags that describe a simulation."""

from pathlib import Path
from typing import Annotated, Any

import typer

Model = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="An operating model in place of the study's. Repeatable."),
]
Indices = Annotated[Path | None, typer.Option(metavar="FILE", help="The real indices so far.")]
PreviousTac = Annotated[
    float | None, typer.Option(help="The TAC of the year before the projection.")
]
Replicates = Annotated[int | None, typer.Option(help="For each candidate and operating model.")]
Device = Annotated[str | None, typer.Option(metavar="auto|cpu|gpu", help="Where to simulate.")]
Float32 = Annotated[bool, typer.Option("--float32", help="Use single precision.")]


def execution(device: str | None, float32: bool) -> dict[str, Any]:
    flags = {"execution.device": device, "execution.precision": "float32" if float32 else None}
    return {key: value for key, value in flags.items() if value}

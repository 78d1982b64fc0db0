"""The flags that describe a simulation."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmp.cli import options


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
    previous_tac: Annotated[
        float | None, typer.Option(help="The TAC of the year before the projection.")
    ] = None
    replicates: Annotated[
        int | None, typer.Option(help="For each candidate and operating model.")
    ] = None
    seed: options.Seed = None
    device: Annotated[
        str | None, typer.Option(metavar="auto|cpu|gpu", help="Where to simulate.")
    ] = None
    float32: Annotated[bool, typer.Option("--float32", help="Use single precision.")] = False

    def arguments(self, reading: options.Reading, **settings: Any) -> dict[str, Any]:
        """Those of a job, with a command's own `settings` as `given` takes them."""
        from bayesmp.io.studies import given

        precision = "float32" if self.float32 else None
        return {
            "models": self.model or None,
            "indices": reading.table(self.indices),
            "previous_tac": self.previous_tac,
            "replicates": self.replicates,
            "seed": self.seed,
            "settings": given(
                **settings, execution__device=self.device, execution__precision=precision
            ),
        }

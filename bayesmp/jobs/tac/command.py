"""The flags of `bayesmp tac`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from bayesmp.jobs.shared import flags

Study = Annotated[
    str,
    typer.Argument(
        metavar="RULE",
        help="A bundled rule such as hake-omp2014, a rule file (.toml or .py), or a study.",
    ),
]


@dataclass(frozen=True)
class Case:
    """A rule's data and year."""

    indices: Annotated[Path | None, typer.Option(metavar="FILE", help="The table of indices.")] = (
        None
    )
    catches: flags.Catches = None
    assessment: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A table by age or an operating model, for a rule in F."),
    ] = None
    year: Annotated[int | None, typer.Option(help="The year that the TAC applies to.")] = None
    previous_tac: Annotated[
        float | None, typer.Option(help="The TAC of the year before, in the rule's unit.")
    ] = None
    last_open_tac: Annotated[
        float | None, typer.Option(help="The last TAC above zero, if the previous TAC is 0.")
    ] = None
    previous_quota: Annotated[
        list[str] | None,
        typer.Option(
            metavar="QUOTA=NUMBER", help="One of several quotas in the year before. Repeatable."
        ),
    ] = None
    stage: Annotated[str | None, typer.Option(help="The stage of the year to stop at.")] = None
    missed: Annotated[
        list[str] | None,
        typer.Option(metavar="SURVEY", help="An in-season survey that was missed. Repeatable."),
    ] = None
    rule: Annotated[str | None, typer.Option(help="A rule to use in place of the study's.")] = None

    def arguments(self, reading: flags.Reading) -> flags.Arguments:
        arguments = vars(self) | {"indices": reading.table(self.indices)}
        if self.assessment and not self.indices:  # it is then the table that the flags describe
            arguments |= {"indices": None, "assessment": reading.table(self.assessment)}
        del arguments["previous_quota"]
        quotas = flags.pairs(self.previous_quota, "--previous-quota")
        return arguments | {"previous_quotas": quotas}


def command(study: Study, case: Case, reading: flags.Reading) -> flags.Arguments:
    """Work out a year's TAC from a harvest rule, and show each step."""

    return dict(study=study, **case.arguments(reading))

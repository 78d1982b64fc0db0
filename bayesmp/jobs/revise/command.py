"""The flags that describe an in-season revision."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from bayesmp.errors import InputError, suggest
from bayesmp.jobs.shared import flags
from bayesmp.jobs.shared.overrides import given

Study = Annotated[
    str | None, typer.Argument(metavar="[STUDY]", help="anchovy, sardine, or a TOML file.")
]

_KEYS = {
    "history": "history",
    "matrix": "matrix",
    "prior": "prior.table",
    "likelihood": "likelihood",
    "draws": "stock.draws",
    "past_surveys": "past_surveys",
}


@dataclass(frozen=True)
class Season:
    matrix: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your own consequences, by recruitment and TAC."),
    ] = None
    initial_tac: Annotated[float | None, typer.Option(help="The TAC set before the survey.")] = None
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="uniform, loguniform, trapezium, lognormal, or a table of weights.",
        ),
    ] = None
    likelihood: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The survey's likelihood for each recruitment."),
    ] = None
    history: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Past surveys and assessed recruitment.")
    ] = None
    survey: Annotated[float | None, typer.Option(help="This season's survey estimate.")] = None
    survey_cv: Annotated[float | None, typer.Option(help="Its sampling CV, such as 0.2.")] = None
    calibration: Annotated[
        str | None,
        typer.Option(
            metavar="bayes|plugin", help="Integrate over k and sigma, or use their estimates."
        ),
    ] = None
    year: Annotated[
        int | None, typer.Option(help="The season. Only earlier surveys calibrate it.")
    ] = None
    catch_taken: Annotated[float | None, typer.Option(help="The catch so far this season.")] = None
    recruitment: Annotated[
        str | None,
        typer.Option(
            metavar="relative|absolute", help="Multiples of the history's mean, or numbers."
        ),
    ] = None
    better: Annotated[
        str | None, typer.Option(metavar="higher|lower", help="Which is better in your matrix.")
    ] = None
    ratio: Annotated[
        float | None,
        typer.Option(
            metavar="R", help="Bound the TAC over priors with 1 to R times the base's weights (2)."
        ),
    ] = None
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[TABLE.]NAME=HEADER",
            help="Read a column of the history, or of another table, from this header. Repeatable.",
        ),
    ] = None
    sheet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[TABLE=]SHEET", help="The sheet to read from a workbook. Repeatable."
        ),
    ] = None
    decimal: flags.Decimal = None
    encoding: flags.Encoding = None
    device: flags.DeviceFlag = None

    def arguments(self, **settings: object) -> flags.Arguments:
        """The job function's arguments. `settings` are further study keys, spelt as for `given`."""

        keys = given(
            **settings,
            survey__cv=self.survey_cv,
            year=self.year,
            catch_taken=self.catch_taken,
            recruitment=self.recruitment,
            better=self.better,
            sensitivity__ratio=self.ratio,
            execution__device=self.device,
        )
        return {
            **self._files,
            "initial_tac": self.initial_tac,
            "survey": self.survey,
            "calibration": self.calibration,
            "settings": keys | self._reading(),
        }

    @property
    def _files(self) -> dict[str, Path | str | None]:
        return {name: getattr(self, name) for name in ("matrix", "prior", "likelihood", "history")}

    def _reading(self) -> dict[str, object]:
        """How to read the tables, as study keys."""
        main = "matrix" if self.matrix and not self.history else "history"
        workbooks = [
            name for name, file in self._files.items() if ".xl" in Path(file or "").suffix.lower()
        ]
        found: dict[str, object] = {}
        for name, header in flags.pairs(self.column, "--column").items():
            table, _, name = name.rpartition(".")
            found[f"{_key(table or main)}.columns.{name}"] = header
        for item in self.sheet or []:
            table, _, title = item.partition("=") if "=" in item else ("", "", item)
            found |= {
                f"{_key(each)}.sheet": title for each in ([table] if table else workbooks or [main])
            }
        for name, value in (("decimal", self.decimal), ("encoding", self.encoding)):
            if value:
                found |= {f"{each}.{name}": value for each in _KEYS.values()}
        return found


def _key(table: str) -> str:
    if table not in _KEYS:
        raise InputError(f"There is no table '{table}'. {suggest(table, _KEYS)}")
    return _KEYS[table]


def command(study: Study = None, *, season: Season, seed: flags.Seed = None) -> flags.Arguments:
    """Revise a TAC in season, at comparable risk, given the recruit survey."""

    return dict(study=study, **season.arguments(sampler__seed=seed))

"""The flags that describe an in-season revision."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmp.cli import options
from bayesmp.errors import InputError, suggest

Study = Annotated[
    str | None, typer.Argument(metavar="[STUDY]", help="anchovy, sardine, or a TOML file.")
]
Matrix = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Your own consequences, by recruitment and TAC.")
]
InitialTac = Annotated[float | None, typer.Option(help="The TAC set before the survey.")]
Prior = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="uniform, loguniform, trapezium, lognormal, or a table of weights.",
    ),
]
Likelihood = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The survey's likelihood for each recruitment.")
]
History = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Past surveys and assessed recruitment.")
]
Survey = Annotated[float | None, typer.Option(help="This season's survey estimate.")]
SurveyCv = Annotated[float | None, typer.Option(help="Its sampling CV, such as 0.2.")]
Calibration = Annotated[
    str | None,
    typer.Option(
        metavar="bayes|plugin", help="Integrate over k and sigma, or use their estimates."
    ),
]
Year = Annotated[int | None, typer.Option(help="The season. Only earlier surveys calibrate it.")]
CatchTaken = Annotated[float | None, typer.Option(help="The catch so far this season.")]
Recruitment = Annotated[
    str | None,
    typer.Option(metavar="relative|absolute", help="Multiples of the history's mean, or numbers."),
]
Better = Annotated[
    str | None, typer.Option(metavar="higher|lower", help="Which is better in your matrix.")
]
Ratio = Annotated[
    float | None,
    typer.Option(
        metavar="R", help="Bound the TAC over priors with 1 to R times the base's weights (2)."
    ),
]
Column = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[TABLE.]NAME=HEADER",
        help="Read a column of the history, or of another table, from this header. Repeatable.",
    ),
]
Sheet = Annotated[
    list[str] | None,
    typer.Option(metavar="[TABLE=]SHEET", help="The sheet to read from a workbook. Repeatable."),
]

_KEYS = {
    "history": "history",
    "matrix": "matrix",
    "prior": "prior.table",
    "likelihood": "likelihood",
}


def table_settings(
    files: dict[str, Any],
    column: list[str] | None,
    sheet: list[str] | None,
    decimal: str | None,
    encoding: str | None,
) -> dict[str, Any]:
    """How to read the tables, as study keys. `files` holds the flags that name them."""

    def key(table: str) -> str:
        if table not in _KEYS:
            raise InputError(f"There is no table '{table}'. {suggest(table, _KEYS)}")
        return _KEYS[table]

    main = "matrix" if files["matrix"] and not files["history"] else "history"
    found: dict[str, Any] = {}
    for name, header in options.pairs(column, "--column").items():
        table, _, name = name.rpartition(".")
        found[f"{key(table or main)}.columns.{name}"] = header
    for item in sheet or []:
        table, _, title = item.partition("=") if "=" in item else ("", "", item)
        workbooks = [
            name for name, file in files.items() if ".xl" in Path(file or "").suffix.lower()
        ]
        found |= {
            f"{key(each)}.sheet": title for each in ([table] if table else workbooks or [main])
        }
    for name, value in (("decimal", decimal), ("encoding", encoding)):
        if value:
            found |= {f"{each}.{name}": value for each in _KEYS.values()}
    return found

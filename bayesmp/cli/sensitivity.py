from typing import Annotated

import typer

from bayesmp.cli import options
from bayesmp.cli import revision_options as flags

Compare = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=FILE", help="A prior of your own to show beside. Repeatable."),
]
Years = Annotated[
    int | None,
    typer.Option(help="Also simulate this many years, with the TAC revised in each."),
]


def command(
    study: flags.Study = None,
    matrix: flags.Matrix = None,
    initial_tac: flags.InitialTac = None,
    prior: flags.Prior = None,
    likelihood: flags.Likelihood = None,
    history: flags.History = None,
    survey: flags.Survey = None,
    ratio: flags.Ratio = None,
    compare: Compare = None,
    years: Years = None,
    survey_cv: flags.SurveyCv = None,
    calibration: flags.Calibration = None,
    year: flags.Year = None,
    catch_taken: flags.CatchTaken = None,
    recruitment: flags.Recruitment = None,
    better: flags.Better = None,
    column: flags.Column = None,
    sheet: flags.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    seed: options.Seed = None,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Show how far a revised TAC rests on its prior, and test that it keeps its risk."""
    from bayesmp.api.sensitivity import sensitivity
    from bayesmp.io.studies import given

    files = {"matrix": matrix, "prior": prior, "likelihood": likelihood, "history": history}
    own = options.pairs(compare, "--compare")
    reading = given(decimal=decimal, encoding=encoding)
    settings = {
        "sensitivity.priors": {name: {"table": reading} for name in own},
        **given(sensitivity__seed=seed, recruitment=recruitment, better=better),
        **given(survey__cv=survey_cv, year=year, catch_taken=catch_taken),
        **flags.table_settings(files, column, sheet, decimal, encoding),
        **options.settings(overrides),
    }
    options.run(
        lambda: sensitivity(
            study,
            **files,
            initial_tac=initial_tac,
            survey=survey,
            calibration=calibration,
            ratio=ratio,
            compare=own,
            years=years,
            settings=settings,
        ),
        json,
        out,
    )

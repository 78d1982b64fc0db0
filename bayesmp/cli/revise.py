from bayesmp.cli import options
from bayesmp.cli import revision_options as flags


def command(
    study: flags.Study = None,
    matrix: flags.Matrix = None,
    initial_tac: flags.InitialTac = None,
    prior: flags.Prior = None,
    likelihood: flags.Likelihood = None,
    history: flags.History = None,
    survey: flags.Survey = None,
    survey_cv: flags.SurveyCv = None,
    calibration: flags.Calibration = None,
    year: flags.Year = None,
    catch_taken: flags.CatchTaken = None,
    recruitment: flags.Recruitment = None,
    better: flags.Better = None,
    ratio: flags.Ratio = None,
    column: flags.Column = None,
    sheet: flags.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    seed: options.Seed = None,
    overrides: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Revise a TAC in season, at comparable risk, given the recruit survey."""
    from bayesmp.api.revise import revise
    from bayesmp.io.studies import given

    files = {"matrix": matrix, "prior": prior, "likelihood": likelihood, "history": history}
    settings = {
        **given(survey__cv=survey_cv, year=year, catch_taken=catch_taken, sampler__seed=seed),
        **given(recruitment=recruitment, better=better, sensitivity__ratio=ratio),
        **flags.table_settings(files, column, sheet, decimal, encoding),
        **options.settings(overrides),
    }
    options.run(
        lambda: revise(
            study,
            **files,
            initial_tac=initial_tac,
            survey=survey,
            calibration=calibration,
            settings=settings,
        ),
        json,
        out,
    )

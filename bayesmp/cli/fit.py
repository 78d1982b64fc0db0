from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from bayesmp.cli import options
from bayesmp.cli.groups import with_groups

app = typer.Typer(no_args_is_help=True, help="Bayesian fits of surveys, catchability and stocks.")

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


def _names(items: list[str] | None) -> list[str] | None:
    return [name.strip() for item in items for name in item.split(",")] if items else None


@app.command()
@with_groups
def survey(
    study: Annotated[str | None, typer.Argument(help="A .toml study, or a bundled name.")] = None,
    history: Annotated[
        Path | None, typer.Option(help="A table with the columns year, survey, recruitment.")
    ] = None,
    method: Method = None,
    seed: options.Seed = None,
    *,
    reading: options.Reading,
    running: options.Running,
) -> None:
    """Fit the regression of a recruit survey on recruitment, and compare its variants."""
    from bayesmp.api.fit_survey import fit_survey
    from bayesmp.io.studies import given

    running.run(
        fit_survey,
        study,
        history=reading.table(history),
        seed=seed,
        settings=given(sampler__method=method),
    )


@app.command()
@with_groups
def catchability(
    study: Annotated[
        str | None, typer.Argument(help="A .toml study, a bundled name, or the table.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(help="A table with the columns year, cpue, biomass[, series, cv]."),
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            help="constant, drift, random_walk, step, hyperstable or removals; join several "
            "with +. Without it, constant is fitted and compared with the others."
        ),
    ] = None,
    compare: Compare = None,
    step_year: Annotated[
        int | None, typer.Option(help="The first year of a new gear or vessel.")
    ] = None,
    pool: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER", help="Partially pool this over series. Repeatable."),
    ] = None,
    method: Method = None,
    seed: options.Seed = None,
    *,
    reading: options.Reading,
    running: options.Running,
) -> None:
    """Fit CPUE or survey series against known biomass."""
    from bayesmp.api.fit_catchability import fit_catchability
    from bayesmp.io.studies import given

    flags = given(catchability__step_year=step_year, catchability__pool=_names(pool))
    running.run(
        fit_catchability,
        study,
        data=reading.table(data),
        model=model,
        compare=_names(compare),
        method=method,
        seed=seed,
        settings=flags,
    )


@app.command()
@with_groups
def stock(
    study: Annotated[
        str | None,
        typer.Argument(
            help="A .toml study, a bundled name, or a table with the columns year, catch and one "
            "for each index."
        ),
    ] = None,
    catch: Annotated[
        Path | None, typer.Option(help="A table of catches, in place of the study's.")
    ] = None,
    indices: Annotated[
        Path | None, typer.Option(help="A table of indices, if they are not beside the catches.")
    ] = None,
    errors: Annotated[
        Path | None,
        typer.Option(help="Standard errors of the log indices, under the indices' headers."),
    ] = None,
    series: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The indices to fit, and no others.")
    ] = None,
    fleets: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Columns whose sum is the catch.")
    ] = None,
    sum_over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN", help="Add up a year's catches over this, such as quarter or fleet."
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="schaefer, fox, pella_tomlinson or age_structured.")
    ] = None,
    compare: Compare = None,
    peels: Annotated[
        int | None, typer.Option(help="Refit without up to this many last years: Mohn's rho.")
    ] = None,
    method: Method = None,
    seed: options.Seed = None,
    *,
    reading: options.Reading,
    running: options.Running,
) -> None:
    """Fit a stock to catches and indices. --out also saves an operating model.

    With several tables, --column and --sheet apply to the catches; use --set indices.sheet=NAME and
    --set indices.columns.NAME=HEADER for the indices, and likewise for the errors.
    """
    from bayesmp.api.fit_stock import fit_stock

    others = replace(reading, column=None, sheet=None)
    running.run(
        fit_stock,
        study,
        catch=reading.table(catch),
        indices=others.table(indices),
        errors=others.table(errors) if errors else None,
        series=_names(series),
        fleets=_names(fleets),
        sum_over=_names(sum_over),
        model=model,
        method=method,
        compare=_names(compare),
        peels=peels,
        seed=seed,
    )

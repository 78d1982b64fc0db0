from pathlib import Path
from typing import Annotated

import typer

from bayesmp.cli import options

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
    return [name for item in items for name in item.split(",")] if items else None


@app.command()
def survey(
    study: Annotated[str | None, typer.Argument(help="A .toml study, or a bundled name.")] = None,
    history: Annotated[
        Path | None, typer.Option(help="A table with the columns year, survey, recruitment.")
    ] = None,
    method: Method = None,
    seed: options.Seed = None,
    column: options.Column = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    set_: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Fit the regression of a recruit survey on recruitment, and compare its variants."""
    from bayesmp.api.fit_survey import fit_survey
    from bayesmp.io.studies import given

    options.run(
        lambda: fit_survey(
            study,
            history=options.table(history, column, sheet, decimal, encoding),
            seed=seed,
            settings=given(sampler__method=method) | options.settings(set_),
        ),
        json,
        out,
    )


@app.command()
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
    column: options.Column = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    set_: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Fit CPUE or survey series against known biomass."""
    from bayesmp.api.fit_catchability import fit_catchability
    from bayesmp.io.studies import given

    flags = given(catchability__step_year=step_year, catchability__pool=_names(pool))
    options.run(
        lambda: fit_catchability(
            study,
            data=options.table(data, column, sheet, decimal, encoding),
            model=model,
            compare=_names(compare),
            method=method,
            seed=seed,
            settings=flags | options.settings(set_),
        ),
        json,
        out,
    )


@app.command()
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
    model: Annotated[
        str | None, typer.Option(help="schaefer, fox, pella_tomlinson or age_structured.")
    ] = None,
    compare: Compare = None,
    peels: Annotated[
        int | None, typer.Option(help="Refit without up to this many last years: Mohn's rho.")
    ] = None,
    method: Method = None,
    seed: options.Seed = None,
    column: options.Column = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    set_: options.Set = None,
    json: options.Json = False,
    out: options.Out = None,
) -> None:
    """Fit a stock to catches and indices. --out also saves an operating model.

    With two tables, --column and --sheet apply to the catches; use --set indices.sheet=NAME and
    --set indices.columns.NAME=HEADER for the other.
    """
    from bayesmp.api.fit_stock import fit_stock

    options.run(
        lambda: fit_stock(
            study,
            catch=options.table(catch, column, sheet, decimal, encoding),
            indices=options.table(indices, None, None, decimal, encoding),
            model=model,
            method=method,
            compare=_names(compare),
            peels=peels,
            seed=seed,
            settings=options.settings(set_),
        ),
        json,
        out,
    )

"""The catches that a stock is fitted to: by stock, and added up over fleets or seasons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesmp.arrays import Floats
from bayesmp.errors import InputError, suggest
from bayesmp.io.series.column_roles import is_multiple, is_named_as_index, parts_of
from bayesmp.io.tables.cells import as_name
from bayesmp.io.tables.column_names import is_other_name, is_total, mass_unit, without_unit, words
from bayesmp.io.tables.table import Table
from bayesmp.io.tables.value_checks import check_column
from bayesmp.units import tonnes_in
from bayesmp.wording import periods, quoted

_CATCH = {"catch", "catches", "landings", "discards", "removals", "bycatch"}
# With one of these, a header is about the catch but is no catch.
_ABOUT_CATCH = {"cv", "se", "sd", "rate", "limit", "advice", "number", "numbers", "n", "age", "wt"}
_UNITS = {"mt", "ton", "tons", "lb", "lbs", "mlb", "numbers", "thousands", "millions", "total"}
_RUNNING_TOTAL = {"cumulative", "cumul", "cum", "accumulated"}
_PARTS_OF_A_YEAR = {"quarter", "qtr", "month", "season", "semester", "half", "period"}

# Whose catch a row holds: the place of its stock, and its labels in the columns summed over.
_Series = tuple[int, tuple[str, ...]]


class Catches(NamedTuple):
    years: NDArray[np.int64]  # consecutive
    catch: Floats  # (stock, year)
    by_row: Floats  # (row,), of all stocks


def read_catches(
    table: Table, stocks: Sequence[str], fleets: Sequence[str], sum_over: Sequence[str]
) -> Catches:
    """Each stock's catch in each year.

    The columns `fleets` are added up, and so are a year's rows that differ in `sum_over`.
    """
    years, names = table.years(), list(stocks) or ["catch"]
    is_long = table.has("stock") and bool(fleets or table.has("catch"))
    stock = _stock_of_rows(table, stocks) if is_long else np.zeros(len(table), int)
    parts = _parts_of_year(table, sum_over)
    series = list(zip(stock.tolist(), parts, strict=True))
    if is_long or (len(names) == 1 and (fleets or table.has("catch"))):
        total = _sum_of_fleets(table, fleets, series) if fleets else _read(table, "catch", series)
        values = np.where(stock == np.arange(len(names))[:, None], total, np.nan)
    else:
        if absent := [name for name in names if fleets or not table.has(name)]:
            raise InputError(
                f"{table.name} has no catches of '{absent[0]}'. Give each stock a column, or use "
                "the columns year, stock and catch (or one for each of `fleets`)."
            )
        values = np.array([_read(table, name, series) for name in names])
        for name in names:
            table.take(name, "a stock's catch")
    by_row = np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))
    rows = _distinct_rows(table, series, values, sum_over)
    catch = np.full((len(names), np.ptp(years) + 1), np.nan)
    for place, row in np.argwhere(np.isfinite(values) & rows):
        cell = place, years[row] - years.min()
        catch[cell] = np.nan_to_num(catch[cell]) + values[place, row]
    if not (catch > 0).any():
        raise InputError(f"{table.name} has no catch above 0, so nothing sets the stock's size.")
    if sum_over:
        _warn_of_short_years(table, series, np.isfinite(by_row), sum_over)
    # Blank years may stand before and after, and the last may hold a survey made before its catch.
    known = np.flatnonzero(np.isfinite(catch).any(axis=0))
    catch, first = catch[:, known[0] : known[-1] + 1], years.min() + known[0]
    if blank := years[(years < first) | (years >= first + catch.shape[1])].tolist():
        table.notes.append(f"It has no catch for {periods(blank)}.")
    if np.isnan(catch).any():
        place, year = np.argwhere(np.isnan(catch))[0]
        raise no_catch(table, first + year, f" of '{names[place]}'" if stocks else "")
    return Catches(first + np.arange(catch.shape[1]), catch, by_row)


def no_catch(table: Table, year: int, whose: str = "") -> InputError:
    return InputError(
        f"{table.name} has no catch{whose} for {year}. Every year needs one: write 0 if nothing "
        "was caught, or else your best estimate."
    )


def how_to_sum(headers: Sequence[str]) -> str:
    return f'give --fleets "{",".join(headers)}" (`fleets` in a study)'


def is_named_as_catch(header: str) -> bool:
    own = set(words(header))
    return bool(own & _CATCH) and not (own & _ABOUT_CATCH or is_named_as_index(header))


def check_for_other_catch(table: Table, catch: Floats, *, is_chosen: bool) -> None:
    """Refuse or query columns that may hold catch which the one column that was read lacks.

    `catch` is by row. With `is_chosen`, the user has said which column is the catch.
    """
    header = table.header("catch")
    spare = {each: table.glance(each) for each in table.other_columns}
    spare = {name: values for name, values in spare.items() if (values > 0).any()}
    inside = parts_of(catch, spare)
    spare = {name: values for name, values in spare.items() if name not in inside}
    unknown = [name for name in spare if not (is_named_as_index(name) or _is_about_catch(name))]
    suspects = [name for name in unknown if is_named_as_catch(name)]
    # Landings are part of any catch, as all else is of a total.
    suspects = [
        name
        for name in suspects
        if (spare[name] > catch).any() or not (is_total(header) or "landings" in words(name))
    ]
    suspects = [name for name in suspects if not _is_restated(spare[name], catch)]
    for name in unknown:
        is_sum = header in (parts := parts_of(spare[name], {header: catch, **spare}))
        if is_sum or (name in suspects and is_total(name) and (spare[name] > catch).any()):
            why = f"{quoted(parts)} add up to '{name}'" if is_sum else f"'{name}' is larger"
            table.warnings.append(
                f"{table.name}: '{header}' was taken as the whole catch, but {why}. Say which is "
                f'with --fleets "{name}" or --fleets "{header}" (`fleets` in a study).'
            )
            return
    if _names_a_fleet(header) and not is_chosen:
        suspects = unknown
    if not suspects:
        return
    fleets = [
        name
        for name in suspects
        if {"catch", "catches"} & set(words(name))
        and not is_other_name(name, "catch")
        and (words(name)[-1].isdecimal() or (spare[name] > catch).any())
    ]
    doubt = (
        f"{quoted(suspects)} may hold catch that '{header}' lacks. To add them up, "
        f"{how_to_sum([header, *suspects])}. If '{header}' is the whole catch, say so with "
        f'--fleets "{header}".'
    )
    if fleets and not is_chosen:
        raise InputError(f"{table.name}: {doubt}")
    table.warnings.append(f"{table.name}: only '{header}' was taken as the catch, but {doubt}")


def unit_of_catch(table: Table, columns: Sequence[str]) -> str:
    """The unit in the headers of the catches, as in 'Catch (t)'; '' if there is none."""
    units = {tonnes_in(unit): unit for each in columns if (unit := mass_unit(table.header(each)))}
    if len(units) > 1:
        raise InputError(
            f"{table.name}: the fleets' catches are in {' and '.join(units.values())}. Nothing is "
            "converted: give them all in one unit."
        )
    return next(iter(units.values()), "")


def _is_about_catch(header: str) -> bool:
    return not _ABOUT_CATCH.isdisjoint(words(header))


def _is_restated(values: Floats, catch: Floats) -> bool:
    """Whether a column is the catch again, in the same unit or in one 1000 times apart."""
    both = (values > 0) & (catch > 0)
    if not (both.any() and is_multiple(values, catch)):
        return False
    thousands = np.log10(np.median(values[both] / catch[both])) / 3
    return bool(abs(thousands - round(thousands)) < 0.002)


def _names_a_fleet(header: str) -> bool:
    """Whether what follows the name is no unit, as in 'Catch (trawl)'."""
    added = words(header.removeprefix(without_unit(header)))
    return any(added) and not any(
        each in _UNITS or each.isdecimal() or tonnes_in(each) for each in added
    )


def _read(table: Table, column: str, series: Sequence[_Series]) -> Floats:
    advice = "If it is a code for a missing catch, give your best estimate."
    values = table.numbers(column, missing=True, at_least=0, advice=advice)
    check_column(table, column, values, "catch", series)
    if not _RUNNING_TOTAL.isdisjoint(words(header := table.header(column))):
        table.warnings.append(
            f"{table.name}: '{header}' is headed as a running total, but each value was taken as "
            "one year's catch. Give the catch of each year, or correct the header."
        )
    return values


def _stock_of_rows(table: Table, stocks: Sequence[str]) -> NDArray[np.int64]:
    labels = table.labels("stock")
    if not stocks and len(set(labels)) > 1:
        raise InputError(f"{table.name} holds several stocks, and this model takes one.")
    known = [as_name(name) for name in stocks]
    for row, label in enumerate(labels):
        if stocks and as_name(label) not in known:
            raise table.error(row, "stock", f"'{label}' is no stock. {suggest(label, stocks)}")
    return np.array([known.index(as_name(label)) if stocks else 0 for label in labels])


def _parts_of_year(table: Table, sum_over: Sequence[str]) -> list[tuple[str, ...]]:
    labels = []
    for column in sum_over:
        labels.append(table.labels(column))
        table.take(column, "what the catch is summed over")
        for row, label in enumerate(labels[-1]):
            if is_total(label) and len(set(labels[-1])) > 1:
                raise table.error(
                    row,
                    column,
                    f"'{label}' would be added to its own parts. Take out the rows of totals, or "
                    "rename it if it is a part.",
                )
    return list(zip(*labels, strict=True)) or [()] * len(table)


def _sum_of_fleets(table: Table, fleets: Sequence[str], series: Sequence[_Series]) -> Floats:
    catches = {name: _read(table, name, series) for name in fleets}
    known, years = np.isfinite(list(catches.values())).any(axis=0), table.years()
    for name, values in catches.items():
        table.take(name, "a fleet's catch" if len(fleets) > 1 else "catch")
        if parts := parts_of(values, catches):
            raise InputError(
                f"{table.name}: {quoted(parts)} add up to '{name}', so that catch would count "
                f"twice. Take '{name}' out of `fleets`."
            )
        # A blank before a fleet's first catch needs no remark.
        blank = known & np.isnan(values) & (years > years[np.isfinite(values)].min(initial=9999))
        if blank.any():
            table.warnings.append(
                f"{table.name}: '{name}' is blank in {periods(years[blank].tolist())}, which "
                "was taken as no catch. Write 0 if that is so, or else your best estimate."
            )
    return np.where(known, np.nansum(list(catches.values()), axis=0), np.nan)


def _distinct_rows(
    table: Table,
    series: Sequence[_Series],
    values: Floats,
    sum_over: Sequence[str],
) -> NDArray[np.bool_]:
    """Which rows count. Beside long indices, each series' row may repeat the year's catch."""
    keys = list(zip(table.years().tolist(), series, strict=True))
    rows = np.ones(len(table), bool)
    if table.has("series") and table.has("value") and not sum_over:
        seen = set()
        for row, each in enumerate(keys):
            stated = (each, values[:, row].tobytes())
            rows[row] = stated not in seen and np.isfinite(values[:, row]).any()
            seen.add(stated)
    if len({each for each, counts in zip(keys, rows, strict=True) if counts}) < rows.sum():
        table.require_unique(
            [each if rows[row] else row for row, each in enumerate(keys)],
            "year",
            "year",
            _how_to_sum_rows(table, keys, sum_over),
        )
    return rows


def _how_to_sum_rows(table: Table, keys: Sequence[object], sum_over: Sequence[str]) -> str:
    def distinct(column: str) -> tuple[int, int]:
        labels = table.labels(column, missing=True)
        return len(set(zip(keys, labels, strict=True))), -len(set(labels))

    counts = {each: distinct(each) for each in table.unread() if not is_named_as_index(each)}
    dividing = [each for each in counts if counts[each][0] > len(set(keys))]
    labels = [each for each in dividing if table.is_text(each) or -counts[each][1] <= 12]
    best = sorted(labels or dividing, key=counts.__getitem__, reverse=True)
    if not best:
        return (
            "If the rows are parts of the year's catch, add a column that tells them apart, and "
            "give it with --sum-over. If one is a slip, correct it."
        )
    needed = best[:1] if counts[best[0]][0] == len(table) else best
    columns = ",".join([*sum_over, *map(table.header, needed)])
    return f'To add up the catches of a year, give --sum-over "{columns}" (`sum_over` in a study).'


def _warn_of_short_years(
    table: Table,
    series: Sequence[_Series],
    filled: NDArray[np.bool_],
    sum_over: Sequence[str],
) -> None:
    """Warn of years that lack a part of their catch. A fleet may start late; a quarter may not."""
    years = table.years()
    is_time = all(_PARTS_OF_A_YEAR.intersection(words(each)) for each in sum_over)
    present: dict[_Series, set[int]] = {}
    for row in np.flatnonzero(filled).tolist():
        present.setdefault(series[row], set()).add(years[row])
    every = set(years[filled])
    short = {
        ", ".join(part): lacking
        for (_, part), own in present.items()
        if (lacking := [year for year in every - own if year > min(own) or is_time])
    }
    if short:
        gaps = "; ".join(f"'{part}' in {periods(short[part])}" for part in list(short)[:6])
        table.warnings.append(
            f"{table.name} has no catch for {', '.join(sum_over)} {gaps}, so none was counted. "
            "Write 0 if that is so, or else your best estimate."
        )

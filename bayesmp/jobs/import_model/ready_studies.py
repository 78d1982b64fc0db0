"""A rule scaled to the stock, and studies that test and tune it, as commented TOML."""

import json
from typing import NamedTuple

import numpy as np

from bayesmp.io.operating_models import OPERATING_MODEL_FILE
from bayesmp.jobs.import_model.imported import Imported
from bayesmp.jobs.import_model.series import RECENT_YEARS

PROJECTED_YEARS, RISK_YEARS = 20, 10
TARGET_DEPLETION, TARGET_RISK = 0.4, 0.05
_LOWEST_MULTIPLIER, _HEADROOM = 0.02, 4
_ILLUSTRATIVE = "Illustrative: the rule and the aims are examples, and no agreed procedure."


class Scale(NamedTuple):
    """What the rule takes from the stock's last years."""

    catch: float
    index_level: float


def ready_files(imported: Imported) -> dict[str, bytes]:
    scale = _scale(imported)
    texts = {
        "rule.toml": _rule(imported, scale),
        "mse.toml": _mse(imported),
        "tune.toml": _tune(imported, scale),
    }
    return {name: text.encode() for name, text in texts.items()}


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _window(imported: Imported) -> range:
    return range(imported.model.year - RECENT_YEARS, imported.model.year)


def _open_years(imported: Imported) -> list[float]:
    """The catches above 0, oldest first. A stock that was never fished is given a small one."""
    caught = [each for _, each in sorted(imported.taken.items()) if each > 0]
    return caught or [0.01 * float(np.median(imported.model.dynamics.current("exploitable")))]


def _scale(imported: Imported) -> Scale:
    series = imported.model.find_series(imported.indices.for_rule)
    observed = imported.indices.observed.get(series.name, {})
    values = [observed[year] for year in _window(imported) if year in observed]
    if not values:
        now = series.catchability * imported.model.seen_now(series)
        expected = now[None] if series.expected is None else series.expected[-RECENT_YEARS:]
        values = np.median(expected, axis=1).tolist()
    return Scale(float(np.mean(_open_years(imported)[-RECENT_YEARS:])), float(np.mean(values)))


def _rule(imported: Imported, scale: Scale) -> str:
    model, name = imported.model, imported.indices.for_rule
    observed = imported.indices.observed.get(name)
    missed = [year for year in _window(imported) if observed and year not in observed]
    return f"""\
# The TAC follows an index. With a multiplier of 1, it takes about the recent share of the stock.
format = 1
title = {_text(f"Index rule for {model.name}")}
notes = [{_text(_ILLUSTRATIVE)}]
unit = {_text(model.unit)}
tac = "catch"

[series]
{_text(name)} = {{ lag = 1{f", missed = {missed}" if missed else ""} }}

[parameters]
multiplier = 1.0
recent_catch = {scale.catch:.7g} # the mean {model.tac_of} of the last years with any

[quantities.relative_index]
type = "level"
weights = {{ {_text(name)} = 1 }}
years = {RECENT_YEARS}
divide_by = {scale.index_level:.7g} # its mean in the last {RECENT_YEARS} years of the assessment

[quantities.catch]
type = "product"
of = ["multiplier", "recent_catch", "relative_index"]

[[constraints]]
type = "change_limit"
up = 0.25
down = 0.4
"""


def _is_judged_by_depletion(imported: Imported) -> bool:
    """A fitted curve's unfished level is far beyond the data, so such a stock is not."""
    is_fitted = imported.recruitment is not None and imported.recruitment.mixture is not None
    return not (is_fitted or imported.model.lacks("unfished"))


def _assumed_limit(imported: Imported) -> float:
    """The lowest past level is no limit for a stock that has collapsed."""
    model = imported.model
    limit = np.quantile([each for each in imported.spawning.values() if each > 0], 0.25)
    if not model.lacks("unfished"):  # or even a closed fishery might not meet the target
        limit = min(limit, 0.2 * np.median(model.reference_points.unfished_spawning_biomass))
    return float(f"{limit:.3g}")


def _opening(imported: Imported, command: str, title: str, own: str = "") -> str:
    model = imported.model
    last, end = model.year - 1, model.year + PROJECTED_YEARS - 1
    notes = [_ILLUSTRATIVE, f"Assumed: the TAC of {last} is that year's {model.tac_of}."]
    lines = [f"previous_tac = {imported.taken[last]:.7g} # of {last}"]
    if not imported.taken[last]:
        lines.append(f"last_open_tac = {_open_years(imported)[-1]:.7g}")
    if imported.indices.for_rule in imported.indices.observed:
        lines.append('indices = "indices.csv"')
    lines += [f"last_year = {end}", "replicates = 1000"]
    if not _is_judged_by_depletion(imported):
        notes.append(
            f"Assumed: blim is the lower quartile of past {imported.model.spawning_name}, or a "
            "fifth of the unfished level if that is less."
        )
        lines.append(f"blim = {_assumed_limit(imported)} # assumed: put the agreed limit here")
        lines.append(f"risk_years = [{end - RISK_YEARS + 1}, {end}]")
    settings = "\n".join([*own.splitlines(), *lines])
    return f"""\
# Run it with: bayesmp {command} {command}.toml --out FOLDER, where FOLDER is not this one.
format = 1
title = {_text(f"{model.name}: {title}")}
notes = [{", ".join(map(_text, notes))}]
{settings}

[models]
{_text(model.name)} = "{OPERATING_MODEL_FILE}"
"""


def _mse(imported: Imported) -> str:
    return f"""{_opening(imported, "mse", "an index rule at two rates of fishing")}
[candidates]
recent-rate = "rule.toml"
half-rate = {{ rule = "rule.toml", parameters = {{ multiplier = 0.5 }} }}
"""


def _tune(imported: Imported, scale: Scale) -> str:
    model = imported.model
    biomass = np.median(model.dynamics.current("exploitable"))
    rate = np.median(model.reference_points.harvest_rate_msy) if model.has_msy else 0
    highest = _HEADROOM * max(1, rate * biomass / scale.catch)
    if _is_judged_by_depletion(imported):
        title = f"the rule that ends at {TARGET_DEPLETION:g} of unfished"
        target = f'statistic = "depletion" # in the last year\nvalue = {TARGET_DEPLETION}'
    else:
        title = f"the rule with a risk of {TARGET_RISK:.0%}"
        target = f'statistic = "prob1" # the mean risk in the risk_years\nvalue = {TARGET_RISK}'
    return f"""{_opening(imported, "tune", title, 'rule = "rule.toml"')}
[ranges]
multiplier = [{_LOWEST_MULTIPLIER}, {float(f"{highest:.2g}")}]

[target]
{target}
"""

"""The statistics that every study has, beside any that it defines."""

from collections.abc import Sequence
from typing import Any, Literal

from bayesmp.mse.statistics import PROBABILITIES, Statistic
from bayesmp.population.operating_model import CatchAtAge, OperatingModel, Seasonal
from bayesmp.rules.definition import Definition


def risk_below(limit: float | Literal["lowest"], blim: float | None = None) -> dict[str, Any]:
    """The keys of a statistic that a study's `risk_limit`, or else its `blim`, stands for."""
    if blim is not None:
        return {"relative_to": None, "below": blim}
    if limit == "lowest":
        return {"relative_to": "lowest", "below": 1.0}
    return {"relative_to": "unfished", "below": limit}


def standard_statistics(
    model: OperatingModel,
    limit: float | Literal["lowest"],
    risk_years: tuple[int, int] | None = None,
    blim: float | None = None,
) -> dict[str, Statistic]:
    """A study's default statistics. `limit` is a share of unfished spawning biomass, or its
    lowest past level. An absolute `blim` takes its place."""
    stocks, stock_size = model.stocks, model.spawning_symbol
    threshold = "its lowest past level" if limit == "lowest" else f"{limit:g} of unfished"
    threshold = threshold if blim is None else f"a Blim of {blim:.9g}"
    period = "" if risk_years is None else " in {}-{}".format(*risk_years)
    of_each: dict[str, dict[str, Any]] = {
        "depletion": {
            "summary": "final",
            "relative_to": "unfished",
            "label": f"Final {stock_size} / unfished",
        },
        "b_bmsy": {
            "summary": "final",
            "relative_to": "msy",
            "label": f"Final {stock_size} / {model.at_msy_name}",
        },
        "kobe_green": {"of": "kobe_green", "label": "Share of years in the Kobe green"},
        **{
            name: {
                "summary": name,
                **risk_below(limit, blim),
                "years": risk_years,
                "label": f"{name.capitalize()} of {stock_size} below {threshold}{period}",
            }
            for name in PROBABILITIES
        },
    }
    if not model.has_msy:
        del of_each["b_bmsy"], of_each["kobe_green"]
    if model.lacks("unfished"):
        del of_each["depletion"]
    found = {}
    for name, fields in of_each.items():
        found[name] = Statistic(**{"of": "spawning_biomass", **fields})
        for stock in stocks if len(stocks) > 1 else ():
            changes = {"stocks": (stock,), "label": f"{fields['label']}, {stock}"}
            found[f"{name}_{stock}"] = found[name].model_copy(update=changes)
    return (
        found
        | {
            "catch_mean": Statistic(of="catch", label="Mean catch"),
            "catch_lowest": Statistic(of="catch", summary="minimum", label="Lowest catch"),
            "aav": Statistic(of="catch", summary="aav", label="AAV (%)"),
            "aav_current": Statistic(
                of="catch", summary="aav_current", label="AAV on current catch (%)"
            ),
            "aav_sum": Statistic(of="catch", summary="aav_sum", label="AAV, sum over sum (%)"),
            "shortfall": Statistic(of="shortfall", label="Mean catch lost to the ceiling"),
            "held": Statistic(of="held", label="Share of years without the data to decide"),
        }
        | _of_an_assessment(model)
    )


def _of_an_assessment(model: OperatingModel) -> dict[str, Statistic]:
    """Those that only a catch-at-age model has, or has in another form."""
    if not isinstance(part := model.dynamics, CatchAtAge):
        return {}
    found = {
        "spawning_final": Statistic(
            of="spawning_biomass", summary="final", label=f"Final {model.spawning_symbol}"
        ),
        "recruits_mean": Statistic(of="recruits", label="Mean recruits"),
        "f_mean": Statistic(of="fishing_mortality", label="Mean apical F"),
    }
    if part.fbar_ages is not None:
        label = "Mean Fbar, ages {}-{}".format(*part.fbar_ages)
        found["fbar_mean"] = Statistic(of="fbar", label=label)
    if model.has_msy:
        found["f_fmsy"] = Statistic(
            of=part.usual_f, summary="final", relative_to="msy", label="Final F / Fmsy"
        )
    if part.tables.landed_share is not None:
        found["landings_mean"] = Statistic(of="landings", label="Mean landings")
        found["discards_mean"] = Statistic(of="discards", label="Mean discards")
    for fleet in part.fleets if len(part.fleets) > 1 else ():
        label = f"Mean catch, {fleet}"
        found[f"catch_mean_{fleet}"] = Statistic(of="catch", fleet=fleet, label=label)
    if part.tac_of == "landings":  # the first change is from the previous TAC
        found |= {
            "aav": Statistic(of="landings", summary="aav", label="AAV of landings (%)"),
            "aav_current": Statistic(
                of="landings", summary="aav_current", label="AAV on current landings (%)"
            ),
            "aav_sum": Statistic(
                of="landings", summary="aav_sum", label="AAV of landings, sum over sum (%)"
            ),
            "shortfall": Statistic(of="shortfall", label="Mean landings lost to the ceiling"),
        }
    return found


def quota_statistics(model: OperatingModel, rules: Sequence[Definition]) -> dict[str, Statistic]:
    """Those that only rules with `quotas`, or stocks with a bycatch, have a use for."""
    found = {}
    has_several = any(len(each.quotas) > 1 for each in rules)
    is_mixed = isinstance(model.dynamics, Seasonal) and any(model.dynamics.bycatch_with)
    for stock in model.stocks if has_several or is_mixed else ():
        for of, words in (("directed_catch", "directed catch"), ("bycatch", "bycatch")):
            if of == "directed_catch" or _has_bycatch(model, stock, rules):
                fields: dict[str, Any] = {"of": of, "label": f"Mean {words}, {stock}"}
                found[f"{of}_mean_{stock}"] = Statistic(**fields, stocks=(stock,))
    for quota in rules[0].quotas if has_several else ():
        if all(quota in each.quotas for each in rules):
            label = f"AAV of the quota, sum over sum (%), {quota}"
            found[f"aav_sum_{quota}"] = Statistic(
                of="tac", summary="aav_sum", quota=quota, label=label
            )
    return found


def estimate_statistics(rules: Sequence[Definition]) -> dict[str, Statistic]:
    """Those of the estimate on which a rule decides, if any rule has one."""
    if not any(each.has_estimate for each in rules):
        return {}
    failed = Statistic(of="fit_failed", label="Share of decisions at which a fit failed")
    return {
        **({"fit_failed": failed} if any(each.fits() for each in rules) else {}),
        "estimate_bias": Statistic(
            of="estimate_error", label="Mean relative error of the estimate"
        ),
        "estimate_error": Statistic(
            of="absolute_estimate_error", label="Mean absolute relative error of the estimate"
        ),
    }


def _has_bycatch(model: OperatingModel, stock: str, rules: Sequence[Definition]) -> bool:
    if not isinstance(model.dynamics, Seasonal):
        return False
    quotas = (each for rule in rules for each in rule.quotas.items())
    allowed = (
        each.stock or (name if name in model.stocks else stock)
        for name, each in quotas
        if each.bycatch
    )
    return bool(model.dynamics.bycatch_with[model.stocks.index(stock)]) or stock in allowed

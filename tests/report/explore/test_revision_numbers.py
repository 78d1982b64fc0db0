"""The page's scripts are a second implementation of the update. They must agree with `revise`."""

import numpy as np
import pytest

import bayesmp
from tests.report.explore.visits import DASH, page_of
from tests.seasons import EXAMPLE, MATRIX, linear_matrix, simulated_history

NO_TAC = {"above_grid", "below_grid", "survey_outside_range", "awaiting_survey"}
PLUGIN = {"calibration.method": "plugin"}


def listed(values):
    return ",".join(map(str, values))


def random_prior(random, scale=1):
    """As the address gives it, and as a study does."""
    family = random.choice(["uniform", "loguniform", "lognormal", "trapezium"]).item()
    span = (scale * random.uniform([0.05, 1.2], [0.5, 5])).round(2).tolist()
    if family == "lognormal":
        median, log_sd = (random.uniform([0.3, 0.3], [1.5, 0.9]) * [scale, 1]).round(2).tolist()
        text, keys = f"{median},{log_sd}", {"median": median, "log_sd": log_sd}
    elif family == "trapezium":
        knots = np.linspace(*span, 5).round(3).tolist()
        heights = random.uniform(0.05, 1, 5).round(2).tolist()
        text, keys = f"{listed(knots)}:{listed(heights)}", {"knots": knots, "heights": heights}
    else:
        text, keys = listed(span), {"range": span}
    keys = {"range": None, "median": None, "log_sd": None, "family": family, **keys}
    return f"{family}:{text}", {f"prior.{key}": value for key, value in keys.items()}


def agrees(seen, result):
    """Whether the page gave a TAC. It may decline only by saying that it is off its grid."""
    status, text = seen.data("status", "status"), seen.text("revised-tac")
    if status == "off_grid":
        assert text == "no number"
        return False
    assert status == result.status, seen.page.url
    if status in NO_TAC:
        assert text == "no number"
        return False
    assert float(text) == pytest.approx(result.revised_tac, rel=1e-3), seen.page.url
    assert seen.data("status", "limit") == (result.to_dict()["binding_limit"] or "")
    return True


def test_the_papers_example(visit, tmp_path):
    seen = visit(page_of(bayesmp.revise(**EXAMPLE), tmp_path))
    # By hand: the posterior mean recruitment is 0.425 / 0.7, against the prior's 0.55.
    assert float(seen.data("revised-tac", "value")) == pytest.approx(200 + 200 * (17 / 28 - 0.55))
    assert seen.text("revised-tac") == "211.4"
    seen.go(prior="uniform")
    assert float(seen.data("revised-tac", "value")) == pytest.approx(200 + 200 * (11 / 19 - 0.5))
    seen.go(survey=3)
    assert "no other survey can be tried" in seen.text("trouble")
    assert seen.text("revised-tac") == DASH


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stock", "settings", "trials"),
    [
        ("anchovy", {}, 16),
        ("sardine", {}, 8),
        ("anchovy", PLUGIN | {"combine": "median", "floor": 150, "cap": 260}, 6),
        ("sardine", {"catch_taken": 150, "minimum_recruitment": 0.12}, 6),
    ],
)
def test_random_surveys_and_priors_give_pythons_tac(visit, tmp_path, stock, settings, trials):
    own = bayesmp.revise(stock, settings=settings)
    seen, random = visit(page_of(own, tmp_path)), np.random.default_rng(trials)
    assert agrees(seen, own)
    given = 0
    for _ in range(trials):
        survey = round({"anchovy": 250, "sardine": 12}[stock] * random.lognormal(0, 0.7), 1)
        text, prior = random_prior(random)
        result = bayesmp.revise(stock, survey=survey, settings=settings | prior)
        if agrees(seen.go(survey=survey, prior=text), result):
            given += 1
            if allowance := result.to_dict()["revised_bycatch"]:
                shown = seen.text("change").split("allowance: ")[1].split()[0]
                assert float(shown) == pytest.approx(allowance, rel=1e-3)
    assert given >= 0.8 * trials


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {},
        PLUGIN | {"no_decrease": True, "cap": 230},
        {"calibration.exponent": "estimated", "catch_taken": 170},
    ],
)
def test_a_users_own_matrix_and_history(visit, tmp_path, settings):
    matrix = linear_matrix(np.linspace(0.2, 3, 15), tacs=(120, 200, 400))
    short = {"sampler.draws": 200, "sampler.warmup": 200, "sampler.chains": 2}

    def revise(survey, prior):
        inputs = {"matrix": matrix, "history": simulated_history(), "initial_tac": 200}
        return bayesmp.revise(**inputs, survey=survey, settings=settings | short | prior)

    seen, random = visit(page_of(revise(None, {}), tmp_path)), np.random.default_rng(1)
    assert seen.data("status", "status") == "awaiting_survey"
    found = set()
    for survey in (1e-3, 30, 90, 150, 220, 400, 1e6):
        text, prior = random_prior(random)
        agrees(seen.go(survey=survey, prior=text), revise(survey, prior))
        found.add(seen.data("status", "status"))
    assert {"ok", "survey_outside_range"} <= found
    assert "off_grid" not in found


@pytest.mark.parametrize(
    ("likelihood", "settings", "status", "limit"),
    [
        ([1, 0, 0], {}, "above_grid", ""),
        ([1, 0, 0], {"cap": 220}, "ok", "cap"),
        ([0, 0, 1], {}, "below_grid", ""),
        ([0, 0, 1], {"floor": 180}, "ok", "floor"),
        ([0, 0, 1], {"no_decrease": True}, "ok", "no_decrease"),
        ([0, 0, 1], {"catch_taken": 190, "cap": 210}, "ok", "catch_taken"),
    ],
)
def test_statuses_and_limits(visit, tmp_path, likelihood, settings, status, limit):
    narrow = linear_matrix(MATRIX.recruitment, tacs=(170, 200, 230))
    table = EXAMPLE["likelihood"].assign(likelihood=likelihood)
    result = bayesmp.revise(**EXAMPLE | {"matrix": narrow, "likelihood": table}, settings=settings)
    seen = visit(page_of(result, tmp_path))
    assert (seen.data("status", "status"), seen.data("status", "limit")) == (status, limit)
    assert agrees(seen, result) == (status == "ok")


@pytest.mark.slow
def test_chosen_measures_and_their_combination(visit, tmp_path):
    def revise(survey, weights, combine):
        kinds = [
            {"percentiles": [5]},
            {"pooled_percentiles": [20]},
            {"quantity": "relative_to_start", "percentiles": [20]},
            {"quantity": "biomass", "probability_below": [1500], "accepted_risk": 0.3},
        ]
        measures = [each | {"weight": it} for each, it in zip(kinds, weights, strict=True)]
        settings = {"measures": measures, "combine": combine}
        return bayesmp.revise("anchovy", survey=survey, settings=settings)

    seen = visit(page_of(revise(200, [1, 1, 0, 0], "minimum"), tmp_path))
    for survey, weights, combine in [
        (300, [0, 1, 0, 0], "minimum"),
        (60, [1, 0, 1, 0], "minimum"),
        (250, [1, 1, 0, 0], "weighted_mean"),
        (150, [1, 1, 0, 1], "median"),
    ]:
        seen.go(survey=survey, measures=listed(np.flatnonzero(weights) + 1), combine=combine)
        assert agrees(seen, revise(survey, weights, combine))
    # A pooled percentile's threshold would have to be projected again for another prior.
    assert seen.go(prior="uniform:0.2,2").data("status", "status") == "off_grid"

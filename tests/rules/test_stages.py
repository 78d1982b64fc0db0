"""Rules with stages and several quotas, against values that were worked by hand."""

import jax
import numpy as np
import pytest

from bayesmp.errors import InputError
from bayesmp.io.rule_files import load_rule, save_rule
from bayesmp.precision import float64
from bayesmp.rules import History, python_rule
from tests.rules import made_up
from tests.rules.staged import PREVIOUS, TOML, in_python, keys, rule_of

approx = pytest.approx
CUT = {"type": "critical_cut", "of": "stock", "below": 1000, "quota": "sprat"}
BOTH = ["initial", "revised"]


def sprat(*constraints, **changes):
    """The made-up rule, with these constraints if any are given."""
    return rule_of(keys() | ({"constraints": list(constraints)} if constraints else {}) | changes)


@float64()
def years(rule, *surveys, previous=PREVIOUS, last_open=None):
    """Each year's decision from 2025. A survey is last year's adults and this year's recruits."""
    values = np.full((len(surveys) + 1, 3), 500.0)
    values[:-1, 0], values[1:, 2] = np.transpose(surveys)
    history = History.of(values, 2024, ["adults", "herring", "recruits"])
    state, decisions = rule.start(history, 2025, previous, last_open), []
    for year in range(2025, 2025 + len(surveys)):
        state, decision = rule.step(state, history, year)
        decisions.append(decision)
    return decisions


def quotas(decision):
    return {name: float(each.tac) for name, each in decision.parts.items()}


def of_sprat(rule, adults, recruits, **how):
    found = quotas(*years(rule, (adults, recruits), **how))
    return found["initial_sprat"], found["revised_sprat"]


@pytest.mark.parametrize("make", [sprat, in_python])
def test_each_quota_at_each_stage(make):
    (decision,) = years(make(), (2000, 75))
    initial = {"initial_sprat": 225, "initial_herring": 100, "initial_bycatch": 45}
    assert quotas(decision) == approx(initial | {"revised_sprat": 315, "revised_bycatch": 63})
    assert (float(decision.tac), decision.held, decision.review) == (approx(315), False, False)
    assert [name for name, each in decision.bound.items() if each] == ["sprat_change_limit"]


@pytest.mark.parametrize("make", [sprat, in_python])
def test_without_its_survey_a_revision_leaves_the_quota_as_it_was(make):
    (decision,) = years(make(), (2000, np.nan))
    assert (float(decision.tac), decision.held, decision.review) == (225, True, True)
    assert quotas(decision)["revised_bycatch"] == approx(45)


def test_older_surveys_do_not_pass_for_the_one_that_was_missed():
    written = keys()
    written["quantities"]["young"]["years"] = 2
    assert of_sprat(rule_of(written), 2000, np.nan) == (225, 225)


def test_a_quota_may_use_one_that_is_listed_after_it():
    backwards = sprat(quotas=dict(reversed(keys()["quotas"].items())))
    (decision,) = years(backwards, (2000, 75))
    assert decision.tac == approx(63)


def test_next_year_starts_from_each_quota_as_it_was_last_set():
    hold = {"type": "no_decrease", "quota": "herring"}
    rule = sprat(keys()["constraints"][0], hold)
    _, second = years(rule, (2000, 60), (100, 50), previous=PREVIOUS | {"herring": 130})
    # The first year ends at 225 x 1.16 = 261, which is under the threshold.
    assert quotas(second)["initial_sprat"] == approx(0.75 * 261)
    assert quotas(second)["initial_herring"] == 130


def test_a_formula_may_use_any_of_last_years_quotas():
    written = keys()
    written["quantities"]["directed"] = {"type": "sum", "of": ["previous_bycatch", "other"]}
    assert quotas(*years(rule_of(written), (2000, 75)))["initial_herring"] == 550


@pytest.mark.parametrize(
    ("previous", "formula", "expected"),
    [(200, 10, 150), (330, 10, 247.5), (600, 10, 247.5), (600, 300, 300), (600, 900, 660)],
)
def test_the_largest_cut_is_from_the_lesser_of_the_last_tac_and_the_threshold(
    previous, formula, expected
):
    limit = {"type": "change_limit", "up": 0.1, "down": 0.25, "two_tier": 330}
    rule = made_up.make_rule(constraints=[limit])
    assert made_up.decide(rule, made_up.flat(rule, formula), 2020, previous).tac == approx(expected)


@pytest.mark.parametrize(
    ("shape", "level", "factor"),
    [
        ({}, 500, 1),
        ({}, 400, 1),
        ({}, 100, 0.25),
        ({}, 0, 0),
        ({"zero_at": 100}, 250, 0.5),
        ({"zero_at": 100, "power": 2}, 250, 0.25),
        ({"zero_at": 100, "power": 2}, 50, 0),
        ({"zero_at": 400}, 399, 0),
        ({"zero_at": 400}, 400, 1),
    ],
)
def test_a_cut_below_a_critical_level(shape, level, factor):
    cut = {"type": "critical_cut", "of": "level", "below": 400, **shape}
    rule = made_up.make_rule(tac=80.0, constraints=[cut])
    assert made_up.decide(rule, made_up.flat(rule, level), 2020, 100).tac == approx(80 * factor)


def test_no_decrease_in_season_is_from_the_earlier_stage_and_not_from_last_year():
    assert of_sprat(sprat(), 2000, 25) == (225, 225)
    assert of_sprat(sprat(keys()["constraints"][0]), 2000, 25) == approx((225, 135))


def test_a_constraint_holds_only_at_its_stages_and_for_its_quota():
    cap = {"type": "cap", "quota": "sprat", "tac": 80}
    assert of_sprat(sprat(cap | {"stages": ["initial"]}), 2000, 75) == approx((80, 112))
    found = quotas(*years(sprat(cap | {"stages": ["revised"]}), (2000, 75)))
    assert list(found.values()) == approx([200, 100, 40, 80, 16])


def test_a_cut_overrides_an_earlier_limit_and_is_not_repeated_after_a_missed_survey():
    rule = sprat(keys()["constraints"][0], CUT | {"stages": BOTH})
    assert of_sprat(rule, 500, np.nan) == (112.5, 112.5)


def test_no_later_stage_reopens_a_closed_fishery():
    closure = CUT | {"type": "closure", "stages": ["initial"]}
    floor = {"type": "floor", "quota": "sprat", "stages": ["revised"], "tac": 30}
    assert of_sprat(sprat(closure, floor), 500, 75) == (0, 0)


def test_each_quota_reopens_from_its_own_last_value():
    how = {"previous": PREVIOUS | {"sprat": 0}, "last_open": {"sprat": 280}}
    assert of_sprat(sprat(), 100, 50, **how) == (210, 210)


@float64()
def test_the_gradient_passes_through_the_stages():
    def bycatch(rule):
        return years(rule, (4000, 75))[0].parts["revised_bycatch"].tac

    gradient = jax.grad(bycatch)(sprat()).parameters
    assert (gradient["rate"], gradient["gain"]) == approx((0.2 * 4000 * 1.4, 0.2 * 400 * 0.5))


def test_every_previous_quota_is_needed():
    with pytest.raises(InputError, match="needs last year's quota of 'herring'"):
        years(sprat(), (2000, 75), previous=400)


def test_a_saved_rule_is_the_same_rule(tmp_path):
    save_rule(sprat(), tmp_path / "saved.toml")
    assert load_rule(tmp_path / "saved.toml").definition == sprat().definition


def test_extending_changes_a_constraint_and_drops_a_stage(write):
    write("sprat.toml", TOML)
    tighter = 'extends = "sprat.toml"\n[[constraints]]\nquota = "sprat"\ntype = "cap"\ntac = 250'
    assert of_sprat(load_rule(write("tighter.toml", tighter)), 2000, 75) == (225, 250)
    dropped = ["revised", "second", "second_allowance", "young", "recruits", "gain"]
    once = f'extends = "sprat.toml"\nwithout = {[*dropped, "sprat_no_decrease_in_season"]}'
    parts = load_rule(write("once.toml", once)).parts
    assert {each.setting.stage for each in parts} == {"initial"}


STAGES = "stages = { initial = 0, revised = 7 }"
IN_SEASON = '{ quota = "sprat", type = "no_decrease_in_season" }'
HERRING = 'herring.formula = "directed"'
CAP_STAGES = 'stages = ["initial", "revised"], '


def cut(more):
    return f'{{ quota = "herring", type = "critical_cut", of = "other", below = 9, {more} }}'


def revision(more):
    state = 'initial = "initial_sprat", biomass = "stock", survey = "young"'
    return f'[quantities]\nrisk = {{ type = "comparable_risk", {state}{more} }}'


TABLE = (
    ", table = { source = '', errors = {}, initial = [1, 2], biomass = [1, 2], survey = [1, 2], "
    "multiples = ['1 1', '1 1', '1 1', '1 1'] }"
)
MISTAKES = {
    "in the order of their months": (STAGES, "stages = { initial = 8, revised = 7 }"),
    "stages.revised.*less than 12": (STAGES, "stages = { initial = 0, revised = 12 }"),
    "No quota is set at the stage 'last'": ("revised = 7", "revised = 7, last = 9"),
    "'initial' is not in `stages`. Give the month": (STAGES, ""),
    "'revized' is not in `stages`.*'revised'": ('revised = "second" ', 'revized = "second" '),
    "Give either `tac`": (STAGES, f'{STAGES}\ntac = "first"'),
    "a quota is a table": (HERRING, 'herring = "directed"'),
    "a formula is the name of a quantity": (HERRING, 'herring.formula = ["directed"]'),
    "'herring' needs a formula for at least one": (HERRING, "herring.formula = {}"),
    "'formula' is -1": (HERRING, "herring.formula = { initial = 'directed', revised = -1 }"),
    "a lag must be at least 1, unless": ('stage = "revised", ', ""),
    "`stage` is for a lag of 0": ("lag = 0", "lag = 1"),
    "'series.recruits', 'june' is not in `stages`": ('stage = "revised"', 'stage = "june"'),
    "'sprat' depends on 'recruits', which is not known until": ('"stock"]', '"stock", "young"]'),
    "'herring' depends on 'revised_sprat', which": ('"other"]', '"other", "revised_sprat"]'),
    "depends on itself": ('"stock"]', '"stock", "initial_bycatch"]'),
    "could be any quota's. Name one, such as previous_sprat": (', base = "initial_sprat"', ""),
    "say which `quota` it limits": ('quota = "sprat", type = "cap"', 'type = "cap"'),
    "'spart' is not in `quotas`.*'sprat'": ('"sprat", type = "cap"', '"spart", type = "cap"'),
    "say at which `stages` it holds": (CAP_STAGES, ""),
    "'revised' is not a stage at which it can limit 'herring'": (
        '"sprat", type = "cap"',
        '"herring", type = "cap"',
    ),
    "'initial' is not a stage at which": ('season" }', 'season", stages = ["initial"] }'),
    "'herring' is set only once a year": (IN_SEASON, IN_SEASON.replace("sprat", "herring")),
    "`two_tier` is where the largest cut starts": ("down = 0.25", "up = 0.25"),
    "`zero_at` and `below` must be in rising order": (IN_SEASON, cut("zero_at = 10")),
    "power": (IN_SEASON, cut("power = 0")),
    "`areas` share out one TAC": (STAGES, f"{STAGES}\nareas.north.biomass = 1"),
    "give the `study` of `revise`": ("[quantities]", revision("")),
    "`monotonic` would do nothing": ("[quantities]", revision(f"{TABLE}, monotonic = true")),
    "the table is damaged": ("[quantities]", revision(TABLE.replace("'1 1', ", "", 1))),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_in_the_file_is_named(write, message):
    old, new = MISTAKES[message]
    assert TOML.count(old) == 1
    with pytest.raises(InputError, match=f"(?s)rule.toml.*{message}"):
        load_rule(write("rule.toml", TOML.replace(old, new)))


def test_a_table_replaces_the_study_of_the_rule_that_is_extended(write):
    base = TOML.replace("[quantities]", revision(', study = "anchovy", monotonic = true'))
    write("base.toml", base.replace('"revised_sprat"]', '"risk"]'))
    rule = load_rule(write("own.toml", f'extends = "base.toml"\n[quantities.risk]\n{TABLE[2:]}'))
    assert quotas(*years(rule, (2000, 75)))["revised_bycatch"] == approx(45)


def kept():
    written = keys()
    written["quotas"]["herring"]["formula"] = {"initial": "directed", "revised": "initial_herring"}
    return rule_of(
        written | {"constraints": [{"type": "no_decrease_in_season", "quota": "herring"}]}
    )


LIMIT, CAP, _ = keys()["constraints"]
FIRST_CUT = CUT | {"stages": ["initial"]}
IDLE = {
    "cuts a second time": lambda: sprat(CUT | {"stages": BOTH}),
    "may undo its cut": lambda: sprat(FIRST_CUT, LIMIT),
    "`power` does nothing": lambda: sprat(FIRST_CUT | {"zero_at": 1000, "power": 2}),
    "`two_tier` does nothing": lambda: sprat(LIMIT | {"two_tier": 700}, CAP),
    "allow a cut to 0": lambda: sprat(LIMIT | {"two_tier": 0}),
    "the formula is the earlier quota itself": kept,
    "At the stage 'revised', the constraint 'looser' (700) never": lambda: sprat(
        CAP, CAP | {"name": "looser", "tac": 700, "stages": ["revised"]}
    ),
    "never uses its argument 'spare'": lambda: in_python(
        lambda indices, spare=1.0: indices["adults"][-1]
    ),
    "reads the series 'recruits'": lambda: in_python(
        revised=lambda _, initial_sprat: initial_sprat
    ),
}


@pytest.mark.parametrize("message", IDLE)
def test_a_part_that_does_nothing_is_named(message):
    (warning,) = IDLE[message]().warnings([2025], previous_tac=PREVIOUS)
    assert message in warning


@pytest.mark.parametrize("make", [sprat, in_python])
def test_a_rule_that_means_what_it_says_gets_no_warning(make):
    assert make().warnings([2025], previous_tac=PREVIOUS, tuned=["rate", "gain"]) == []


def test_a_function_cannot_read_a_survey_that_is_still_to_come():
    with pytest.raises(InputError, match="reads 'recruits', which is not known until a later"):
        years(in_python(lambda indices: indices["recruits"][-1]), (2000, 75))


def test_mistakes_in_a_python_rule_are_named():
    with pytest.raises(InputError, match=r"'gain' is 2\.0 in another function"):
        in_python(lambda indices, gain=2.0: gain)
    with pytest.raises(InputError, match="'initial_sprat' depends on itself"):
        in_python(lambda indices, revised_bycatch: revised_bycatch)
    with pytest.raises(InputError, match="give the quota 'sprat' as"):
        in_python(quotas={"sprat": lambda indices: 1})
    with pytest.raises(InputError, match="use `staged_rule`"):
        python_rule(series={"adults": 1}, years=1, quotas={})(lambda indices: 1)

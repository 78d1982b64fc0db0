"""Equations 1 to 3 on supplied matrices. Expected values are the paper's or closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesmp import InputError, revise
from tests.seasons import EXAMPLE, MATRIX, RECRUITMENT, by_recruitment, linear_matrix


def example(settings=None, **changes):
    return revise(**EXAMPLE | changes, settings=settings)


def likelihood(values, recruitment=RECRUITMENT):
    return by_recruitment("likelihood", values, recruitment)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def test_worked_example():
    result = example()
    assert result.critical_value == pytest.approx(0.72)
    assert result.posterior.tolist() == pytest.approx([0.5143, 0.4, 0.0857], abs=5e-5)
    assert result.revised_tac == pytest.approx(211.4286, abs=5e-5)
    assert (result.status, result.warnings) == ("ok", [])


def test_worked_example_with_a_uniform_prior():
    result = example(prior="uniform")
    assert result.critical_value == pytest.approx(0.70)
    assert result.revised_tac == pytest.approx(215.7895, abs=5e-5)
    # Without the top row: 200 + 200 x (0.425 - 0.375). Without the bottom: 200 + 200 / 64.
    ranges = result.to_dataframe("other_ranges")
    assert ranges.revised_tac.tolist() == pytest.approx([210, 203.125])
    assert "range matters" in str(result)


def prior_on(recruitment, prior, settings=None):
    flat = likelihood(np.ones(len(recruitment)), recruitment)
    result = example(settings, matrix=linear_matrix(recruitment), prior=prior, likelihood=flat)
    return result.to_dict()["prior"]


def test_a_named_prior_is_a_density():
    assert prior_on([0.25, 0.5, 1.5], "uniform") == pytest.approx(
        np.array([0.25, 0.625, 1]) / 1.875
    )
    weights = prior_on([0, 0.25, 0.5, 0.75, 1, 1.25], "trapezium")
    assert weights == pytest.approx(np.array([0, 0.3, 1, 1, 0.3, 0]) / 2.6)


def test_lognormal_prior():
    from scipy.stats import lognorm

    density = lognorm(0.6, scale=0.8).pdf([0, 0.5, 1, 1.5])
    weights = prior_on([0, 0.5, 1, 1.5], "lognormal", {"prior.median": 0.8, "prior.log_sd": 0.6})
    assert weights == pytest.approx(density / density.sum())


def test_initial_tac_between_columns():
    result = example(initial_tac=180)
    assert (result.critical_value, result.revised_tac) == pytest.approx((0.76, 180 + 80 / 7))


@pytest.mark.parametrize(
    ("initial", "values", "status", "edge"),
    [(240, [1, 0, 0], "above_grid", 250), (160, [0, 0, 1], "below_grid", 150)],
)
def test_never_extrapolates(initial, values, status, edge):
    result = example(initial_tac=initial, likelihood=likelihood(values))
    assert (result.status, result.revised_tac) == (status, edge)
    assert warned(result, "to the matrix")


def test_an_answer_on_the_edge_of_the_grid_is_inside_it():
    for values, edge in [([1, 0, 0], 250), ([0, 0, 1], 150)]:
        result = example(prior="uniform", likelihood=likelihood(values))
        assert (result.status, result.revised_tac) == ("ok", pytest.approx(edge))


def test_no_tac_is_safe_enough():
    matrix = linear_matrix(RECRUITMENT, (0, 20, 100))
    result = example(matrix=matrix, initial_tac=20, likelihood=likelihood([0, 0, 1]))
    assert (result.status, result.revised_tac) == ("unattainable", 0)


def test_flat_stretch():
    flat = MATRIX.assign(**{"300": MATRIX[250], "350": MATRIX[250] - 0.1})
    assert (
        example(matrix=flat, initial_tac=270, likelihood=likelihood([3, 3, 3])).revised_tac == 270
    )
    assert example(matrix=flat, initial_tac=270).revised_tac == pytest.approx(300 + 80 / 7)


def test_the_first_crossing_is_the_answer():
    result = example(matrix=MATRIX.assign(**{"300": MATRIX[150] - 0.01}))
    assert result.revised_tac == pytest.approx(200 + 80 / 7)
    assert warned(result, "improves again")


def test_a_measure_for_which_lower_is_better():
    risk = (1 - MATRIX).assign(recruitment=RECRUITMENT)
    stated, inferred = example({"better": "lower"}, matrix=risk), example(matrix=risk)
    assert stated.revised_tac == inferred.revised_tac == pytest.approx(200 + 80 / 7)
    assert not stated.warnings
    assert warned(inferred, "lower was taken to be better")
    with pytest.raises(InputError, match="--better lower"):
        example({"better": "higher"}, matrix=risk)


def long_matrix(**measures):
    frames = [
        table.melt("recruitment", var_name="tac").assign(measure=name)
        for name, table in measures.items()
    ]
    return pd.concat(frames)


def steeper(factor):
    """The example, with the effect of recruitment, and so the change in TAC, multiplied."""
    shift = (factor - 1) * 0.4 * np.array(RECRUITMENT)
    return MATRIX.add(shift, axis=0).assign(recruitment=RECRUITMENT)


def test_measures_are_shown_and_combined():
    matrix = long_matrix(a=steeper(4), b=steeper(1), c=steeper(2), shown=steeper(0.5))
    weights = {"weights": {"a": 2, "shown": 0}}
    result = example(weights, matrix=matrix)
    step = 80 / 7
    assert result.to_dataframe().revised_tac.tolist() == pytest.approx(
        200 + step * np.array([4, 1, 2, 0.5])
    )
    expected = {"minimum": 200 + step, "median": 200 + 2 * step, "weighted_mean": 200 + 2.75 * step}
    assert result.to_dict()["combined"] == pytest.approx(expected)
    assert result.critical_value == pytest.approx(0.72)
    for how, tac in expected.items():
        assert example(weights | {"combine": how}, matrix=matrix).revised_tac == pytest.approx(tac)


def test_an_off_grid_measure_taints_only_what_rests_on_it():
    matrix = long_matrix(a=steeper(1), b=steeper(9))
    assert example(matrix=matrix).status == "ok"
    assert example({"combine": "median"}, matrix=matrix).status == "above_grid"


@pytest.mark.parametrize(
    ("values", "settings", "tac", "limit"),
    [
        ([0.9, 0.7, 0.3], {"cap": 205}, 205, "cap"),
        ([0.9, 0.7, 0.3], {"cap": 230, "floor": 100}, 200 + 80 / 7, None),
        ([0.9, 0.7, 0.3], {"cap": 205, "catch_taken": 208}, 208, "catch_taken"),
        ([0, 1, 1], {"floor": 190}, 190, "floor"),
        ([0, 1, 1], {"floor": 190, "no_decrease": True}, 200, "no_decrease"),
        ([0, 1, 1], {"catch_taken": 195}, 195, "catch_taken"),
        ([0, 0, 1], {"floor": 160}, 160, "floor"),
        ([0, 0, 1], {"cap": 140}, 140, "cap"),
    ],
)
def test_limits(values, settings, tac, limit):
    result = example(settings, likelihood=likelihood(values)).to_dict()
    assert (result["revised_tac"], result["binding_limit"]) == (pytest.approx(tac), limit)
    assert result["status"] == ("below_grid" if tac == 140 else "ok")


def test_catch_taken_rules_out_recruitments_but_leaves_the_critical_value():
    catch = pd.DataFrame(
        {"recruitment": RECRUITMENT, 150: [150, 150, 90], 200: [200, 200, 90], 250: [250, 250, 90]}
    )
    by_catch = example({"catch_taken": 100}, matrix=long_matrix(risk=MATRIX, catch=catch))
    by_setting = example({"minimum_recruitment": 0.3})
    for result in (by_catch, by_setting):
        assert result.critical_value == pytest.approx(0.72)
        assert result.posterior.tolist() == pytest.approx([0.5625, 0.4375, 0])
        assert result.revised_tac == pytest.approx(200 + 200 * (0.640625 - 0.55))
    assert warned(example({"catch_taken": 100}), "rules out no recruitment")


def test_piling_up_at_an_edge():
    assert warned(example(likelihood=likelihood([1, 0.05, 0.01])), "piles up at the upper edge")
    assert warned(example(likelihood=likelihood([0.01, 0.2, 1])), "piles up at the lower edge")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial_tac": 200_000}, "in tonnes"),
        ({"initial_tac": 260}, "Add a column"),
        ({"initial_tac": float("nan")}, "initial_tac"),
        ({"prior": "unifrom"}, "Did you mean 'uniform'"),
        (
            {"prior": by_recruitment("weight", [1, 1, 1], [0.75, 0.5, 0.3])},
            "lacks 0.25 and has 0.3",
        ),
        (
            {"prior": by_recruitment("weight", [1, 0, 0]), "likelihood": likelihood([0, 1, 1])},
            "rule out every",
        ),
        ({"likelihood": likelihood([-1, -2, -3])}, "not its logarithm"),
        ({"likelihood": likelihood([0, 0, 0])}, "every likelihood is 0"),
        ({"likelihood": None}, "Give the survey"),
        ({"survey": 3}, "not both"),
        ({"matrix": MATRIX.replace(0.6, np.nan)}, "row 3, column '200'"),
        ({"matrix": long_matrix(a=MATRIX).iloc[:-1]}, "recruitment 0.25 and TAC 250"),
        ({"matrix": MATRIX.assign(note=1)}, "headed by its TAC"),
        ({"matrix": MATRIX.assign(**{"200.0": 1})}, "two columns are for a TAC of 200"),
        ({"settings": {"floor": 220, "cap": 210}}, "cap of 210"),
        ({"settings": {"weights": {"consequense": 1}}}, "Did you mean 'consequence'"),
        ({"settings": {"prior.rnage": [1, 2]}}, "Did you mean 'range'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        example(**changes)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([1e-3, 1e3]))
def test_units_and_order_do_not_matter_and_no_information_changes_nothing(seed, unit):
    random = np.random.default_rng(seed)
    recruitment, tacs = random.uniform(0.1, 3, 6), np.sort(random.uniform(10, 500, 5))
    values = random.uniform(0, 1, (6, 5)).cumsum(axis=1)[:, ::-1]
    weights, likely, initial = (
        random.uniform(0.1, 1, 6),
        random.uniform(0.1, 1, 6),
        tacs[1:3].mean(),
    )

    def run(rows, columns, scale, likely):
        matrix = pd.DataFrame(values[rows][:, columns] * scale, columns=tacs[columns] * scale)
        return revise(
            matrix=matrix.assign(recruitment=recruitment[rows]),
            initial_tac=initial * scale,
            prior=by_recruitment("weight", weights * scale, recruitment),
            likelihood=likelihood(likely[::-1] / scale, recruitment[::-1]),
        )

    rows = random.permutation(6)
    plain, changed = (
        run(np.arange(6), np.arange(5), 1, likely),
        run(rows, random.permutation(5), unit, likely),
    )
    assert changed.revised_tac == pytest.approx(plain.revised_tac * unit, rel=1e-9)
    assert changed.posterior.tolist() == pytest.approx(plain.posterior.to_numpy()[rows])
    assert run(rows, np.arange(5), 1, np.full(6, 0.3)).revised_tac == initial


ROWS = "0.75,0.9,0.8,0.7\n0.5,0.8,0.7,0.6\n0.25,0.7,0.6,0.5\n"


@pytest.mark.parametrize(
    "header",
    [
        "Recruitment,TAC,,\n,150,200,250",
        "Recruitment,TAC (kt)\n,150,200,250",
        "Recruitment,TAC,TAC,TAC\n,150,200,250",
        "Recruitment,Revised TAC,,\n,150 kt,200 kt,250 kt",
        ",TAC,TAC,TAC\nrecruitment,150,200,250",
        "Risk,TAC,,\nrecruitment,150,200,250",
        "recruitment,X150,X200,X250",
        "recruitment,T(1) = 150,T(2)=200,T(3) = 250",
    ],
)
def test_ways_to_head_a_matrix(header, write):
    result = example(matrix=write("matrix.csv", f"{header}\n{ROWS}"))
    assert result.revised_tac == pytest.approx(211.4286, abs=5e-5)


@pytest.mark.parametrize(
    "tacs", ["150,200,prior1", "TAC150,TAC200,SSB2019", "150 kt,200 kt,250 t", "150,200,5th"]
)
def test_a_header_with_digits_need_not_be_a_tac(tacs, write):
    with pytest.raises(InputError, match="may not both be TACs"):
        example(matrix=write("matrix.csv", f"recruitment,{tacs}\n{ROWS}"))


@pytest.mark.parametrize(("values", "better"), [([0.1, 0.2, 0.3], "lower"), ([3, 2, 1], "higher")])
def test_a_measure_that_is_flat_in_tac_takes_its_direction_from_recruitment(values, better):
    result = example(matrix=by_recruitment("150", values).assign(**{"250": values}))
    assert result.to_dict()["measures"][0]["better"] == better
    assert result.status == "above_grid"  # the survey was good, so the risk is lower at any TAC
    assert warned(result, f"--better {better}")


def test_a_measure_with_no_trend_needs_its_direction():
    matrix = by_recruitment(150, [1, 2, 1]).assign(**{"250": [1, 2, 1]})
    with pytest.raises(InputError, match="no trend with the TAC or with recruitment"):
        example(matrix=matrix)
    assert example({"better": "lower"}, matrix=matrix).to_dict()["measures"][0]["better"] == "lower"

"""The phrases in which decisions are stated, and the doubts that a fit's lead must carry."""

from types import SimpleNamespace

import pytest

from bayesmp.jobs.shared.fits.report import lead, of_comparison
from bayesmp.jobs.shared.phrases import chance, change_from, interval


@pytest.mark.parametrize(
    ("value", "before", "is_bound", "words"),
    [
        (324.9, 342, False, "a cut of 5.0% from it"),
        (0.1 + 0.2, 0.3, False, "unchanged from it"),
        (200.02, 200, False, "a rise of under 0.1% from it"),
        (250, 200, True, "a rise of over 25.0% from it"),
        (200, 200, True, "against it"),
        (40, 0, False, "up from it"),
        (0, 0, False, "unchanged from it"),
    ],
)
def test_a_change(value, before, is_bound, words):
    assert change_from(value, before, "it", is_bound=is_bound) == words


def test_a_sample_never_makes_a_thing_certain():
    assert [chance(each) for each in (0, 0.006, 0.994, 1)] == ["under 1%", "1%", "99%", "over 99%"]


def test_an_estimate_has_three_figures_and_a_constant_no_interval():
    summary = {"median": 1_234_567, "p05": 987.65, "p95": 2_000_001}
    assert interval(summary, "t") == "1 230 000 t (988 to 2 000 000)"
    assert interval(dict.fromkeys(summary, 0.5)) == "0.500"


def fit(method="nuts", misfits=(), **diagnostics):
    sound = {"r_hat_max": 1.002, "ess_min": 900, "divergences": 0}
    return SimpleNamespace(
        name="own",
        posterior=SimpleNamespace(method=method, diagnostics=sound | diagnostics),
        checks=SimpleNamespace(warnings=lambda: misfits),
    )


@pytest.mark.parametrize("r_hat", [1.02, None])
def test_a_fit_that_has_not_converged_says_so_before_any_finding(r_hat):
    first, second, _ = lead(fit(r_hat_max=r_hat), ["Found."])
    assert ("do not rely" in first, second) == (True, "Found.")


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"ess_min": 399}, "too few draws"),
        ({"divergences": 1}, "diverged"),
        ({"misfits": ["trend"]}, "fails a check"),
        ({"method": "map"}, "approximate, from the posterior mode"),
    ],
)
def test_only_a_fit_with_no_doubt_is_said_to_pass(changes, doubt):
    assert "passes its checks" in lead(fit(), ["Found."])[-1]
    first, last = lead(fit(**changes), ["Found."])
    assert (first, doubt in last, "passes" in last) == ("Found.", True, False)


@pytest.mark.parametrize(
    ("names", "behind", "error", "words"),
    [
        (("own", "other"), 9, 4, "'own', predicts clearly best."),
        (("own", "other"), 9, 5, "'own', predicts best, but not clearly better than 'other'."),
        (("other", "own"), 9, 4, "'other' predicts clearly better than this one, 'own'."),
        (("other", "own"), 3, 1, "best, but not clearly better than this one, 'own'."),
    ],
)
def test_a_model_is_clearly_better_only_by_four_and_two_errors(names, behind, error, words):
    rows = [{"model": names[0]}, {"model": names[1], "behind_best": behind, "behind_se": error}]
    assert of_comparison(fit(), rows)[0].endswith(words)

"""Files that were cut short or mangled give a clear error, a warning, or the right stock."""

import random
import re

import numpy as np
import pytest

from bayesmp.errors import InputError
from bayesmp.io.assessments.stock_synthesis import read_stock_synthesis
from tests.io.assessments.stock_synthesis import by_hand
from tests.io.assessments.stock_synthesis.simulated_run import write_run
from tests.io.assessments.stock_synthesis.simulated_stock import END, Model

JUNK = [
    "",
    "_",
    "nan",
    "inf",
    "-1",
    "0",
    "1e300",
    "1e-300",
    "x",
    "1 1",
    "\n",
    "\n\n",
    "#",
    "²",
    "9" * 30,
]


def cut(text, chance):
    return text[: chance.randrange(len(text))]


def lose_lines(text, chance):
    lines = text.split("\n")
    place = chance.randrange(len(lines))
    return "\n".join(lines[:place] + lines[place + chance.choice([1, 1, 2, 30]) :])


def spoil_a_word(text, chance):
    """Each kind of row is as likely as another, or nearly all would be rows of numbers at age."""
    lines, kinds = text.split("\n"), {}
    for place, line in enumerate(lines):
        if words := line.split():
            kind = (
                len(words),
                *(word for word in words[:2] if not re.search("[0-9]{4}|^[0-9]+$", word)),
            )
            kinds.setdefault(kind, []).append(place)
    places = chance.choice(list(kinds.values()))
    recent = [place for place in places if re.search(f"{END}|{END + 1}", lines[place])]
    place = chance.choice(chance.choice([places, recent or places]))
    words = lines[place].split()
    words[chance.randrange(len(words))] = chance.choice(JUNK)
    lines[place] = " ".join(words)
    return "\n".join(lines)


def figures(found):
    """What a quota rests on."""
    last = found.schedules[END]
    ours = by_hand.one_year(last, found.numbers[END], last.effort, found.is_pulse)
    values = [ours[0], *ours[1], found.numbers[END + 1].sum(), *found.curve.parameters.values()]
    values += [found.curve.sigma, found.benchmark.msy]
    return np.array([*values, by_hand.msy(found), np.median(found.draws.numbers.sum(axis=(0, 1)))])


def fuzz(folder, name, trials, seed=0):
    whole = read_stock_synthesis(folder, draws=20, seed=1)
    text, chance, refused = (folder / name).read_text(), random.Random(seed), 0
    for trial in range(trials):
        spoil = (cut, lose_lines, spoil_a_word, spoil_a_word, spoil_a_word)[trial % 5]
        (folder / name).write_text(spoil(text, chance), encoding="utf-8")
        try:
            found = read_stock_synthesis(folder, draws=20, seed=1)
        except InputError as error:
            assert str(folder) in str(error)  # noqa: PT017
            refused += 1
            continue
        if (found.notes, found.warnings) == (whole.notes, whole.warnings):
            ours, right = figures(found), figures(whole)
            assert ours[:-1] == pytest.approx(right[:-1], rel=0.02), trial
            # A lost standard error gives other random numbers.
            assert ours[-1] == pytest.approx(right[-1], rel=0.2), trial
    return refused


@pytest.mark.parametrize("trials", [20, pytest.param(200, marks=pytest.mark.slow)])
def test_a_damaged_report(trials, tmp_path):
    write_run(tmp_path, Model(has_discards=True), "standard_errors")
    assert fuzz(tmp_path, "Report.sso", trials) > trials / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("uncertainty", "name"),
    [
        ("covariance", "covar.sso"),
        ("covariance", "Forecast-report.sso"),
        ("cor", "ss3.cor"),
        ("mcmc", "Report.sso"),
        ("mcmc", "posteriors.sso"),
        ("mcmc", "derived_posteriors.sso"),
        ("mcmc", "posterior_vectors.sso"),
    ],
)
def test_a_damaged_companion(uncertainty, name, tmp_path):
    write_run(tmp_path, uncertainty=uncertainty)
    assert fuzz(tmp_path, name, 30) > 0


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        (f"1 1 1 1 1 {END} 1 B TIME", "do not give its biomass"),
        (f"1 1 1 1 1 {END + 1} 1 B FORE", f"are not those of {END + 1}"),
        (f"Asel2 1 {END} 1 1 1 {END}_Asel2", "do not give its catch"),
        (f"bodywt 2 {END} 1 1 1 {END}_bodywt", "do not give its catch"),
    ],
)
def test_a_slipped_decimal_point_is_caught_by_the_reports_own_totals(row, problem, tmp_path):
    write_run(tmp_path, uncertainty=None)
    report = tmp_path / "Report.sso"
    text = re.sub(rf"({row}(?: \S+){{5}} )(\S+)", r"\1\2e1", report.read_text())
    report.write_text(text)
    with pytest.raises(InputError, match=problem):
        read_stock_synthesis(tmp_path, draws=0, seed=1)


@pytest.mark.parametrize(
    ("lost", "warning"),
    [(f"3 Survey {END} .*\n", "counts 15 values of the index Survey"), ("INDEX_2", "no index was")],
)
def test_lost_values_of_an_index_are_warned_of(lost, warning, tmp_path):
    write_run(tmp_path, uncertainty=None)
    text = (report := tmp_path / "Report.sso").read_text()
    text = text.replace("Err_type\n1 1 2 0\n3 0.5 1 0", "Err_type N\n1 1 2 0 1\n3 0.5 1 0 15")
    report.write_text(text)
    assert not read_stock_synthesis(tmp_path, draws=0, seed=1).warnings
    report.write_text(re.sub(lost, "", text))
    assert warning in read_stock_synthesis(tmp_path, draws=0, seed=1).warnings[0]


def test_a_lost_autocorrelation_is_not_taken_for_none(tmp_path):
    write_run(tmp_path, uncertainty=None)
    report = tmp_path / "Report.sso"
    report.write_text(re.sub(r"\d+ SR_autocorr .*\n", "", report.read_text()))
    with pytest.raises(InputError, match="lacks some of the curve's parameters"):
        read_stock_synthesis(tmp_path, draws=0, seed=1)

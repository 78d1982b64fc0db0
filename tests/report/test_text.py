import sys

import numpy as np
import pandas as pd
import pytest

from bayesmp.report.text import (
    exact_table,
    first_rows,
    format_exact,
    format_number,
    format_percent,
    format_probability,
    headed,
    text_table,
    told_apart,
    with_error,
    wrapped,
)


@pytest.fixture
def terminal(monkeypatch):
    def narrow_to(columns):
        monkeypatch.setenv("COLUMNS", str(columns))
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)

    return narrow_to


@pytest.mark.parametrize(
    ("value", "rounded", "exact"),
    [
        (0.99996, "1.000", "0.99996"),
        (-0.003, "-0.003000", "-0.003"),
        (9999.7, "10 000", "9999.7"),
        (np.float64(147_500), "147 500", "147 500"),
        (1_234_567.8, "1 234 568", "1 234 568"),
        (2.5e-10, "2.500e-10", "2.5e-10"),
    ],
)
def test_numbers(value, rounded, exact):
    assert (format_number(value), format_exact(value)) == (rounded, exact)


def test_round_numbers_are_not_padded_and_others_keep_their_figures():
    table = exact_table({"weight": [0.003, 0.75, np.nan], "level": [1 / 3, 2, 3]})
    assert text_table(table).split()[2:] == [
        "0.003",
        "0.333333",
        "0.750",
        "2.00000",
        "-",
        "3.00000",
    ]


def test_a_users_name_is_a_heading_as_it_is_written():
    table = headed(pd.DataFrame({"revised_tac": [1], "a2_3": [2]}), {"a2_3": "a2_3"})
    assert text_table(table).splitlines()[0] == "revised TAC  a2_3"


def test_a_table_that_is_cut_short_says_so():
    table = pd.DataFrame({"year": range(2000, 2005)})
    assert "first 3 of 5 rows" in text_table(first_rows(table, 3))
    assert text_table(first_rows(table, 5)) == text_table(table)


def test_a_wide_table_fits_the_terminal_and_loses_nothing(terminal):
    columns = {
        f"{name}{end}": [1001 + 10 * place + 100 * side]
        for place, name in enumerate("abcdefg")
        for side, end in enumerate(("", "_p05", "_p95"))
    }
    table = pd.DataFrame({"candidate": ["a rule with a long name " * 3], **columns})
    assert len(text_table(table).splitlines()) == 2  # in a file or a pipe
    terminal(80)
    text = text_table(table)
    assert max(map(len, text.splitlines())) < 80
    assert [int(each) for each in text.split() if each.isdigit()] == table.iloc[0, 1:].tolist()
    for part in text.split("\n\n"):
        assert part.count("name") == 3
        assert sum(each.isdigit() for each in part.split()) % 3 == 0


def test_a_sentence_is_not_broken_inside_a_number(terminal):
    terminal(20)
    assert wrapped("The TAC is now 147 500 t.") == "The TAC is now\n  147 500 t."


def test_what_rounding_leaves_of_zero_is_written_as_zero():
    assert with_error(0.05, 2.2e-19) == "0.05000 (0)"
    assert with_error(147_500, 3e-11) == "147 500 (0)"
    table = pd.DataFrame({"value": [147_500.0, 0.5], "standard_error": [3e-11, 0.25]})
    assert text_table(table).split()[-3:] == ["0.00", "0.5", "0.25"]


def test_only_what_never_or_always_happened_is_a_chance_of_0_or_1():
    chances = [0, 0.0002, 0.25, 0.9998, 1]
    assert [*map(format_probability, chances)] == ["0.000", "<0.001", "0.250", ">0.999", "1.000"]
    assert [*map(format_percent, chances)] == ["0%", "<1%", "25%", ">99%", "100%"]


def test_figures_that_differ_are_given_the_digits_to_show_it():
    assert told_apart(134.04, 134.01) == ("134.04", "134.01")
    assert told_apart(4.35, 4.6) == ("4.35", "4.60")


def test_a_blank_cell_leaves_its_column_of_figures_aligned():
    table = pd.DataFrame({"name": ["a", "b", "c"], "catch": ["201", "88", ""]})
    assert text_table(table).splitlines()[1:3] == ["a       201", "b        88"]

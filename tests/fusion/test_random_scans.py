"""Randomly wired scans give the bits that plain Python loops over NumPy's numbers do.

They are long enough to be rolled up and joined, and have windows that slide, so they reach every
way in which the compiler keeps a number: in a register, a table, a line or a spare cell.
"""

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from bayesmp.fusion import assembly, scratch
from bayesmp.rounding import quick_log
from tests.fusion.comparing import are_the_same, fused

YEARS = 9


class InJax:
    numbers, log = jnp, staticmethod(quick_log)
    scan, repeat = staticmethod(lax.scan), staticmethod(lax.while_loop)


class InNumPy:
    numbers, log = np, staticmethod(np.log)

    @staticmethod
    def scan(step, state, given, reverse):
        rows = []
        for year in range(len(given[0]))[:: -1 if reverse else 1]:
            state, row = step(state, [column[year] for column in given])
            rows.append(row)
        return state, [np.array(each)[:: -1 if reverse else 1] for each in zip(*rows, strict=True)]

    @staticmethod
    def repeat(goes_on, step, state):
        while goes_on(state):
            state = step(state)
        return state


class Program:
    """It draws its steps as it runs, so each run, and each turn of a loop, starts from a seed."""

    def __init__(self, seed, language):
        self.random, self.language = np.random.default_rng(seed), language

    def among(self, choices):
        recent = choices[-4:] if self.random.random() < 0.4 else choices
        return recent[self.random.integers(len(recent))]

    def combined(self, a, b):
        xp = self.language.numbers
        ways = [
            lambda: a - b,
            lambda: 0.6 * a + 0.3 * b,
            lambda: a / (1 + b * b),
            lambda: xp.where(a > b, b + 0.1, -a),
            # Rounded, since NumPy's logarithm may differ in the last digit.
            lambda: xp.round(64 * self.language.log(1.3 + abs(a))) / 64 - b,
        ]
        return ways[self.random.integers(len(ways))]()

    def extended(self, values, count):
        for _ in range(count):
            values = [*values, self.combined(self.among(values), self.among(values))]
        return values

    def column(self, numbers, columns):
        xp, a, b = self.language.numbers, self.among(columns), self.among(columns)
        ways = [
            lambda: a,
            lambda: a[::-1],
            lambda: xp.concatenate([xp.stack([self.among(numbers)]), a[:-1]]),
            lambda: xp.concatenate([a[::2], b[1::2]]),
            lambda: self.combined(a, b),
            lambda: self.combined(a, self.among(numbers)),
            lambda: xp.full(YEARS, self.among(numbers)),
        ]
        return ways[self.random.integers(len(ways))]()

    def scanned(self, numbers, columns, depth):
        """The last state's numbers, and the columns that are kept."""
        seed, steps = self.random.integers(2**32), self.among([YEARS, YEARS, YEARS, 4])
        given = [self.column(numbers, columns)[:steps] for _ in range(3)]
        first = [self.among(numbers) for _ in range(self.random.integers(1, 7))]

        def step(state, row):
            inner = Program(seed, self.language)
            values = inner.extended([*numbers[:3], *row, *state], 4)
            if depth and inner.random.random() < 0.25:
                values += inner.nested(values, columns, depth - 1)
            moved = [
                inner.among([*state, state[at - 1], state[at - 1]]) for at in range(len(state))
            ]
            following = [inner.among([each, inner.among(values)]) for each in moved]
            return following, [inner.among(values), inner.among(values), values[-1] > 0]

        last, kept = self.language.scan(step, first, given, reverse=self.random.random() < 0.3)
        whole = (self.language.numbers.tile(each * 1.0, 3)[:YEARS] for each in kept)
        return list(last), [*whole, *(kept[:2] if steps == YEARS else ())]

    def nested(self, numbers, columns, depth):
        if self.random.random() < 0.5:
            return self.scanned(numbers, columns, depth)[0]
        seed, turns = self.random.integers(2**32), 1 + 2 * (self.among(numbers) > 0)

        def step(state):
            inner = Program(seed, self.language)
            last, kept = inner.scanned([*numbers, *state[1:]], columns, depth)
            return state[0] + 1, inner.among([state[2], *last]), inner.among([state[1], kept[0][2]])

        start = 0, self.among(numbers), self.among(numbers)
        return list(self.language.repeat(lambda state: state[0] < turns, step, start)[1:])

    def run(self, replicate, candidate, shared):
        columns = [*replicate.T, *shared.T, candidate]
        numbers = self.extended([replicate[0, 0], candidate[0], shared[0, 0]], 2)
        for _ in range(3):
            last, kept = self.scanned(numbers, columns, 1)
            numbers = self.extended([*numbers, *last, kept[0][3]], 2)
            columns += *kept, self.column(numbers, [*columns, *kept])
        table = self.language.numbers.stack([self.among(columns) for _ in range(3)], 1)
        return [table, self.among(columns) > 0, *(self.among(numbers) for _ in range(4))]


def compare(seed, monkeypatch):
    random = np.random.default_rng(seed)
    if seed % 2:  # as if it were a large program
        monkeypatch.setattr(scratch, "_MOST_CARRIED", random.integers(3))
        for name, limit in (("_NEAR", 1), ("_FAR", 3), ("_LONGEST_BLOCK", 20)):
            monkeypatch.setattr(assembly, name, limit)
    replicates, candidates, shared = (
        random.normal(size=shape) for shape in ((YEARS, 2, 19), (YEARS, 2), (YEARS, 2))
    )
    found = fused(lambda *given: Program(seed, InJax).run(*given), replicates, candidates, shared)
    for own, at in ((0, 0), (1, 5), (1, 18)):
        expected = Program(seed, InNumPy).run(replicates[..., at], candidates[:, own], shared)
        assert all(are_the_same(a[..., own, at], b) for a, b in zip(found, expected, strict=True))


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(at, marks=pytest.mark.slow) for at in range(2, 12))]
)
def test_the_fused_loop_gives_what_python_does(seed, monkeypatch):
    compare(seed, monkeypatch)

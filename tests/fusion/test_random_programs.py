"""Random programs of mixed types, branches and loops give the same bits on both engines."""

import operator

import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from bayesmp.rounding import as_written
from tests.fusion.comparing import assert_exactly_as_jax

NUMBERS = [0.0, -0.0, 1.0, -1.0, 0.1, 0.5, 1.1, -2.5, 3.0, 7.3, 3e9, np.inf, -np.inf, np.nan]
WHOLE_NUMBERS = [0, 1, -1, 2, 3, -7, 31, 32, 64, 2**31 - 1, -(2**31)]
ON_ANY = [
    *(operator.add, operator.sub, operator.mul, operator.mod, operator.floordiv),
    *(jnp.maximum, jnp.minimum, lax.div, lax.rem),
    lambda a, _: -a,
    lambda a, _: abs(a),
    lambda a, _: jnp.sign(a),
    lambda a, b: jnp.sort(jnp.stack([a, b, a + b]))[1],
    lambda a, b: jnp.stack([a, b]).argmin().astype(a.dtype),
    *(lambda a, b, f=f: jnp.where(f(a, b), b, a + a) for f in (lax.lt, lax.ge, lax.eq, lax.ne)),
    lambda a, b: (a.astype(bool) ^ (b > 0)).astype(a.dtype),
]
ON_NUMBERS = [
    *(lambda a, _, f=f: f(a) for f in (jnp.floor, jnp.round, jnp.sqrt, jnp.square, lax.round)),
    lambda a, b: jnp.clip(a, 0, b),
    lambda a, _: a.astype("f4").astype(a.dtype),
]
ON_WHOLE_NUMBERS = [
    *(operator.and_, operator.or_, operator.xor),
    *(lax.shift_left, lax.shift_right_logical, lax.shift_right_arithmetic),
]


class Program:
    """It draws its steps as it is traced, so each engine is given a new one of the same seed."""

    def __init__(self, seed, kinds):
        self.random, self.kinds = np.random.default_rng(seed), kinds

    def among(self, choices):
        return choices[self.random.integers(len(choices))]

    def value(self, values, kind):
        if self.random.random() < 0.15:
            return np.array(self.among(NUMBERS if kind[0] == "f" else WHOLE_NUMBERS)).astype(kind)
        return self.among(values[-5:] if self.random.random() < 0.5 else values).astype(kind)

    def steps(self, values, count, depth):
        for _ in range(count):
            kind = self.among(self.kinds)
            a, b = (jnp.asarray(self.value(values, kind)) for _ in range(2))
            if depth and self.random.random() < 0.2:
                values = [*values, *self.nested(values, a, b, depth - 1)]
            else:
                step = self.among(ON_ANY + (ON_NUMBERS if kind[0] == "f" else ON_WHOLE_NUMBERS))
                values = [*values, step(a, b)]
        return values

    def nested(self, values, a, b, depth):
        seed, turns = self.random.integers(2**32), self.value(values, "i4") % 4

        def body(pair, *more, branch=0):
            inner = Program([seed, branch], self.kinds)
            found = inner.steps([*values, *more, *pair], 4, depth)
            return found[-1].astype(a.dtype), inner.among(found).astype(a.dtype)

        match self.random.integers(3):
            case 0:
                branches = [lambda pair, at=at: body(pair, branch=at) for at in range(3)]
                return lax.switch(turns - 1, branches, (a, b))
            case 1:
                return lax.fori_loop(0, jnp.asarray(turns), lambda at, of: body(of, at), (a, b))
        given = jnp.stack([self.value(values, self.kinds[0]) for _ in range(3)])
        last, kept = lax.scan(lambda of, x: (body(of, x), of[0]), (a, b), given, reverse=seed % 2)
        return *last, kept[turns]


def compare(seed, x64):
    kinds = ["f8", "f8", "f8", "i8", "i4", "u4"] if x64 else ["f4", "f4", "i4", "u4"]

    def function(replicate, candidate, shared):
        values = [*replicate, candidate, *shared]
        return as_written(lambda: Program(seed, kinds).steps(values, 30, 2)[len(values) :])

    random = np.random.default_rng(seed)
    inputs = (random.choice(NUMBERS, shape).astype(kinds[0]) for shape in ((3, 37), 5, 2))
    assert_exactly_as_jax(function, *inputs, x64=x64)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "x64"), [(0, True), (1, True), (2, False)])
def test_both_engines_give_the_same_bits(seed, x64):
    compare(seed, x64)

"""What the fused loop refuses goes to XLA, with where it was written and what to change."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy.special import gammaln

from bayesmp.fusion import CannotFuse, graph
from bayesmp.rounding import as_written
from bayesmp.rules import python_rule
from tests.fusion.comparing import fused
from tests.mse import toy

YEARS, KEY = np.arange(6.0), jax.random.key(0)
REFUSED = [
    (lambda x: gammaln(x), "gammaln", "read it with `jnp.interp`"),
    (lambda x: jnp.polyfit(YEARS, x, 1, w=x), "jnp.polyfit", "use `jnp.linalg.solve`"),
    (lambda x: jnp.linalg.inv(jnp.eye(9) * x[0]), "jnp.linalg.inv", "at most 8 unknowns"),
    (lambda x: jnp.convolve(jnp.tile(x, 11), np.ones(65)), "jnp.convolve", "at most 64 weights"),
    (lambda x: jnp.median(jnp.tile(x, 22)), "jnp.median", "sort at most 128"),
    (lambda x: x + jax.random.normal(KEY), "jax.random.normal", "leave chance to"),
    (lambda x: jax.debug.print("{}", x), "jax.debug.print", "delete the printing"),
    (lambda x: jax.pure_callback(np.sin, x, x), "jax.pure_callback", "with `jax.numpy`"),
    (lambda x: x.astype(jnp.float16), "x.astype", "use `float`, `int` or `bool`"),
    (lambda x: x.at[1].apply(jnp.sqrt), "x.at[1].apply", "use `.at[].set`"),
    (lambda x: x[:0].sum(), "x[:0].sum", "leave that step out"),
    (lambda x: lax.scan(lambda a, b: (a, b), x, x[:0]), "lax.scan", "leave that loop out"),
    (lambda x: lax.cumlogsumexp(x), "lax.cumlogsumexp", "write that step with arithmetic"),
]


def refusal(function):
    with pytest.raises(CannotFuse) as caught:
        fused(lambda x, *_: as_written(lambda: function(x)), np.ones((6, 1)), np.ones(1))
    return caught.value


@pytest.mark.parametrize(("function", "written", "advice"), REFUSED, ids=[at[1] for at in REFUSED])
def test_the_reason_says_what_was_written_where_and_what_to_change(function, written, advice):
    reason = refusal(function)
    what, change = str(reason).split(". To fuse it, ")
    line = function.__code__.co_firstlineno
    assert what.endswith(f", for `{written}` on line {line} of test_refusals.py")
    assert advice in change
    assert str(pickle.loads(pickle.dumps(reason))) == str(reason)  # as a worker sends it back


@pytest.mark.slow
def test_the_line_that_starts_a_job_is_not_blamed_for_our_own_code(monkeypatch):
    monkeypatch.setattr(graph, "_MOST_NODES", 200)
    result = toy.run(replicates=8, only_statistics=["aav"], last_year=2033)
    assert "it needs more than 200 operations. To fuse it, use smaller arrays" in str(result)


@pytest.mark.slow
def test_the_summary_gives_the_reason():
    @python_rule(series={"cpue": 1}, years=1)
    def factorial(indices, previous_tac):
        return previous_tac + gammaln(1 + jnp.nan_to_num(indices["cpue"][0]) / 60)

    result = toy.run(candidates=factorial, replicates=8, only_statistics=["aav"])
    assert "it needs the operation 'lgamma', for `gammaln` on line" in str(result)
    assert "of test_refusals.py. To fuse it, make a table" in str(result)

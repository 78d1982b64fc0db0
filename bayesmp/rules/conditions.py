"""A test of a value, on which a constraint or a choice of formula may depend."""

import jax.numpy as jnp
from jax import Array

from bayesmp.errors import InputError
from bayesmp.rules.blocks import Block, Value, Working, check_order
from bayesmp.rules.numeric import Numeric, Parameters


class Condition(Block):
    """Whether `of` is at least one value, below another, or both."""

    of: Value
    at_least: Value | None = None
    below: Value | None = None

    def choose(self, working: Working, if_true: Numeric, if_false: Numeric) -> Array:
        of, reaches = working[self.of], working.smoothing.if_reaches
        if self.at_least is not None:
            if_true = reaches(of, working[self.at_least], if_true, if_false)
        if self.below is not None:
            if_true = reaches(of, working[self.below], if_false, if_true)
        return jnp.asarray(if_true)

    def check(self, known: Parameters) -> None:
        if self.at_least is None and self.below is None:
            raise InputError("`when` needs `at_least`, `below` or both")
        check_order([self.at_least, self.below], known, "`at_least` and `below`")

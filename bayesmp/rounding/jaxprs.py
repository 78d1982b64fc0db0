"""Names for the parts of a jaxpr, which is JAX's record of a traced function.

Their classes change between releases of JAX, so they are left untyped.
"""

from functools import partial
from typing import Any, TypeAlias

import jax

Jaxpr: TypeAlias = Any  # a program, with the values of its constants
Equation: TypeAlias = Any  # one operation of a program
Atom: TypeAlias = Any  # a variable or a literal
Value: TypeAlias = Any  # what an atom holds: a number, an array or a tracer


def body_of(jaxpr: Jaxpr) -> Jaxpr:
    """The variables and equations. Some releases keep them apart from the constants' values."""
    return getattr(jaxpr, "jaxpr", jaxpr)


def expansion_of(equation: Equation) -> Jaxpr:
    """JAX's definition of what its newer releases record as one step, such as `searchsorted`."""
    definition = partial(equation.primitive.to_lojax, **equation.params)
    return jax.make_jaxpr(definition)(*(atom.aval for atom in equation.invars))

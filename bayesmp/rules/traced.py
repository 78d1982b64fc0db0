"""What can be read from a traced function: its fixed numbers, and the inputs that it uses."""

import hashlib
import re
from collections.abc import Iterator

import jax
import numpy as np
from jax.extend.core import JaxprEqn, Literal

from bayesmp.rounding.jaxprs import Atom, Jaxpr, Value, body_of


def digest_of_constants(jaxpr: Jaxpr) -> str:
    """A hash of every number that is fixed in a program, whose text may omit large arrays."""
    digest = hashlib.sha256()
    for each in _constants(jaxpr):
        is_key = isinstance(each, jax.Array) and jax.dtypes.issubdtype(
            each.dtype, jax.dtypes.prng_key
        )
        array = np.asarray(jax.random.key_data(each) if is_key else each)
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def _constants(jaxpr: Jaxpr) -> Iterator[Value]:
    yield from getattr(jaxpr, "consts", ())
    atoms = list(body_of(jaxpr).outvars)
    for equation in jaxpr.eqns:
        atoms += equation.invars
        for inner in _inner_programs(equation):
            yield from _constants(inner)
    yield from (atom.val for atom in atoms if isinstance(atom, Literal))


def _inner_programs(equation: JaxprEqn) -> Iterator[Jaxpr]:
    for setting in equation.params.values():
        for inner in setting if isinstance(setting, tuple) else [setting]:
            if hasattr(inner, "eqns"):
                yield inner


def calls_back(jaxpr: Jaxpr) -> bool:
    """Whether a value comes from Python as the program runs, so that no trace shows how."""
    return any(
        ("callback" in each.primitive.name and each.outvars)
        or any(map(calls_back, _inner_programs(each)))
        for each in jaxpr.eqns
    )


def digest_of_program(jaxpr: Jaxpr) -> str:
    """A hash of a program's operations and of what each reads, without its constants' values.

    Unlike its lowered text, this depends on no device, and tells an unused input from a used one.
    """
    body, numbers = body_of(jaxpr), dict[int, int]()

    def named(atoms: list[Atom]) -> list[str]:
        return [
            f"{each.aval.str_short()} "
            + (
                "fixed"
                if isinstance(each, Literal)
                else str(numbers.setdefault(id(each), len(numbers)))
            )
            for each in atoms
        ]

    lines: list[object] = [named([*body.constvars, *body.invars])]
    for equation in body.eqns:
        settings = {name: _setting(each) for name, each in sorted(equation.params.items())}
        lines.append(
            (equation.primitive.name, settings, named(equation.invars), named(equation.outvars))
        )
    return hashlib.sha256(repr([lines, named(body.outvars)]).encode()).hexdigest()


def _setting(value: object) -> object:
    if hasattr(value, "eqns"):
        return digest_of_program(value)
    if isinstance(value, tuple):
        return [_setting(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))


def inputs_read(closed: Jaxpr) -> list[bool]:
    """For each of the program's inputs, whether it bears on a result."""
    jaxpr = body_of(closed)
    needed = set(map(id, jaxpr.outvars))
    for equation in reversed(jaxpr.eqns):
        if not needed.isdisjoint(map(id, equation.outvars)):
            needed.update(map(id, equation.invars))
    return [id(each) in needed for each in jaxpr.invars]

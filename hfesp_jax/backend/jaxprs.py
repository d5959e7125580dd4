"""Helpers for the code that reads and rewrites jaxprs, which are JAX's traced programs."""

from collections.abc import Iterable
from typing import TypeAlias, cast

from jax.core import ShapedArray
from jax.extend import core

# An operand of an equation.
Atom: TypeAlias = core.Var | core.Literal


def type_of(atom: Atom) -> ShapedArray:
    """The shape and dtype of an operand or result. In our programs every one of them is an array."""
    return cast(ShapedArray, atom.aval)


def variables_among(atoms: Iterable[Atom]) -> list[core.Var]:
    """The operands that are variables, and not literals."""
    return [atom for atom in atoms if not isinstance(atom, core.Literal)]

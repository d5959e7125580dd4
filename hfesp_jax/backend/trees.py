"""Small helpers for pytrees of arrays."""

from collections.abc import Callable
from typing import TypeVar

import jax

Tree = TypeVar("Tree")


def map_leaves(function: Callable[..., object], tree: Tree, *others: object) -> Tree:
    """`jax.tree.map`, but a type checker knows that the result has the type of `tree`."""
    mapped: Tree = jax.tree.map(function, tree, *others)
    return mapped


def leading_size(tree: object) -> int:
    """The length of the first axis, which all arrays of `tree` share."""
    return len(jax.tree.leaves(tree)[0])

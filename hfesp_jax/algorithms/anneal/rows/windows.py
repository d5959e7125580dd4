"""Where the windows of a sweep lie."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....evaluation.problem import Problem
from .ends import STRIDE

LONGEST, WIDE_LENGTH = 128, 32  # rows; a GPU's loops have one fixed length
OVERLAP = 4  # so many windows cover a row
_LINGER = 2  # further ones at each end, which fewer would cover otherwise


class Windows(NamedTuple):
    """Of one sweep. Each number is an int if it can be."""

    jobs: Any
    length: Any

    @classmethod
    def drawn(cls, problem: Problem, lengths: tuple[int, ...], seed: Array) -> "Windows":
        choice = jnp.asarray(lengths, jnp.int32)[seed % len(lengths)]
        return cls(problem.jobs, WIDE_LENGTH if problem.layout.wide else choice)

    @property
    def rows(self) -> Any:
        return self.length + (self.jobs - self.length) * (self.jobs < self.length)

    @property
    def number(self) -> Any:
        return -(-(self.jobs - self.rows) // (self.length // OVERLAP)) + 1 + 2 * _LINGER

    def first_row(self, window: Array) -> Array:
        return jnp.clip(
            (window.astype(jnp.int32) - _LINGER) * (self.length // OVERLAP), 0, self.jobs - self.rows
        )

    def tail(self, tails: Array, first_row: Array) -> Array:
        behind = (first_row + self.rows + STRIDE - 1).astype(jnp.uint32) // STRIDE
        return lax.dynamic_index_in_dim(tails, behind, 0, False)


def rows_from(genes: Array, first: Array, count: int) -> Array:
    return lax.dynamic_slice_in_dim(genes, first.astype(jnp.uint32), count, 1)


def with_rows(genes: Array, first: Array, rows: Array) -> Array:
    return lax.dynamic_update_slice_in_dim(genes, rows, first.astype(jnp.uint32), 1)

"""Where the windows lie that a sweep slides over the job order."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ....evaluation.problem import Problem
from ..chain import Count
from .heads_and_tails import STRIDE

LONGEST = 128  # the positions in a sweep's longest window
WIDE_LENGTH = 32  # every window's length in the wide layout, whose loops have one fixed length
OVERLAP = 4  # so many windows cover each position
_LINGER = 2  # further windows at each end of the order, which fewer would cover otherwise


class Windows(NamedTuple):
    """The windows of one sweep. Each number is a Python int if it is known while tracing."""

    jobs: Count
    length: Count

    @classmethod
    def drawn(cls, problem: Problem, lengths: tuple[int, ...], seed: Array) -> "Windows":
        """Draw one of these lengths for a sweep."""
        choice = jnp.asarray(lengths, jnp.int32)[seed % len(lengths)]
        return cls(problem.jobs, WIDE_LENGTH if problem.layout.wide else choice)

    @property
    def covered(self) -> Count:
        """The positions in a window, which are no more than the jobs. This minimum serves ints and arrays."""
        return self.length + (self.jobs - self.length) * (self.jobs < self.length)

    @property
    def number(self) -> Count:
        """The number of windows in the sweep."""
        slides = -(-(self.jobs - self.covered) // (self.length // OVERLAP))  # rounded up
        return slides + 1 + 2 * _LINGER

    def first_position(self, window: Array) -> Array:
        """Return where the window with that number begins."""
        return jnp.clip(
            (window.astype(jnp.int32) - _LINGER) * (self.length // OVERLAP), 0, self.jobs - self.covered
        )

    def tail(self, tails: Array, first_position: Array) -> Array:
        """Return the first tail that is kept at or behind the end of the window that begins there."""
        behind = (first_position + self.covered + STRIDE - 1).astype(jnp.uint32) // STRIDE
        tail: Array = lax.dynamic_index_in_dim(tails, behind, 0, False)
        return tail


def genes_from(genes: Array, first: Array, count: int) -> Array:
    """Return the genes of `count` positions from `first` on."""
    return lax.dynamic_slice_in_dim(genes, first.astype(jnp.uint32), count, 1)


def with_genes(genes: Array, first: Array, values: Array) -> Array:
    """Return the genes with `values` written over the positions from `first` on."""
    return lax.dynamic_update_slice_in_dim(genes, values, first.astype(jnp.uint32), 1)

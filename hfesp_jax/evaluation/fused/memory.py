"""What a thread keeps outside its registers: its genes, and queues of tickets."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ...backend.layout import Layout, numbered
from ..rules import never


class Store(NamedTuple):
    """A thread's own entries of an array that all threads share."""

    ref: Any
    first: Array
    stride: Any = 1

    def get(self, places: Array) -> Array:
        places = (self.first + places * self.stride).astype(jnp.int32)
        return jnp.stack([self.ref[place] for place in places.reshape(-1)]).reshape(places.shape)

    def set(self, places: Any, values: Array) -> None:
        places, values = jnp.ravel(self.first + places * self.stride), values.astype(self.ref.dtype).ravel()
        for place, value in zip(places, values, strict=True):
            self.ref[place] = value


class Individual(NamedTuple):
    """All that a decoder needs of its thread. Arrays have one lane."""

    jobs: Array
    row_bits: Array  # of a ticket
    word_count: int
    genes: Store
    shelves: tuple[Store, Store]  # for queues: one is read while the other fills
    records: Store
    recording: Array

    def words(self, row: Array) -> Array:
        return jnp.stack([self.genes.get(row * self.word_count + word) for word in range(self.word_count)])

    def each_row(self, body: Callable[[Any, Array], Any], state: Any) -> Any:
        return lax.fori_loop(jnp.int32(0), self.jobs, lambda row, state: body(state, row[None]), state)

    def record(self, visits: Callable[[], list[Any]]) -> None:
        """If a timetable is wanted: for each operation, its number or -1, and its four times."""

        def keep() -> None:
            for number, times in visits():
                when(
                    number >= 0,
                    partial(self.records.set, number * len(times) + numbered(len(times)), jnp.stack(times)),
                )

        when(self.recording, keep)


def when(condition: Array, action: Callable[[], Any]) -> None:
    lax.cond(condition.reshape(()), action, lambda: None)


class Queues(NamedTuple):
    """One for each machine, end to end on a shelf. `[machines, 1]`."""

    head: Array
    tail: Array

    @classmethod
    def of(cls, lengths: Array) -> "Queues":
        """Empty, with room for so many tickets."""
        head = jnp.stack(list(accumulate(lengths))) - lengths
        return cls(head, head)

    def pushed(self, layout: Layout, shelf: Store, chosen: Array, ticket: Array, unsure: Any) -> "Queues":
        """With `ticket` at the end of the chosen queue; if `unsure`, before any greater ones."""
        head, tail = (layout.pick(chosen, each) for each in self)

        def make_way(state: tuple[Array, Array]) -> tuple[Array, Array]:
            before = shelf.get(state[0] - 1)
            shelf.set(state[0], before)
            place = state[0] - (before > ticket)
            return place, (before > ticket) & (place > head)

        if unsure is not False:
            tail, _ = lax.while_loop(lambda state: state[1][0], make_way, (tail, unsure & (tail > head)))
        shelf.set(tail, ticket)
        return self._replace(tail=self.tail + chosen)

    def fronts(self, shelf: Store) -> Array:
        """Each one's first ticket, or `never`."""
        waiting = self.head < self.tail
        return jnp.where(waiting, shelf.get(jnp.where(waiting, self.head, 0)), never(shelf.ref.dtype))

    def popped(self, layout: Layout, shelf: Store, chosen: Array, fronts: Array) -> tuple["Queues", Array]:
        after = self._replace(head=self.head + chosen)
        front = Queues(*(layout.pick(chosen, each) for each in after)).fronts(shelf)
        return after, jnp.where(chosen, front, fronts)


def first_come(
    layout: Layout, own: Individual, shelf: Store, queues: Queues, body: Callable[[Any, Array], Any], state: Any
) -> Any:
    """`body(state, ticket)` for all tickets, the least first. Each queue is in order, so this merges."""

    def serve(both: tuple[Any, Queues, Array], _: Array) -> tuple[Any, Queues, Array]:
        state, queues, fronts = both
        ticket = layout.fold(jnp.minimum, fronts)
        after = queues.popped(layout, shelf, fronts == ticket, fronts)
        return body(state, ticket), *after

    return own.each_row(serve, (state, queues, queues.fronts(shelf)))[0]
